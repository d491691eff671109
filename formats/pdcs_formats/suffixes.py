"""What a file's name says."""

import os
from collections.abc import Iterable
from typing import NamedTuple

COMPRESSIONS = (".gz", ".bz2", ".xz", ".zst")
FORMATS = {
    ".cbf": "cbf",
    ".mps": "mps",
    ".qps": "mps",
    ".fmps": "mps",
    ".lp": "lp",
    ".mof.json": "mof",
    ".dat-s": "sdpa",
    ".mat": "sedumi",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
}


class FileName(NamedTuple):
    stem: str  # less the compression's and the format's suffixes
    format: str | None
    compression: str


def split_name(path: str) -> FileName:
    name = "stdin" if path == "-" else os.path.basename(path)
    name, compression = _split_suffix(name, COMPRESSIONS)
    name, suffix = _split_suffix(name, FORMATS)
    return FileName(name or "problem", FORMATS.get(suffix), compression)


def _split_suffix(name: str, suffixes: Iterable[str]) -> tuple[str, str]:
    suffix = next(filter(name.lower().endswith, suffixes), "")
    return name[: len(name) - len(suffix)], suffix
