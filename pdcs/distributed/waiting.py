"""Waiting for other ranks. MPI's own waits spin, which starves a rank that shares the core."""

import os
import time
from typing import Any

_SPIN = 2e-5  # seconds; most waits within a step end sooner
_LONG_WAIT = 2e-3  # is for rank 0's own work, such as reading or a verdict
_NAP_SHARE = 0.02  # of the wait so far, which is all that sleeping can add to it
_LONGEST_NAP = 0.02

# On a crowded core a yield gives away a whole time slice, where a sleeper gets it back at once.
_SLOW_YIELD = 1e-3
_CROWDED_FOR = 100.0  # times that yield
_crowded_until = 0.0


def wait(request: Any, may_be_long: bool = False) -> None:
    """Waits for an exchange to end.

    MPI moves data only while it is asked, so a large exchange must not sleep without need.
    """
    global _crowded_until

    started = time.perf_counter()
    while not request.Test():
        now = time.perf_counter()
        if now - started < _SPIN:
            continue

        if now < _crowded_until or (may_be_long and now - started > _LONG_WAIT):
            time.sleep(min(_NAP_SHARE * (now - started), _LONGEST_NAP) if may_be_long else _SPIN)
        else:
            os.sched_yield()
            if (lost := time.perf_counter() - now) > _SLOW_YIELD:
                _crowded_until = now + min(_CROWDED_FOR * lost, 1.0)
