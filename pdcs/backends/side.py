"""One side of the working problem on the device: the variables x, or the rows with their multipliers y."""

from typing import Any

import numpy as np

from pdcs.arrays import Floats, Integers
from pdcs.backends.launch import SLICE, Device, DeviceArray, Launch, Stages, even_chunks
from pdcs.backends.layout import Layout
from pdcs.backends.projector import Projector
from pdcs.backends.sliced import Axis
from pdcs.problem import Domain

_BOX, _RECESSION_CONE, _MULTIPLIER_SIGNS = range(3)  # Confine's sets


class Side:
    def __init__(self, device: Device, domain: Domain, scale: Floats, lengths: Integers, is_rows: bool) -> None:
        self._device, self._is_rows = device, is_rows
        layout = Layout(domain.cones.dual() if is_rows else domain.cones, lengths)
        self.axis = Axis(layout, scale, lengths)
        self.length, self.box_end = layout.length, layout.box_end
        factor = scale if is_rows else 1 / scale
        self.sides = self._pack_sides(layout.spread(domain.lower * factor), layout.spread(domain.upper * factor))
        self.units = device.upload(layout.spread(1 / scale))
        self.everywhere = even_chunks(0, self.length, device.tuning)
        self.over_cones = even_chunks(self.box_end, self.length, device.tuning)
        self.projector = Projector(device, layout, scale)
        self.residual_projectors = {True: Projector(device, layout), False: Projector(device, layout, scale)}
        self.cone_residual = device.zeros(self.length if len(domain.cones) else SLICE)

    def _pack_sides(self, lower: Floats, upper: Floats) -> dict[str, Any]:
        """A slice that repeats the one before it is not stored again, so common bounds stay in the cache."""
        lower, upper = lower.reshape(-1, SLICE), upper.reshape(-1, SLICE)
        is_new = np.ones(len(lower), bool)
        is_new[1:] = ((lower[1:] != lower[:-1]) | (upper[1:] != upper[:-1])).any(axis=1)
        slots = ((np.cumsum(is_new) - 1) * SLICE).astype(np.int32)
        arrays = {"slots": slots, "lower": lower[is_new].ravel(), "upper": upper[is_new].ravel()}
        return {"box_end": self.box_end, **{name: self._device.upload(array) for name, array in arrays.items()}}

    @property
    def guesses(self) -> list[DeviceArray]:
        return [array for each in (self.projector, *self.residual_projectors.values()) for array in each.guesses]

    def to_working(self, values: Floats) -> Floats:
        return self.axis.layout.spread(values / self.axis.scale)

    def from_working(self, vector: DeviceArray) -> Floats:
        return self._device.download(vector)[self.axis.layout.positions] * self.axis.scale

    def confine(self, vector: DeviceArray, is_ray: bool = False) -> Stages:
        """Projects a vector on its set, or on that set's recession cone."""
        target = _MULTIPLIER_SIGNS if self._is_rows else _RECESSION_CONE if is_ray else _BOX
        chunks = even_chunks(0, self.box_end, self._device.tuning)
        first, *rest = self.projector.stages(vector)
        return [[Launch("Confine", chunks, {"sides": self.sides, "set": target, "point": vector}), *first], *rest]
