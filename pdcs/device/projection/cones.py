"""The cones of x, or of y, with a projector for each sequence of nearby points."""

from functools import cached_property

from pdcs.device.launch import SLICE, Device, DeviceArray, even_chunks
from pdcs.device.projection.cone_factors import ConeScaling, Shapes
from pdcs.device.projection.projector import Projector
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.layout import Layout


class Cones:
    def __init__(self, device: Device, layout: Layout, axis: Axis, mode: str) -> None:
        """`mode` is a value of `cone_scaling`."""
        self._device = device
        self._layout = layout
        self.scaling = ConeScaling(device, layout, mode)
        self.shapes = Shapes(self.scaling)
        self.projector = Projector(device, layout, self.shapes, axis.scale)
        self.chunks = even_chunks(layout.box_end, layout.length, device.tuning)

    @cached_property
    def residual(self) -> DeviceArray:
        return self._device.zeros(self._layout.length if len(self._layout.cones) else SLICE)

    @cached_property
    def of_residuals(self) -> Projector:
        """In the problem's own units."""
        return Projector(self._device, self._layout, Shapes(self.scaling, is_scaled=False))

    @cached_property
    def of_scaled_residuals(self) -> Projector:
        return Projector(self._device, self._layout, self.shapes)

    @property
    def guesses(self) -> list[DeviceArray]:
        projectors = self.projector, self.of_residuals, self.of_scaled_residuals
        return [array for projector in projectors for array in projector.guesses]
