"""What a rank has of its machine: a card, or a share of the cores."""

import os
import socket
from functools import partial

from pdcs.backends.devices.choice import resolve_device, step_work
from pdcs.backends.devices.cpu import CpuDevice, thread_count, usable_cores
from pdcs.backends.devices.launch import Device
from pdcs.errors import DeviceUnavailableError
from pdcs.problem.standard_form import StandardForm
from pdcs.ranks.crew import Crew
from pdcs.ranks.groups import NcclGroup, connected_sides, load_nccl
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

        self._card: int | None = None
        if device != "cpu":
            self._card = _own_card(device, sum(host == own[0] for host, _ in everyone[: crew.rank]))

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

        return CudaDevice(self._card, lambda notice: None, working_bytes(form, plan))


def _allowed_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}


def _own_card(device: str, local_rank: int) -> int:
    """A launcher that shows each rank one card has chosen already."""
    from pdcs.backends.devices.cuda.runtime import card_count

    count = card_count()
    index = int(device.partition(":")[2] or 0) + (local_rank if count > 1 else 0)
    if index >= count > 1:
        raise DeviceUnavailableError(
            f"a rank would need cuda:{index}, and its machine has {count} GPUs; start one for each"
        )

    load_nccl()
    resolve_device(f"cuda:{index}", lambda notice: None)
    return index
