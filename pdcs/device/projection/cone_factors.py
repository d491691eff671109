"""The cones' part in scaling, on the device: factors that their members share, and their shapes.

Each operation works in place on one side's vector, and leaves all but the cones' members alone.
Those of one side share scratch, so they must not share a stage.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pdcs.arrays import Integers, ranks_within, starts_of
from pdcs.cones.kernel import Kernel, raising
from pdcs.cones.table import ConeGroup
from pdcs.device.launch import Device, DeviceArray, Launch, Stages, even_chunks, together
from pdcs.device.projection.huge_second_order import heads_of
from pdcs.device.storage.layout import Blocks, Layout

_SHORTEST_PIECE = 64  # cutting finer would cost more in summaries than it spreads the work
_MEMBER_COST = 2  # in nonzeros

Operation = Callable[[DeviceArray | None], Stages]  # of the vector to work on


def own_arguments(device: Device, kernel: Kernel, cones_each: int = 1) -> dict[str, Any]:
    """Uploads the arguments that a family gives its kernel."""
    arguments: dict[str, Any] = {
        name: device.upload(value) if isinstance(value, np.ndarray) else value
        for name, value in kernel.arguments.items()
    }
    if kernel.scratch is not None:
        starts = starts_of(kernel.scratch * cones_each)
        arguments["scratch_starts"] = device.upload(starts)
        arguments["scratch"] = device.zeros(int(starts[-1]))
    return arguments


class _Pieces:
    """The cones of one family, as kernels/cone_factors.h sees them."""

    def __init__(self, device: Device, group: ConeGroup, positions: Integers) -> None:
        self._device, self.family = device, group.family
        sizes, starts = self.family.sizes, self.family.starts

        lengths = np.maximum(np.sqrt(sizes).astype(np.int64), _SHORTEST_PIECE)
        counts = -(-sizes // lengths)
        owners = np.repeat(np.arange(len(sizes)), counts)
        piece_starts = starts[owners] + ranks_within(counts) * lengths[owners]

        tables = {
            "places": positions[group.members],
            "piece_starts": np.append(piece_starts, starts[-1]),
            "owners": owners,
            "first_pieces": starts_of(counts),
        }
        self._fields = {name: device.upload(each.astype(np.int32)) for name, each in tables.items()}
        self._fields["summaries"] = device.zeros(len(owners))

        piece_cost = _MEMBER_COST * starts[-1] / len(owners)
        self._chunks = even_chunks(0, len(owners), device.tuning, piece_cost)

    def operation(self, kernel: Kernel, **more: DeviceArray) -> Operation:
        arguments = own_arguments(self._device, kernel) | more

        def stages(values: DeviceArray | None) -> Stages:
            fields = (self._fields | {"values": values, "stage": n} for n in range(kernel.stages))
            return [
                [Launch(kernel.name, self._chunks, arguments | {"pieces": each})] for each in fields
            ]

        return stages


class ConeScaling:
    def __init__(self, device: Device, layout: Layout, mode: str) -> None:
        """`mode` is a value of `cone_scaling`."""
        self.device, self.layout, self.mode = device, layout, mode

    @cached_property
    def families(self) -> list[_Pieces]:
        layout = self.layout
        return [_Pieces(self.device, group, layout.positions) for group in layout.cones.groups]

    @cached_property
    def _levellings(self) -> list[list[Operation]]:
        return [
            [each.operation(kernel) for kernel in each.family.levelling(self.mode)]
            for each in self.families
        ]

    def level(self, values: DeviceArray) -> Stages:
        """Raises the values to factors that the cones' projections can take."""
        of_families = (
            [stage for operation in operations for stage in operation(values)]
            for operations in self._levellings
        )
        return together(*of_families)

    def raise_to_largest(self, values: DeviceArray) -> Stages:
        """Raises the values to the largest of their cone."""
        return together(*(each.operation(raising())(values) for each in self.families))

    def raise_to_share(self, values: DeviceArray, share: float) -> Stages:
        """Raises the values to a share of the root mean square of their cone."""
        factor = self.device.upload(np.array([share]))
        return together(
            *(each.operation(raising(), share=factor)(values) for each in self.families)
        )


class Shapes:
    """What the projections must know of the cones {v: scale * v in K}. Plain ones are faster."""

    def __init__(self, scaling: ConeScaling, is_scaled: bool = True) -> None:
        """Scaled shapes need an `update` before their first use."""
        device, layout, cones = scaling.device, scaling.layout, scaling.layout.cones
        mode = scaling.mode if is_scaled else "cone"
        self._has_shape = cones.by_family(lambda family: family.has_shape(mode), bool)
        self._shapings: list[Operation] = []
        self._layout = layout
        self.are_plain = not self._has_shape.any()
        if self.are_plain:
            return

        initial = np.ones(layout.length)
        initial[layout.positions[cones.members]] = np.where(cones.weights > 0, cones.exponents, 1.0)
        self._array = device.upload(initial)
        self._shapings = [
            each.operation(each.family.shaping(), shape=self._array)
            for each in scaling.families
            if each.family.has_shape(mode).any()
        ]
        if not is_scaled:
            device.run(device.prepare(self.update(None)))

    def update(self, scale: DeviceArray | None) -> Stages:
        stages = together(*(shaping(scale) for shaping in self._shapings))
        for cone in self._layout.spanning if scale is not None else ():
            stages[:0] = self._layout.sharing.blocks.exchange(heads_of(cone.starts, scale), "first")
        return stages

    def of(self, blocks: Blocks) -> DeviceArray | None:
        return self._array if self._has_shape[blocks.every_cone].any() else None
