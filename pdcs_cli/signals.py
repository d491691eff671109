"""Ctrl-C and SIGTERM."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Aborted(BaseException):
    """Unwinds at once, so that drafts are removed and the terminal is restored."""

    def __init__(self, signal_number: int) -> None:
        self.exit_code = 128 + signal_number


def _abort(number: int, frame: object) -> None:
    raise Aborted(number)


def abort_on_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, _abort)


@dataclass
class StopRequest:
    exit_code: int = 0  # 0 until a signal comes


@contextmanager
def deferred(second_aborts: bool = True) -> Iterator[StopRequest]:
    """Inside, the first signal only asks the work to stop."""
    request = StopRequest()

    def handle(number: int, frame: object) -> None:
        if request.exit_code and second_aborts:
            raise Aborted(number)
        request.exit_code = request.exit_code or 128 + number

    earlier = {number: signal.signal(number, handle) for number in STOP_SIGNALS}
    try:
        yield request
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
