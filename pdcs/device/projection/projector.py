"""The launches that project a working vector on its rescaled cones."""

from typing import Any

import numpy as np

from pdcs.arrays import Integers, starts_of
from pdcs.communicator import Communicator
from pdcs.cones.families import FAMILIES
from pdcs.device.launch import (
    EXCHANGE,
    SLICE,
    Device,
    DeviceArray,
    Launch,
    Stages,
    balanced_chunks,
    even_chunks,
    team_launches,
    together,
)
from pdcs.device.projection.cone_factors import Shapes, own_arguments
from pdcs.device.projection.huge_second_order import (
    SPANNING_PASSES,
    WARM_PASSES,
    HugeCones,
    SpanningCone,
    count_huge,
)
from pdcs.device.storage.layout import Blocks, Layout
from pdcs.settings.tuning import USES


class Projector:
    """Remembers each cone's last root, so use one for each sequence of nearby points."""

    def __init__(
        self, device: Device, layout: Layout, shapes: Shapes, scale: DeviceArray | None = None
    ) -> None:
        """The result is multiplied by `scale`."""
        self._device, self._shapes, self._scale = device, shapes, scale
        self.guesses: list[DeviceArray] = []

        self._launches: list[Launch] = []
        self._after_library: list[Launch] = []
        self._huge: list[HugeCones] = []
        for blocks in layout.bundles:
            self._add_bundles(blocks, layout.cones.head_counts[blocks.cones])
        for blocks in layout.wide:
            self._add_wide(blocks, layout.cones.sizes[blocks.cones])
        self._spanning = [
            self._spanning_cone(blocks, layout.sharing.blocks, mean_span)
            for blocks, mean_span in zip(layout.spanning, layout.sharing.spans, strict=True)
        ]

    def stages(
        self,
        point: DeviceArray,
        relaxation: dict[str, Any] | None = None,
        is_step: bool = False,
        spanning_passes: int = SPANNING_PASSES,
    ) -> Stages:
        """Projects `point` in place. With a relaxation, that finishes a fused step."""
        stages = [self._launches]
        if self._after_library and self._scale is not None:
            stages.append(self._after_library)
        huge = [cones.stages(is_warm=relaxation is not None) for cones in self._huge]
        passes = spanning_passes if relaxation is None else WARM_PASSES
        huge += [cone.projecting(point, passes) for cone in self._spanning]

        target: dict[str, Any] = {"point": point, "scale": self._scale, "relaxation": relaxation}
        target["is_step"] = is_step or relaxation is not None
        return [[_aimed(launch, target) for launch in stage] for stage in together(stages, *huge)]

    def _projection(self, blocks: Blocks, part: slice, cones_each: int = 1) -> dict[str, Any]:
        """Returns the fields of Projection that are the same for every point."""
        starts = blocks.starts[part]
        self.guesses.append(self._device.zeros(len(starts) * cones_each))
        return {
            "shape": self._shapes.of(blocks),
            "guesses": self.guesses[-1],
            "starts": self._device.upload(starts),
            "sizes": self._device.upload(blocks.sizes[part]),
        }

    def _add_bundles(self, blocks: Blocks, head_counts: Integers) -> None:
        kernel, costs, *_ = FAMILIES[blocks.kind].bundled_projection(blocks.sizes, head_counts)
        arguments = own_arguments(self._device, kernel, SLICE)
        arguments["cones"] = self._projection(blocks, slice(None), SLICE)

        chunks = balanced_chunks(costs, self._device.tuning, SLICE)
        self._launches.append(Launch(kernel.name, chunks, arguments))

    def _add_wide(self, blocks: Blocks, sizes: Integers) -> None:
        """Adds the wide cones' launches. They come by size, so the huge ones are the last."""
        device, tuning, spans = self._device, self._device.tuning, blocks.sizes
        kernel, costs, huge_kernel, calls_library = FAMILIES[blocks.kind].wide_projection(sizes)
        arguments = own_arguments(device, kernel)
        if kernel.kept is not None and self._scale is not None:  # only steps have a scale
            starts = starts_of(kernel.kept * (tuning.tracks_spectra and USES.spectrum_tracking))
            self.guesses.append(device.zeros(int(starts[-1])))
            arguments |= {"kept": self.guesses[-1], "kept_starts": device.upload(starts)}

        ordinary = len(spans) - (count_huge(spans, tuning) if huge_kernel else 0)
        if huge_kernel and ordinary < len(spans):
            part = slice(ordinary, None)
            of_huge = {**arguments, "cones": self._projection(blocks, part)}
            huge = HugeCones(device, huge_kernel, of_huge, blocks.starts[part], spans[part])
            self._huge.append(huge)
        if not ordinary:
            return

        arguments["cones"] = self._projection(blocks, slice(ordinary))
        costs = costs[:ordinary]
        if calls_library:
            self._launches.append(Launch(kernel.name, balanced_chunks(costs, tuning), arguments))
            chunks = even_chunks(int(blocks.starts[0]), int(blocks.starts[-1] + spans[-1]), tuning)
            self._after_library.append(Launch("Relax", chunks, {"cones": {}}))
        else:
            for_warps = int(np.count_nonzero(spans[:ordinary] <= tuning.longest_warp_task))
            self._launches += team_launches(kernel.name, costs, for_warps, arguments, tuning)

    def _spanning_cone(self, cone: Blocks, ranks: Communicator, mean_span: int) -> SpanningCone:
        kernel, _, huge_kernel, _ = FAMILIES[cone.kind].wide_projection(cone.sizes)
        assert huge_kernel
        arguments = {**kernel.arguments, "cones": self._projection(cone, slice(None))}
        return SpanningCone(
            ranks, mean_span, self._device, huge_kernel, arguments, cone.starts, cone.sizes
        )


def _aimed(launch: Launch, target: dict[str, Any]) -> Launch:
    if launch.kernel == EXCHANGE:
        return launch
    arguments = {**launch.arguments, "cones": {**launch.arguments["cones"], **target}}
    return Launch(launch.kernel, launch.starts, arguments, warps=launch.warps)
