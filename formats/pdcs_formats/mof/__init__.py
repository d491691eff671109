"""MathOptFormat, which JuMP writes."""
