"""What a rank has of its machine: a GPU, or a share of the cores."""

import os
import socket
from collections.abc import Callable
from typing import Any

from pdcs.device.choice import resolve_device, step_work
from pdcs.device.cpu import CpuDevice, thread_count, usable_cores
from pdcs.device.cuda.runtime import gpu_count, load_cupy
from pdcs.device.launch import Device
from pdcs.distributed.blocks import with_communicators
from pdcs.distributed.mpi import MpiCommunicator
from pdcs.distributed.nccl import NcclCommunicator, load_nccl
from pdcs.errors import DeviceUnavailableError
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.memory import require_solve_memory, working_bytes
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan
from pdcs.sharing import Sharing


def assign_devices(
    communicator: MpiCommunicator, settings: Settings, notice: Callable[[str], None]
) -> "DeviceAssignment":
    """Gives each rank a device. Under `auto`, all use the CPU unless each has its own GPU."""
    device = "cuda" if settings.device == "auto" else settings.device
    try:
        with communicator.jointly():
            assignment = DeviceAssignment(communicator, device)
    except DeviceUnavailableError as error:
        if settings.device != "auto":
            raise
        notice(f"using the CPU, as not every rank has a GPU: {error}")
        assignment = DeviceAssignment(communicator, "cpu")

    if settings.threads != 1 and (idle := max(communicator.gathered(assignment.idle_cores()))):
        notice(
            f"Open MPI has bound the ranks so that {idle} of a machine's cores cannot be used; "
            "start them with mpiexec --bind-to none"
        )
    return assignment


class DeviceAssignment:
    def __init__(self, communicator: MpiCommunicator, device: str) -> None:
        """`device` is a value of that option, but not `auto`."""
        self._agreement = communicator.agreement
        own = socket.gethostname(), _allowed_cores()
        everyone = communicator.gathered(own)

        rivals = sum(host == own[0] and not cores.isdisjoint(own[1]) for host, cores in everyone)
        self._cores = max(usable_cores() // rivals, 1)

        bound = set[int]().union(*(cores for host, cores in everyone if host == own[0]))
        self._idle_cores = _cores_of_open_mpi() - bound

        self._gpu: int | None = None
        if device != "cpu":
            local_rank = sum(host == own[0] for host, _ in everyone[: communicator.rank])
            self._gpu = _own_gpu(communicator, device, local_rank)

    def idle_cores(self) -> int:
        """Returns how many of this machine's cores the launcher keeps from ranks that need them."""
        return len(self._idle_cores) if self._gpu is None else 0

    def sharings(self, block: StandardForm) -> tuple[Sharing, Sharing]:
        """Returns the block's own, or the same between GPUs."""
        if self._gpu is not None:
            groups: Any = block.columns.sharing[:3]
            block = with_communicators(
                block, *(NcclCommunicator(each, self._gpu) for each in groups)
            )
        return block.columns.sharing, block.rows.sharing

    def device(self, form: StandardForm, plan: Plan) -> Device:
        require_solve_memory(form, plan)
        if self._gpu is None:
            useful = min(thread_count(0, step_work(form)), self._cores)
            return CpuDevice(plan.settings.threads or useful)

        from pdcs.device.cuda.device import CudaDevice

        needed_bytes = working_bytes(form, plan)
        return CudaDevice(self._gpu, lambda notice: None, needed_bytes, self._agreement.largest)


def _allowed_cores(process: int = 0) -> set[int]:
    return os.sched_getaffinity(process) if hasattr(os, "sched_getaffinity") else {0}


def _cores_of_open_mpi() -> set[int]:
    """Returns the cores that Open MPI's launcher has. Of the launchers, only it binds unasked."""
    return _allowed_cores(os.getppid()) if "OMPI_COMM_WORLD_RANK" in os.environ else set()


def _own_gpu(communicator: MpiCommunicator, device: str, local_rank: int) -> int:
    """Returns the index of this rank's GPU. A rank that sees only one takes that one."""
    count = gpu_count()
    index = int(device.partition(":")[2] or 0) + (local_rank if count > 1 else 0)
    if index >= count > 1:
        raise DeviceUnavailableError(
            f"a rank would need cuda:{index}, and its machine has {count} GPUs; start one for each"
        )

    load_nccl()
    resolve_device(f"cuda:{index}", lambda notice: None)
    _require_distinct_gpus(communicator, index)
    return index


def _require_distinct_gpus(communicator: MpiCommunicator, index: int) -> None:
    """Refuses ranks that would share a GPU.

    An index depends on what a rank is shown, so GPUs are told apart as NCCL does it.
    """
    own = socket.gethostname(), load_cupy().cuda.runtime.deviceGetPCIBusId(index)
    if (sharers := communicator.gathered(own).count(own)) > 1:
        raise DeviceUnavailableError(
            f"{sharers} ranks on {own[0]} would share the GPU at {own[1]}; start one for each GPU"
        )
