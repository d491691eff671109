"""Anderson acceleration (type II) of the map from one check to the next. See kernels/anderson.h."""

import math
from typing import Any

import numpy as np

from pdcs.device.launch import DeviceArray, Launch, Stages, even_chunks, together
from pdcs.device.runner import ONE_TEAM, Runner
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.problem import Upload
from pdcs.device.storage.vectors import Vector

_SLOT_BYTES = 12  # for each coordinate: a point, and a move in single precision
_FIXED_BYTES = 24  # the start, and the extrapolated point with its products
_LEAST_MEMORY = 3  # fewer moves do not repay the longer checks
_SHARE_OF_SPARE = 0.5  # the rest is for a working set


def affordable_memory(wanted: int, coordinates: int, spare_bytes: float) -> int:
    """Returns how many earlier moves fit in memory, up to `wanted`; 0 if too few to pay."""
    for_each = _SHARE_OF_SPARE * spare_bytes / max(coordinates, 1)
    memory = min(wanted, int((for_each - _FIXED_BYTES) // _SLOT_BYTES) - 1)
    return memory if memory >= min(wanted, _LEAST_MEMORY) else 0


class History:
    def __init__(self, runner: Runner, upload: Upload, memory: int) -> None:
        self._runner = runner
        self._axes = upload.problem.axes
        self._slots = slots = memory + 1
        self.start = upload.vector()
        self.mixed = upload.point()

        zeros, self._stride = runner.device.zeros, len(self.start.z)
        self._points = Vector(zeros(slots * self._stride), len(self.start.x))
        self._moves = Vector(zeros(slots * self._stride, np.float32), len(self.start.x))
        self._gram, self._shares = zeros(slots * slots), zeros(slots)
        self._state = runner.scalars.named("Ring")
        self._ring = {"state": self._state.device, "slots": slots}

    @property
    def is_solved(self) -> bool:
        return self._state["is_solved"] == 1

    def saved_arrays(self) -> dict[str, DeviceArray]:
        vectors = {"start": self.start, "points": self._points, "moves": self._moves}
        return {name: vector.z for name, vector in vectors.items()} | {"gram": self._gram}

    def turn(self, remembered: int, weight: float) -> None:
        """Advances the ring buffer to the slot of the next move."""
        self._state["newest"] = remembered % self._slots
        self._state["used"] = min(remembered + 1, self._slots)
        self._state["root_weight"] = math.sqrt(weight)

    def remember(self, point: Vector) -> Stages:
        """Stores the move from the start to the point, and solves for Anderson's coefficients."""
        zeros, slots = self._runner.device.zeros, self._slots
        products = [zeros(slots) for _ in self._axes]
        storing = (self._remember(axis, point, products[axis.is_rows]) for axis in self._axes)

        solving: dict[str, Any] = {"ring": self._ring, "gram": self._gram, "shares": self._shares}
        solving |= {"primal_products": products[0], "dual_products": products[1]}
        solving["scratch"] = zeros(slots * slots)
        return [*together(*storing), [Launch("SolveMix", ONE_TEAM, solving)]]

    def mix(self) -> Stages:
        """Combines the stored points into `mixed`, which is not yet projected on its sets."""
        mixing = {"ring": self._ring, "shares": self._shares, "points": self._points.z}
        mixing |= {"stride": self._stride, "output": self.mixed.z}
        chunks = even_chunks(0, self._stride, self._runner.device.tuning)
        return [[Launch("MixPoints", chunks, mixing)]]

    def _remember(self, axis: Axis, point: Vector, products: DeviceArray) -> Stages:
        launch = axis.launch(
            "Remember",
            ring=self._ring,
            is_dual=axis.is_rows,
            start=self.start.on(axis),
            point=point.on(axis),
            scale=axis.scale,
            points=self._points.on(axis),
            moves=self._moves.on(axis),
            stride=self._stride,
        )
        return self._runner.reducing(launch, products)
