"""The step size, and the fixed-point error that a step size defines."""

import math

from pdcs.pdhg.measure import Move

SAFETY = 0.995  # PDHG needs step |G| < 1, and |G| is estimated from below


def fixed_step(norm: float) -> float:
    return SAFETY / norm if 0 < norm < math.inf else 1.0


def movement(move: Move, weight: float) -> float:
    """Returns |dz|^2 in the omega-norm: omega |dx|^2 + |dy|^2 / omega."""
    return weight * move.primal_squares + move.dual_squares / weight


def fixed_point_error(move: Move, step: float, weight: float, friction: float) -> float:
    """Returns r, with r^2 = omega |dx|^2 + |dy|^2 / omega + eta (2 dy'G dx + dx'(fD - a^2 Q) dx).

    That is the step's own norm, in which w has moved by a dx, for a = 2f / (1 + f) and friction f.
    """
    of_quadratic = friction * move.damped - (2 * friction / (1 + friction)) ** 2 * move.curvature
    squares = movement(move, weight) + step * (2 * move.interaction + of_quadratic)
    return math.inf if math.isnan(squares) else math.sqrt(abs(squares))
