"""The back end that rank 0's loop sees. Each call is made on every rank's engine.

All engines return the same scalars, as their programs add them up over the ranks. So rank 0's
answer stands for all, and only vectors need more than that.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pdcs.arrays import Floats
from pdcs.backends.devices.cpu import CpuDevice
from pdcs.backends.interface import Backend, MakeBackend, Point, Poll
from pdcs.distributed.blocks import from_whole
from pdcs.distributed.crew import Crew, Handle
from pdcs.distributed.engine import BlockEngine
from pdcs.distributed.remote import FormInBlocks, InBlocks, end_to_end
from pdcs.distributed.seat import Seat
from pdcs.errors import DeviceUnavailableError, OptionError
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import Units
from pdcs.remote import RemoteState, as_held
from pdcs.runtime.library_threads import library_threads_for
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan


def open_ranks(
    crew: Crew,
    original: StandardForm,
    settings: Settings,
    notice: Callable[[str], None],
    detail: Callable[[str], None],
) -> MakeBackend:
    """Fails at once if a rank's device is unusable."""
    if settings.fallback == "clarabel" and isinstance(original, FormInBlocks):
        raise OptionError("a fallback needs all of the matrix, which no rank has read")

    try:
        seats = crew.keep(Seat, crew, "cuda" if settings.device == "auto" else settings.device)
    except DeviceUnavailableError as error:
        if settings.device != "auto":
            raise
        notice(f"using the CPU, as not every rank has a GPU: {error}")
        seats = crew.keep(Seat, crew, "cpu")

    if settings.threads != 1 and (idle := max(crew.gather(Seat.idle_cores, seats))):
        notice(
            f"Open MPI has bound the ranks so that {idle} of a machine's cores cannot be used; "
            "start them with mpiexec --bind-to none"
        )

    def make_backend(form: StandardForm, plan: Plan, poll: Poll) -> Backend:
        blocks = form if isinstance(form, FormInBlocks) else from_whole(crew, form, settings)
        detail(f"the ranks form a grid of {blocks.grid}")
        poll()
        return ShardedBackend(form, blocks, blocks.keep(BlockEngine, blocks, seats, plan))

    return make_backend


class _Mirror:
    """Of the engine, or of one of its attributes. Properties are read from rank 0's own."""

    def __init__(self, crew: Crew, engines: Handle, owner: str = "") -> None:
        self._crew, self._engines, self._owner = crew, engines, owner
        self._engine: BlockEngine = crew.own(engines)

    def __getattr__(self, name: str) -> Any:
        member = getattr(getattr(self._engine, self._owner) if self._owner else self._engine, name)
        if not inspect.ismethod(member):
            return member
        return lambda *arguments, **named: self._on_all(self._crew.call, name, *arguments, **named)

    def _on_all(self, how: Callable[..., Any], name: str, *arguments: Any, **named: Any) -> Any:
        """`how` is the crew's `call`, `gather` or `keep`."""
        arguments = tuple(map(self._engine.named, arguments))
        return how(_call_method, self._engines, self._owner, name, named, *arguments)

    def saved_arrays(self) -> dict[str, RemoteState]:
        crew, kept = self._crew, self._on_all(self._crew.keep, "saved_arrays")
        views = {name: crew.keep(_HostView, self._engines, kept, name) for name in crew.own(kept)}
        return {name: _state_of(crew, each) for name, each in views.items()}


def _call_method(engine: BlockEngine, owner: str, name: str, named: Any, *arguments: Any) -> Any:
    return engine.method(owner, name)(*arguments, **named)


class ShardedBackend(_Mirror):
    """Vectors come and go as the form is held: whole on rank 0, or in blocks."""

    def __init__(self, form: StandardForm, blocks: FormInBlocks, engines: Handle) -> None:
        crew = blocks.crew
        super().__init__(crew, engines)
        self.form, self._blocks = form, blocks
        self._is_whole = not isinstance(form, FormInBlocks)
        self._library_threads = blocks.keep(_library_limit, blocks)

        self.scale = _Scale(blocks, engines)
        self.working_set = _WorkingSet(crew, engines, "working_set")

    def load(self, x: Floats, y: Floats) -> Point:
        point = as_held(self._blocks, x, y) if self._is_whole else (x, y)
        return self._crew.own(self._blocks.keep(BlockEngine.load, self._engines, *point))

    def unload(self, point: Point) -> tuple[Floats, Floats]:
        blocks, name = self._blocks, self._engine.named(point)
        x, y = blocks.call(_call_method, self._engines, "", "unload", {}, name)
        if self._is_whole:
            return np.asarray(blocks.joined(x, False)), np.asarray(blocks.joined(y, True))
        return x, y

    def fingerprint(self) -> bytes:
        return b"".join(self._crew.gather(_digest, self._engines))

    def lanczos(self, poll: Poll | None = None) -> Iterator[float]:
        estimates = self._on_all(self._crew.keep, "lanczos")
        while (estimate := self._crew.call(next, estimates, None)) is not None:
            yield estimate
            if poll:
                poll()


def _library_limit(block: StandardForm) -> Iterator[None]:
    """LAPACK's threads are limited for as long as the result lives."""

    def limited() -> Iterator[None]:
        with library_threads_for(block):
            yield

    next(limit := limited())
    return limit


def _digest(engine: BlockEngine) -> bytes:
    return hashlib.sha256(engine.fingerprint()).digest()


class _Scale(_Mirror):
    def __init__(self, blocks: FormInBlocks, engines: Handle) -> None:
        super().__init__(blocks.crew, engines, "scale")
        self._blocks = blocks

    def equilibrate(
        self, units: Units, passes: int | None, from_units: bool = False, poll: Poll | None = None
    ) -> None:
        blocks = self._blocks
        if not isinstance(units, InBlocks):
            x = blocks.dealt(units.x, is_rows=False, to_ghosts=True)
            y = blocks.dealt(units.y, is_rows=True, to_ghosts=True)
            scalars = replace(units, x=np.zeros(0), y=np.zeros(0))
            units = blocks.call(replace, scalars, x=x, y=y)

        arguments = units, passes, from_units
        blocks.call(_call_method, self._engines, "scale", "equilibrate", {}, *arguments)


class _WorkingSet(_Mirror):
    def hold_proposed(self) -> None:
        self._hold("hold_proposed")

    def resume(self) -> None:
        self._hold("resume")

    def _hold(self, name: str) -> None:
        """If one rank has no room, none may hold anything."""
        try:
            self._on_all(self._crew.call, name)
        except MemoryError:
            self.release()
            raise


class _HostView:
    """Of one of an engine's lasting arrays, wherever that lies."""

    def __init__(self, engine: BlockEngine, arrays: dict[str, Any], name: str) -> None:
        self._array = arrays[name]
        self._device = CpuDevice() if isinstance(self._array, np.ndarray) else engine.device

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, part: slice) -> Any:
        return self._device.download(self._array[part])

    def assign(self, values: Any) -> None:
        self._device.assign(self._array, values)


def _state_of(crew: Crew, views: Handle) -> RemoteState:
    """The ranks' lasting arrays of one name, end to end."""

    def fill(read: Callable[[int], Any]) -> None:
        lengths = crew.gather(len, views)
        crew.call(_HostView.assign, views, crew.deal(lambda rank: read(lengths[rank])))

    joined = end_to_end(crew, views)
    return RemoteState(joined.fetch, joined.places, fill)
