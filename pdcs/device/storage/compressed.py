"""Compressed rows on the host, on their way to the device."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from pdcs import _native
from pdcs.arrays import Floats, Integers, Sparse
from pdcs.device.launch import Device, DeviceArray
from pdcs.device.storage.matrix import Source


class Compressed(NamedTuple):
    starts: Integers
    columns: Integers
    values: Floats

    @classmethod
    def of(cls, matrix: Sparse) -> Self:
        starts, columns = np.asarray(matrix.indptr, np.int64), np.asarray(matrix.indices, np.int32)
        return cls(starts, columns, matrix.data)

    @classmethod
    def transposed(cls, matrix: Sparse, threads: int, poll: Callable[[], None] | None) -> Self:
        count = len(matrix.data)
        starts = np.empty(matrix.shape[1] + 1, np.int64)
        rows, values = np.empty(count, np.int32), np.empty(count)
        _native.transpose(
            matrix.indptr, matrix.indices, matrix.data, starts, rows, values, threads, poll
        )
        return cls(starts, rows, values)

    @property
    def lengths(self) -> Integers:
        return self.starts[1:] - self.starts[:-1]

    def upload(self, device: Device, column_places: DeviceArray) -> Source:
        entries = {"columns": device.upload(self.columns), "values": device.upload(self.values)}
        fields = {
            "matrix": {"entries": entries},
            "row_starts": device.upload(self.starts),
            "column_places": column_places,
        }
        return Source(fields, _native.narrowest_size(self.values))
