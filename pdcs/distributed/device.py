"""A rank's own device, whose programs may have exchanges in them."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from pdcs.device.cpu import CpuDevice
from pdcs.device.launch import Device, Stages, is_exchange
from pdcs.distributed.agreement import Agreement


class _Program(NamedTuple):
    whole: Any  # the device's own, unless it must be run in pieces
    pieces: list[Callable[[], None]]
    exchanges: bool


class RankDevice:
    """A GPU has the exchanges among its kernels. On the CPU they come between parallel regions."""

    def __init__(self, device: Device, agreement: Agreement, ranks: int) -> None:
        self._device, self._agreement, self._ranks = device, agreement, ranks

    def __getattr__(self, name: str) -> Any:
        return getattr(self._device, name)

    def for_work(self, work: int) -> "RankDevice":
        return RankDevice(self._device.for_work(work // self._ranks), self._agreement, self._ranks)

    def spare_bytes(self) -> int:
        """Ranks on CPUs share what one process would take, and so accelerate as it would."""
        is_cpu = isinstance(self._device, CpuDevice)
        return self._device.spare_bytes() // (self._ranks if is_cpu else 1)

    def prepare(self, stages: Stages) -> _Program:
        device, exchanges = self._device, any(map(is_exchange, stages))
        if not (exchanges and isinstance(device, CpuDevice)):
            return _Program(device.prepare(stages), [], exchanges)

        pieces = []
        for are_exchanges, run in groupby(stages, is_exchange):
            if are_exchanges:
                pieces += [launch.arguments["call"] for (launch,) in run]
            elif (program := device.prepare(list(run))).launches:
                pieces.append(partial(device.run, program))
        return _Program(None, pieces, exchanges)

    def run(
        self, program: _Program, repeats: int = 1, poll: Callable[[], None] | None = None
    ) -> None:
        """Runs a program without polling, as no rank may abandon what the others go on with."""
        self._start(program, repeats, partial(self._device.run, program.whole, repeats))

    def submit(self, program: _Program) -> None:
        self._start(program, 1, partial(self._device.submit, program.whole))

    def _start(self, program: _Program, repeats: int, as_whole: Callable[[], None]) -> None:
        if not program.exchanges:
            return as_whole()

        with self._agreement.collective(f"{repeats} runs of a program"):
            for piece in program.pieces * repeats or [as_whole]:
                piece()
