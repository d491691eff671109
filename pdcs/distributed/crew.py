"""The ranks as one program: rank 0 decides, and every rank carries out the calls that it makes.

No failure can leave a rank waiting, by one rule: whatever involves other ranks comes straight
after `agree`. A rank that has failed calls that too, so it meets the others wherever they are.
"""

import gc
import os
import pickle
import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any, NoReturn, TypeVar

import numpy as np

from pdcs.distributed.waiting import wait
from pdcs.status import Status

T = TypeVar("T")

_SHORT_CALL = 512  # bytes; nearly every call of the loop fits, and so takes one broadcast
_LONGEST_MESSAGE = 1 << 30  # bytes; before its version 4, MPI counts in 32 bits
_INTERRUPTED = 130


@dataclass(frozen=True)
class Handle:
    """Of something that each rank keeps. As an argument of a call, it stands for the rank's own."""

    number: int


class _AgreedError(Exception):
    """Every rank knows of the failure that is its argument."""


class Crew:
    def __init__(self, communicator: Any, stop_code: Callable[[], int] = lambda: 0) -> None:
        """`stop_code` is not 0 once this rank has been asked to stop."""
        from mpi4py import MPI
        from mpi4py.util import pkl5  # which sends arrays of any size, without a copy

        if not isinstance(communicator, MPI.Intracomm) or communicator == MPI.COMM_NULL:
            raise TypeError(f"an mpi4py communicator is needed, not {type(communicator).__name__}")

        self.mpi: Any = MPI
        self.world: Any = pkl5.Intracomm(communicator.Dup())
        self.rank: int = self.world.rank
        self.size: int = self.world.size
        self.stop_code = 0  # the largest of the ranks', as of the last call
        self.outlasting: list[Any] = []  # what must go only after all that the ranks keep

        self._own_stop_code = stop_code
        self._flags = np.zeros(2, np.int64)
        self._kept: dict[int, Any] = {}
        self._numbers = count()
        self._dropped: list[int] = []
        self._communicators = [self.world]

    def lead(self, work: Callable[[], T]) -> T:
        """Rank 0 does the work, while the others serve. All get its result, or its exception."""
        if self.rank == 0:
            try:
                ending: tuple[Any, BaseException | None] = work(), None
            except BaseException as error:
                ending = None, error
            self._announce((None, (ending[0], ending[1] and _portable(ending[1])), []))
        else:
            ending = self._serve()

        self._kept.clear()
        if self.outlasting:
            gc.collect()
            self.outlasting.clear()
        for communicator in self._communicators:
            communicator.Free()

        result: T = ending[0]
        if ending[1]:
            raise ending[1]
        return result

    # For rank 0. Functions and arguments are pickled.

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Every rank calls the function. Returns rank 0's result, or raises the first failure."""
        return self._order(function, arguments, arguments)  # type: ignore[no-any-return]

    def keep(self, function: Callable[..., Any], *arguments: Any) -> Handle:
        """Every rank keeps its result, for as long as the handle lives."""
        handle = self._new_handle()
        self.call(_keep, self, handle.number, function, *arguments)
        return handle

    def gather(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """Every rank's result."""
        return self.call(_gather, self, function, *arguments)

    def deal(self, piece_of: Callable[[int], Any]) -> Handle:
        """Every rank keeps its own piece. Rank 0 makes them one at a time, in order."""
        handle = self._new_handle()
        self._order(_deal, (self, handle.number, None), (self, handle.number, piece_of))
        return handle

    def own(self, handle: Handle) -> Any:
        return self._kept[handle.number]

    # For every rank, inside a call.

    def agree(self, failure: Exception | None = None) -> None:
        """Waits for all ranks, and abandons the call on all if any has failed."""
        self._flags[:] = failure is not None, self._own_stop_code()
        wait(self.world.Iallreduce(self.mpi.IN_PLACE, self._flags, self.mpi.MAX), may_be_long=True)

        has_failed, self.stop_code = self._flags.tolist()
        if has_failed:
            failures = self.world.allgather(failure and _portable(failure))
            raise _AgreedError(failure or next(filter(None, failures)))

    def any(self, flag: bool) -> bool:
        self.agree()
        return bool(self.largest(flag))

    def largest(self, number: int) -> int:
        """Returns the largest of the ranks' numbers. Only for use where all have just agreed."""
        numbers = np.array([number], np.int64)
        wait(self.world.Iallreduce(self.mpi.IN_PLACE, numbers, self.mpi.MAX))
        return int(numbers[0])

    def split(self, colour: int) -> Any:
        """The communicator of the ranks that give the same colour."""
        self.agree()
        self._communicators.append(self.world.Split(colour, self.rank))
        return self._communicators[-1]

    def abort(self, message: str, exit_code: int = Status.NUMERICAL_ERROR.exit_code) -> NoReturn:
        """The last resort, for a failure in the middle of an exchange."""
        print(f"pdcs: rank {self.rank}: {message}", file=sys.stderr, flush=True)
        self.world.Abort(exit_code)
        os._exit(exit_code)

    def __reduce__(self) -> tuple[type[Handle], tuple[int]]:
        """As an argument, it stands for each rank's own."""
        return Handle, (-1,)

    def _new_handle(self) -> Handle:
        handle = Handle(next(self._numbers))
        weakref.finalize(handle, self._dropped.append, handle.number)
        return handle

    def _order(self, function: Any, theirs: tuple[Any, ...], own: tuple[Any, ...]) -> Any:
        dropped = [self._dropped.pop() for _ in range(len(self._dropped))]
        try:
            with self._whole():
                self._announce((function, theirs, dropped))
                return self._perform(function, own, dropped)
        except _AgreedError as agreed:
            failure = agreed.args[0]
        raise failure

    def _serve(self) -> Any:
        with self._whole():
            while True:
                function, arguments, dropped = self._announce(None)
                if function is None:
                    return arguments
                try:
                    self._perform(function, arguments, dropped)
                except _AgreedError:
                    continue  # rank 0 decides what follows

    @contextmanager
    def _whole(self) -> Iterator[None]:
        """A rank that leaves in the middle of a call must take the others with it."""
        try:
            yield
        except _AgreedError:
            raise
        except Exception as error:
            self.abort(repr(error))
        except BaseException as stop:
            self.abort("stopped", getattr(stop, "exit_code", _INTERRUPTED))

    def _announce(self, message: Any) -> Any:
        """From rank 0 to all. A long one is preceded by the sizes of its text and its arrays."""
        short, pieces = bytearray(_SHORT_CALL), list[Any]()
        if self.rank == 0:
            text = pickle.dumps(message, 5, buffer_callback=lambda each: pieces.append(each.raw()))
            if pieces or len(text) > _SHORT_CALL:
                pieces.insert(0, text)
                text = pickle.dumps([len(piece) for piece in pieces])
            memoryview(short)[: len(text)] = text
        wait(self.world.Ibcast(short), may_be_long=True)

        if not isinstance(first := pickle.loads(short), list):
            return first
        pieces = pieces or [np.empty(size, np.uint8) for size in first]
        for piece in pieces:
            for start in range(0, len(piece), _LONGEST_MESSAGE):
                wait(self.world.Ibcast(memoryview(piece)[start : start + _LONGEST_MESSAGE]))
        return self.rank and pickle.loads(pieces[0], buffers=pieces[1:])

    def _perform(self, function: Any, arguments: tuple[Any, ...], dropped: list[int]) -> Any:
        for number in dropped:
            self._kept.pop(number, None)

        try:
            with np.errstate(all="ignore"):  # overflow shows as a status
                result = function(*map(self._resolved, arguments))
        except _AgreedError:
            raise
        except Exception as failure:
            self.agree(failure)
        self.agree()
        return result

    def _resolved(self, argument: Any) -> Any:
        if not isinstance(argument, Handle):
            return argument
        return self if argument.number < 0 else self._kept[argument.number]


def _portable(error: BaseException) -> BaseException:
    """Not every exception survives pickling."""
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        return (
            MemoryError(str(error)) if isinstance(error, MemoryError) else RuntimeError(repr(error))
        )
    return copy


def _keep(crew: Crew, number: int, function: Callable[..., Any], *arguments: Any) -> None:
    crew._kept[number] = function(*arguments)


def _gather(crew: Crew, function: Callable[..., T], *arguments: Any) -> list[T]:
    result = function(*arguments)
    crew.agree()
    return crew.world.gather(result)  # type: ignore[no-any-return]


def _deal(crew: Crew, number: int, piece_of: Any) -> None:
    for rank in range(crew.size):
        piece = piece_of(rank) if crew.rank == 0 else None
        crew.agree()

        if rank == crew.rank:
            crew._kept[number] = crew.world.recv(source=0) if rank else piece
        elif crew.rank == 0:
            crew.world.send(piece, rank)
        del piece  # its memory serves the next
