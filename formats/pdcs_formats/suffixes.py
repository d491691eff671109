"""What a file's name says."""

import os
from typing import NamedTuple

COMPRESSIONS = (".gz", ".bz2", ".xz")
FORMATS = {
    ".cbf": "cbf",
    ".mps": "mps",
    ".qps": "mps",
    ".fmps": "mps",
    ".mof.json": "mof",
    ".dat-s": "sdpa",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
}


class FileName(NamedTuple):
    stem: str  # less the compression's and the format's suffixes
    format: str | None
    compression: str


def split_name(path: str) -> FileName:
    name = "stdin" if path == "-" else os.path.basename(path)
    compression = next((suffix for suffix in COMPRESSIONS if name.lower().endswith(suffix)), "")
    name = name[: len(name) - len(compression)]
    suffix = next((suffix for suffix in FORMATS if name.lower().endswith(suffix)), "")
    return FileName(name[: len(name) - len(suffix)] or "problem", FORMATS.get(suffix), compression)
