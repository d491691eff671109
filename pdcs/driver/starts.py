"""Where a run starts."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdcs.arrays import Floats, column_lengths
from pdcs.errors import ProblemError
from pdcs.presolve.faces import has_far_optimum, outward_multipliers, outward_variables
from pdcs.problem.inputs import as_vector
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.statement import Problem
from pdcs.remote import as_held
from pdcs.result import Result
from pdcs.settings.tuning import USES

WarmStart: TypeAlias = Result | tuple[Any, Any] | None

_FARTHEST = 1e7  # times a block's data; beyond it, rounding costs more digits than a start gains


class Start(NamedTuple):
    """A point for minimisation."""

    x: Floats
    y: Floats


def warm_point(problem: Problem, given: WarmStart) -> Start | None:
    """Returns the caller's x and y, checked. A certificate is no place to start."""
    if isinstance(given, Result):
        is_certificate = given.status.is_primal_infeasible or given.status.is_dual_infeasible
        given = None if is_certificate else (given.x, given.y)
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ProblemError("warm_start must be a Result or a pair (x, y)")

    def checked(vector: Any, name: str, length: int) -> Floats:
        return np.zeros(length) if vector is None else as_vector(vector, name, length)

    (x, y), (rows, columns) = given, problem.shape
    x, y = checked(x, "the warm x", columns), problem._sign * checked(y, "the warm y", rows)
    return Start(*as_held(problem._form, x, y))


def cold_point(form: StandardForm, tolerance: float) -> Start:
    """Returns the origin, but with each variable that is in no row at its best bound."""
    start, box = Start(*form.origin()), form.columns
    if has_far_optimum(form) and USES.far_start:
        reach = min(1 / tolerance, _FARTHEST)
        start = Start(reach * outward_variables(form), reach * outward_multipliers(form))

    falls = (form.c > 0) & (box.lower != 0) & (box.lower > -np.inf)
    rises = (form.c < 0) & (box.upper != 0) & (box.upper < np.inf)

    if form.Q is None and box.sharing.any(falls | rises):
        is_alone = box.sharing.summed(column_lengths(form.G)) == 0
        np.copyto(start.x, box.lower, where=falls & is_alone)
        np.copyto(start.x, box.upper, where=rises & is_alone)
    return start
