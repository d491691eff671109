"""The many silent solves of one explanation, under one set of limits."""

import time
from collections.abc import Callable
from typing import Any

from pdcs.arrays import Floats
from pdcs.optimality.certificates import Effort
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.statement import Problem
from pdcs.result import Progress, Result
from pdcs.settings.options import DEFAULTS, Settings, overridden
from pdcs.status import Status

Solve = Callable[..., Result]  # as `pdcs.solve`
Start = tuple[Floats | None, Floats | None]

_OUTPUTS = ("verbose", "logfile_name", "checkpoint", "checkpoint_interval", "vertex")
_INSTANT = 1e-6  # seconds; a solve's time limit must be positive

# Rows and columns of one of our own problems. On larger ones, Clarabel's turns cost up to ten times
# what PDHG needs, and its duals are too dense to clean.
LARGEST_FOR_FALLBACK = 5000


def problem_of(form: StandardForm) -> Problem:
    return Problem._of(form, False, len(form.rows), (), (), ())


class Solves:
    """Runs solves that together keep to the settings' `time_limit` and `max_iter`.

    `is_interrupted` is asked at every check of a solve, and during the work between solves.
    """

    def __init__(
        self, solve: Solve, settings: Settings, is_interrupted: Callable[[], object] = lambda: False
    ) -> None:
        self.settings = overridden(settings, {name: DEFAULTS[name] for name in _OUTPUTS})
        if self.settings.fallback == "clarabel":  # which would outlast each solve's own max_iter
            self.settings = overridden(self.settings, {"fallback": "auto"})
        self.count = 0
        self.iterations = 0
        self._solve = solve
        self._started = time.perf_counter()
        self._ask = is_interrupted
        self._is_interrupted = False

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def effort(self) -> Effort:
        """What the judge asks of a proof of infeasibility."""
        return Effort(self.settings.eps_primal_infeasible_low_acc, should_stop=self.should_stop)

    def stop_reason(self) -> Status | None:
        self._is_interrupted = self._is_interrupted or bool(self._ask())
        if self._is_interrupted:
            return Status.INTERRUPTED
        if self.seconds >= self.settings.time_limit:
            return Status.TIME_LIMIT
        most = self.settings.max_iter
        return Status.MAX_ITER if most is not None and self.iterations >= most else None

    def should_stop(self) -> bool:
        return self.stop_reason() is not None

    def run(
        self,
        problem: StandardForm | Problem,
        *,
        max_iter: int | None = None,
        time_share: float = 1.0,
        start: Start | None = None,
        **options: Any,
    ) -> Result:
        """Solves under these options, in at most `time_share` of the time that is left."""
        total = self.settings.max_iter
        budgets = [max_iter, None if total is None else max(total - self.iterations, 0)]
        options |= {
            "max_iter": min((each for each in budgets if each is not None), default=None),
            "time_limit": max(time_share * (self.settings.time_limit - self.seconds), _INSTANT),
        }

        def at_check(progress: Progress) -> bool:
            return self.stop_reason() is Status.INTERRUPTED

        if not isinstance(problem, Problem):
            if sum(problem.shape) > LARGEST_FOR_FALLBACK:
                options["fallback"] = "none"
            problem = problem_of(problem)
        result = self._solve(problem, self.settings, warm_start=start, callback=at_check, **options)
        self._is_interrupted |= result.status is Status.INTERRUPTED
        self.iterations += result.iterations
        self.count += 1
        return result
