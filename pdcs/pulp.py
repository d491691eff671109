"""The public home of the PuLP solver."""

from pdcs.interfaces.pulp import PDCS

__all__ = ["PDCS"]
