"""A feature of the data that slows PDHG down, or lets a wrong point look right."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Floats

Label = Callable[[str, int], str]  # what a message calls a "row" or a "column"

_MOST_NAMED = 3  # of each kind


class Hazard(NamedTuple):
    kind: str
    places: list[tuple[str, int]]  # the rows and columns at fault
    size: float  # a ratio, which is large when it is bad
    text: str  # with {0}, {1} and so on for the places


class Findings(NamedTuple):
    total: int
    worst: list[Hazard]


def worst_of(sizes: Floats, least: float, hazard_at: Callable[[int], Hazard]) -> Findings:
    """Counts the sizes that reach `least`, and describes the largest few."""
    found = np.flatnonzero(sizes >= least)
    largest = found[np.argsort(-sizes[found], kind="stable")[:_MOST_NAMED]]
    return Findings(len(found), [hazard_at(index) for index in largest.tolist()])
