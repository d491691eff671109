"""Projections on cones, as launches of their kernels."""
