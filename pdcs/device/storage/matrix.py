"""The products of a matrix on the device, however it is stored."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple

from pdcs.device.arguments import struct_of
from pdcs.device.launch import Compressed, Device, DeviceArray, Launch, Stages
from pdcs.device.runner import Runner
from pdcs.device.storage.axis import Axis

Fold = Literal["sum", "largest_entry"]


class Source(NamedTuple):
    """What a matrix is laid out from."""

    fields: Mapping[str, Any]  # of the Source in kernels/slicing.h, but for the rows' origins
    value_size: int  # the bytes that hold any of its values exactly

    @staticmethod
    def of(rows: Compressed, column_places: DeviceArray, value_size: int) -> "Source":
        matrix = {"entries": {"columns": rows.columns, "values": rows.values}}
        fields = {"matrix": matrix, "row_starts": rows.starts, "column_places": column_places}
        return Source(fields, value_size)


class Moving(NamedTuple):
    """The entries that a working set keeps: those whose row and column are not held."""

    held_rows: DeviceArray
    held_columns: DeviceArray
    lengths: DeviceArray  # how many each row keeps


class Matrix(ABC):
    nonzeros: int
    lengths: DeviceArray  # of its rows
    chunks: DeviceArray  # of its rows, for the kernels that take a product

    def __init__(self, device: Device, rows: Axis) -> None:
        self._device = device
        self._rows = rows

        # Other ranks may hold more of the same rows. A product then adds up all their parts.
        self._copies = rows.sharing.copies
        self._totals = device.zeros(rows.length) if self._copies.size > 1 else None

    @property
    @abstractmethod
    def entry_bytes(self) -> int:
        """What a product reads of the matrix."""

    @abstractmethod
    def count_moving(self, moving: Moving) -> Launch:
        """Fills the lengths, which begin as zeros."""

    @abstractmethod
    def moving_part(self, runner: Runner, moving: Moving, column_places: DeviceArray) -> Source:
        """Returns the counted entries as the source of another matrix."""

    @abstractmethod
    def _own_product(self, source: DeviceArray) -> dict[str, Any]:
        """Returns a kernel's Product argument, for this rank's entries."""

    @abstractmethod
    def _before_rows(self, how: Fold | Literal["dot"], source: DeviceArray) -> Stages:
        """Returns what must run before a kernel can fold the rows one by one."""

    @cached_property
    def whole_lengths(self) -> DeviceArray:
        """With the entries that other ranks hold."""
        if self._totals is None:
            return self.lengths
        return self._device.upload(
            self._copies.combined(self._device.download(self.lengths), "sum")
        )

    def product(self, source: DeviceArray) -> dict[str, Any]:
        """Returns a kernel's Product argument. `before_product` must have run on the source."""
        return self._own_product(source) | {"totals": self._totals}

    def before_product(self, source: DeviceArray) -> Stages:
        stages = self._before_rows("dot", source)
        if self._totals is not None:
            own = {"product": self._own_product(source), "output": self._totals}
            stages.append([Launch("Multiply", self.chunks, own)])
            stages += self._copies.exchange(self._totals, "sum")
        return stages

    def multiply(
        self, source: DeviceArray, output: DeviceArray, offset: DeviceArray | None = None
    ) -> Stages:
        arguments = {"product": self.product(source), "offset": offset, "output": output}
        return [*self.before_product(source), [Launch("Multiply", self.chunks, arguments)]]

    def fold(
        self, how: Fold, source: DeviceArray, output: DeviceArray, scale: DeviceArray | None = None
    ) -> Stages:
        """Sets output_i to the fold of |scale_i a_ij source_j| over row i, or 0 if it is empty."""
        fold = {"product": self._own_product(source), "how": struct_of("FoldSegments").enum[how]}
        return [
            *self._before_rows(how, source),
            [Launch("FoldSizes", self.chunks, fold | {"scale": scale, "output": output})],
            *self._copies.exchange(output, "largest" if how == "largest_entry" else "sum"),
        ]
