"""What a solve reports, as it goes and at the end."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from pdcs.arrays import Floats, Integers
from pdcs.settings.options import Settings
from pdcs.status import Status

BASIS_PLACES = ("lower", "basic", "upper", "zero")  # in the order of HiGHS's codes


@dataclass(frozen=True)
class Progress:
    """The state at one check. The errors are relative, and estimates until the final verdict."""

    iteration: int
    seconds: float
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    step: float
    weight: float
    restarts: int
    status: Status = Status.CONTINUE


@dataclass(frozen=True)
class Holder:
    """A row or a column, or the cone that begins with it."""

    kind: str  # "row" or "column"
    index: int
    name: str  # as a message calls it
    cone: str | None


@dataclass(frozen=True)
class Violation:
    """By how much a row, or the cone that begins with it, is missed, in the model's own units."""

    holder: Holder
    amount: float


@dataclass(frozen=True, kw_only=True)
class Stall:
    """What keeps the answer from being optimal, at a limit or an interrupt."""

    error: str  # the worst of "primal_residual", "dual_residual" and "gap"
    tolerances: float  # how many times too large it is; at most 1 if it has not been confirmed
    since: int  # the iteration from which it has not halved
    iterations_left: float  # at the recent rate; infinite without headway, NaN if too early
    holders: list[Holder]  # the worst few
    holder_count: int
    suspicion: str | None  # "infeasible" or "unbounded", if the iterates follow a ray


@dataclass(frozen=True, eq=False)
class Basis:
    """Where each column, and each row's activity, stands at a vertex.

    An entry is "basic", at its "lower" or "upper" bound, or "zero" if it is free and not basic.
    """

    columns: NDArray[np.str_]
    rows: NDArray[np.str_]

    @classmethod
    def _of_codes(cls, columns: Integers, rows: Integers) -> "Basis":
        places = np.array(BASIS_PLACES)
        return cls(places[columns], places[rows])


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """An answer, measured on the problem as it was given.

    With an infeasible status, `y` (primal infeasible) or `x` (dual infeasible) is the certificate,
    the other vector is zero, and the objectives and errors are NaN.
    """

    status: Status

    x: Floats = field(repr=False)
    y: Floats = field(repr=False)
    slack: Floats = field(repr=False)  # Gx - h
    reduced_costs: Floats = field(repr=False)  # c + Qx - G'y
    row_activity: Floats = field(repr=False)  # Gx

    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float

    iterations: int
    solve_seconds: float
    device_seconds: float = 0.0  # the part of that in operations that a GPU would run
    device: str
    settings: Settings = field(repr=False)
    crossed_bound: tuple[str, int] | None = None  # "row" or "column", and its index
    largest_violation: Violation | None = None  # None without a point, or if every row holds
    stall: Stall | None = None
    basis: Basis | None = field(default=None, repr=False)  # if the option `vertex` has found one
    solver: str = "pdcs"  # or "clarabel", or "clarabel+pdcs" if we went on from its point
    warnings: list[str] = field(default_factory=list)  # of the file, the problem and the solve

    def _named(self, label: Callable[[str, int], str]) -> "Result":
        """Returns it with the names that a model has for its rows and columns."""

        def named(holder: Holder) -> Holder:
            return replace(holder, name=label(holder.kind, holder.index))

        stall, violation = self.stall, self.largest_violation
        stall = stall and replace(stall, holders=list(map(named, stall.holders)))
        violation = violation and replace(violation, holder=named(violation.holder))
        return replace(self, stall=stall, largest_violation=violation)

    @property
    def exit_code(self) -> int:
        return self.status.exit_code

    @property
    def primal(self) -> Floats:
        """The note's name for x."""
        return self.x

    @property
    def dual(self) -> Floats:
        """The note's name for y."""
        return self.y
