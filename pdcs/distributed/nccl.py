"""The communicator between GPUs. NCCL combines their arrays, and MPI does all the rest."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from pdcs.communicator import Combination
from pdcs.device.cuda.gpu import open_gpu
from pdcs.device.cuda.runtime import first_line
from pdcs.device.launch import DeviceArray
from pdcs.distributed.mpi import MpiCommunicator
from pdcs.errors import DeviceUnavailableError


def load_nccl() -> Any:
    nccl = import_module("cupy.cuda.nccl")
    if not nccl.available:
        raise DeviceUnavailableError(
            "several GPUs need NCCL: pip install nvidia-nccl-cu13, or nvidia-nccl-cu12 for CUDA 12"
        )
    return nccl


class NcclCommunicator(MpiCommunicator):
    """An exchange is queued on the solver's stream, and so becomes part of its graphs."""

    def __init__(self, ranks: MpiCommunicator, gpu_index: int) -> None:
        super().__init__(ranks.handle, ranks.agreement)
        self._gpu, self._nccl = open_gpu(gpu_index), load_nccl()
        if self.size == 1:
            return

        name = self.from_root(self._nccl.get_unique_id)
        try:
            with self._gpu.current():
                self._gpus = self._nccl.NcclCommunicator(self.size, name, self.rank)
        except self._nccl.NcclError as error:
            advice = "each rank needs a GPU of its own, and NCCL_DEBUG=WARN says more"
            raise DeviceUnavailableError(f"NCCL failed ({first_line(error)}): {advice}") from None
        ranks.outlasting.append(self._gpus)  # no graph may outlive its communicator

    def _call(self, array: DeviceArray, how: Combination) -> Callable[[], None]:
        return partial(self._on_stream, array, how)

    def _on_stream(self, array: DeviceArray, how: Combination) -> None:
        nccl, stream = self._nccl, self._gpu.cupy.cuda.get_current_stream().ptr
        in_place = array.data.ptr, array.data.ptr, len(array), nccl.NCCL_FLOAT64
        if how == "first":
            self._gpus.broadcast(*in_place, 0, stream)
        else:
            operation = nccl.NCCL_SUM if how == "sum" else nccl.NCCL_MAX
            self._gpus.allReduce(*in_place, operation, stream)
