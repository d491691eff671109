"""Telling the caller how a solve goes."""

import math

import numpy as np

from pdcs.device.runner import Stopwatch
from pdcs.observer import Observer
from pdcs.optimality.errors import Errors
from pdcs.pdhg.loop import Loop
from pdcs.pdhg.state import Counts
from pdcs.result import Progress, Result
from pdcs.runtime.stop_token import StopToken, Usage
from pdcs.status import Status


class ProgressReporter:
    """Counts on from one loop to the next, as a search for a feasible point has its own."""

    def __init__(self, observer: Observer, stop_token: StopToken, sign: float) -> None:
        self._observer = observer
        self.notice, self.event = observer.notice, observer.event
        self._stop_token = stop_token
        self._sign = sign
        self.earlier = Usage()  # of the runs that this one resumes
        self.device = "cpu"

        self._counts: list[Counts] = []
        self._stopwatches: list[Stopwatch] = []
        self._device_seconds = 0.0
        self._step = self._weight = math.nan

    @property
    def iterations(self) -> int:
        """A loop that resumes takes the earlier ones over."""
        if not self._counts:
            return self.earlier.iterations
        return sum(counts.iterations for counts in self._counts)

    @property
    def _seconds(self) -> float:
        return self.earlier.solve_seconds + self._stop_token.seconds

    def usage(self) -> Usage:
        self._device_seconds += sum(stopwatch.take() for stopwatch in self._stopwatches)
        device_seconds = self.earlier.device_seconds + self._device_seconds
        return Usage(self.iterations, self._seconds, device_seconds)

    def follow(self, loop: Loop) -> None:
        self._counts.append(loop.state)
        self._stopwatches.append(loop.engine.stopwatch)
        self.device = loop.engine.device.name

        working = loop.engine.form
        rows, columns = working.shape
        sizes = f"{rows} rows, {columns} columns, {working.nonzeros} nonzeros"
        self._observer.detail(f"working problem: {sizes}")

    def set_up_ends(self) -> None:
        self._observer.detail(
            f"set-up took {self._stop_token.read().elapsed:.3f} s on {self.device}"
        )

    def note_steps(self, loop: Loop) -> None:
        self._step, self._weight = loop.engine.step, loop.engine.weight

    def check(self, loop: Loop, errors: Errors) -> None:
        if not self._observer.progress:
            return
        self.note_steps(loop)
        objectives = self._sign * errors.objective, self._sign * errors.dual_objective
        reply = self._send(Status.CONTINUE, *objectives, *errors.relative)

        # Not any true value: a callback may end in `file.write`, which returns a count.
        if reply is True or reply is np.True_:
            self._stop_token.interrupt()

    def end(self, result: Result) -> None:
        errors = result.primal_residual, result.dual_residual, result.gap
        self._send(result.status, result.objective, result.dual_objective, *errors)

    def _send(self, status: Status, *measures: float) -> object:
        objective, dual_objective, primal_residual, dual_residual, gap = measures
        record = Progress(
            iteration=self.iterations,
            seconds=self._seconds,
            objective=objective,
            dual_objective=dual_objective,
            primal_residual=primal_residual,
            dual_residual=dual_residual,
            gap=gap,
            step=self._step,
            weight=self._weight,
            restarts=sum(counts.restarts for counts in self._counts),
            status=status,
        )
        return self._observer.progress and self._observer.progress(record)
