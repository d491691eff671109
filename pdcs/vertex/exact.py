"""A basic solution with the rounding taken out of all that its basis fixes."""

from dataclasses import replace

import numpy as np

from pdcs.arrays import Floats, finite_or_zero
from pdcs.optimality.judge import Assessment, Judge
from pdcs.problem.standard_form import Domain
from pdcs.vertex.linear_program import BASIC, LOWER, UPPER, ZERO, BasisCodes, Codes
from pdcs.vertex.scaling import Scaling


def exact_point(
    judge: Judge, x: Floats, y: Floats, basis: BasisCodes, units: Scaling, noise: float
) -> Assessment:
    """Returns the point with its nonbasic parts at their bounds, and no multiplier on the basic.

    A degenerate vertex has further zeros. They are the values within `noise` units of one.
    """
    form = judge.form
    x = _on_bounds(x, form.columns, basis.columns, noise * units.x)
    point = judge.assess(x, _multipliers(y, basis.rows, noise * units.y))
    return replace(
        point,
        activity=_on_bounds(point.activity, form.rows, basis.rows, noise * units.rows),
        reduced_costs=_multipliers(
            point.reduced_costs, basis.columns, noise * units.objective / units.x
        ),
    )


def _on_bounds(values: Floats, domain: Domain, codes: Codes, noise: Floats) -> Floats:
    lower, upper = domain.lower, domain.upper
    choices = [
        (codes == LOWER, finite_or_zero(lower)),
        (codes == UPPER, finite_or_zero(upper)),
        (codes == ZERO, 0.0),
        (abs(values - lower) <= noise, lower),
        (abs(values - upper) <= noise, upper),
        (abs(values) <= noise, 0.0),
    ]
    conditions, places = zip(*choices, strict=True)
    exact: Floats = np.select(conditions, places, values) + 0.0  # which turns -0.0 into 0.0
    return exact


def _multipliers(values: Floats, codes: Codes, noise: Floats) -> Floats:
    return np.where((codes == BASIC) | (abs(values) <= noise), 0.0, values)
