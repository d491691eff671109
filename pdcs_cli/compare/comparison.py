"""The figures of runs side by side. The first run is the baseline."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers
from pdcs_cli.batch.reference import OBJECTIVE_TOLERANCE, Reference, objective_error
from pdcs_cli.batch.summary import SHIFT_SECONDS, shifted_geometric_mean
from pdcs_cli.compare.matching import matched
from pdcs_cli.compare.runs import Outcome, Run
from pdcs_cli.failures import BAD_DATA, Failure

TIE = 1.1  # costs within this factor of each other tie, as a repeated run differs by as much


class Measure(NamedTuple):
    """What a solve costs."""

    column: str
    title: str
    unit: str
    shift: float  # the usual one
    least: float  # a ratio of smaller costs is noise


MEASURES = {
    "time": Measure("solve_seconds", "time", "s", SHIFT_SECONDS, 1e-3),
    "cpu-time": Measure("cpu_seconds", "CPU time", "s", SHIFT_SECONDS, 1e-3),
    # An easy problem takes hundreds of steps, and the shift keeps those from deciding the mean.
    "iterations": Measure("iterations", "iterations", "iterations", 1000.0, 1.0),
}


@dataclass(frozen=True, kw_only=True)
class Rules:
    measure: Measure = MEASURES["time"]
    shift: float | None = None  # None for the measure's own
    time_limit: float | None = None  # a slower solve is a failure
    objective_tolerance: float = OBJECTIVE_TOLERANCE
    references: Sequence[Reference] = ()
    counts_missing: bool = False  # whether a file that a run lacks is its failure, or is left out


class Disagreement(NamedTuple):
    file: str
    kind: str  # "status" or "objective"
    error: float  # the largest between two objectives
    reference: Outcome | None
    outcomes: list[Outcome]


class Comparison:
    """Its arrays have a row for each run and a column for each file."""

    def __init__(self, runs: Sequence[Run], rules: Rules) -> None:
        self.rules = rules
        self.names = [run.name for run in runs]
        self.shift = rules.measure.shift if rules.shift is None else rules.shift

        problems = matched(runs)
        self.left_out = {
            file: lineup
            for file, lineup in problems.items()
            if not (all(lineup) or rules.counts_missing)
        }
        self.outcomes = {
            file: [outcome or Outcome(file=file, status="missing") for outcome in lineup]
            for file, lineup in problems.items()
            if file not in self.left_out
        }
        if not self.outcomes:
            examples = "; ".join(f"{run.name} has {run.outcomes[0].file}" for run in runs)
            raise Failure(BAD_DATA, f"no file is in every run ({examples})")

        self.files = list(self.outcomes)
        self.known = {file: self._known(lineup) for file, lineup in self.outcomes.items()}
        self.failures = np.array(  # why each is not solved, or "" if it is
            [
                [self._failure(outcome, self.known[file]) for outcome in lineup]
                for file, lineup in self.outcomes.items()
            ]
        ).T
        self.is_solved: Flags = self.failures == ""
        self.costs = np.where(self.is_solved, self.figures(rules.measure.column), math.inf)
        self.penalty = max(self._penalty(), rules.measure.least)

    def figures(self, column: str) -> Floats:
        lineups = self.outcomes.values()
        return np.array([[getattr(each, column) for each in lineup] for lineup in lineups], float).T

    def _known(self, lineup: list[Outcome]) -> Outcome | None:
        """Returns the reference's answer, if it has a verdict."""
        for reference in self.rules.references:
            for outcome in lineup:
                if known := reference.lookup(outcome.file):
                    answer = Outcome(file="", status=known.status, objective=known.objective)
                    return answer if answer.verdict else None
        return None

    def _failure(self, outcome: Outcome, known: Outcome | None) -> str:
        if not outcome.verdict:
            return outcome.status
        if known and known.verdict != outcome.verdict:
            return "wrong status"

        limit = self.rules.time_limit
        for column in [self.rules.measure.column, *["solve_seconds"] * (limit is not None)]:
            if math.isnan(getattr(outcome, column)):
                cause = f"{outcome.file} is solved, but has no {column}"
                raise Failure(BAD_DATA, f"{outcome.place}: {cause}")
        return "too slow" if limit is not None and outcome.solve_seconds > limit else ""

    def _penalty(self) -> float:
        """Returns what a failure costs. It is the same in all runs, and no solve costs more."""
        column, limit = self.rules.measure.column, self.rules.time_limit
        if column == "iterations":
            return float(np.nan_to_num(self.figures(column)).max())

        if limit is None:
            limit = float(np.nan_to_num(self.figures("time_limit")).max())
        spent = self.costs[self.is_solved] if limit else np.nan_to_num(self.figures(column))
        return float(spent.max(initial=limit))

    def means(self, files: Flags | slice = slice(None)) -> list[float]:
        """Returns each run's shifted geometric mean over these files."""
        charged = np.clip(self.costs, self.rules.measure.least, self.penalty)[:, files]
        return [shifted_geometric_mean(costs, self.shift) for costs in charged]

    def ratios(self) -> Floats:
        """Returns each cost over the baseline's: 0 or infinite if one failed, and 1 if both did."""
        costs = np.maximum(self.costs, self.rules.measure.least)
        with np.errstate(invalid="ignore"):
            ratios: Floats = np.nan_to_num(costs / costs[0], nan=1.0, posinf=math.inf)
        return ratios

    def changes(self, run: int) -> Integers:
        """Returns the files that the run wins or loses, by their effect on the ratio of means."""
        ratios = self.ratios()[run]
        charged = np.clip(self.costs, self.rules.measure.least, self.penalty) + self.shift
        effects = abs(np.log(charged[run] / charged[0]))
        order: Integers = np.lexsort([-effects, self.is_solved[run] == self.is_solved[0]])
        is_change: Flags = (ratios > TIE) | (ratios < 1 / TIE)
        return order[is_change[order]]

    def is_off(self) -> Flags:
        """Returns which objectives are too far from the reference's."""
        errors = [
            [_largest_error([each], self.known[file]) if self.known[file] else 0.0 for each in row]
            for file, row in self.outcomes.items()
        ]
        return np.greater(errors, self.rules.objective_tolerance).T

    def disagreements(self) -> Iterator[Disagreement]:
        """Yields the files on which two verdicts differ, or two optimal objectives."""
        for file, lineup in self.outcomes.items():
            known = self.known[file]
            verdicts = {each.verdict for each in [*lineup, known] if each and each.verdict}
            if len(verdicts) > 1:
                yield Disagreement(file, "status", math.nan, known, lineup)
            elif (error := _largest_error(lineup, known)) > self.rules.objective_tolerance:
                yield Disagreement(file, "objective", error, known, lineup)


def _largest_error(outcomes: list[Outcome], known: Outcome | None) -> float:
    """Returns the largest error of an objective against the known one, or else against another."""

    def objectives(among: Sequence[Outcome | None]) -> list[float]:
        values = (each.objective for each in among if each and each.verdict == "optimal")
        return list(filter(math.isfinite, values))

    values = objectives(outcomes)
    targets = objectives([known]) or values
    return max((objective_error(value, each) for value in values for each in targets), default=0.0)
