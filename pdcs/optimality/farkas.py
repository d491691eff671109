"""An exact proof of infeasibility for a small linear program, by nonnegative least squares.

The ray of an ill-conditioned one may never come near enough to be polished.
"""

import numpy as np

from pdcs.arrays import Floats
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import Units
from pdcs.settings.tuning import USES

_MOST_ENTRIES = 100_000  # of the dense system, which then takes some hundredths of a second
_MOST_PIVOTS = 10  # for each unknown; SciPy's 3 are too few when many constraints meet


def farkas_ray(form: StandardForm, units: Units) -> Floats | None:
    """Returns the y that comes nearest to G'y + bound multipliers = 0, with a gain of 1.

    None if the problem is not small and linear.
    """
    (m, n), rows, columns = form.shape, form.rows, form.columns
    if n * (m + n) > _MOST_ENTRIES or form.has_cones or not USES.exact_ray:
        return None

    def of_both(per_row: Floats, per_column: Floats) -> Floats:
        return np.concatenate([rows.sharing.whole(per_row), columns.sharing.whole(per_column)])

    # One unknown for each finite side and bound, in natural units.
    transposed = columns.sharing.whole(rows.sharing.whole(form.G.toarray()).T)
    normals = np.hstack([transposed, np.eye(n)]) * columns.sharing.whole(units.x)[:, None]
    lower, upper = of_both(rows.lower, columns.lower), of_both(rows.upper, columns.upper)
    system = np.block([[normals, -normals], [lower, -upper]]) / units.objective
    factors = np.tile(of_both(units.y, units.columns), 2)

    unknowns = rows.sharing.everyone.gathered(_solved(system, factors))[0]  # the same bits for all
    if unknowns is None:
        return None
    of_lower, of_upper = unknowns.reshape(2, -1)
    ray: Floats = (of_lower - of_upper)[rows.sharing.coordinates if rows.sharing else slice(m)]
    return ray


def _solved(system: Floats, factors: Floats) -> Floats | None:
    """Returns the nonnegative unknowns that best make the last row 1, and the others 0."""
    from scipy.optimize import nnls

    is_finite = np.isfinite(system[-1] * factors)
    unknowns, target = np.zeros(len(factors)), np.append(np.zeros(len(system) - 1), 1.0)
    try:
        system = system[:, is_finite] * factors[is_finite]
        unknowns[is_finite] = nnls(system, target, maxiter=_MOST_PIVOTS * len(factors))[0]
    except (RuntimeError, ValueError):  # too many pivots, or data that have overflowed
        return None
    return unknowns * factors
