"""Ranks that add up arrays: by MPI in the host's memory, and by NCCL between cards."""

import pickle
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from pdcs.backends.devices.cuda.card import open_card
from pdcs.backends.devices.cuda.runtime import first_line
from pdcs.backends.devices.launch import EXCHANGE, DeviceArray, Launch, Stages
from pdcs.distributed.crew import Crew
from pdcs.distributed.device import RankDevice
from pdcs.distributed.waiting import wait
from pdcs.errors import DeviceUnavailableError
from pdcs.problem.standard_form import StandardForm
from pdcs.sharing import Combination, Group, Sharing

T = TypeVar("T")

# From these sizes on, Open MPI spreads an all-reduce over all links, but only if it is not in
# place. In place it takes a binomial tree, which moves the whole array log(ranks) times.
_SPREAD_RANKS = 4
_SPREAD_BYTES = 1 << 16


def connected_sides(
    block: StandardForm, place: tuple[int, int], group_of: Callable[[int], Group]
) -> tuple[Sharing, Sharing]:
    """The sharing of a block's columns, and of its rows, through new groups of that kind."""
    everyone, with_columns, with_rows = map(group_of, (0, *place))
    return (
        block.columns.sharing._replace(everyone=everyone, copies=with_columns, blocks=with_rows),
        block.rows.sharing._replace(everyone=everyone, copies=with_rows, blocks=with_columns),
    )


class MpiGroup:
    def __init__(self, crew: Crew, colour: int) -> None:
        """Of the ranks that give the same colour."""
        self._crew = crew
        self._communicator = crew.split(colour)
        self.rank: int = self._communicator.rank
        self.size: int = self._communicator.size
        self._spare = np.empty(0, np.uint8)  # for a copy of the longest array so far

    def combined(self, values: Any, how: Combination) -> Any:
        if self.size == 1:  # as are then all groups of its kind
            return values
        array = np.array(values, order="C")
        self._crew.agree()
        self._in_place(array, how)
        return array

    def gathered(self, value: T) -> list[T]:
        text, sizes = pickle.dumps(value), np.empty(self.size, np.int64)
        self._crew.agree()
        wait(self._communicator.Iallgather(np.array([len(text)], np.int64), sizes))

        texts = np.empty(sizes.sum(), np.uint8)
        wait(self._communicator.Iallgatherv(np.frombuffer(text, np.uint8), (texts, sizes)))
        return [pickle.loads(each.data) for each in np.split(texts, sizes.cumsum()[:-1])]

    def exchange(self, array: DeviceArray, how: Combination) -> Stages:
        if self.size == 1 or not len(array):
            return []
        return [[Launch(EXCHANGE, np.arange(2), {"call": self._call(array, how)})]]

    def driving(self, device: Any) -> Any:
        return RankDevice(device, self._crew)

    def _call(self, array: DeviceArray, how: Combination) -> Callable[[], None]:
        return partial(self._in_place, array, how)

    def _in_place(self, array: Any, how: Combination) -> None:
        mpi, communicator = self._crew.mpi, self._communicator
        if how == "first":
            wait(communicator.Ibcast(array))
            return

        is_spread = self.size >= _SPREAD_RANKS and array.nbytes >= _SPREAD_BYTES
        source = self._copy_of(array) if is_spread else mpi.IN_PLACE
        wait(communicator.Iallreduce(source, array, mpi.SUM if how == "sum" else mpi.MAX))

    def _copy_of(self, array: Any) -> Any:
        """Returns a copy that lasts until the next, so that an iteration allocates nothing."""
        if len(self._spare) < array.nbytes:
            self._spare = np.empty(array.nbytes, np.uint8)
        copy = np.ndarray(array.shape, array.dtype, self._spare)
        copy[...] = array
        return copy


def load_nccl() -> Any:
    nccl = import_module("cupy.cuda.nccl")
    if not nccl.available:
        raise DeviceUnavailableError(
            "several GPUs need NCCL: pip install nvidia-nccl-cu13, or nvidia-nccl-cu12 for CUDA 12"
        )
    return nccl


class NcclGroup(MpiGroup):
    """An exchange is queued on the solver's stream, and so becomes part of its graphs."""

    def __init__(self, crew: Crew, colour: int, card_index: int) -> None:
        super().__init__(crew, colour)
        self._card, self._nccl = open_card(card_index), load_nccl()
        if self.size == 1:
            return

        name = self._nccl.get_unique_id() if self.rank == 0 else None
        crew.agree()
        name = self._communicator.bcast(name)
        try:
            with self._card.current():
                self._cards = self._nccl.NcclCommunicator(self.size, name, self.rank)
        except self._nccl.NcclError as error:
            advice = "each rank needs a card of its own, and NCCL_DEBUG=WARN says more"
            raise DeviceUnavailableError(f"NCCL failed ({first_line(error)}): {advice}") from None
        crew.outlasting.append(self._cards)  # no graph may outlive its communicator

    def _call(self, array: DeviceArray, how: Combination) -> Callable[[], None]:
        return partial(self._on_stream, array, how)

    def _on_stream(self, array: DeviceArray, how: Combination) -> None:
        nccl, stream = self._nccl, self._card.cupy.cuda.get_current_stream().ptr
        in_place = array.data.ptr, array.data.ptr, len(array), nccl.NCCL_FLOAT64
        if how == "first":
            self._cards.broadcast(*in_place, 0, stream)
        else:
            operation = nccl.NCCL_SUM if how == "sum" else nccl.NCCL_MAX
            self._cards.allReduce(*in_place, operation, stream)
