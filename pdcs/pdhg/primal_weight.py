"""The primal weight omega: tau = eta / omega and sigma = eta * omega."""

import math

from pdcs.method import Side
from pdcs.pdhg.measure import Move, Typical
from pdcs.settings.tuning import USES

# These constants were measured best over the benchmark sets.
_THETA = 0.65  # the new ratio's share in an update
_LARGEST_CHANGE = 100.0  # at one restart, as a single epoch's moves can mislead
_ONE_SIDED_CHANGE = 4.0  # toward the only side that has moved
SMALL_CHANGE = 2.0  # of the weight or the friction; less is not worth Anderson's history
_WIDEST_RANGE = 1e120  # around the first weight; it only keeps the steps finite

_FAR_OUT = 1e6  # from the ratio of the sizes of y and x, where one side's steps may be lost
_ROUNDING = 1e-11  # of a point's size; a smaller move is no sign of convergence


def initial_weight(cost_norm: float, side_norm: float, natural_ratio: float) -> float:
    """Blends two guesses at |y| / |x|: |c| / |h|, and the ratio of their natural sizes.

    The first is too small where few variables have costs, and the second too large where many
    rows are slack.
    """
    of_data = cost_norm / side_norm if cost_norm and side_norm else natural_ratio
    weight = math.sqrt(of_data) * math.sqrt(natural_ratio)
    return weight if 0 < weight < math.inf else 1.0


def guarded_update(weight: float, initial: float, moved: Move, lagging: Side | None) -> float:
    """Moves the weight toward the ratio of the dual and primal moves, by a bounded factor.

    If the run only waits for the `lagging` side's residual, the weight must move in its favour.
    """
    primal, dual = math.sqrt(moved.primal_squares), math.sqrt(moved.dual_squares)
    if primal > 0 and dual > 0:
        log_ratio = math.log(dual) - math.log(primal)
        smoothed = math.exp(_THETA * log_ratio + (1 - _THETA) * math.log(weight))
        proposed = _near(smoothed, weight, _LARGEST_CHANGE)
    else:
        proposed = weight * _ONE_SIDED_CHANGE ** ((dual > 0) - (primal > 0))

    # Longer dual steps lower the primal residual, and longer primal steps the dual one.
    if lagging and USES.lagging_residual:
        if lagging == "primal":
            proposed = max(proposed, weight * SMALL_CHANGE)
        else:
            proposed = min(proposed, weight / SMALL_CHANGE)
    return _near(proposed, initial, _WIDEST_RANGE)


def _near(value: float, centre: float, factor: float) -> float:
    return min(max(value, centre / factor), centre * factor)


def may_be_stuck(weight: float, initial: float, moved: Move) -> bool:
    """Tests cheaply whether `unstuck` is worth the sizes that it needs."""
    has_resting_side = not (moved.primal_squares and moved.dual_squares)
    return has_resting_side or weight != _near(weight, initial, _FAR_OUT)


def unstuck(weight: float, moved: Move, size: Move, typical: Typical) -> float:
    """Resets a weight under which one side's steps are lost in rounding.

    A milder one under which nothing moves goes halfway, in logarithms, to the ratio of the sizes.
    """
    natural = (typical.y + math.sqrt(size.dual_squares)) / (
        typical.x + math.sqrt(size.primal_squares)
    )
    if not (0 < natural < math.inf and USES.weight_reset):
        return weight

    if weight > _FAR_OUT * natural:
        is_stuck = moved.primal_squares < _ROUNDING**2 * size.primal_squares
    else:
        is_stuck = (
            weight < natural / _FAR_OUT and moved.dual_squares < _ROUNDING**2 * size.dual_squares
        )
    if is_stuck:
        return natural

    has_moved = moved.primal_squares or moved.dual_squares
    return weight if has_moved else math.sqrt(weight) * math.sqrt(natural)
