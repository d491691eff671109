"""Confirming that a point within the tolerance is converging, and not resting on a plateau.

Where a row or a column is a small difference of large terms, a point far from the answer has small
residuals. But one of them then has a floor: the margin by which the problem is infeasible, or the
slope that leads to the true optimum. So both residuals must be seen to fall well under the
tolerance, at the same objective. They need not do so at the same point: by weak duality, a feasible
x and a feasible y bracket the optimum wherever they were found.
"""

import math
from dataclasses import dataclass, field
from typing import get_args

from pdcs.method import Side
from pdcs.optimality.convergence import CLEARLY, DEEP, ROUNDING
from pdcs.pdhg.state import Counts
from pdcs.pdhg.trend import Trend
from pdcs.runtime.stateful import Stateful

# The residuals must fall again by as much as the error did in the last part of the run. That costs
# a right answer about as many steps again, however slowly it converges.
_WINDOW_SHARE = 0.25  # of the iterations; at 0.15, regressions on raw years pass
_LEAST_WINDOW = 100  # iterations; a warm start shows no rate in fewer
_LEAST_FALL = 2.0

# A cheap run can afford more. Its fall is the cube of this work over its own.
_AFFORDABLE_WORK = 5e8  # in nonzeros: about a second
_STEP_OVERHEAD = 5000  # in nonzeros: a step's share of the checks

# If the fall has not come after this many more iterations, any clear fall from there on will do.
_PATIENCE_SHARE, _LEAST_PATIENCE = 0.5, 500
_CLEAR_FALL = 3.0, 10.0  # for a costly run, and a cheap one; a floor moves a little with the scale

_LONG_RUN = 1000  # iterations; in fewer, the later residual is most often falling well by itself


@dataclass
class ConfirmationState:
    # For the primal side, then the dual: the least residual, in tolerances, and its objective.
    residuals: list[float] = field(default_factory=lambda: [math.inf] * 2)
    objectives: list[float] = field(default_factory=lambda: [math.inf] * 2)

    goal: float = 0.0  # for both residuals; 0 while there is no point to confirm
    own_goals: list[float] = field(default_factory=list)  # for each, so that neither stands still
    patient_until: int = 0  # in iterations
    is_overdue: bool = False


class Confirmation(Stateful):
    def __init__(self, counts: Counts, trend: Trend, step_work: float, tolerance: float) -> None:
        self.state = ConfirmationState()
        self._counts = counts
        self._trend = trend
        self._step_work = step_work
        self._tolerance = tolerance

    @property
    def is_on_plateau(self) -> bool:
        """Whether a point has passed the tolerance, and its residuals have failed to fall."""
        return self.state.is_overdue

    def observe(
        self, residuals: list[float], objectives: list[float], answer: float, allowance: float
    ) -> None:
        """Keeps each side's least residual among the points whose objective is the answer's."""
        state = self.state
        for side, (residual, objective) in enumerate(zip(residuals, objectives, strict=True)):
            if not abs(state.objectives[side] - answer) <= allowance:
                state.residuals[side] = math.inf
            if abs(objective - answer) <= allowance and residual < state.residuals[side]:
                state.residuals[side], state.objectives[side] = residual, objective

    def confirms(self) -> bool:
        """Whether the answer, which is within the tolerance, has converged."""
        state, now = self.state, self._counts.total_iterations
        if not state.goal:
            state.goal = max(1 / self._fall_owed(), ROUNDING / self._tolerance)
            deep = max(DEEP, ROUNDING / self._tolerance)
            state.own_goals = [max(each / _LEAST_FALL, deep) for each in state.residuals]
            state.patient_until = now + max(int(_PATIENCE_SHARE * now), _LEAST_PATIENCE)

        residual = max(state.residuals)
        if now >= state.patient_until and not state.is_overdue:
            least, most = _CLEAR_FALL
            clear_fall = min(max(self._affordable_fall(), least), most)
            unprovable = CLEARLY / self._tolerance  # a floor under it could never become a proof
            state.goal = max(state.goal, min(residual, 1) / clear_fall, unprovable)
            state.is_overdue = True
        return self.is_reached

    @property
    def is_reached(self) -> bool:
        """Whether a goal has been set, and both residuals have met it."""
        return bool(self.state.goal) and not self._sides_above_goal()

    @property
    def lagging_side(self) -> Side | None:
        """The side whose residual keeps a long run waiting, when the other's has met the goal."""
        if not self.state.goal or self._counts.total_iterations < _LONG_RUN:
            return None
        sides = self._sides_above_goal()
        return sides[0] if len(sides) == 1 else None

    def withdraw(self) -> None:
        """Forgets the goal, as the point that it was set for has proved not to be the answer."""
        self.state.goal, self.state.is_overdue = 0.0, False

    def _sides_above_goal(self) -> list[Side]:
        state = self.state
        sides = zip(get_args(Side), state.residuals, state.own_goals, strict=True)
        return [side for side, residual, own in sides if residual > min(state.goal, own)]

    def _fall_owed(self) -> float:
        window = max(_WINDOW_SHARE * self._counts.total_iterations, _LEAST_WINDOW)
        at_recent_rate = min(self._trend.fall_over(window), 1 / DEEP)
        return max(at_recent_rate, self._affordable_fall(), _LEAST_FALL)

    def _affordable_fall(self) -> float:
        iterations = max(self._counts.total_iterations, _LEAST_WINDOW)
        return (_AFFORDABLE_WORK / (iterations * (self._step_work + _STEP_OVERHEAD))) ** 3
