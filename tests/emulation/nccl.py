"""The part of cupy.cuda.nccl that pdcs uses, after CuPy's nccl.pyx. MPI carries the numbers."""

import ctypes
import itertools
import os
import sys
from functools import partial

import numpy as np
from mpi4py import MPI

from emulation import stand_in
from emulation.machine import Misuse, machine
from pdcs.distributed.waiting import wait

available = True
NCCL_SUM, NCCL_MAX = 0, 2
NCCL_FLOAT64 = 8

_ID_BYTES = 128
_ids = itertools.count()


class NcclError(RuntimeError):
    pass


def get_unique_id():
    return f"{MPI.COMM_WORLD.rank} {next(_ids)}".encode().ljust(_ID_BYTES)


class NcclCommunicator:
    def __init__(self, ndev, commId, rank):
        """The ranks find each other by the id alone, and each brings its current card."""
        if len(commId) != _ID_BYTES or not machine.thread.has_context:
            raise Misuse("a communicator without an id, or without a card")

        world, self._gpu = MPI.COMM_WORLD, machine.thread.card
        root, tag = map(int, commId.split())
        own = rank, world.rank, _bus_id(self._gpu)
        if world.rank == root:
            members = sorted([own, *(world.recv(tag=tag) for _ in range(ndev - 1))])
            for _, other, _ in members[1:]:
                world.send(members, other, tag)
        else:
            world.send(own, root, tag)
            members = world.recv(source=root, tag=tag)

        ranks, in_world, cards = zip(*members, strict=True)
        if ranks != tuple(range(ndev)) or len(set(cards)) < ndev:
            raise NcclError("NCCL_ERROR_INVALID_USAGE: invalid usage")
        self._ranks = world.Create_group(world.group.Incl(in_world))
        self._graphs, self._latest_graph = 0, None  # of those that hold an exchange of ours

    def allReduce(self, sendbuf, recvbuf, count, datatype, op, stream):
        operation = {NCCL_SUM: MPI.SUM, NCCL_MAX: MPI.MAX}[op]
        array = self._array(sendbuf, recvbuf, count, datatype)
        self._queue(stream, lambda: self._ranks.Iallreduce(MPI.IN_PLACE, array, operation))

    def broadcast(self, sendbuff, recvbuff, count, datatype, root, stream):
        array = self._array(sendbuff, recvbuff, count, datatype)
        self._queue(stream, lambda: self._ranks.Ibcast(array, root))

    def _array(self, source, target, count, datatype):
        if source != target or datatype != NCCL_FLOAT64:
            raise Misuse("the stand-in exchanges only doubles, in place")
        return np.ctypeslib.as_array((ctypes.c_double * count).from_address(target))

    def _queue(self, stream, start):
        """Like a kernel, it becomes part of a graph that is being captured."""
        current = machine.thread.streams[-1]
        if stream != current.ptr or machine.thread.card != self._gpu:
            raise Misuse("an exchange that is not ordered with the kernels")

        if current.captured is None:
            self._exchange(start, graph=0)
            return

        machine.counts["captured exchange"] += 1
        self._graphs += current.captured is not self._latest_graph
        self._latest_graph = current.captured
        current.captured.append(partial(self._exchange, start, self._graphs))

    def _exchange(self, start, graph):
        """NCCL's guide: all ranks launch it directly, or all from graphs of the same capture."""
        graphs = np.empty(self._ranks.size, np.int64)
        wait(self._ranks.Iallgather(np.array([graph], np.int64), graphs))
        if (graphs != graph).any():
            print(f"the ranks launch one exchange from the graphs {graphs}", file=sys.stderr)
            raise Misuse("a capture that is not uniform")
        wait(start())


def _bus_id(device):
    """As in CUDA, CUDA_VISIBLE_DEVICES says which of the machine's cards an index stands for."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return f"0000:{int(visible.split(',')[device]) if visible else device:02x}:00.0"


def install(**traits):
    sys.modules["cupy.cuda.nccl"] = sys.modules[__name__]
    stand_in.MODULES["cupy"].cuda.runtime.deviceGetPCIBusId = _bus_id
    return stand_in.install(**traits)
