"""How the best point's error has fallen over the run, and what that says of the rest."""

import math
from dataclasses import dataclass, field

import numpy as np

from pdcs.pdhg.state import Counts
from pdcs.runtime.stateful import Stateful
from pdcs.settings.tuning import BackOff

_MARKS = BackOff(0.1)
_HEADWAY = 2.0  # the error must fall by this factor to count as progress
_WINDOW = 4.0  # the rate is taken since the run was this many times shorter
_TOO_EARLY = 2000  # iterations; runs that end well often begin with a plateau this long
_HOPELESS = 1e6  # times the iterations so far


@dataclass
class TrendState:
    iterations: list[int] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)  # the largest of the three, in tolerances


class Trend(Stateful):
    def __init__(self, counts: Counts) -> None:
        self.state = TrendState()
        self._counts = counts

    def record(self, error: float) -> None:
        state, iterations = self.state, self._counts.total_iterations
        if not state.iterations or _MARKS.is_due(iterations, state.iterations[-1]):
            state.iterations.append(iterations)
            state.errors.append(error)

    def level_since(self, error: float) -> int:
        """Returns the iteration since which the error has been within `_HEADWAY` of this one."""
        marks = zip(self.state.iterations, self.state.errors, strict=True)
        level = (iteration for iteration, earlier in marks if earlier <= _HEADWAY * error)
        return max(next(level, self._counts.total_iterations) - self._counts.reported, 0)

    def fall_over(self, window: float) -> float:
        """Returns the factor by which the error fell to the tolerance in `window` iterations.

        A shorter run is extended at its own rate. It is infinite if there is no rate to go by.
        """
        now = self._counts.total_iterations
        marks = [*zip(self.state.iterations, self.state.errors, strict=True)]
        older = [mark for mark in marks if mark[0] <= now - window] or marks[:1]
        if not older or older[-1][0] == now:
            return math.inf

        then, error = older[-1]
        return float(np.power(max(error, 1.0), window / (now - then)))

    def iterations_left(self, error: float) -> float:
        """Predicts the iterations left: infinite if the error has stalled, NaN if too early.

        The error is taken to go on as a power of the iterations. That is how it falls in a slow
        run, and it is nearly right for the short rest of a fast one.
        """
        now = self._counts.total_iterations
        marks = zip(self.state.iterations, self.state.errors, strict=True)
        older = [mark for mark in marks if 0 < _WINDOW * mark[0] <= now]
        if now < _TOO_EARLY or not older:
            return math.nan

        then, earlier = older[-1]
        if not earlier > error > 0:
            return math.inf
        power = math.log(earlier / error) / math.log(now / then)
        log_growth = math.log(max(error, 1.0)) / power
        return now * math.expm1(log_growth) if log_growth < math.log(_HOPELESS) else math.inf
