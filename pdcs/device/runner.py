"""Running programs: the scalars that they share with the host, their cache, and their clock."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Self

import numpy as np

from pdcs.arrays import Floats, Sparse
from pdcs.device.arguments import struct_of
from pdcs.device.launch import Compressed, Device, DeviceArray, Launch, Stages, padded
from pdcs.sharing import Sharing

_SCALAR_COUNT = 512  # a round trip copies them all, each way
ONE_TEAM = np.array([0, 1])  # the chunks of a launch with a single unit


@dataclass(slots=True, eq=False)
class Slot:
    """A few of the shared scalars, as the host and as the device sees them."""

    host: Floats
    device: DeviceArray
    names: dict[str, int]

    def __getitem__(self, name: str) -> float:
        return self.host.item(self.names[name])

    def __setitem__(self, name: str, value: float) -> None:
        self.host[self.names[name]] = value

    def on_device(self, name: str) -> DeviceArray:
        """Returns the device's view of the slot, starting at the named scalar."""
        return self.device[self.names[name] :]

    def by_name(self) -> dict[str, float]:
        return dict(zip(self.names, self.host.tolist(), strict=True))


class Scalars:
    """Hands out the slots of the one array that crosses between host and device."""

    def __init__(self, device: Device) -> None:
        self._host, self._device = device.scalars(_SCALAR_COUNT)
        self._used = 0
        self._shared: dict[tuple[str, int], Slot] = {}

    def plain(self, width: int, names: dict[str, int] | None = None) -> Slot:
        place = slice(self._used, self._used + width)
        self._used += padded(width)  # a cache line each, as threads write them
        assert self._used <= _SCALAR_COUNT
        return Slot(self._host[place], self._device[place], names or {})

    def named(self, struct: str) -> Slot:
        """Returns a new slot for the scalars that a struct of the headers names."""
        names = struct_of(struct).enum
        return self.plain(len(names), names)

    def shared(self, struct: str, number: int = 0) -> Slot:
        """Returns a slot that all callers share, so each must read its result at once."""
        if (struct, number) not in self._shared:
            self._shared[struct, number] = self.named(struct)
        return self._shared[struct, number]


@dataclass
class Stopwatch:
    seconds: float = 0.0  # spent in the device's operations

    def take(self) -> float:
        seconds, self.seconds = self.seconds, 0.0
        return seconds


@dataclass
class Edition:
    number: int = 0  # rises when arrays move, which voids the programs built before


@dataclass(frozen=True)
class Runner:
    device: Device
    scalars: Scalars
    stopwatch: Stopwatch
    edition: Edition
    poll: Callable[[], None] | None = None

    @classmethod
    def on(cls, device: Device) -> Self:
        return cls(device, Scalars(device), Stopwatch(), Edition())

    def for_work(self, work: int) -> Self:
        return replace(self, device=self.device.for_work(work))

    def polled_by(self, poll: Callable[[], None] | None) -> Self:
        return replace(self, poll=poll)

    def run(self, program: Any, repeats: int = 1) -> None:
        if self.poll:
            self.poll()
        started = perf_counter()
        self.device.run(program, repeats, self.poll)
        self.stopwatch.seconds += perf_counter() - started

    def submit(self, program: Any) -> None:
        started = perf_counter()
        self.device.submit(program)
        self.stopwatch.seconds += perf_counter() - started

    def transposed(self, matrix: Sparse) -> Compressed:
        started = perf_counter()
        transpose = self.device.transposed(matrix, self.poll)
        self.stopwatch.seconds += perf_counter() - started
        return transpose

    def run_once(self, stages: Stages) -> None:
        self.run(self.device.prepare(stages))

    def reducing(self, launch: Launch, results: DeviceArray) -> Stages:
        """Gives the launch room for each chunk's results, and folds those into `results`."""
        stages = self._folding(launch, results)
        if launch.sharing:
            sums = struct_of(launch.kernel).sums
            stages += _joining(launch.sharing, results, len(results) if sums is None else sums)
        return stages

    def _folding(self, launch: Launch, results: DeviceArray) -> Stages:
        chunks, width = len(launch.starts) - 1, len(results)
        if chunks == 1:
            launch.partials = results
            return [[launch]]

        launch.partials = self.device.zeros(chunks * width)
        sums = struct_of(launch.kernel).sums
        fold = {
            "partials": launch.partials,
            "count": chunks,
            "sums": width if sums is None else sums,
            "results": results,
        }
        return [[launch], [Launch("Reduce", np.arange(width + 1), fold)]]


class Programs:
    """One object's programs. Each is built by a method of it, once for each set of arguments."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._edition = runner.edition.number
        self._stages: dict[Hashable, Stages] = {}
        self._programs: dict[Hashable, Any] = {}

    def stages(self, build: Any, *arguments: Hashable) -> Stages:
        """Returns cached stages for use in several programs. The caller must not change them."""
        key = build.__func__, arguments  # the bound method would keep its object alive
        if key not in self._stages:
            self._stages[key] = build(*arguments)
        return self._stages[key]

    def of(self, build: Any, *arguments: Hashable) -> Any:
        if self._edition != self._runner.edition.number:
            self._edition = self._runner.edition.number
            self._stages.clear()
            self._programs.clear()

        key = build.__func__, arguments
        if (program := self._programs.get(key)) is None:
            program = self._runner.device.prepare(self.stages(build, *arguments))
            self._programs[key] = program
        return program

    def run(self, build: Callable[..., Stages], *arguments: Hashable, repeats: int = 1) -> None:
        self._runner.run(self.of(build, *arguments), repeats)

    def submit(self, build: Callable[..., Stages], *arguments: Hashable) -> None:
        self._runner.submit(self.of(build, *arguments))


def _joining(sharing: Sharing, results: DeviceArray, sums: int) -> Stages:
    """Returns stages that join all ranks' results: the first `sums` by sum, the rest by max."""
    stages = []
    if sharing.copies.rank and sums:  # only one copy counts, and a fold of nothing is zero
        clearing = {"count": 0, "sums": sums, "results": results}
        stages.append([Launch("Reduce", np.array([0, sums]), clearing)])

    exchange = sharing.everyone.exchange
    return stages + exchange(results[:sums], "sum") + exchange(results[sums:], "largest")
