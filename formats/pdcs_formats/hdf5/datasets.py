"""Reading HDF5 as people write it: any width, column vectors, 1 x 1 scalars, indices as doubles."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from pdcs.internal import Flags, Floats, Integers
from pdcs_formats.decoding import decoded
from pdcs_formats.errors import FormatError, require_room
from pdcs_formats.source import Source

# The registered numbers of the filters that people add to HDF5 most.
_FILTER_NAMES = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32015: "Zstandard",
    32026: "Blosc2",
}
_BOOKKEEPING = ("MATLAB_", "#refs#", "#subsystem#", "H5PATH", "encoding-version")


@contextmanager
def open_datasets(source: Source, kind: "type[Datasets] | None" = None) -> Iterator["Datasets"]:
    stream = source.seekable()
    name = getattr(stream, "name", None)  # the library reads a named file faster than an object
    try:
        with h5py.File(name if isinstance(name, str) else stream, "r", locking=False) as file:
            yield (kind or Datasets)(file)
    except FormatError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise FormatError(f"the HDF5 file is damaged or truncated ({error})") from None


class Datasets:
    """Finds a name like A/data as a dataset or as an attribute, and remembers that it was asked."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.asked: set[str] = set()
        self.window: slice | None = None  # the entries to read of a plain vector, if not all

    def _find(self, name: str) -> Any:
        """A group, a dataset, an attribute's array, or None."""
        if not name:
            return self._file
        self.asked.add(name)
        parent_name, _, last = name.rpartition("/")
        parent = self._find(parent_name)

        link = parent.get(last, getlink=True) if isinstance(parent, h5py.Group) else None
        if link is None:
            for holder, key in ((parent, last), (self._file, name)):
                if key in getattr(holder, "attrs", ()):
                    return np.asarray(holder.attrs[key])
            return None

        if not isinstance(link, h5py.HardLink):
            raise FormatError(f"{name} is a link, and links are not followed")
        item = parent[last]
        if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
            raise FormatError(f"{name} keeps its data in another file, which is not followed")
        return item

    def __contains__(self, name: str) -> bool:
        return self._find(name) is not None

    def is_group(self, name: str) -> bool:
        return isinstance(self._find(name), h5py.Group)

    def is_plain_vector(self, name: str) -> bool:
        item = self._find(name)
        return (
            isinstance(item, h5py.Dataset) and item.ndim == 1 and "MATLAB_empty" not in item.attrs
        )

    def length(self, name: str) -> int:
        return len(self._find(name))

    def names_in(self, group: str) -> list[str]:
        members = self._find(group) if self.is_group(group) else []
        return [str(name) for name in members if not str(name).startswith(_BOOKKEEPING)]

    def unread(self, parent: str = "") -> Iterator[tuple[str, str]]:
        """Each "dataset" or "attribute" that no call has asked for, with its name."""
        prefix, members = f"{parent}/" if parent else "", self.names_in(parent)
        for name in map(str, getattr(self._find(parent), "attrs", ())):
            if (prefix + name not in self.asked or name in members) and not name.startswith(
                _BOOKKEEPING
            ):
                yield "attribute", prefix + name
        for name in members:
            yield from (
                self.unread(prefix + name)
                if prefix + name in self.asked
                else [("dataset", prefix + name)]
            )

    def _array(self, name: str, length: int | None = None) -> Any:
        item = self._find(name)
        if not isinstance(item, h5py.Dataset | np.ndarray):
            raise FormatError(f"the dataset {name} is missing")

        is_empty = item.shape is None or "MATLAB_empty" in getattr(item, "attrs", ())
        size = 0 if is_empty else math.prod(item.shape)
        size = self.window.stop - self.window.start if self.window else size
        if length is not None and size != length:
            raise FormatError(f"{name} has {size:,} entries, where {length:,} are needed")
        require_room(size, f"entries of {name}", min(max(item.dtype.itemsize, 8) * 2, 100))

        try:
            return np.asarray(item[self.window or ()]) if size else np.zeros((0, 0))
        except OSError:
            _refuse_missing_filters(item, name)
            raise

    def _vector(self, name: str, length: int | None) -> Any:
        array = self._array(name, length)
        if sum(side > 1 for side in array.shape) > 1:
            raise FormatError(f"{name} must be a vector, not of shape {array.shape}")
        return array.ravel()

    def dense(self, name: str) -> Floats:
        """A matrix as h5py sees it, or as MATLAB does if it wrote it."""
        array = np.atleast_2d(_real(self._array(name), name)).astype(float)
        if array.ndim > 2:
            raise FormatError(f"{name} must be a matrix, not of shape {array.shape}")
        return array.T if f"{name}/MATLAB_class" in self else array

    def floats(self, name: str, length: int | None = None, absent: float | None = None) -> Floats:
        if absent is not None and name not in self:
            return np.full(length or 0, absent)
        return np.asarray(_real(self._vector(name, length), name), np.float64)

    def integers(
        self, name: str, length: int | None = None, count: int = 2**62, first: int = 0
    ) -> Integers:
        """Whole numbers in [first, first + count), less first."""
        values, end = _real(self._vector(name, length), name), first + count
        if values.dtype.kind == "f" and (values != np.floor(values)).any():
            raise FormatError(f"{name} must hold whole numbers")
        if len(values) and not first <= values.min().item() <= values.max().item() < end:
            at = int(np.argmax((values < first) | (values.astype(float) >= end)))
            place = at + (self.window.start if self.window else 0)
            raise FormatError(
                f"{name}[{place}] is {values[at]}, out of the range {first} to {end - 1}"
            )

        indices: Integers = np.asarray(values, np.int32 if end < 2**31 else np.int64)
        return indices - first if first else indices

    def flags(self, name: str, length: int) -> Flags:
        return self.integers(name, length, 2) == 1 if name in self else np.zeros(length, bool)

    def texts(self, name: str, length: int | None = None) -> list[str] | None:
        if name not in self:
            return None
        values = self._vector(name, length).tolist()
        if not all(isinstance(value, bytes | str) for value in values):
            raise FormatError(f"{name} must hold text")
        return [decoded(value) if isinstance(value, bytes) else value for value in values]

    def text(self, name: str) -> str:
        return "".join(self.texts(name, 1) or [])


def _real(array: Any, name: str) -> Any:
    if array.dtype.kind not in "biuf":
        raise FormatError(f"{name} must hold real numbers")
    return array


def _refuse_missing_filters(dataset: Any, name: str) -> None:
    properties = dataset.id.get_create_plist()
    for number, _, _, label in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            called = _FILTER_NAMES.get(number) or decoded(label)[:40] or "unnamed"
            raise FormatError(
                f"{name} needs the HDF5 filter {number} ({called}), which is not installed: "
                "set HDF5_PLUGIN_PATH to its plugin, or save the file with gzip"
            )
