"""The note's two restart measures: the normalized duality gap and the weighted KKT error."""

import math

from pdcs.backends.interface import Backend, Move, Point
from pdcs.pdhg.step_size import movement

_MOST_STEPS = 60  # of doubling t, and then of halving its interval: more than a double has bits
_BISECTION_TOLERANCE = 1e-6  # relative to t


def n_norm(engine: Backend, move: Move) -> float:
    """|dz|_N^2 = |dx|^2 / tau + |dy|^2 / sigma"""
    return math.sqrt(movement(move, engine.weight) / engine.step)


def normalized_gap(engine: Backend, point: Point, radius: float) -> float | None:
    """rho^N(radius; point), or None where rounding or a zero radius leaves no value."""
    if not 0 < radius < math.inf:
        return None

    # The maximiser is the note's z(t) at the t that takes it to the radius. First bracket that t.
    left, right = 0.0, 1.0
    for _ in range(_MOST_STEPS):
        move, gain = engine.gap_along(point, right)
        if n_norm(engine, move) > radius:
            break
        left, right = right, 2 * right
    else:  # the maximiser lies inside the ball
        right = left

    for _ in range(_MOST_STEPS):
        if right - left <= _BISECTION_TOLERANCE * right:
            break
        middle = (left + right) / 2
        move, gain = engine.gap_along(point, middle)
        left, right = (middle, right) if n_norm(engine, move) < radius else (left, middle)
    return gain / radius if 0 <= gain < math.inf else None


def kkt_error(engine: Backend, point: Point) -> float:
    """|(omega primal residual, dual residual / omega, gap)|, on the working problem."""
    measures, weight = engine.measure(point, original_units=False), engine.weight
    primal, dual = math.sqrt(measures.primal_squares), math.sqrt(measures.dual_squares)
    return math.hypot(weight * primal, dual / weight, measures.objective - measures.dual_objective)
