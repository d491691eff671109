"""The primal weight omega: tau = eta / omega and sigma = eta * omega."""

import math

from pdcs.optimality.errors import Triple
from pdcs.pdhg.measure import Move, Typical
from pdcs.settings.tuning import USES

# These constants were measured best over the benchmark sets.
_THETA = 0.65  # the new ratio's share in an update
_LARGEST_CHANGE = 100.0  # at one restart, as a single epoch's moves can mislead
_ONE_SIDED_CHANGE = 4.0  # toward the only side that has moved
_AHEAD = 10.0  # a side whose residual is this many times smaller may not be favoured
_FAR_AHEAD, _PUSH = 100.0, 2.0  # and from this many times, the weight moves against it by so much
_BESIDE_GAP = 0.3  # a residual under this share of the gap is not what holds the run back
_WIDEST_RANGE = 1e120  # around the first weight; it only keeps the steps finite

_FAR_OUT = 1e6  # from the ratio of the sizes of y and x, where one side's steps may be lost
_ROUNDING = 1e-11  # of a point's size; a smaller move is no sign of convergence


def initial_weight(cost_norm: float, side_norm: float, natural_ratio: float) -> float:
    """Between two guesses at |y| / |x|: |c| / |h|, and the ratio of their natural sizes.

    The first is too small where few variables have costs, and the second too large where many
    rows are slack.
    """
    of_data = cost_norm / side_norm if cost_norm and side_norm else natural_ratio
    weight = math.sqrt(of_data) * math.sqrt(natural_ratio)
    return weight if 0 < weight < math.inf else 1.0


def guarded_update(weight: float, initial: float, moved: Move, errors: Triple) -> float:
    """The note's update, which may not favour the side whose residual is far ahead already."""
    primal, dual = math.sqrt(moved.primal_squares), math.sqrt(moved.dual_squares)
    if primal > 0 and dual > 0:
        log_ratio = math.log(dual) - math.log(primal)
        smoothed = math.exp(_THETA * log_ratio + (1 - _THETA) * math.log(weight))
        proposed = _near(smoothed, weight, _LARGEST_CHANGE)
    else:
        proposed = weight * _ONE_SIDED_CHANGE ** ((dual > 0) - (primal > 0))

    if push := _push(errors.primal, errors.dual, errors.gap):
        proposed = max(proposed, weight * push)
    elif push := _push(errors.dual, errors.primal, errors.gap):
        proposed = min(proposed, weight / push)
    return _near(proposed, initial, _WIDEST_RANGE)


def _push(residual: float, other: float, gap: float) -> float | None:
    """The least change of the weight in favour of a residual, if that lags."""
    if residual > _AHEAD * other and residual > _BESIDE_GAP * gap and USES.weight_guard:
        return _PUSH if residual > _FAR_AHEAD * other and USES.weight_push else 1.0
    return None


def _near(value: float, centre: float, factor: float) -> float:
    return min(max(value, centre / factor), centre * factor)


def is_far_out(weight: float, initial: float) -> bool:
    return weight != _near(weight, initial, _FAR_OUT)


def unstuck(weight: float, moved: Move, size: Move, typical: Typical) -> float:
    """A runaway weight loses one side's steps in rounding, which looks like convergence."""
    natural = (typical.y + math.sqrt(size.dual_squares)) / (
        typical.x + math.sqrt(size.primal_squares)
    )
    if weight > _FAR_OUT * natural:
        is_stuck = moved.primal_squares < _ROUNDING**2 * size.primal_squares
    else:
        is_stuck = (
            weight < natural / _FAR_OUT and moved.dual_squares < _ROUNDING**2 * size.dual_squares
        )
    return natural if is_stuck and 0 < natural < math.inf and USES.weight_reset else weight
