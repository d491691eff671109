"""The note's rule for the primal weight."""

import math

from pdcs.pdhg.measure import Move

_FLOOR = 1e-10  # a norm below this says nothing
_RANGE = 1e5  # a weight further from 1 is reset
_THETA = 0.5  # the new ratio's share in the update


def note_initial_weight(cost_norm: float, side_norm: float) -> float:
    return cost_norm / side_norm if min(cost_norm, side_norm) > _FLOOR else 1.0


def note_update(weight: float, initial: float, moved: Move) -> float:
    primal, dual = math.sqrt(moved.primal_squares), math.sqrt(moved.dual_squares)
    if min(primal, dual) > _FLOOR:
        log_ratio = math.log(dual) - math.log(primal)
        weight = math.exp(_THETA * log_ratio + (1 - _THETA) * math.log(weight))
    return weight if 1 / _RANGE <= weight <= _RANGE else initial
