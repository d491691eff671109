"""What repairing a quadratic form can do to the answer, and refusing it if that can matter.

A repair adds a semidefinite D to the form. So no feasible point's value changes by more than the
largest x'Dx / 2, which is finite only if the constraints bound the variables of D.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats, Integers, Sparse, stack_rows
from pdcs.errors import ProblemError
from pdcs.problem.extent import Extent
from pdcs.problem.standard_form import Domain, StandardForm

# That bound is for the worst point, and far above the change at a real answer.
_HARMLESS_SHARE = 0.05  # of the form's value at the answer, its linear part or side included
_HARMLESS = 2e-4  # for a value near 0; a repair adds twice the curvature that was missing
_NARROWINGS = 5  # of that bound to the points that could beat the answer; each allows the next
_MOST_WARNINGS = 3  # a model may have thousands of rows with the same rounded covariance


class Block(NamedTuple):
    """The part of D on one set of coupled variables."""

    columns: Integers
    diagonal: Floats
    norm: float


@dataclass(frozen=True)
class Repair:
    name: str  # of the objective or the row
    warning: str
    blocks: list[Block]
    matrix: Sparse  # the repaired form
    columns: Integers  # the problem's variables that the form is over
    side: float | None = None  # the row's side; None for the objective
    largest_change: float = np.inf

    def of_row(self, columns: Integers, side: float) -> "Repair":
        blocks = [block._replace(columns=columns[block.columns]) for block in self.blocks]
        return replace(self, blocks=blocks, columns=columns, side=side)


def bounded_on(form: StandardForm, repairs: Sequence[Repair]) -> list[Repair]:
    """Returns the repairs, each with the largest change that it makes on this feasible set."""
    if not repairs:
        return []
    extent = Extent(form)
    radii = extent.radii

    def largest_change(block: Block) -> float:
        by_diagonal = extent.largest_norm(block.columns, np.sqrt(block.diagonal)) ** 2
        return min(by_diagonal, block.norm * float(np.sum(radii[block.columns] ** 2))) / 2

    return [replace(each, largest_change=sum(map(largest_change, each.blocks))) for each in repairs]


def warnings_of(repairs: Sequence[Repair]) -> list[str]:
    warnings = [repair.warning for repair in repairs[:_MOST_WARNINGS]]
    if (others := len(repairs) - _MOST_WARNINGS) > 0:
        warnings.append(f"{others:,} more row(s) were repaired in that way")
    return warnings


def require_bounded(repairs: Sequence[Repair]) -> None:
    for repair in repairs:
        if not repair.largest_change < np.inf:
            raise _refusal(repair, "the constraints do not bound its variables")


def require_harmless(
    repairs: Sequence[Repair], form: StandardForm, x: Floats, reduced_costs: Floats
) -> None:
    """Raises `ProblemError` if a repair may have moved the answer x."""
    require_bounded(repairs)
    for repair in repairs:
        own = x[repair.columns]
        rest = float(form.c @ x) if repair.side is None else repair.side
        size = own @ repair.matrix @ own / 2 + abs(rest)
        allowed = max(_HARMLESS_SHARE * size, _HARMLESS)

        for _ in range(_NARROWINGS):
            if repair.side is None and repair.largest_change > allowed:
                near = _with_row(
                    form, reduced_costs, float(reduced_costs @ x) + repair.largest_change
                )
                [repair] = bounded_on(near, [repair])
        if not repair.largest_change <= allowed:
            change = f"{repair.largest_change:.2g}, beside {size:.2g} at the answer"
            raise _refusal(repair, f"within the constraints it can change the value by {change}")


def _with_row(form: StandardForm, entries: Floats, most: float) -> StandardForm:
    """Adds the row entries'x <= most, which caps the reduced costs that a better point can pay."""
    row = Domain(np.array([-np.inf]), np.array([most]))
    matrix = stack_rows([form.G, sp.csr_array(entries[None])])
    return replace(form, G=matrix, rows=form.rows.followed_by(row))


def _refusal(repair: Repair, reason: str) -> ProblemError:
    return ProblemError(
        f"{repair.name} is not convex. Its wrong curvature is slight, but {reason}."
        " Give the matrix with more digits or as a factor, or tighten the bounds"
    )
