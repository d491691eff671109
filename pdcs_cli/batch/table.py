"""results.csv, which is made from the journal."""

import math
from collections.abc import Iterable

from pdcs_cli.batch.journal import Entry
from pdcs_cli.batch.reference import Reference
from pdcs_cli.batch.tasks import Row
from pdcs_cli.text_files import GrowingFile, csv_line
from pdcs_formats.spreadsheet import as_cell

RESULTS = "results.csv"
COLUMNS = (
    "file",
    "status",
    "exit_code",
    "objective",
    "dual_objective",
    "primal_residual",
    "dual_residual",
    "gap",
    "iterations",
    "read_seconds",
    "solve_seconds",
    "device",
    "relaxed",
    "version",
    "name",
    "error",
    "warnings",
    "rows",
    "columns",
    "nonzeros",
    "tolerance",
    "time_limit",
    "solver",
    "cpu_seconds",
    "peak_bytes",
    "stall",
)
_BETWEEN_WARNINGS = " | "  # their own text has commas and semicolons


def limits_of(entry: Entry) -> Row:
    """Returns the columns that come from the options, which even the oldest journal has."""
    return {
        "tolerance": entry.options.get("rel_tol"),
        "time_limit": entry.options.get("time_limit"),
    }


def _stall_text(stall: Row) -> str:
    """Says in one line what a solution file has under `stall`, where JSON's null is no number."""
    if stall["tolerances"] is not None and stall["tolerances"] <= 1:
        return "within the tolerance, but not yet confirmed"

    parts = [stall["error"].replace("_", " ")]
    if stall["tolerances"] is not None:
        parts[0] += f" {stall['tolerances']:.3g} times too large"
    if worst := [holder["name"] for holder in stall["holders"]]:
        others = stall["holder_count"] - len(worst)
        parts.append(f"worst at {', '.join(worst)}" + (f" and {others:,} more" if others else ""))

    if stall["suspicion"]:
        parts.append(f"may be {stall['suspicion']}")
    elif stall["iterations_left"] is not None:
        parts.append(f"about {math.ceil(stall['iterations_left']):,} iterations to go")
    else:
        parts.append(f"not halved since iteration {stall['since']:,}")
    return "; ".join(parts)


def _cell(value: object) -> object:
    if isinstance(value, dict):
        return _stall_text(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return as_cell(_BETWEEN_WARNINGS.join(map(str, value)))
    if isinstance(value, str):
        return as_cell(value)
    return None if isinstance(value, float) and math.isnan(value) else value


class ResultsTable:
    def __init__(self, file: GrowingFile, reference: Reference | None) -> None:
        self._file = file
        self._reference = reference
        self._columns = COLUMNS + (Reference.COLUMNS if reference else ())
        self._lines: dict[str, str] = {}  # by name

    def row_of(self, entry: Entry) -> Row:
        row = {"file": entry.file, **(entry.row or {}), "name": entry.name, **limits_of(entry)}
        return row | self._reference.compare(entry.path, row) if self._reference else row

    def _line(self, entry: Entry) -> str:
        row = self.row_of(entry)
        return csv_line(_cell(row.get(key)) for key in self._columns)

    def rewrite(self, entries: Iterable[Entry]) -> None:
        """The whole file anew, with these entries' rows added or in place of their earlier ones."""
        self._lines |= {entry.name: self._line(entry) for entry in entries if entry.row}
        self._file.close()
        self._file.write_or_raise(csv_line(self._columns) + "".join(self._lines.values()))

    def put(self, entry: Entry) -> None:
        if entry.name in self._lines:
            self.rewrite([entry])
        else:
            self._file.write_or_raise(self._lines.setdefault(entry.name, self._line(entry)))
