"""Reading a problem so that no process holds all of A: one reads the rest, and each a slice."""

from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import scipy.sparse as sp

from pdcs.internal import Integers, Sparse
from pdcs_formats.errors import FormatError, naming_file
from pdcs_formats.hdf5.datasets import Datasets, open_datasets
from pdcs_formats.hdf5.matrices import ORDER_LABELS, require_starts
from pdcs_formats.hdf5.reader import read_ours, unread_notices
from pdcs_formats.model import Model
from pdcs_formats.model_data import validate
from pdcs_formats.source import Source

_ENTRIES = ("A/data", "A/indices")


class Slice(NamedTuple):
    """The entries of some consecutive rows of A."""

    starts: Integers  # of those rows, within the slice
    first: int
    width: int


class Entries(NamedTuple):
    """Where A's entries lie in the file."""

    starts: Integers
    width: int

    def slice(self, number: int, count: int) -> Slice:
        """The slices have about as many entries each, and all rows between them."""
        even = int(self.starts[-1]) * np.array([number, number + 1]) // count
        top, bottom = np.searchsorted(self.starts, even).tolist()
        starts = self.starts[top : None if number + 1 == count else bottom + 1]
        first, end = int(starts[0]), int(starts[-1])
        index_type = np.int32 if end - first < 2**31 else np.int64
        return Slice(np.asarray(starts - first, index_type), first, self.width)


class _WithoutEntries(Datasets):
    """The file as it would be if A were all zeros."""

    def _array(self, name: str, length: int | None = None) -> Any:
        if name in _ENTRIES:
            return np.zeros(0)
        array = super()._array(name, length)
        return np.zeros_like(array) if name == "A/indptr" else array


def _has_slices(data: Datasets) -> bool:
    """Our layout with A as CSR. A quadratic row's cone would need that row of A."""
    if "format_version" not in data or "quadratic_rows" in data:
        return False
    orders = {data.text(f"A/{label}").lower()[:3] for label in ORDER_LABELS}
    return orders <= {"", "csr"} and all(data.is_plain_vector(name) for name in _ENTRIES)


def read_outline(path: str, sense: str | None) -> tuple[Model, Entries] | None:
    """The model with zeros for A, or None if the file must be read whole."""
    if not (Path(path).is_file() and h5py.is_hdf5(path)):
        return None

    with Source(path) as source, naming_file(path), np.errstate(all="ignore"):
        with open_datasets(source) as data:
            if not _has_slices(data):
                return None
            count = data.length("A/data")
            starts = data.integers("A/indptr", None, count + 1)
            require_starts(starts, count, "A/indptr", "A/data")
            if (found := data.length("A/indices")) != count:
                raise FormatError(f"A/indices has {found:,} entries, where {count:,} are needed")

        with open_datasets(source, _WithoutEntries) as data:
            assert all(name in data for name in _ENTRIES)  # so they count as read
            model = read_ours(data)
            model.notices += unread_notices(data)
        validate(model)

    model.format = "hdf5"
    model.maximize = model.maximize if sense is None else sense == "max"
    return model, Entries(starts, len(model.c))


def read_slice(path: str, own: Slice) -> Sparse:
    with Source(path) as source, naming_file(path), open_datasets(source) as data:
        data.window = slice(own.first, own.first + int(own.starts[-1]))
        values, columns = data.floats("A/data"), data.integers("A/indices", None, own.width)
        if not np.isfinite(values).all():
            raise FormatError("NaN or an infinite number stands in the matrix")

    part = sp.csr_array((values, columns, own.starts), shape=(len(own.starts) - 1, own.width))
    part.sum_duplicates()
    part.eliminate_zeros()
    return part
