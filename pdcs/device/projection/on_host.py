"""The cones' kernels on vectors of the host: Euclidean projections, and levelled factors."""

import threading
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pdcs.arrays import Floats
from pdcs.cones.table import ConeTable
from pdcs.device.cpu import CpuDevice
from pdcs.device.launch import Device, DeviceArray, Stages
from pdcs.device.projection.cone_factors import ConeScaling, Shapes
from pdcs.device.projection.huge_second_order import SURE_PASSES
from pdcs.device.projection.projector import Projector
from pdcs.device.storage.layout import Layout
from pdcs.sharing import SOLO


class _Program(NamedTuple):
    prepared: Any
    guesses: list[DeviceArray]


class ConeProjection:
    """Takes and gives the values of the cones' members, in the table's order."""

    def __init__(self, cones: ConeTable, mode: str = "auto", device: Device | None = None) -> None:
        """`mode` is a value of `cone_scaling`."""
        count = len(cones.members)
        sharing = cones.sharing._replace(copies=SOLO)  # only spanning cones involve other ranks
        self._device = sharing.blocks.driving(device or CpuDevice())
        self._layout = Layout(cones.over(np.arange(count)), np.zeros(count, np.int64), sharing)
        self._scaling = ConeScaling(self._device, self._layout, mode)

        self._vector = self._device.zeros(self._layout.length)
        self._lock = threading.Lock()  # solves of one problem may run side by side

    def __call__(self, values: Floats, scale: Floats | None = None, warm: bool = False) -> Floats:
        """Projects onto the cones, which are {v: scale * v in K} with a levelled scale.

        Unless `warm`, the result does not depend on earlier calls.
        """
        with self._lock:
            if scale is not None:
                self._put(scale, self._scale)
            program = self._plain if scale is None else self._scaled

            for guesses in [] if warm else program.guesses:
                self._device.assign(guesses, np.zeros(len(guesses)))
            return self._run(program.prepared, values)

    def levelled(self, values: Floats) -> Floats:
        """Factors no less than the values, which the projection can take. A zero has no say."""
        with self._lock:
            return self._run(self._levelling, values)

    def _put(self, values: Floats, vector: DeviceArray) -> None:
        self._device.assign(vector, self._layout.spread(values))

    def _run(self, prepared: Any, values: Floats) -> Floats:
        self._put(values, self._vector)
        self._device.run(prepared)
        return self._device.download(self._vector)[self._layout.positions]

    @cached_property
    def _levelling(self) -> Any:
        return self._device.prepare(self._scaling.level(self._vector))

    @cached_property
    def _scale(self) -> DeviceArray:
        return self._device.zeros(self._layout.length)

    @cached_property
    def _plain(self) -> _Program:
        return self._projecting(Shapes(self._scaling, is_scaled=False), [])

    @cached_property
    def _scaled(self) -> _Program:
        shapes = Shapes(self._scaling)
        if shapes.are_plain:
            return self._plain
        return self._projecting(shapes, shapes.update(self._scale))

    def _projecting(self, shapes: Shapes, before: Stages) -> _Program:
        projector = Projector(self._device, self._layout, shapes)
        stages = before + projector.stages(self._vector, spanning_passes=SURE_PASSES)
        return _Program(self._device.prepare(stages), projector.guesses)


_BY_TABLE = WeakKeyDictionary[ConeTable, ConeProjection]()


def projection_on(cones: ConeTable) -> ConeProjection:
    """Returns the table's cached projection, as building one costs a hundred small ones."""
    if cones not in _BY_TABLE:
        _BY_TABLE[cones] = ConeProjection(cones)
    return _BY_TABLE[cones]
