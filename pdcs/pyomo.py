"""The public home of the Pyomo solver. Importing it makes `SolverFactory("pdcs")` work."""

from pdcs.interfaces.pyomo import PDCS

__all__ = ["PDCS"]
