"""The first step size, and the fixed-point error that a step size defines."""

import math

from pdcs.backends.interface import Backend, Move, Poll

SAFETY = 0.995  # PDHG needs step |G| < 1, and |G| is estimated from below
_FEWEST_ROUNDS = 3  # of Lanczos steps; an earlier pause of the estimate may be chance
_SETTLED = 5e-4  # of the squared norm's growth in one round; well within the safety
_NEARLY_ONE = 0.9  # a squared norm from which the bound of 1 is as good as an estimate


def line_search_start(backend: Backend) -> float:
    """1 / |G|_inf"""
    return 1 / (backend.scale.largest_row_sum() or 1.0)


def spectral_norm(backend: Backend, is_at_most_one: bool, poll: Poll | None = None) -> float:
    """The scaled |G|_2 from below. Lanczos needs far fewer products than the power method."""
    earlier = estimate = 0.0
    for rounds, estimate in enumerate(backend.lanczos(poll), 1):
        if is_at_most_one and estimate >= _NEARLY_ONE:
            return 1.0
        if rounds >= _FEWEST_ROUNDS and estimate <= earlier * (1 + _SETTLED):
            break
        earlier = estimate
    return math.sqrt(estimate)


def fixed_step(norm: float) -> float:
    return SAFETY / norm if 0 < norm < math.inf else 1.0


def movement(move: Move, weight: float) -> float:
    """|dz|^2 in the omega-norm."""
    return weight * move.primal_squares + move.dual_squares / weight


def fixed_point_error(move: Move, step: float, weight: float, pull: float) -> float:
    """r^2 = omega |dx|^2 + |dy|^2 / omega + eta (2 dy'G dx + dx'(pull D - a^2 Q) dx)

    That is the step's own norm, in which w has moved by a dx, for a = 2 pull / (1 + pull).
    """
    of_quadratic = pull * move.damped - (2 * pull / (1 + pull)) ** 2 * move.curvature
    squares = movement(move, weight) + step * (2 * move.interaction + of_quadratic)
    return math.inf if math.isnan(squares) else math.sqrt(abs(squares))
