"""Writing many lines of numbers."""

from typing import IO, Any

_LINES_AT_ONCE = 1 << 16


def write_table(file: IO[str], template: str, *columns: Any) -> None:
    """A line for each entry of the arrays. A float's %r is the shortest text that reads back exactly."""
    for start in range(0, len(columns[0]), _LINES_AT_ONCE):
        parts = (column[start : start + _LINES_AT_ONCE].tolist() for column in columns)
        file.write("".join(map(template.__mod__, zip(*parts, strict=True))))
