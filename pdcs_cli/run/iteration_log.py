"""The iteration log, as CSV or JSON Lines."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from pdcs.result import Progress
from pdcs.status import Status
from pdcs_cli.failures import Failure
from pdcs_cli.text_files import GrowingFile, bad_line, csv_line, parse_table, read_text
from pdcs_formats.solutions.solution import strict

_PROGRESS_COLUMNS = (
    "iteration",
    "seconds",
    "objective",
    "dual_objective",
    "primal_residual",
    "dual_residual",
    "gap",
    "step",
    "weight",
    "restarts",
)
_COLUMNS = (*_PROGRESS_COLUMNS, "tolerance")  # logs of pdcs 0.1 lack the last
_COUNTS = ("iteration", "restarts")

# A check gets a row after this much progress. The log stays small, and `tail -f` lively.
_ITERATION_GROWTH = 1.005
_SECONDS_BETWEEN_ROWS = 1.0

Row = dict[str, float]  # NaN where a cell is empty


def _parse_row(record: str | dict[str, str]) -> Row:
    cells: Any = json.loads(record) if isinstance(record, str) else record
    cells = {"tolerance": None, **cells}
    row = {key: math.nan if cells[key] in (None, "") else float(cells[key]) for key in _COLUMNS}
    return row | {key: int(row[key]) for key in _COUNTS}


def read_log(path: Path) -> list[Row]:
    text = read_text(path)
    if text.count("\n") > 1:  # without the line that a run is writing now, or was killed in
        text = text.rpartition("\n")[0]

    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    records = lines if text.lstrip().startswith("{") else parse_table(text, path, _PROGRESS_COLUMNS)
    rows = []
    for number, record in records.items():
        try:
            rows.append(_parse_row(record))
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise bad_line(path, number, "this is not a row of an iteration log") from None
    return rows


def _is_due(progress: Progress, last: Progress) -> bool:
    return (
        progress.status is not Status.CONTINUE
        or progress.restarts != last.restarts
        or progress.iteration >= _ITERATION_GROWTH * last.iteration
        or progress.seconds >= last.seconds + _SECONDS_BETWEEN_ROWS
    )


class IterationLog:
    def __init__(self, path: Path, tolerance: float, is_resumed: bool) -> None:
        self.file = GrowingFile(path)
        self._is_json = path.suffix.lower() in (".jsonl", ".ndjson", ".json")
        self._tolerance = tolerance
        self._last: Progress | None = None
        self._earlier: list[Row] = []
        if is_resumed and path.is_file():
            with suppress(Failure):
                self._earlier = read_log(path)

    def _line(self, row: Row) -> str:
        if self._is_json:
            return json.dumps(strict(row)) + "\n"
        return csv_line(None if math.isnan(value) else value for value in row.values())

    def _beginning(self, first: Progress) -> str:
        """The heading and the earlier rows, less those that a killed run will now repeat."""
        while self._earlier and 0 < first.iteration <= self._earlier[-1]["iteration"]:
            self._earlier.pop()
        heading = "" if self._is_json else csv_line(_COLUMNS)
        return heading + "".join(map(self._line, self._earlier))

    def record(self, progress: Progress) -> None:
        if self._last and not _is_due(progress, self._last):
            return

        beginning = "" if self._last else self._beginning(progress)

        # A checkpoint is saved before its run's last verdict, so its clock is behind the log's.
        logged = self._earlier[-1]["seconds"] if self._earlier else 0.0
        row = {key: getattr(progress, key) for key in _PROGRESS_COLUMNS}
        row |= {"seconds": max(round(progress.seconds, 6), logged), "tolerance": self._tolerance}
        self.file.write(beginning + self._line(row))
        self._last = progress
