"""Launches of kernels, and the device that runs programs of them.

A program is a list of stages. The launches of one stage are independent of each other; a stage
sees the results of those before it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from pdcs.arrays import Floats, Integers, Sparse, starts_of

KERNEL_FOLDER = Path(__file__).parents[1] / "kernels"
SLICE = 8
EXCHANGE = "Exchange"  # in place of a kernel: a call that all ranks make, alone in its stage
TASK_COST = 24  # of handing a task to a team, in nonzeros

DeviceArray: TypeAlias = Any  # a one-dimensional NumPy or CuPy array


@dataclass(slots=True)
class Launch:
    kernel: str
    starts: Integers | DeviceArray  # of the chunks, in the kernel's units
    arguments: Mapping[str, Any]
    partials: DeviceArray | None = None
    warps: bool = False  # on a GPU, a warp runs each chunk, not a block
    prepared: Any = None  # the device's encoding of this launch, cached for later programs
    sharing: Any = None  # of its coordinates, if other ranks have a part in its results


Stages: TypeAlias = list[list[Launch]]


class Compressed(NamedTuple):
    """Compressed rows on the device, from which a matrix is laid out."""

    starts: DeviceArray
    columns: DeviceArray
    values: DeviceArray

    @staticmethod
    def of(matrix: Sparse, device: "Device") -> "Compressed":
        starts, columns = np.asarray(matrix.indptr, np.int64), np.asarray(matrix.indices, np.int32)
        return Compressed(*map(device.upload, (starts, columns, matrix.data)))


@dataclass(frozen=True)
class Tuning:
    """The sizes at which a device wants work split differently. Work is counted in nonzeros."""

    chunk_cost: int  # a chunk's work
    chunk_units: int  # a chunk of coordinates or bundled cones is a multiple of this
    most_chunks: int
    longest_sliced_row: int
    longest_warp_task: int  # longer segments and cones get a block
    longest_segment: int  # on a GPU, at least `longest_warp_task`
    longest_unjoined_row: int  # a longer one has too many segments for one lane to add up
    huge_cone: int  # longer cones are shared between teams
    tracks_spectra: bool  # of large semidefinite blocks, in place of decomposing them at each step
    quick_work: float  # steps with this much work take some hundredths of a second
    round_trip_work: float  # what the device does in the time that it takes to wait for it once
    longest_gathered: int  # a longer vector misses the cache, so a wide matrix scatters instead
    avoids_gathers: bool  # whether loading consecutive or shared columns at once is faster


class Device(Protocol):
    """Memory, and something that runs kernels on it."""

    name: str
    tuning: Tuning

    def for_work(self, work: int) -> "Device":
        """Returns the device as suits a smaller problem. Arrays and scalars are shared."""

    def spare_bytes(self) -> int:
        """Returns the memory that is left for optional data, such as Anderson's history."""

    def zeros(self, length: int, dtype: Any = np.float64) -> DeviceArray: ...

    def upload(self, array: Any) -> DeviceArray:
        """Returns the array on the device. The caller must not change its own afterwards."""

    def download(self, array: DeviceArray) -> Floats: ...

    def assign(self, array: DeviceArray, values: Floats) -> None: ...

    def discard(self, array: DeviceArray) -> None:
        """Gives up an array's contents, so that the host may use its memory until its next use."""

    def transposed(self, matrix: Sparse, poll: Callable[[], None] | None) -> Compressed:
        """Returns the rows of the matrix's transpose, each in the order of its columns."""

    def address(self, array: DeviceArray) -> int: ...

    def scalars(self, length: int) -> tuple[Floats, DeviceArray]:
        """Returns the host's and the device's view of the one small array that they share."""

    def prepare(self, stages: Stages) -> Any: ...

    def run(self, program: Any, repeats: int = 1, poll: Callable[[], None] | None = None) -> None:
        """Runs a program in one round trip: scalars go in, and come back after the last repeat.

        If that takes long, `poll` is called meanwhile, and may raise to abandon the work.
        """

    def submit(self, program: Any) -> None:
        """Starts a program that has no results. It sees the scalars as the last `run` left them."""


def is_exchange(stage: list[Launch]) -> bool:
    return bool(stage) and stage[0].kernel == EXCHANGE


def together(*programs: Stages) -> Stages:
    """Merges independent programs, so that they run side by side in the same stages.

    Those with exchanges take turns, as ranks with fewer stages would reach them in another order.
    """
    if any(map(is_exchange, chain(*programs))):
        return [*chain(*programs)]
    return [[*chain(*stages)] for stages in zip_longest(*programs, fillvalue=())]


def nonempty(stages: Stages) -> Stages:
    stages = [[launch for launch in stage if len(launch.starts) > 1] for stage in stages]
    return [stage for stage in stages if stage]


def padded(count: Any) -> Any:
    return -(-count // SLICE) * SLICE


def chunk_count(cost: float, most: int, tuning: Tuning) -> int:
    """Returns a number of chunks for this cost that 2, 4 or 8 threads can share evenly."""
    count = min(int(cost // tuning.chunk_cost), most, tuning.most_chunks)
    return max(count - count % (2 if count < 8 else 8), 1)


def even_chunks(begin: int, end: int, tuning: Tuning, unit_cost: float = 4) -> Integers:
    """Returns the starts of equal chunks over a range of coordinates, or of bundled cones."""
    groups = -(-(end - begin) // tuning.chunk_units)
    count = chunk_count((end - begin) * unit_cost, groups, tuning)
    if count == 1:
        return np.array([begin, end] if groups > 0 else [begin], np.int64)
    return np.minimum(begin + np.arange(count + 1) * groups // count * tuning.chunk_units, end)


def balanced_chunks(costs: Any, tuning: Tuning, units_each: int = 1) -> Integers:
    """Returns the starts of chunks of like cost over unequal items: slices, or a team's tasks."""
    group = max(tuning.chunk_units // units_each, 1) if units_each > 1 else 1
    count = chunk_count(float(costs.sum()), -(-len(costs) // group), tuning)
    if count == 1:
        return np.array([0, len(costs) * units_each], np.int64)

    totals = starts_of(np.add.reduceat(costs, np.arange(0, len(costs), group)))
    middles = (totals[:-1] + totals[1:]) / 2
    edges = np.searchsorted(middles, np.arange(count + 1) * (totals[-1] / count))
    starts: Integers = np.minimum(np.union1d(edges, [0, len(middles)]) * group, len(costs))
    return starts.astype(np.int64) * units_each


def team_launches(
    kernel: str, lengths: Integers, short: int, arguments: Mapping[str, Any], tuning: Tuning
) -> list[Launch]:
    """Returns launches that give each of the first `short` tasks a warp, and the rest a block."""
    return [
        Launch(kernel, first + balanced_chunks(part + TASK_COST, tuning), arguments, warps=warps)
        for first, part, warps in ((0, lengths[:short], True), (short, lengths[short:], False))
        if len(part)
    ]
