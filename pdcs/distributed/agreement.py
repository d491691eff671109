"""No failure leaves a rank waiting, by one rule: every collective begins with the same all-reduce.

A rank that has failed joins that all-reduce too, so it meets the others wherever they are.
"""

import os
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pdcs.distributed.waiting import wait
from pdcs.status import Status

_INTERRUPTED = 130  # the exit code of Ctrl-C


class _AgreedFailure(BaseException):
    """Carries a failure that all ranks know of to the nearest `jointly`, past any other handler."""


class Agreement:
    def __init__(self, world: Any, stop_code: Callable[[], int]) -> None:
        """`stop_code` returns the exit code of a signal that this rank has had, or 0."""
        from mpi4py import MPI

        self.stop_code = 0  # the largest of the ranks', as of the last collective
        self._mpi: Any = MPI
        self._world = world
        self._own_stop_code = stop_code

    @contextmanager
    def collective(self, name: str) -> Iterator[None]:
        """Runs the block once all ranks have reached one of that name."""
        self._agree(name)
        with self._or_abort():
            yield

    @contextmanager
    def jointly(self) -> Iterator[None]:
        self._agree("start")  # so that an earlier failure is not taken for one of this block
        try:
            try:
                yield
            except _AgreedFailure:
                raise
            except BaseException as own:
                self._agree("end", own)
            self._agree("end")
            return
        except _AgreedFailure as agreed:
            failure = agreed.args[0]
        raise failure

    def largest(self, number: int) -> int:
        """Returns the largest of the ranks' numbers. It is for use inside a `collective`."""
        return self._largest([number])[0]

    def _largest(self, numbers: list[int], may_be_long: bool = False) -> list[int]:
        array = np.array(numbers, np.int64)
        wait(self._world.Iallreduce(self._mpi.IN_PLACE, array, self._mpi.MAX), may_be_long)
        return list(array.tolist())

    def _agree(self, name: str, failure: BaseException | None = None) -> None:
        with self._or_abort():
            tag = zlib.crc32(name.encode())
            own = [failure is not None, self._own_stop_code(), tag, -tag]
            has_failed, self.stop_code, highest, lowest = self._largest(own, may_be_long=True)
            failures = self._world.allgather(failure and _portable(failure)) if has_failed else []

        if has_failed:
            raise _AgreedFailure(failure or next(filter(None, failures)))
        if highest != -lowest:
            raise _AgreedFailure(RuntimeError(f"the ranks are out of step, this one at {name!r}"))

    @contextmanager
    def _or_abort(self) -> Iterator[None]:
        """Aborts all ranks on a failure, as no message reaches those inside an exchange."""
        try:
            yield
            return
        except Exception as error:
            cause, exit_code = str(error) or repr(error), Status.NUMERICAL_ERROR.exit_code
        except BaseException as stop:
            cause, exit_code = "stopped", getattr(stop, "exit_code", _INTERRUPTED)

        print(f"pdcs: rank {self._world.rank}: {cause}", file=sys.stderr, flush=True)
        self._world.Abort(exit_code)
        os._exit(exit_code)


def _portable(error: BaseException) -> BaseException:
    """Returns an exception like this one that survives pickling."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        is_memory = isinstance(error, MemoryError)
        return MemoryError(str(error)) if is_memory else RuntimeError(repr(error))
    return copy
