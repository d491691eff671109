"""The note's two restart measures: the normalized duality gap and the weighted KKT error."""

import math
from collections.abc import Callable

from pdcs.pdhg.measure import Measures, Move

_MOST_STEPS = 60  # of doubling t, and then of halving its interval: more than a double has bits
_BISECTION_TOLERANCE = 1e-6  # relative to t


def normalized_gap(
    along: Callable[[float], tuple[Move, float]], norm: Callable[[Move], float], radius: float
) -> float | None:
    """Returns rho^N(radius; z), or None where rounding or a zero radius leaves no value.

    `along` gives the move to the note's z(t), and the duality gap that it gains.
    """
    if not 0 < radius < math.inf:
        return None

    # The maximiser is the note's z(t) at the t that takes it to the radius. First bracket that t.
    left, right = 0.0, 1.0
    for _ in range(_MOST_STEPS):
        move, gain = along(right)
        if norm(move) > radius:
            break
        left, right = right, 2 * right
    else:  # the maximiser lies inside the ball
        right = left

    for _ in range(_MOST_STEPS):
        if right - left <= _BISECTION_TOLERANCE * right:
            break
        middle = (left + right) / 2
        move, gain = along(middle)
        left, right = (middle, right) if norm(move) < radius else (left, middle)
    return gain / radius if 0 <= gain < math.inf else None


def kkt_error(measures: Measures, weight: float) -> float:
    """Returns |(omega primal residual, dual residual / omega, gap)| on the working problem."""
    primal, dual = math.sqrt(measures.primal_squares), math.sqrt(measures.dual_squares)
    return math.hypot(weight * primal, dual / weight, measures.objective - measures.dual_objective)
