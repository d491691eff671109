"""A table of known statuses and objectives."""

import math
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

_VERDICTS = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "primal_infeasible": "infeasible",
    "unbounded": "unbounded",
    "dual_infeasible": "unbounded",
}
_UNKNOWN = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf")  # as an objective

# Residuals within the tolerance can leave the objective this many times further off.
_TOLERANCES_ALLOWED = 100


def verdict(status: str) -> str | None:
    """optimal, infeasible or unbounded; None for a status that settles nothing."""
    return _VERDICTS.get(status.lower().removesuffix("_low_acc").removesuffix("_high_acc"))


class _Known(NamedTuple):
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

    def __init__(self, path: str, tolerance: float) -> None:
        self._allowed_error = _TOLERANCES_ALLOWED * tolerance
        self._by_stem: dict[str, list[_Known]] = defaultdict(list)

        rows = parse_table(read_text(path), path, ("file", "status", "objective"), is_strict=True)
        for line, row in rows.items():
            file = PurePath(from_cell(row.get("file", "")).replace("\\", "/"))
            status = row.get("status", "")
            text = row.get("objective", "") if verdict(status) == "optimal" else ""
            with naming_file(path):
                objective = math.nan if text.lower() in _UNKNOWN else cell_number(text, line)
            self._by_stem[split_name(file.name).stem].append(_Known(file, status, objective))

    def _lookup(self, file: PurePath) -> _Known | None:
        """By name, in any format. Among namesakes, the one most alike, unless there is a tie."""
        namesakes = self._by_stem[split_name(file.name).stem]
        best = max((known.likeness(file) for known in namesakes), default=None)
        winners = [known for known in namesakes if known.likeness(file) == best]
        return winners[0] if len(winners) == 1 else None

    def compare(self, file: str, row: Row) -> Row:
        """`agrees` is left out unless both sides have a verdict."""
        if (known := self._lookup(PurePath(file))) is None:
            return {}

        comparison: Row = {"reference_status": known.status, "reference_objective": known.objective}
        ours, theirs = verdict(row["status"]), verdict(known.status)
        if ours == theirs == "optimal" and math.isfinite(known.objective):
            error = abs(row["objective"] - known.objective) / (1 + abs(known.objective))
            return comparison | {"objective_error": error, "agrees": error <= self._allowed_error}
        return comparison | {"agrees": ours == theirs} if ours and theirs else comparison
