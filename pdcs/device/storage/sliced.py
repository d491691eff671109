"""A sparse matrix in the layout of kernels/product.h, which the device builds for itself."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from pdcs.device.arguments import pack, struct_of
from pdcs.device.launch import (
    SLICE,
    TASK_COST,
    DeviceArray,
    Launch,
    Stages,
    chunk_count,
    even_chunks,
)
from pdcs.device.runner import ONE_TEAM, Runner
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.matrix import Fold, Matrix, Moving, Source

_SLICE_COST = 40  # of a slice's vector updates, in nonzeros
_ENTRY_COST = 4  # of moving or counting one entry
_NARROW_COLUMNS = 1 << 16
_OWN_CACHE, _SHARED_CACHE = 1 << 21, 1 << 23  # bytes of entries that fit, beside all else
_VALUE_FIELDS = {1: ("byte_values", "i1"), 4: ("float_values", "f4"), 8: ("values", "f8")}
_WORTH_BRANCHING = 0.15  # the share of regular entries that repays the loops for them
_SAMPLED_SLICES = 512  # enough to tell that share


class _Segments(NamedTuple):
    chunks: DeviceArray
    warps: bool


class SlicedMatrix(Matrix):
    def __init__(self, runner: Runner, source: Source, rows: Axis, columns: int) -> None:
        device = runner.device
        super().__init__(device, rows)
        self.lengths = device.zeros(rows.length, np.int32)

        limits = {name: getattr(device.tuning, name) for name in struct_of("Slicing").fields}
        sizing = {"source": self._taken(source), "limits": limits, "lengths": self.lengths}
        counting = Launch("SizeSlices", rows.slices, sizing)
        counted = runner.scalars.shared("SizeSlices")
        runner.run_once(runner.reducing(counting, counted.device))
        counts = {name: int(count) for name, count in counted.by_name().items()}

        self.nonzeros = counts["nonzeros"]
        row_cost = _ENTRY_COST * (1 + self.nonzeros / rows.length)
        self._row_chunks = even_chunks(0, rows.length, device.tuning, row_cost)
        self._entry_count = sum(counts[f"{kind}_entries"] for kind in ("slice", "warp", "block"))
        self._has_narrow_columns = columns <= _NARROW_COLUMNS
        self.segment_count = counts["warp_segments"] + counts["block_segments"]
        self._is_joined = counts["rows_to_join"] > 0
        self._tables = self._allocate_tables(counts)
        leads = self._entry_count // SLICE
        self._leading_columns = (
            device.zeros(leads, np.int32) if device.tuning.avoids_gathers else None
        )
        self._allocate_entries(source.value_size)

        indexing = {"matrix": self.packed, "limits": limits, "lengths": self.lengths}
        indexing |= {name: counts[name] for name in ("slice_entries", "warp_entries")}
        indexing |= {"warp_segments": counts["warp_segments"], "slices": rows.length // SLICE}
        index = Launch("IndexSlices", rows.slices, indexing, counting.partials)
        self._fill(runner, source, [[index], self._share_out(counts)])

    def refill(self, runner: Runner, source: Source) -> None:
        """Stores new values on the same pattern. Those that need a wider type move only once."""
        before = self.packed.words
        if source.value_size > self.value_size:
            self._allocate_entries(8)
        self._fill(runner, source, [])
        runner.edition.number += self.packed.words != before

    def part(self, row_lengths: DeviceArray, column_places: DeviceArray) -> Source:
        """Returns some rows and columns, as the source of another matrix."""
        fields = {"matrix": self.packed, "row_lengths": row_lengths, "column_places": column_places}
        return Source(fields, self.value_size)

    def count_moving(self, moving: Moving) -> Launch:
        return Launch("CountEntries", self._row_chunks, {"matrix": self.packed, **moving._asdict()})

    def moving_part(self, runner: Runner, moving: Moving, column_places: DeviceArray) -> Source:
        return self.part(moving.lengths, column_places)

    @property
    def entry_bytes(self) -> int:
        return sum(array.nbytes for array in self._entries.values())

    def _own_product(self, source: DeviceArray) -> dict[str, Any]:
        return {"matrix": self.packed, "input": source}

    def _before_rows(self, how: Fold | Literal["dot"], source: DeviceArray) -> Stages:
        """Returns the launches that fold the long rows' segments."""
        kernel, arguments = "SumSegments", dict[str, Any](product=self._own_product(source))
        if how != "dot":
            kernel, arguments["how"] = "FoldSegments", struct_of("FoldSegments").enum[how]
        return self._over_segments(kernel, arguments) + self._joining(adds=how != "largest_entry")

    def _over_segments(self, kernel: str, arguments: Mapping[str, Any]) -> Stages:
        return [
            [Launch(kernel, chunks, arguments, None, warps) for chunks, warps in self._segments]
        ]

    def _joining(self, adds: bool) -> Stages:
        if not self._is_joined:
            return []
        chunks = self._segments[-1].chunks  # only the blocks' rows have several segments
        arguments = {"matrix": self.packed, "segments": self.segment_count, "adds": adds}
        return [[Launch("JoinSegments", chunks, arguments)]]

    def _taken(self, source: Source) -> dict[str, Any]:
        return {**source.fields, "row_origins": self._rows.origins}

    def _allocate_tables(self, counts: Mapping[str, int]) -> dict[str, DeviceArray | None]:
        zeros, slices = self._device.zeros, self._rows.length // SLICE
        tables = {"slice_starts": zeros(slices + 1, np.int64)}
        if segments := self.segment_count:
            tables["link_starts"] = zeros(slices + 1, np.int64)
            tables["links"] = zeros(counts["links"], np.int32)
            tables["segment_starts"] = zeros(segments + 1, np.int64)
            tables["run_lengths"] = zeros(segments, np.int32)
            tables["segment_rows"] = zeros(segments, np.int32)
            tables["segment_folds"] = zeros(segments + 1)
        if self._device.tuning.avoids_gathers:
            tables["regular_counts"] = zeros(slices, np.int32)
        return tables

    def _allocate_entries(self, value_size: int) -> None:
        self.value_size = value_size
        columns = ("narrow_columns", "u2") if self._has_narrow_columns else ("columns", "i4")
        self._entries = {
            field: self._device.zeros(self._entry_count, dtype)
            for field, dtype in (columns, _VALUE_FIELDS[value_size])
        }
        self._pack()

    def _pack(self) -> None:
        entries = {**self._entries, "leading_columns": self._leading_columns}
        entries["is_prefetched"] = self.entry_bytes > _OWN_CACHE
        entries["is_streamed"] = self.entry_bytes > _SHARED_CACHE
        fields = {"entries": entries, "is_joined": self._is_joined, **self._tables}
        self.packed = pack("Sliced", fields, self._device)

    def _share_out(self, counts: Mapping[str, int]) -> list[Launch]:
        """Sets the chunks of the slices and of the segments. Returns what must run to cut them."""
        tuning, cuts = self._device.tuning, list[Launch]()

        def chunks(table: str, items: range, entries: int, item_cost: int, units: int) -> Any:
            group = tuning.chunk_units // units if units > 1 else 1
            count = chunk_count(entries + item_cost * len(items), -(-len(items) // group), tuning)
            if count == 1:
                return np.array([items.start * units, items.stop * units], np.int64)

            cut = {"starts": self._tables[table], "first": items.start, "end": items.stop}
            cut |= {"item_cost": item_cost, "group": group, "units_each": units, "chunks": count}
            cut["edges"] = self._device.zeros(count + 1, np.int64)
            cuts.append(Launch("CutChunks", ONE_TEAM * (count + 1), cut))
            return cut["edges"]

        slices = range(self._rows.length // SLICE)
        self.chunks = chunks("slice_starts", slices, counts["slice_entries"], _SLICE_COST, SLICE)

        self._segments: list[_Segments] = []
        for team, first in (("warp", 0), ("block", counts["warp_segments"])):
            if segments := range(first, first + counts[f"{team}_segments"]):
                edges = chunks("segment_starts", segments, counts[f"{team}_entries"], TASK_COST, 1)
                self._segments.append(_Segments(edges, warps=team == "warp"))
        return cuts

    def _fill(self, runner: Runner, source: Source, before: Stages) -> None:
        filling = {"source": self._taken(source), "matrix": self.packed}
        stages = [*before, [Launch("FillRows", self._row_chunks, filling)]]
        if source.fields.get("row_starts") is not None:
            stages += self._over_segments("FillSegments", filling)
        if self._device.tuning.avoids_gathers:
            stages += self._over_segments("FindRuns", {"matrix": self.packed})

        if self._tables.get("regular_counts") is None:
            runner.run_once(stages)
        else:
            self._find_regular_entries(runner, stages, is_first=bool(before))

    def _find_regular_entries(self, runner: Runner, before: Stages, is_first: bool) -> None:
        """Finds the entries that load without a gather.

        A sample tells whether that pays. Its spacing is odd, as patterns repeat at even ones.
        """
        found, chunks = runner.scalars.shared("FindRegular"), self._row_chunks // SLICE

        def search(sampling: int) -> Stages:
            arguments = {"matrix": self.packed, "lengths": self.lengths, "sampling": sampling}
            return runner.reducing(Launch("FindRegular", chunks, arguments), found.device)

        sampling = self._rows.length // SLICE // _SAMPLED_SLICES | 1 if is_first else 1
        runner.run_once(before + search(sampling))
        if found["regular"] <= _WORTH_BRANCHING * found["seen"]:
            self._tables["regular_counts"] = None
            self._pack()
        elif sampling > 1:
            runner.run_once(search(1))
