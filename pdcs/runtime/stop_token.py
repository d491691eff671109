"""The clock and the interrupts of one solve."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pdcs.communicator import SOLO, Communicator
from pdcs.status import Status

Poll = Callable[[], None]  # raises to abandon the work


class StoppedError(Exception):
    """Abandons a set-up, as time is up or the solve is interrupted. It never reaches the caller."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Usage(NamedTuple):
    """What a solve has taken so far, under the names of a result."""

    iterations: int = 0
    solve_seconds: float = 0.0
    device_seconds: float = 0.0


class Reading(NamedTuple):
    elapsed: float
    is_interrupted: bool


class StopToken:
    """Every decision that depends on more than the iterates comes from `read`.

    The ranks that share a solve all get the same reading, so they decide alike.
    """

    def __init__(
        self,
        time_limit: float = float("inf"),
        is_interrupted: Callable[[], bool] = lambda: False,
        communicator: Communicator = SOLO,
    ) -> None:
        self.communicator = communicator
        self._started = time.perf_counter()
        self._time_limit = time_limit
        self.reserve = 0.0  # time is up so much sooner, for work that cannot be cut short
        self._is_signalled = is_interrupted
        self._is_interrupted = False

    def read(self) -> Reading:
        self._is_interrupted |= self._is_signalled()
        own = time.perf_counter() - self._started, self._is_interrupted
        elapsed, is_interrupted = self.communicator.combined(own, "largest")
        return Reading(float(elapsed), bool(is_interrupted))

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Makes readings inside the block this rank's own, for work that others do not share."""
        communicator, self.communicator = self.communicator, SOLO
        try:
            yield
        finally:
            self.communicator = communicator

    def interrupt(self) -> None:
        self._is_interrupted = True

    @property
    def seconds(self) -> float:
        """For reports only."""
        return time.perf_counter() - self._started

    def stop_reason(self) -> Status | None:
        reading = self.read()
        if reading.is_interrupted:
            return Status.INTERRUPTED
        return Status.TIME_LIMIT if reading.elapsed + self.reserve >= self._time_limit else None

    def should_stop(self) -> bool:
        """Returns whether to stop, for work that must be left in a usable state."""
        return self.stop_reason() is not None

    def poll(self) -> None:
        """Raises if the run must stop, for set-up, which is simply dropped."""
        if status := self.stop_reason():
            raise StoppedError(status)
