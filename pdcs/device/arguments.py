"""The kernels' arguments and enums. They are read from the headers, which declare them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pdcs import _native
from pdcs.arrays import Integers
from pdcs.device.launch import KERNEL_FOLDER, Device, DeviceArray, Launch

_ENUM = re.compile(r"enum \w+ \{(.*?)\};", re.DOTALL)
_STRUCT = re.compile(r"PDCS_ARGUMENTS (\w+) \{((?:[^{}]|\{[^{}]*\})*)\};")
_FIELD = re.compile(r"\s*(?:const )?([^;]+) (\w+);")
_ELEMENT_TYPES: dict[str, np.dtype[Any]] = {
    "double*": np.dtype("f8"),
    "float*": np.dtype("f4"),
    "Index*": np.dtype("i8"),
    "int*": np.dtype("i4"),
    "unsigned short*": np.dtype("u2"),
    "signed char*": np.dtype("i1"),
}


class Field(NamedTuple):
    offset: int  # in words of eight bytes
    dtype: np.dtype[Any] | None  # of a pointer's elements
    inner: "dict[str, Field] | None"  # of a struct; with neither, the field is a number


@dataclass(frozen=True)
class Struct:
    fields: dict[str, Field]
    words: int
    enum: dict[str, int]  # by name, in lower case
    sums: int | None  # how many of a kernel's results are sums, if not all


class Packed(NamedTuple):
    """A struct that many launches share, filled once."""

    words: list[int]
    values: Mapping[str, Any]  # keeps alive the arrays that the words point to


@cache
def argument_structs() -> dict[str, str]:
    """Returns the source text of each argument struct in the headers, by name."""
    source = "".join(path.read_text("utf-8") for path in KERNEL_FOLDER.rglob("*.h"))
    return dict(_STRUCT.findall(re.sub(r"//.*", "", source)))


@cache
def struct_of(name: str) -> Struct:
    body = argument_structs()[name]
    fields, words = {}, 0
    for kind, field in _FIELD.findall(_ENUM.sub("", body)):
        inner = None if kind == "Index" or kind.endswith("*") else struct_of(kind)
        dtype = _ELEMENT_TYPES[kind] if kind.endswith("*") else None
        fields[field] = Field(words, dtype, inner.fields if inner else None)
        words += inner.words if inner else 1

    names = re.findall(r"\w+", "".join(_ENUM.findall(body)).lower())
    sums = names.index("pdcs_peaks") if "pdcs_peaks" in names else None
    names = [name for name in names if name != "pdcs_peaks"]
    return Struct(fields, words, {name: number for number, name in enumerate(names)}, sums)


def pack(name: str, values: Mapping[str, Any], device: Device) -> Packed:
    """Packs values into the words of a struct. A field that is missing or None is zero or null."""
    struct = struct_of(name)
    words = [0] * struct.words
    _native.fill_words(words, 0, struct.fields, values, device.address)
    return Packed(words, values)


def launch_words(launch: Launch, starts: DeviceArray, device: Device) -> list[int]:
    """Returns the words of a kernel's call: the Launch of kernels/team.h, then the arguments."""
    struct, address = struct_of(launch.kernel), device.address
    partials = 0 if launch.partials is None else address(launch.partials)
    head = [len(starts) - 1, address(starts), partials]
    words = head + [0] * struct.words
    _native.fill_words(words, len(head), struct.fields, launch.arguments, address)
    return words


def pack_launch(launch: Launch, device: Device) -> tuple[Integers, DeviceArray]:
    """Returns the words of a call, and the table of chunks on the device to which they point."""
    starts = launch.starts
    if isinstance(starts, np.ndarray):
        starts = device.upload(np.ascontiguousarray(starts, np.int64))
    return np.array(launch_words(launch, starts, device), np.int64), starts
