"""Runs side by side: our batches, and the results of other solvers."""
