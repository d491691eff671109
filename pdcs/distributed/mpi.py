"""The communicator over MPI. `pdcs.communicator` says what each operation does."""

import gc
import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import numpy as np

from pdcs.communicator import Combination, Communicator, Question, T
from pdcs.device.launch import EXCHANGE, DeviceArray, Launch, Stages
from pdcs.distributed.agreement import Agreement
from pdcs.distributed.device import RankDevice
from pdcs.distributed.waiting import wait

# From these sizes on, Open MPI spreads an all-reduce over all links, but only if it is not in
# place. In place it takes a binomial tree, which moves the whole array log(ranks) times.
_SPREAD_RANKS = 4
_SPREAD_BYTES = 1 << 16


@contextmanager
def connected(ranks: Any, stop_code: Callable[[], int] = int) -> Iterator["MpiCommunicator"]:
    """Yields a communicator of our own over the ranks of an mpi4py one, and frees it afterwards."""
    from mpi4py import MPI
    from mpi4py.util import pkl5  # which sends arrays of any size, without a copy

    if not isinstance(ranks, MPI.Intracomm) or ranks == MPI.COMM_NULL:
        raise TypeError(f"an mpi4py communicator is needed, not {type(ranks).__name__}")

    handle = pkl5.Intracomm(ranks.Dup())
    world = MpiCommunicator(handle, Agreement(handle, stop_code))
    try:
        yield world
    except BaseException as error:
        if world.outlasting:
            traceback.clear_frames(error.__traceback__)  # which hold the engine
        raise
    finally:
        world.free()


class MpiCommunicator(Communicator):
    is_distributed = True

    def __init__(self, handle: Any, agreement: Agreement) -> None:
        """The agreement is among all ranks, also where the handle is of only some."""
        from mpi4py import MPI

        self._mpi: Any = MPI
        self.handle, self.agreement = handle, agreement
        self.rank, self.size = handle.rank, handle.size
        self.outlasting: list[Any] = []  # what must be destroyed only after the engine
        self._groups: list[MpiCommunicator] = []
        self._spare = np.empty(0, np.uint8)  # for a copy of the longest array so far

    @property
    def stop_code(self) -> int:
        return self.agreement.stop_code

    def split(self, colour: int) -> "MpiCommunicator":
        with self.agreement.collective("split"):
            handle = self.handle.Split(colour, self.rank)
        self._groups.append(MpiCommunicator(handle, self.agreement))
        return self._groups[-1]

    def free(self) -> None:
        for group in self._groups:
            group.free()
        if self.outlasting:
            gc.collect()
            self.outlasting.clear()
        self.handle.Free()

    def combined(self, values: Any, how: Combination) -> Any:
        if self.size == 1:  # as are then all groups of its kind
            return values
        array = np.array(values, order="C")
        with self.agreement.collective(how):
            self._in_place(array, how)
        return array

    def summed_on_root(self, array: T) -> T:
        ends = (self._mpi.IN_PLACE, array) if self.is_root else (array, None)
        with self.agreement.collective("reduce"):
            wait(self.handle.Ireduce(*ends))
        return array

    def gathered(self, value: T) -> list[T]:
        text, sizes = pickle.dumps(value), np.empty(self.size, np.int64)
        with self.agreement.collective("allgather"):
            wait(self.handle.Iallgather(np.array([len(text)], np.int64), sizes))
            texts = np.empty(sizes.sum(), np.uint8)
            wait(self.handle.Iallgatherv(np.frombuffer(text, np.uint8), (texts, sizes)))
        return [pickle.loads(each.data) for each in np.split(texts, sizes.cumsum()[:-1])]

    def gathered_on_root(self, value: T) -> list[T]:
        with self.agreement.collective("gather"):
            return self.handle.gather(value) or []

    def broadcast(self, value: T | None) -> T:
        with self.agreement.collective("broadcast"):
            shared: T = self.handle.bcast(value)
        return shared

    def ask_root(self, question: Question, answer: Callable[[Question], T]) -> T:
        own: Any = answer(question) if self.is_root else None
        for rank in range(1, self.size):
            asked = self._passed(question, rank, 0)
            reply = self._passed(answer(asked) if self.is_root else None, 0, rank)
            own = reply if rank == self.rank else own
        return own  # type: ignore[no-any-return]

    def _passed(self, value: Any, source: int, target: int) -> Any:
        """Returns the source's value on the target, and None on the other ranks."""
        with self.agreement.collective("send"):
            if self.rank == source:
                self.handle.send(value, target)
            return self.handle.recv(source=source) if self.rank == target else None

    def passed_on(self, value: T, shift: int) -> T:
        target, source = (self.rank + shift) % self.size, (self.rank - shift) % self.size
        with self.agreement.collective("sendrecv"):
            return self.handle.sendrecv(value, target, source=source) if shift else value

    def jointly(self) -> AbstractContextManager[None]:
        return self.agreement.jointly()

    def exchange(self, array: DeviceArray, how: Combination) -> Stages:
        if self.size == 1 or not len(array):
            return []
        return [[Launch(EXCHANGE, np.arange(2), {"call": self._call(array, how)})]]

    def driving(self, device: Any) -> Any:
        return RankDevice(device, self.agreement, self.size)

    def _call(self, array: DeviceArray, how: Combination) -> Callable[[], None]:
        return partial(self._in_place, array, how)

    def _in_place(self, array: Any, how: Combination) -> None:
        mpi = self._mpi
        if how == "first":
            wait(self.handle.Ibcast(array))
            return

        is_spread = self.size >= _SPREAD_RANKS and array.nbytes >= _SPREAD_BYTES
        source = self._copy_of(array) if is_spread else mpi.IN_PLACE
        wait(self.handle.Iallreduce(source, array, mpi.SUM if how == "sum" else mpi.MAX))

    def _copy_of(self, array: Any) -> Any:
        """Returns a copy that lasts until the next, so that an iteration allocates nothing."""
        if len(self._spare) < array.nbytes:
            self._spare = np.empty(array.nbytes, np.uint8)
        copy = np.ndarray(array.shape, array.dtype, self._spare)
        copy[...] = array
        return copy
