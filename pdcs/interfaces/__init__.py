"""The solver under the conventions of the modelling tools, and of the PDCS note."""
