"""What may go wrong on one rank alone. Each function patches the ranks for one job."""

import itertools
from unittest.mock import patch

from pdcs.errors import DeviceFaultError
from pdcs.pdhg.loop import Loop
from pdcs.runtime.stop_token import StopToken


def _at_third_restart(mishap):
    restart, calls = Loop._restart, itertools.count(1)

    def patched(loop, *arguments):
        if next(calls) == 3:
            mishap(loop)
        return restart(loop, *arguments)

    patch.object(Loop, "_restart", patched).start()


def device_fault(rank):
    def fail(loop):
        raise DeviceFaultError("the device of rank 1 failed")

    if rank == 1:
        _at_third_restart(fail)


def extra_collective(rank):
    if rank == 1:
        _at_third_restart(lambda loop: loop.engine.form.nonzeros)


def fast_clock(rank):
    """Rank 1 finds that an hour has passed."""
    start = StopToken.__init__

    def patched(token, *arguments):
        start(token, *arguments)
        token._started -= 3600

    if rank == 1:
        patch.object(StopToken, "__init__", patched).start()


def no_room_for_a_working_set(rank):
    patch("pdcs.pdhg.screening._ROUND_TRIPS", 0).start()
    if rank == 1:
        patch("pdcs.pdhg.screening.screened_problem", side_effect=MemoryError).start()


def stop_at_once(progress):
    return True


def fail_at_once(progress):
    raise KeyError("from the callback")
