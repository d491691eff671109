"""Reading a table as a spreadsheet saves it: solutions, references, results and logs.

The delimiter is the one under which a line has the columns that are wanted. `csv.Sniffer` guesses
it from the rows instead, and gives up on a title above the header or on a row that is short.
"""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

from pdcs_formats import _scanner
from pdcs_formats.errors import FormatError, shown

_DELIMITERS = ",;\t|"
_LINES_TRIED = 20  # a title and its notes are over by then
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


class Header(NamedTuple):
    line: int
    delimiter: str
    columns: list[str]  # in lower case


def _candidates(text: str) -> Iterator[Header]:
    for number, line in enumerate(islice(re.finditer(".*\n?", text), _LINES_TRIED), 1):
        for delimiter in _DELIMITERS:
            cells = line[0].lower().split(delimiter)
            yield Header(number, delimiter, [cell.strip().strip('"').strip() for cell in cells])


def find_header(text: str, wanted: Collection[str]) -> Header:
    """Returns the first line that has all the wanted columns. A title may stand above it."""
    header = max(_candidates(text), key=lambda each: sum(name in each.columns for name in wanted))
    for name in wanted:
        if name not in header.columns:
            raise FormatError(f"the table has no column {name!r}", line=header.line)
        if header.columns.count(name) > 1:
            raise FormatError(f"the table has the column {name!r} twice", line=header.line)
    return header


def table_rows(
    text: str, header: Header, label: str, is_strict: bool = True
) -> Iterator[tuple[int, dict[str, str]]]:
    """Yields the line number and the cells, by column, of each row that is not empty.

    Where semicolons part the cells, a decimal comma becomes a point, except in the column `label`.
    If `is_strict`, a row with too many cells is refused, as a comma may have cut a number in two.
    """
    lines = islice(io.StringIO(text), header.line, None)
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    width = len(header.columns)
    try:
        for cells in reader:
            if not any(cells := list(map(str.strip, cells))):
                continue
            if is_strict and len(cells) > width and any(cells[width:]):
                found = shown(header.delimiter.join(cells))
                raise csv.Error(f"the row {found} has more cells than the header")

            row = dict(zip(header.columns, cells, strict=False))
            if header.delimiter == ";":
                row |= _with_decimal_points(row, label)
            yield header.line + reader.line_num, row
    except csv.Error as error:
        raise FormatError(str(error), line=header.line + reader.line_num) from None


def cell_number(cell: str, line: int) -> float:
    """Returns the cell's finite number, in any spelling that a model may have."""
    try:
        return _scanner.finite_number(cell.encode())
    except _scanner.ScanError as error:
        raise FormatError(str(error), line=line) from None


def _with_decimal_points(row: dict[str, str], label: str) -> dict[str, str]:
    return {
        column: cell.replace(",", ".")
        for column, cell in row.items()
        if "," in cell and column != label and _DECIMAL_COMMA.fullmatch(cell)
    }
