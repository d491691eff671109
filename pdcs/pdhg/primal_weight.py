"""The primal weight omega: tau = eta / omega and sigma = eta * omega."""

import math

from pdcs.backends.interface import Move, Typical
from pdcs.optimality.errors import Triple
from pdcs.settings.tuning import USES

# The note's rule.
_NOTE_THETA = 0.5  # the new ratio's share in the update
_NOTE_FLOOR = 1e-10  # a norm below this says nothing
_NOTE_RANGE = 1e5  # a weight further from 1 is reset

# The guarded rule. Its constants were measured best over the benchmark sets.
_THETA = 0.65
_LARGEST_CHANGE = 100.0  # at one restart, as a single epoch's moves can mislead
_ONE_SIDED_CHANGE = 4.0  # toward the only side that has moved
_AHEAD = 10.0  # a side whose residual is this many times smaller may not be favoured
_FAR_AHEAD, _PUSH = 100.0, 2.0  # and from this many times, the weight moves against it by so much
_BESIDE_GAP = 0.3  # a residual under this share of the gap is not what holds the run back
_WIDEST_RANGE = 1e120  # around the first weight; it only keeps the steps finite

_FAR_OUT = 1e6  # from the ratio of the sizes of y and x, where one side's steps may be lost
_ROUNDING = 1e-11  # of a point's size; a smaller move is no sign of convergence


def note_initial_weight(cost_norm: float, side_norm: float) -> float:
    return cost_norm / side_norm if min(cost_norm, side_norm) > _NOTE_FLOOR else 1.0


def initial_weight(cost_norm: float, side_norm: float, natural_ratio: float) -> float:
    """Between two guesses at |y| / |x|: |c| / |h|, and the ratio of their natural sizes.

    The first is too small where few variables have costs, and the second too large where many
    rows are slack.
    """
    of_data = cost_norm / side_norm if cost_norm and side_norm else natural_ratio
    weight = math.sqrt(of_data) * math.sqrt(natural_ratio)
    return weight if 0 < weight < math.inf else 1.0


def _smoothed(weight: float, primal_distance: float, dual_distance: float, theta: float) -> float:
    log_ratio = math.log(dual_distance) - math.log(primal_distance)
    return math.exp(theta * log_ratio + (1 - theta) * math.log(weight))


def note_update(weight: float, initial: float, moved: Move) -> float:
    primal, dual = math.sqrt(moved.primal_squares), math.sqrt(moved.dual_squares)
    if min(primal, dual) > _NOTE_FLOOR:
        weight = _smoothed(weight, primal, dual, _NOTE_THETA)
    return weight if 1 / _NOTE_RANGE <= weight <= _NOTE_RANGE else initial


def guarded_update(weight: float, initial: float, moved: Move, errors: Triple) -> float:
    """The note's update, which may not favour the side whose residual is far ahead already."""
    primal, dual = math.sqrt(moved.primal_squares), math.sqrt(moved.dual_squares)
    if primal > 0 and dual > 0:
        proposed = _near(_smoothed(weight, primal, dual, _THETA), weight, _LARGEST_CHANGE)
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
