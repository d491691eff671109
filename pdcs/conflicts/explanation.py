"""What `pdcs.explain` returns."""

from dataclasses import dataclass, field
from typing import Any

from pdcs.conflicts.findings import Conflict, Repair, Runaway
from pdcs.conflicts.names import Namer
from pdcs.conflicts.text import conflict_lines, repair_lines, runaway_lines
from pdcs.status import Status

_NO_REPAIR = "No change of sides and bounds mends the model while the kept ones stay as they are."


@dataclass(frozen=True, eq=False, kw_only=True)
class Explanation:
    """An infeasible problem has a conflict, and mostly a repair. An unbounded one has a runaway.

    `str()` gives the text for a person.
    """

    status: Status  # as a solve's
    conflict: Conflict | None = None
    repair: Repair | None = None
    runaway: Runaway | None = None
    is_beyond_repair: bool = False  # proved, as the kept constraints conflict among themselves
    cut_short_by: Status | None = None  # the limit or interrupt that ended the work early

    solves: int
    iterations: int
    seconds: float
    _name: Namer = field(repr=False)

    @property
    def exit_code(self) -> int:
        return self.status.exit_code

    def __str__(self) -> str:
        return "\n".join(self.lines())

    def lines(self) -> list[str]:
        if self.conflict:
            conflict = conflict_lines(self.conflict, self._name, self.cut_short_by)
            return [*conflict, *(repair_lines(self.repair) if self.repair else [self._no_repair()])]
        if self.runaway:
            return runaway_lines(self.runaway)
        if self.status is Status.OPTIMAL:
            return ["The model is feasible and has an optimum, so there is nothing to explain."]
        return [f"There is nothing to explain yet: the search ended as {self.status}."]

    def _no_repair(self) -> str:
        if self.is_beyond_repair:
            return _NO_REPAIR
        if self.cut_short_by:
            return f"No repair was found before the search ended as {self.cut_short_by}."
        return "No repair was found that a solve could confirm."

    def as_dict(self) -> dict[str, Any]:
        """Returns all but the vectors and the problems, in types that JSON has."""
        conflict, repair, runaway = self.conflict, self.repair, self.runaway
        return {
            "status": str(self.status),
            "exit_code": self.exit_code,
            "conflict": conflict
            and {
                "is_irreducible": conflict.is_irreducible,
                "constraints": [each._asdict() for each in conflict.constraints],
            },
            "repair": repair
            and {"is_least": repair.is_least, "moves": [each._asdict() for each in repair.moves]},
            "runaway": runaway
            and {
                "columns": [each._asdict() for each in runaway.columns],
                "objective_rate": runaway.objective_rate,
                "missing_bounds": [each._asdict() for each in runaway.missing_bounds],
                "are_enough": runaway.are_enough,
            },
            "is_beyond_repair": self.is_beyond_repair,
            "cut_short_by": self.cut_short_by and str(self.cut_short_by),
            "solves": self.solves,
            "iterations": self.iterations,
            "seconds": self.seconds,
        }
