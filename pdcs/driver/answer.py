"""An outcome in the caller's terms."""

import math
from typing import Any

import numpy as np

from pdcs.arrays import finite_or_zero
from pdcs.optimality.certificates import Certificate
from pdcs.optimality.judge import Assessment
from pdcs.optimality.outcome import Outcome
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.statement import Problem
from pdcs.result import Result
from pdcs.status import Status

_MEASURES = ("objective", "dual_objective", "primal_residual", "dual_residual", "gap")


def result_of(problem: Problem, outcome: Outcome, **facts_of_run: Any) -> Result:
    form = problem._form
    if outcome.point:
        answer = _of_point(form, outcome.point, problem._sign)
    else:
        answer = _of_ray(form, outcome.status, outcome.certificate)
    return Result(status=outcome.status, solver=outcome.solver, **answer, **facts_of_run)


def _of_point(form: StandardForm, point: Assessment, sign: float) -> dict[str, Any]:
    def signed(value: Any) -> Any:
        return 0.0 + value if sign > 0 else 0.0 - value  # neither gives -0.0

    errors, rows = point.errors, form.rows
    measures = signed(errors.objective), signed(errors.dual_objective), *errors.relative
    sides = finite_or_zero(np.where(rows.lower > -np.inf, rows.lower, rows.upper))
    return {
        "x": point.x,
        "y": signed(point.y),
        "row_activity": point.activity,
        "slack": point.activity - sides,
        "reduced_costs": signed(point.reduced_costs),
        **dict(zip(_MEASURES, measures, strict=True)),
    }


def _of_ray(form: StandardForm, status: Status, certificate: Certificate | None) -> dict[str, Any]:
    """Returns the vectors of an outcome that has no point.

    Crossed bounds need no ray, and a lost device leaves no numbers at all.
    """
    x, y = form.origin()
    if status is Status.NUMERICAL_ERROR:
        x[:] = y[:] = math.nan
    elif certificate:
        (x if status.is_dual_infeasible else y)[:] = certificate.ray

    activity = form.activity(x)
    return {
        "x": x,
        "y": y,
        "row_activity": activity,
        "slack": activity.copy(),
        "reduced_costs": 0.0 - form.dual_product(y),
        **dict.fromkeys(_MEASURES, math.nan),
    }
