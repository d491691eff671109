"""Reading runs: a batch folder, or a table with a row for each file that a solver was given."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pdcs_cli.batch.journal import Entries, Entry
from pdcs_cli.batch.reference import UNKNOWN_NUMBERS, verdict
from pdcs_cli.batch.table import RESULTS, limits_of
from pdcs_cli.failures import BAD_DATA, NO_INPUT, Failure
from pdcs_cli.run.job import JOURNAL
from pdcs_cli.text_files import bad_line, parse_table, read_text
from pdcs_formats.errors import naming_file
from pdcs_formats.spreadsheet import from_cell
from pdcs_formats.tables import cell_number

_NUMBERS = ("objective", "solve_seconds", "cpu_seconds", "iterations", "time_limit", "tolerance")


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One run on one file. A figure that is not known is NaN."""

    file: str
    status: str
    objective: float = math.nan
    solve_seconds: float = math.nan
    cpu_seconds: float = math.nan
    iterations: float = math.nan
    time_limit: float = math.nan
    tolerance: float = math.nan
    digest: str = ""  # of the file's contents
    place: str = ""  # where this was read, for a message

    @property
    def verdict(self) -> str | None:
        return verdict(self.status)


class Run(NamedTuple):
    name: str
    outcomes: list[Outcome]


def inputs_of(source: Path) -> list[Path]:
    """Returns the files that a source may be read from."""
    return [source / JOURNAL, source / RESULTS] if source.is_dir() else [source]


def read_runs(sources: Sequence[Path]) -> list[Run]:
    """Rows that name their `run` are gathered under that name, from all of the sources."""
    runs = defaultdict[str, list[Outcome]](list)
    for source, label in zip(sources, _labels(sources), strict=True):
        rows = list(_rows(source))
        if not rows:
            raise Failure(BAD_DATA, f"{source} has no results")
        for name, outcome in rows:
            runs[name or label].append(outcome)
    return [Run(name, outcomes) for name, outcomes in runs.items()]


def _labels(sources: Sequence[Path]) -> list[str]:
    """Returns the names of the folders and the tables, or the paths of those that share a name."""
    paths = [Path(os.path.abspath(source)) for source in sources]
    paths = [path.parent if path.name in (RESULTS, JOURNAL) else path for path in paths]
    names = [path.name if path.is_dir() else path.stem for path in paths]
    uses = Counter(names)
    return [name if uses[name] == 1 else str(at) for name, at in zip(names, sources, strict=True)]


def _rows(source: Path) -> Iterator[tuple[str, Outcome]]:
    """Yields each outcome, with the name of its run if the source gives one."""
    folder = source.parent if source.name == JOURNAL else source
    if (folder / JOURNAL).is_file():  # it has the limits, which an older results.csv lacks
        entries = (entry for entry in Entries(folder).values() if entry.row)
        yield from (("", _of_entry(entry, folder / JOURNAL)) for entry in entries)
    elif not source.is_dir():
        yield from _table_rows(source)
    elif (source / RESULTS).exists():
        yield from _table_rows(source / RESULTS)
    else:
        raise Failure(NO_INPUT, f"{source} is not a batch folder: it has no {RESULTS}")


def _of_entry(entry: Entry, journal: Path) -> Outcome:
    row = limits_of(entry) | (entry.row or {})
    return Outcome(
        file=os.path.join(os.path.dirname(entry.path), os.path.basename(entry.file)),
        status=row["status"],
        digest=entry.digest,
        place=str(journal),
        **{key: row[key] for key in _NUMBERS if isinstance(row.get(key), int | float)},
    )


def _table_rows(path: Path) -> Iterator[tuple[str, Outcome]]:
    rows = parse_table(read_text(path), path, ("file", "status"), is_strict=True)
    for line, row in rows.items():
        for key in ("file", "status"):
            if not row.get(key):
                raise bad_line(path, line, f"the row has no {key}")

        numbers: dict[str, Any] = {}
        for key in _NUMBERS:
            is_idle = key == "objective" and verdict(row["status"]) != "optimal"
            if not is_idle and row.get(key, "").lower() not in UNKNOWN_NUMBERS:
                with naming_file(str(path)):
                    numbers[key] = cell_number(row[key], line)
                if key != "objective" and numbers[key] < 0:
                    raise bad_line(path, line, f"{key} is negative")

        outcome = Outcome(
            file=from_cell(row["file"]).replace("\\", "/"),
            status=from_cell(row["status"]),
            place=f"{path}, line {line}",
            **numbers,
        )
        yield from_cell(row.get("run", "")), outcome
