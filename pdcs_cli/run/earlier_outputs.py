"""Knowing the files that pdcs has written by their contents, whatever their names."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pdcs.runtime.atomic import is_stream
from pdcs.status import Status
from pdcs_formats.detection import is_hdf5
from pdcs_formats.errors import FormatError
from pdcs_formats.source import Source

_HEAD_BYTES = 1 << 16  # holds a solution's status, and the longest path as JSON spells it


class OutputKind(NamedTuple):
    name: str  # as a message calls it
    start: bytes  # a pattern that such a file begins with


TEXT_LOG = OutputKind("a log of pdcs", rb"pdcs \d\S*[,:] ")
ITERATION_LOG = OutputKind(
    "an iteration log", rb'\W*iteration\W+seconds\W+objective|\{"iteration": \d+, "seconds"'
)
BASIS = OutputKind("a basis file of HiGHS", rb"HiGHS_basis_file ")
REPORT = OutputKind("a report of pdcs doctor", rb"pdcs +\S+, Python ")
# Matplotlib signs a PNG or an SVG near its start, and a PDF with four bytes in its second line.
PLOT = OutputKind("a plot", rb"(\x89PNG|<\?xml).{0,1000}Matplotlib|%PDF-1\.4\n%\xac\xdc \xab\xba")

_JSON_SOLUTION = re.compile(rb'\s*\{\s*"format_version":\s*\d+,\s*"status":\s*"(\w+)"')
_MODEL_PATH = re.compile(rb'"model_path":\s*("(?:[^"\\]|\\.)*")')
_TEXT_SOLUTION = re.compile(
    rb"\W*name\W+value\W+dual\W+kind|(CLAIM|PRIMVAR|DUALVAR|Model status)\s"
)
_NO_VERDICTS = {str(status) for status in Status if not status.is_conclusive}


class EarlierSolution(NamedTuple):
    status: str = ""  # empty if the format has none
    model_path: str | None = None  # None if the file does not say

    @property
    def may_be_verdict(self) -> bool:
        return self.status not in _NO_VERDICTS


def has_contents(path: Path) -> bool:
    """Whether writing there would replace anything."""
    return path.is_file() and not is_stream(path) and path.stat().st_size > 0


def _head(path: Path) -> bytes:
    """The first bytes, decompressed. They are empty if the file cannot be read."""
    with suppress(OSError, FormatError), Source(path) as source:
        return source.head(_HEAD_BYTES)
    return b""


def is_of_kind(path: Path, kind: OutputKind) -> bool:
    return bool(re.match(kind.start, _head(path), re.DOTALL))


def earlier_solution(path: Path) -> EarlierSolution | None:
    """What the file says of itself, or None if it is not a solution in one of our formats."""
    head = _head(path)
    if _TEXT_SOLUTION.match(head):
        return EarlierSolution()

    with suppress(OSError, ValueError):  # a damaged file
        if status := _JSON_SOLUTION.match(head):
            model_path = _MODEL_PATH.search(head)
            return EarlierSolution(
                status[1].decode(), json.loads(model_path[1]) if model_path else None
            )
        with Source(path) as source:
            return _hdf5_solution(source) if is_hdf5(source) else None
    return None


def _hdf5_solution(source: Source) -> EarlierSolution | None:
    from pdcs_formats.hdf5.datasets import open_datasets  # h5py is slow to import

    with open_datasets(source) as data:
        is_solution = all(name in data for name in ("format_version", "status", "x"))
        return EarlierSolution(data.text("status")) if is_solution and "c" not in data else None
