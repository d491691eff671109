"""The public home of the solver for linopy's models and PyPSA's networks."""

from pdcs.interfaces.linopy import solve, solve_network

__all__ = ["solve", "solve_network"]
