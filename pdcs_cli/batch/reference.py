"""A table of known statuses and objectives."""

import math
import re
import unicodedata
from collections import defaultdict
from itertools import takewhile
from pathlib import PurePath
from typing import NamedTuple

from pdcs_cli.batch.tasks import Row
from pdcs_cli.text_files import parse_table, read_text
from pdcs_formats.errors import naming_file
from pdcs_formats.spreadsheet import from_cell
from pdcs_formats.suffixes import split_name
from pdcs_formats.tables import cell_number

_VERDICTS = {  # by the statuses' letters alone, as solvers part the words differently
    "optimal": "optimal",
    "solved": "optimal",
    "infeasible": "infeasible",
    "primalinfeasible": "infeasible",
    "unbounded": "unbounded",
    "dualinfeasible": "unbounded",
}
UNKNOWN_NUMBERS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf")

# Residuals within a solve's tolerance can leave the objective this many times further off.
_TOLERANCES_ALLOWED = 100
OBJECTIVE_TOLERANCE = 1e-4  # so many times the default. A looser solve gets no more room.


def verdict(status: str) -> str | None:
    """optimal, infeasible or unbounded; None for a status that settles nothing."""
    return _VERDICTS.get(re.sub("_(low|high)_acc$|[ _-]", "", status.lower()))


def objective_error(objective: float, known: float) -> float:
    return abs(objective - known) / (1 + abs(known))


def usual_tolerance(solve_tolerance: float) -> float:
    """Returns the error that an objective may have, where the user has not said."""
    return min(OBJECTIVE_TOLERANCE, _TOLERANCES_ALLOWED * solve_tolerance)


def _path(text: str) -> PurePath:
    """macOS keeps a letter and its accent apart in a file's name, and a table may not."""
    return PurePath(unicodedata.normalize("NFC", text))


class Known(NamedTuple):
    file: PurePath
    status: str
    objective: float

    def likeness(self, file: PurePath) -> tuple[int, bool]:
        """How many of the innermost folders are the same, and whether the format is."""
        pairs = zip(reversed(file.parent.parts), reversed(self.file.parent.parts), strict=False)
        shared = list(takewhile(lambda pair: pair[0] == pair[1], pairs))
        return len(shared), self.file.name == file.name


class Reference:
    COLUMNS = ("reference_status", "reference_objective", "objective_error", "agrees")

    def __init__(self, path: str, tolerance: float = OBJECTIVE_TOLERANCE) -> None:
        self.tolerance = tolerance  # on the `objective_error`
        self._by_stem: dict[str, list[Known]] = defaultdict(list)

        rows = parse_table(read_text(path), path, ("file", "status", "objective"), is_strict=True)
        for line, row in rows.items():
            file = _path(from_cell(row.get("file", "")).replace("\\", "/"))
            status = row.get("status", "")
            text = row.get("objective", "") if verdict(status) == "optimal" else ""
            with naming_file(path):
                objective = math.nan if text.lower() in UNKNOWN_NUMBERS else cell_number(text, line)
            self._by_stem[split_name(file.name).stem].append(Known(file, status, objective))

    def lookup(self, path: str) -> Known | None:
        """By name, in any format. Among namesakes, the one most alike, unless there is a tie."""
        file = _path(path)
        namesakes = self._by_stem[split_name(file.name).stem]
        best = max((known.likeness(file) for known in namesakes), default=None)
        winners = [known for known in namesakes if known.likeness(file) == best]
        return winners[0] if len(winners) == 1 else None

    def compare(self, file: str, row: Row) -> Row:
        """`agrees` is left out unless both sides have a verdict."""
        if (known := self.lookup(file)) is None:
            return {}

        comparison: Row = {"reference_status": known.status, "reference_objective": known.objective}
        ours, theirs = verdict(row["status"]), verdict(known.status)
        if ours == theirs == "optimal" and math.isfinite(known.objective):
            error = objective_error(row["objective"], known.objective)
            return comparison | {"objective_error": error, "agrees": error <= self.tolerance}
        return comparison | {"agrees": ours == theirs} if ours and theirs else comparison
