"""Polishing a certificate by a solve: the certificates themselves are a feasibility problem.

Its variables are y, and it asks that y and -G'y lie in the sets of the multipliers. PDHG ends near
where it starts, and from a rough certificate it gains many digits in a few hundred steps. It pays
on models that are too large for null_space.py.
"""

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats, stack_rows
from pdcs.conflicts.solves import Solves
from pdcs.conflicts.support import Subsystem
from pdcs.optimality.sets import ConvexSet, active_sides
from pdcs.problem.standard_form import Domain, StandardForm

_TOLERANCE = 1e-12  # from which the judge's own polishing reaches rounding
_MOST_ITERATIONS = 2000  # the last digits may never come, and are not needed


def polished(system: Subsystem, y: Floats, solves: Solves) -> Floats | None:
    """Returns multipliers near y whose terms cancel more closely, or None if y gains nothing."""
    if not y.any():
        return None
    form, units = system.form, system.rotated.units
    rows = form.rows.within(units.side_limit * units.rows)  # a loose side would swamp the gain
    columns = form.columns.within(units.side_limit * units.x)

    # While no multiplier changes its sign, the gain is linear in y. One more row holds it at 1.
    bounds = active_sides(columns, -form.dual_product(y))
    gains = active_sides(rows, y) - form.activity(bounds)
    if not (gain := (gains * y).sum()) > 0:
        return None

    of_y, of_reduced_costs = ConvexSet.of_multipliers(rows), ConvexSet.of_multipliers(columns)
    variables = Domain(np.where(rows.is_linear, of_y.lower, -np.inf), of_y.upper, of_y.cones)
    upper = np.where(columns.is_linear, of_reduced_costs.upper, 0.0)
    conditions = Domain(of_reduced_costs.lower, upper, of_reduced_costs.cones)
    conditions = conditions.followed_by(Domain(np.ones(1), np.ones(1)))

    matrix = stack_rows([-form.G.T, sp.csr_array(gains[None] / gain)])
    rays = StandardForm(np.zeros(len(y)), matrix, conditions, variables)

    # Presolve, and an interior-point method, would each leave the start behind.
    result = solves.run(
        rays,
        tol=_TOLERANCE,
        max_iter=_MOST_ITERATIONS,
        start=(y, None),
        presolve=False,
        fallback="none",
    )
    return result.x
