"""The deletion filter: drop one constraint, and see whether the rest still conflict."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdcs.arrays import Integers
from pdcs.conflicts.proving import proved_part
from pdcs.conflicts.solves import Solves
from pdcs.conflicts.support import Subsystem, constraints_of, only, uses_of
from pdcs.problem.standard_form import StandardForm
from pdcs.status import Status

_TOLERANCE = 1e-8  # a point that is feasible only to the usual 1e-6 could hide a slight conflict
_MOST_ITERATIONS = 20_000  # of one test; the few that need more mostly never end
_MOST_UNDECIDED = 5  # tests, after which the rest are not worth their time


def filtered(
    part: Subsystem, whole: StandardForm, solves: Solves, on_smaller: Callable[[Subsystem], None]
) -> tuple[Subsystem, bool]:
    """Returns the smallest conflict found, and whether each of its constraints is needed."""
    height, width = whole.shape
    x, undecided = np.zeros(width), 0

    for number in _lightest_first(part, height):
        is_other = _numbers(part, height) != number
        if is_other.all() or not _is_constraint(part)[~is_other].any():
            continue  # it has gone with another
        if solves.should_stop() or undecided >= _MOST_UNDECIDED:
            return part, False

        of_rows, of_columns = np.split(is_other, [len(part.rows)])
        rows, columns = only(part.form.rows, of_rows), only(part.form.columns, of_columns)
        rest = replace(part, form=replace(part.form, rows=rows, columns=columns))
        start = x[part.columns], None  # the last test's point meets nearly all of these
        result = solves.run(rest.form, tol=_TOLERANCE, max_iter=_MOST_ITERATIONS, start=start)

        if result.status is Status.OPTIMAL:
            x[part.columns] = result.x
        elif smaller := proved_part(rest, result.y, solves):
            part = smaller
            on_smaller(part)
        else:
            undecided += 1
    return part, not undecided


def _numbers(part: Subsystem, height: int) -> Integers:
    """Numbers the problem's rows and columns in one run."""
    return np.append(part.rows, height + part.columns)


def _is_constraint(part: Subsystem) -> np.ndarray:
    return np.append(constraints_of(part.form.rows), constraints_of(part.form.columns))


def _lightest_first(part: Subsystem, height: int) -> list[int]:
    units = part.rotated.units
    rows, columns = uses_of(part.form, part.y)
    sizes = abs(np.append(rows.multipliers / units.y, columns.multipliers / units.columns))

    is_constraint = _is_constraint(part)
    order = np.argsort(sizes[is_constraint], kind="stable")
    return list(_numbers(part, height)[is_constraint][order])
