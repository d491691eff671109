"""The coordinates of x, or of y, on the device: their order, intervals and scale."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdcs.device.arguments import Packed, pack
from pdcs.device.launch import SLICE, DeviceArray, Launch, Stages, even_chunks
from pdcs.device.runner import Runner
from pdcs.sharing import ALONE, Sharing

_FEW_SLICES = 1 << 13  # their intervals take so little room that they are not counted first


class Axis:
    """The columns of G, or its rows. A working set's axis is the end of the whole problem's."""

    def __init__(
        self,
        runner: Runner,
        is_rows: bool,
        origins: DeviceArray,
        box_end: int,
        scale: DeviceArray,
        sharing: Sharing = ALONE,
    ) -> None:
        """`origins` has, for each position, the coordinate that it is taken from, or -1."""
        self._device = device = runner.device
        self.is_rows = is_rows
        self.origins = origins
        self.length = len(origins)
        self.box_end = box_end
        self.scale = scale
        self.sharing = sharing

        self.everywhere = device.upload(even_chunks(0, self.length, device.tuning))
        self.slices = device.upload(even_chunks(0, self.length, device.tuning, 16) // SLICE)
        self._slots = device.zeros(self.length // SLICE, np.int32)
        self._room = 0  # in slices
        self.intervals: Mapping[str, DeviceArray] = {}
        self.packed = Packed([], {})

    def launch(self, kernel: str, **arguments: Any) -> Launch:
        return Launch(kernel, self.everywhere, arguments, sharing=self.sharing)

    def gather(self, source: DeviceArray, output: DeviceArray, gap: int = 0) -> Launch:
        """Puts a vector into this order."""
        return self.launch("Gather", source=source, origins=self.origins, gap=gap, output=output)

    def scatter(self, source: DeviceArray, output: DeviceArray) -> Launch:
        """Puts a vector of this order back."""
        return self.launch("Scatter", source=source, origins=self.origins, output=output)

    def store_intervals(
        self, runner: Runner, source: Mapping[str, DeviceArray], shift: DeviceArray | None = None
    ) -> Stages:
        """Takes bounds or sides from the order of the origins, once the stages have run."""
        arguments = {"source": source, "shift": shift, "origins": self.origins}
        slices, partials = len(self._slots), None
        if self._room < slices and slices > _FEW_SLICES:
            counting = Launch("StoreIntervals", self.slices, arguments)
            counted = runner.scalars.shared("StoreIntervals", self.is_rows)
            runner.run_once(runner.reducing(counting, counted.device))
            slices, partials = int(counted["slices"]), counting.partials

        if slices > self._room:
            self._make_room(runner, len(self._slots) if self._room else slices)
        target = {"target": self.intervals}
        return [[Launch("StoreIntervals", self.slices, arguments | target, partials)]]

    def _make_room(self, runner: Runner, slices: int) -> None:
        """Intervals that outgrow their room get all that any can need, so they move only once."""
        runner.edition.number += self._room > 0
        self._room = slices

        lower, upper = (self._device.zeros(slices * SLICE) for _ in range(2))
        self.intervals = {"slots": self._slots, "lower": lower, "upper": upper}
        fields = {"intervals": self.intervals, "scale": self.scale, "box_end": self.box_end}
        self.packed = pack("Axis", fields, self._device)
