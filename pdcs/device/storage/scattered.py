"""A wide matrix that is stored only as its transpose, as kernels/cpu/scatter.h multiplies it."""

from typing import Any, Literal

import numpy as np

from pdcs.arrays import starts_of
from pdcs.device.arguments import struct_of
from pdcs.device.launch import (
    SLICE,
    Compressed,
    Device,
    DeviceArray,
    Launch,
    Stages,
    Tuning,
    even_chunks,
)
from pdcs.device.runner import ONE_TEAM, Runner
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.matrix import Fold, Matrix, Moving, Source
from pdcs.device.storage.sliced import SlicedMatrix

_LEAST_WIDTH = 4  # columns for each row; in a squarer matrix, scattering misses the cache as often
_ENTRIES_PER_SUM = 6  # for each number of the parts' results, so that joining those costs little
_FEWEST_PARTS, _MOST_PARTS = 8, 64  # no more threads than parts can share a product


def is_worth_scattering(rows: int, columns: int, nonzeros: int, tuning: Tuning) -> bool:
    """Whether a product's input is too long for the cache, and its result far shorter."""
    is_wide = columns > max(tuning.longest_gathered, _LEAST_WIDTH * rows)
    return is_wide and nonzeros >= _FEWEST_PARTS * _ENTRIES_PER_SUM * rows


class ScatteredMatrix(Matrix):
    def __init__(
        self, device: Device, transpose: SlicedMatrix, rows: Axis, lengths: DeviceArray = None
    ) -> None:
        """A working set does without the `lengths` of its rows."""
        super().__init__(device, rows)
        self._transpose = transpose
        self.nonzeros, self.lengths = transpose.nonzeros, lengths

        affordable = min(self.nonzeros // (_ENTRIES_PER_SUM * rows.length), _MOST_PARTS)
        self._part_count = max(affordable - affordable % _FEWEST_PARTS, _FEWEST_PARTS)
        self._parts = device.zeros(self._part_count * rows.length)
        self.chunks = even_chunks(0, rows.length, device.tuning, self._part_count)

    @property
    def entry_bytes(self) -> int:
        return self._transpose.entry_bytes

    def count_moving(self, moving: Moving) -> Launch:
        return self._transposing(moving, lengths=moving.lengths)

    def moving_part(self, runner: Runner, moving: Moving, column_places: DeviceArray) -> Source:
        starts = starts_of(moving.lengths)
        kept = Compressed(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1]))
        output = {"columns": kept.columns, "values": kept.values}
        runner.run_once([[self._transposing(moving, next=starts.copy(), output=output)]])
        return Source.of(kept, column_places, self._transpose.value_size)

    def _transposing(self, moving: Moving, **outputs: Any) -> Launch:
        held = {"held_rows": moving.held_columns, "held_columns": moving.held_rows}
        arguments = {"matrix": self._transpose.packed, **held, **outputs}
        return Launch("TransposeMoving", ONE_TEAM * len(moving.held_columns), arguments)

    def _own_product(self, source: DeviceArray) -> dict[str, Any]:
        parts = {"parts": self._parts, "part_count": self._part_count}
        parts["part_length"] = self._rows.length
        return {"matrix": self._transpose.packed, "input": source, **parts}

    def _before_rows(self, how: Fold | Literal["dot"], source: DeviceArray) -> Stages:
        stored = self._transpose
        arguments = {"product": self._own_product(source), "parts": self._parts}
        arguments |= {"slices": len(stored.lengths) // SLICE, "segments": stored.segment_count}
        arguments["how"] = struct_of("ScatterRows").enum[how]
        return [[Launch("ScatterRows", np.arange(self._part_count + 1), arguments)]]
