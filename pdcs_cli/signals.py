"""Ctrl-C, a closed terminal, and the signals by which launchers and schedulers stop a run."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

# Open MPI follows the first three with SIGKILL, and passes only the last two on as they are.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2)


class Aborted(BaseException):
    """Unwinds at once, so that drafts are removed and the terminal is restored."""

    def __init__(self, signal_number: int) -> None:
        self.exit_code = 128 + signal_number


@dataclass
class StopRequest:
    exit_code: int = 0  # 0 until a stop is asked for

    def ask(self, exit_code: int) -> None:
        self.exit_code = self.exit_code or exit_code

    def is_made(self) -> bool:
        return self.exit_code != 0


def _install(handler: Callable[[int, object], None]) -> dict[int, Any]:
    """Returns the earlier handlers. Under nohup, SIGHUP stays ignored."""
    return {
        number: signal.signal(number, handler)
        for number in STOP_SIGNALS
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN
    }


def abort_on_signals() -> None:
    def abort(number: int, frame: object) -> None:
        raise Aborted(number)

    _install(abort)


@contextmanager
def deferred(second_aborts: bool = True) -> Iterator[StopRequest]:
    """Inside, the first signal only asks the work to stop.

    SIGHUP is never a second one, nor makes one: a closed terminal sends it twice, from the shell
    and from the system, and a logout sends it together with SIGTERM.
    """
    request = StopRequest()
    was_asked = False

    def handle(number: int, frame: object) -> None:
        nonlocal was_asked
        if number != signal.SIGHUP:
            if was_asked and second_aborts:
                raise Aborted(number)
            was_asked = True
        request.ask(128 + number)

    earlier = _install(handle)
    try:
        yield request
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def blocked() -> Iterator[None]:
    """A process that is started inside begins with the signals blocked too."""
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
