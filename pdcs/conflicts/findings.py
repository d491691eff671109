"""The parts of an explanation, in the terms of the problem as it was given."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pdcs.arrays import Floats, Integers
from pdcs.problem.statement import Problem


class Constraint(NamedTuple):
    """A row, a column's bound, or the cone that begins with that row or column."""

    kind: str  # "row" or "column"
    number: int
    name: str
    side: str  # "lower", "upper", "both" for an equality or sides that cross, or a cone's kind
    weight: float  # its share of the sizes of all the proof's terms, multiplier times side


@dataclass(frozen=True, eq=False)
class Conflict:
    """Constraints that cannot hold together."""

    constraints: list[Constraint] = field(repr=False)  # the weightiest first
    is_irreducible: bool  # whether any one can be dropped to leave the rest feasible
    y: Floats = field(repr=False)  # the proof, for the whole problem; zeros if two sides cross
    problem: Problem  # these constraints alone, with no objective
    rows: Integers = field(repr=False)  # the numbers that its rows have in the whole problem
    columns: Integers = field(repr=False)


class Move(NamedTuple):
    kind: str  # "row" or "column"
    number: int
    name: str
    side: str  # "lower", "upper", "both" for an equality, or "offset" for a cone's row
    old: float
    new: float


@dataclass(frozen=True, eq=False)
class Repair:
    """Changes of sides and bounds that make the problem feasible."""

    moves: list[Move] = field(repr=False)  # the largest relative change first
    is_least: bool  # if not, a limit ended the search for a smaller change
    problem: Problem  # with its objective, and with a margin beyond each move
    x: Floats = field(repr=False)  # a feasible point of that


class Mover(NamedTuple):
    number: int
    name: str
    rate: float  # its entry of the ray


class MissingBound(NamedTuple):
    number: int
    name: str
    side: str  # "lower" or "upper"


@dataclass(frozen=True, eq=False)
class Runaway:
    """A direction in which the objective improves without end."""

    columns: list[Mover] = field(repr=False)  # the most gainful first, at a rate of 1 or -1
    objective_rate: float  # the objective's change along the ray
    x: Floats = field(repr=False)  # the ray
    missing_bounds: list[MissingBound]  # the first stops this ray, and the others stop further ones
    are_enough: bool | None  # whether those bounds leave no ray; None if that is not known
