"""The engine on a rank's block of the working problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pdcs.communicator import Communicator
from pdcs.distributed.assignment import DeviceAssignment, assign_devices
from pdcs.distributed.mpi import MpiCommunicator
from pdcs.pdhg.engine import Engine, MakeEngine
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.stop_token import Poll
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan


def open_ranks(
    communicator: MpiCommunicator,
    settings: Settings,
    notice: Callable[[str], None],
    detail: Callable[[str], None],
) -> MakeEngine:
    """Fails at once if a rank's device is unusable."""
    assignment = assign_devices(communicator, settings, notice)

    def make_engine(block: StandardForm, plan: Plan, poll: Poll) -> Engine:
        height, width = block.rows.sharing.blocks.size, block.columns.sharing.blocks.size
        detail(f"the ranks form a grid of {height} x {width}")
        poll()  # but not during the layout, where the ranks would poll unequally often
        return BlockEngine(block, assignment, plan)

    return make_engine


class BlockEngine(Engine):
    """Its programs add their scalars up over the ranks, so all ranks' loops decide alike."""

    def __init__(self, block: StandardForm, assignment: DeviceAssignment, plan: Plan) -> None:
        sharings = assignment.sharings(block)
        self._communicator = sharings[0].everyone
        device = self._communicator.driving(assignment.device(block, plan))
        threads = assignment.threads(plan.settings.threads, block.G.nnz)
        plan = replace(plan, settings=replace(plan.settings, threads=threads))
        super().__init__(device, block, plan, sharings=sharings)
        self.working_set: Any = _JointWorkingSet(self.working_set, self._communicator)

    def set_step(self, step: float, weight: float) -> None:
        """Takes the root's, as another machine's logarithm may round differently."""
        super().set_step(*map(float, self._communicator.combined([step, weight], "first")))


class _JointWorkingSet:
    """If one rank has no room for a working set, none may use one."""

    def __init__(self, own: Any, communicator: Communicator) -> None:
        self._own, self._communicator = own, communicator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def hold_proposed(self) -> None:
        self._build(self._own.hold_proposed)

    def resume(self) -> None:
        self._build(self._own.resume)

    def _build(self, build: Callable[[], None]) -> None:
        try:
            with self._communicator.jointly():
                build()
        except MemoryError:
            self._own.release()
            raise
