"""Turning a nearly optimal point into a start that HiGHS's crossover accepts.

The crossover refuses a multiplier beside any distance from its bound, however small. It also reads
past the ends of its arrays if a row is ranged or free (`callCrossover` in HiGHS 1.15), so it is
given an LP with neither.
"""

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats, Sparse, selection
from pdcs.vertex.linear_program import CrossoverStart, LinearProgram

_NEGLIGIBLE = 1e-9  # in natural units; to leave less would cost the crossover a push for nothing
_SUM_ROUNDING = 1e-12  # of a row's terms: how far HiGHS's sum of them may lie from ours


def complementary(
    values: Floats, multipliers: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """Returns both, with the smaller of each multiplier and the distance to its bound set to 0."""
    values = np.clip(values, lower, upper)
    to_lower, to_upper = values - lower, upper - values
    is_at_lower = (to_lower <= np.maximum(multipliers, _NEGLIGIBLE)) & (to_lower <= to_upper)
    is_at_upper = (to_upper <= np.maximum(-multipliers, _NEGLIGIBLE)) & (to_upper <= to_lower)

    is_kept = np.where(multipliers > 0, is_at_lower, is_at_upper) & (abs(multipliers) > _NEGLIGIBLE)
    values = np.select([is_at_lower, is_at_upper], [lower, upper], values)
    return values, np.where(is_kept, multipliers, 0.0)


def crossover_start(whole: LinearProgram, x: Floats, y: Floats) -> CrossoverStart:
    """Returns an exactly complementary point near the given one.

    The LP and its point are in natural units, where distances and multipliers compare.
    """
    has_lower, has_upper = whole.row_lower > -np.inf, whole.row_upper < np.inf
    is_ranged = has_lower & has_upper & (whole.row_lower < whole.row_upper)
    kept_rows, ranged_rows = np.flatnonzero(has_lower | has_upper), np.flatnonzero(is_ranged)

    matrix = sp.csr_array((whole.values, whole.columns, whole.starts), (len(y), len(x)))
    activity, y = complementary(matrix @ x, y, whole.row_lower, whole.row_upper)
    x, reduced_costs = complementary(x, whole.costs - matrix.T @ y, whole.lower, whole.upper)

    row_lower, row_upper = _sides_that_bind(whole, matrix, x, activity)
    row_lower[is_ranged] = row_upper[is_ranged] = 0.0
    matrix = sp.hstack([matrix, -selection(ranged_rows, len(y)).T], "csr")[kept_rows]
    program = LinearProgram(
        np.append(whole.costs, np.zeros(len(ranged_rows))),
        np.append(whole.lower, whole.row_lower[is_ranged]),
        np.append(whole.upper, whole.row_upper[is_ranged]),
        row_lower[kept_rows],
        row_upper[kept_rows],
        matrix.indptr,
        matrix.indices,
        matrix.data,
    )
    x, reduced_costs = np.append(x, activity[is_ranged]), np.append(reduced_costs, y[is_ranged])
    return CrossoverStart(program, x, y[kept_rows], reduced_costs, kept_rows, ranged_rows)


def _sides_that_bind(
    whole: LinearProgram, matrix: Sparse, x: Floats, activity: Floats
) -> tuple[Floats, Floats]:
    """Returns the sides, with those of the binding inequalities moved just past Ax.

    HiGHS computes each slack itself, and only a violated row is sure to get an exact 0. The simplex
    method then takes the basis to the true sides.
    """
    lower, upper = whole.row_lower, whole.row_upper
    product, margin = matrix @ x, _SUM_ROUNDING * (abs(matrix) @ abs(x))
    binds_below = (activity == lower) & (lower < upper)
    binds_above = (activity == upper) & (lower < upper)
    return (
        np.where(binds_below, np.maximum(lower, product + margin), lower),
        np.where(binds_above, np.minimum(upper, product - margin), upper),
    )
