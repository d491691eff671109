"""The variables of a MAT-file of versions 5 to 7. Version 7.3 is HDF5.

SciPy's reader trusts the file's type codes and sizes, so that a damaged file can crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs_formats.decoding import decoded
from pdcs_formats.errors import FormatError, require_room
from pdcs_formats.source import Source

_HEADER_BYTES, _TAG_BYTES = 128, 8
_COMPRESSED = 15  # an element's type
_NUMBER_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_STRUCT, _SPARSE, _NUMERIC = 2, 5, range(6, 16)  # an array's classes
_OPAQUE = 17  # a table, a string and the like, which have no dimensions
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200  # an array's flags


class _Element(NamedTuple):
    type: int
    data: memoryview
    byte_order: str

    def parts(self) -> Iterator["_Element"]:
        at = 0
        while at < len(self.data):
            kind, size = struct.unpack_from(f"{self.byte_order}II", self.data, at)
            if kind >> 16:  # a small element has its size and its data within the tag
                kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + _TAG_BYTES
            else:
                start = at + _TAG_BYTES
                at = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > len(self.data):
                raise FormatError("the MAT-file is truncated")
            yield _Element(kind, self.data[start : start + size], self.byte_order)

    def inflated(self) -> "_Element":
        tag = zlib.decompressobj().decompress(self.data[:4096], _TAG_BYTES)
        size = _TAG_BYTES + struct.unpack(f"{self.byte_order}II", tag)[1]
        require_room(size, "decompressed bytes", 4)  # as read, as a matrix, and twice rearranged

        stream = zlib.decompressobj()
        data = stream.decompress(self.data, size + _TAG_BYTES)
        if not stream.eof:  # where the checksum is
            raise ValueError
        (element,) = self._replace(data=memoryview(data)).parts()
        return element

    def numbers(self) -> Any:
        return np.frombuffer(self.data, self.byte_order + _NUMBER_TYPES[self.type])


def read_variables(source: Source) -> dict[str, Any]:
    """Real matrices, dense or sparse, and structs of those as dicts. Anything else is None."""
    data = memoryview(source.seekable().read())
    file = _Element(0, data[_HEADER_BYTES:], "<" if bytes(data[126:128]) == b"IM" else ">")
    try:
        arrays = (each.inflated() if each.type == _COMPRESSED else each for each in file.parts())
        return dict(_named_value(array, may_be_struct=True) for array in arrays)
    except FormatError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, struct.error, zlib.error):
        raise FormatError("the MAT-file is damaged or truncated") from None


def _named_value(array: _Element, may_be_struct: bool) -> tuple[str, Any]:
    if not (parts := list(array.parts())):
        return "", np.zeros((0, 0))
    flags = int(parts[0].numbers()[0])
    if (kind := flags & 0xFF) == _OPAQUE:
        return decoded(bytes(parts[1].data)), None

    shape, name, contents = parts[1].numbers().tolist(), decoded(bytes(parts[2].data)), parts[3:]
    if kind == _STRUCT and may_be_struct and math.prod(shape) == 1:
        return name, _fields(*contents)
    if kind == _SPARSE and not flags & _IS_COMPLEX:
        rows, starts = (part.numbers().astype(np.int64) for part in contents[:2])
        values = np.ones(len(rows)) if flags & _IS_LOGICAL else contents[2].numbers()
        return name, _sparse(values[: starts[-1]].astype(float), rows[: starts[-1]], starts, shape)
    if kind in _NUMERIC and not flags & _IS_COMPLEX:
        require_room(math.prod(shape), f"entries of {name}", 16)  # doubles, and a copy
        return name, contents[0].numbers().astype(float).reshape(
            (shape[0], math.prod(shape[1:])), order="F"
        )
    return name, None


def _fields(name_length: _Element, names: _Element, *arrays: _Element) -> dict[str, Any]:
    padded: Any = np.frombuffer(names.data, f"S{name_length.numbers()[0]}") if arrays else []
    return {
        decoded(name.partition(b"\0")[0]): _named_value(array, may_be_struct=False)[1]
        for name, array in zip(padded, arrays, strict=True)
    }


def _sparse(values: Any, rows: Any, starts: Any, shape: list[int]) -> Any:
    require_room(sum(shape), "rows and columns")
    if (np.diff(starts) < 0).any():  # SciPy's own check passes over an empty matrix
        raise ValueError
    matrix = sp.csc_array((values, rows, starts), shape=tuple(shape))
    matrix.check_format()
    return matrix
