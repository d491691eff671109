"""Momentum against an ill-conditioned Q.

A step that takes Q's gradient at x must be shorter than 1 / D, for the diagonal D that bounds Q,
and so needs cond(Q) steps along Q's flattest direction. Instead the gradient is taken at a point w
that trails x, which is PDHG with Qw as one more multiplier:

    xhat = proj(x - (c + Qw - G'y) / (1 / tau + f D))
    what = (w + f (2 xhat - x)) / (1 + f)

With a friction f of 1, w is x. Any friction is stable. The error bound has the terms f dx'D dx and
dx'Q dx / f, and the f that balances them needs only sqrt(cond(Q)) steps, as Nesterov's method does.
"""

import math

from pdcs.pdhg.measure import Move
from pdcs.settings.tuning import USES

_WEAKEST = 1e-6  # it suits a condition number of 1e12
_NEARLY_FULL = 0.5  # a friction above this saves less than the trail costs

# Under this friction, w remembers more than the steps between two checks. Anderson keeps only
# x and y, so its points would then spoil the run.
LEAST_FRICTION_TO_ACCELERATE = 0.02


def next_friction(friction: float, moved: Move) -> float:
    """Moves the friction halfway, in logarithms, to the best one for the last epoch's move."""
    if not 0 < moved.damped < math.inf or not math.isfinite(moved.curvature):
        return friction
    best = math.sqrt(max(moved.curvature / moved.damped, _WEAKEST**2))
    friction = math.sqrt(friction * best)
    return friction if friction < _NEARLY_FULL and USES.momentum else 1.0
