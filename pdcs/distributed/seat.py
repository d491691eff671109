"""What a rank has of its machine: a card, or a share of the cores."""

import os
import socket
from functools import partial

from pdcs.backends.devices.choice import resolve_device, step_work
from pdcs.backends.devices.cpu import CpuDevice, thread_count, usable_cores
from pdcs.backends.devices.cuda.runtime import card_count, load_cupy
from pdcs.backends.devices.launch import Device
from pdcs.distributed.crew import Crew
from pdcs.distributed.groups import NcclGroup, connected_sides, load_nccl
from pdcs.errors import DeviceUnavailableError
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.memory import require_solve_memory, working_bytes
from pdcs.settings.plan import Plan
from pdcs.sharing import Sharing


class Seat:
    def __init__(self, crew: Crew, device: str) -> None:
        """`device` is a value of that option, but not `auto`."""
        self._crew = crew
        own = socket.gethostname(), _allowed_cores()
        crew.agree()
        everyone = crew.world.allgather(own)

        rivals = sum(host == own[0] and not cores.isdisjoint(own[1]) for host, cores in everyone)
        self._cores = max(usable_cores() // rivals, 1)

        bound = set[int]().union(*(cores for host, cores in everyone if host == own[0]))
        self._idle_cores = _cores_of_open_mpi() - bound

        self._card: int | None = None
        if device != "cpu":
            local_rank = sum(host == own[0] for host, _ in everyone[: crew.rank])
            self._card = _own_card(crew, device, local_rank)

    def idle_cores(self) -> int:
        """Returns how many of this machine's cores the launcher keeps from ranks that need them."""
        return len(self._idle_cores) if self._card is None else 0

    def sharings(self, form: StandardForm) -> tuple[Sharing, Sharing]:
        """A block's own, or the same between cards."""
        columns, rows = form.columns.sharing, form.rows.sharing
        if self._card is None:
            return columns, rows

        place = columns.blocks.rank, rows.blocks.rank
        return connected_sides(form, place, partial(NcclGroup, self._crew, card_index=self._card))

    def threads(self, requested: int, work: int) -> int:
        return requested or min(thread_count(0, work), self._cores)

    def device(self, form: StandardForm, plan: Plan) -> Device:
        require_solve_memory(form, plan)
        if self._card is None:
            return CpuDevice(self.threads(plan.settings.threads, step_work(form)))

        from pdcs.backends.devices.cuda.device import CudaDevice

        needed_bytes = working_bytes(form, plan)
        return CudaDevice(self._card, lambda notice: None, needed_bytes, self._crew.largest)


def _allowed_cores(process: int = 0) -> set[int]:
    return os.sched_getaffinity(process) if hasattr(os, "sched_getaffinity") else {0}


def _cores_of_open_mpi() -> set[int]:
    """Returns the cores that Open MPI's launcher has. Of the launchers, only it binds unasked."""
    return _allowed_cores(os.getppid()) if "OMPI_COMM_WORLD_RANK" in os.environ else set()


def _own_card(crew: Crew, device: str, local_rank: int) -> int:
    """Returns the index of this rank's card. A rank that sees only one takes that one."""
    count = card_count()
    index = int(device.partition(":")[2] or 0) + (local_rank if count > 1 else 0)
    if index >= count > 1:
        raise DeviceUnavailableError(
            f"a rank would need cuda:{index}, and its machine has {count} GPUs; start one for each"
        )

    load_nccl()
    resolve_device(f"cuda:{index}", lambda notice: None)
    _require_distinct_cards(crew, index)
    return index


def _require_distinct_cards(crew: Crew, index: int) -> None:
    """An index depends on what a rank is shown, so cards are told apart as NCCL does it."""
    own = socket.gethostname(), load_cupy().cuda.runtime.deviceGetPCIBusId(index)
    crew.agree()
    if (sharers := crew.world.allgather(own).count(own)) > 1:
        raise DeviceUnavailableError(
            f"{sharers} ranks on {own[0]} would share the GPU at {own[1]}; start one for each GPU"
        )
