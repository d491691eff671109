"""Writing text files: whole or not at all, perhaps compressed, and many lines at a time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from xopen import xopen

from pdcs.internal import replacing
from pdcs_formats.suffixes import split_name

_LINES_AT_ONCE = 1 << 16  # a few megabytes of Python objects
_LEVELS = {"gz": 6}  # that of gzip itself, where xopen's own gives larger files


@contextmanager
def text_file(path: Path) -> Iterator[IO[str]]:
    """A file, compressed as its name says, that replaces `path` when it is complete."""
    compression = split_name(path.name).compression.removeprefix(".") or None
    level = _LEVELS.get(compression or "")
    with (
        replacing(path) as draft,
        draft.open("wb") as file,
        xopen(file, "wb", level, threads=0, format=compression) as stream,
        io.TextIOWrapper(stream, "utf-8", errors="backslashreplace", newline="") as text,
    ):
        yield text


def write_table(file: IO[str], template: str, *columns: Any, where: Any = slice(None)) -> None:
    """A line for each entry of the arrays. A float's %r is the shortest text that reads back."""
    chosen = [column[where] for column in columns]
    for start in range(0, len(chosen[0]), _LINES_AT_ONCE):
        parts = (column[start : start + _LINES_AT_ONCE].tolist() for column in chosen)
        file.write("".join(map(template.__mod__, zip(*parts, strict=True))))
