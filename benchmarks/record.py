"""The race's record, which has a JSON line for each solve, and its rows for `pdcs compare`."""

import csv
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from pdcs_cli.compare.runs import Outcome, Run
from pdcs_formats.spreadsheet import as_cell

Row = dict[str, Any]


class Entrant(NamedTuple):
    """One solver on one file, under the conditions that its row holds for."""

    set: str
    name: str
    solver: str
    limit: float
    tolerance: float


def read_records(paths: Iterable[Path]) -> dict[Entrant, Row]:
    """The last row for each entrant."""
    rows = (json.loads(line) for path in paths for line in path.read_text().splitlines())
    return {Entrant(*(row[key] for key in Entrant._fields)): row for row in rows}


def _columns(row: Row) -> Row:
    """Returns the row as `pdcs compare` names its parts. An answer after the limit is none."""
    return {
        "file": f"{row['set']}/{row['name']}",
        "status": row["verdict"] if row["seconds"] <= row["limit"] else "time_limit",
        "objective": row["objective"],
        "solve_seconds": row["seconds"],
        "iterations": row["iterations"],
        "time_limit": row["limit"],
        "tolerance": row["tolerance"],
    }


def as_runs(rows: list[Row]) -> list[Run]:
    return [
        Run(solver, [Outcome(**_columns(row)) for row in rows if row["solver"] == solver])
        for solver in dict.fromkeys(row["solver"] for row in rows)
    ]


def write_results(rows: list[Row], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    table = [{"run": row["solver"], **_columns(row)} for row in rows]
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, table[0] if table else ())
        writer.writeheader()
        writer.writerows(row | {"file": as_cell(row["file"])} for row in table)
