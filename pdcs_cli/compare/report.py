"""A comparison as tables, with the notes that a reader needs to judge them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdcs_cli.compare.comparison import TIE, Comparison
from pdcs_cli.compare.runs import Outcome

_NAMES_SHOWN = 3  # of the files in one note


class Figure(NamedTuple):
    """A number, and how a person is shown it. CSV gets every digit."""

    value: float
    text: str


Cell = str | Figure


class Table(NamedTuple):
    title: str
    heading: list[str]
    rows: list[list[Cell]]
    notes: Sequence[str] = ()


def _count(count: int | np.integer) -> Figure:
    return Figure(int(count), f"{count:,}")


def _rounded(value: float) -> Cell:
    """Shows three digits, or more before the point, and never an exponent. NaN is an empty cell."""
    if not math.isfinite(value):
        return ""
    decimals = max(0, 2 - math.floor(math.log10(float(f"{value:.3g}")))) if value > 0 else 0
    return Figure(float(value), f"{value:,.{decimals}f}")


def _ratios(values: list[float]) -> list[Cell]:
    return [_rounded(value / values[0] if values[0] else math.nan) for value in values]


def _cost(comparison: Comparison, run: int, file: int) -> Cell:
    """Returns what the solve cost, or why there is none."""
    cost = comparison.costs[run, file]
    if not comparison.is_solved[run, file]:
        return str(comparison.failures[run, file])
    return _count(int(cost)) if comparison.rules.measure.column == "iterations" else _rounded(cost)


def _answer(outcome: Outcome | None) -> Cell:
    if outcome is None:
        return ""
    if outcome.verdict == "optimal" and math.isfinite(outcome.objective):
        return Figure(outcome.objective, f"{outcome.objective:.9g}")
    return outcome.verdict or outcome.status


def _files(count: int) -> str:
    return f"{count:,} file{'s' * (count != 1)}"


def _some(files: list[str]) -> str:
    more = f" and {len(files) - _NAMES_SHOWN:,} more" if len(files) > _NAMES_SHOWN else ""
    return ", ".join(files[:_NAMES_SHOWN]) + more


def summary(comparison: Comparison) -> Table:
    """Returns a row for each run."""
    names, is_solved, measure = comparison.names, comparison.is_solved, comparison.rules.measure
    means, ratios = comparison.means(), comparison.ratios()
    columns: dict[str, Sequence[Cell]] = {
        "run": names,
        "files": [_count(len(comparison.files))] * len(names),
        "solved": [_count(row.sum()) for row in is_solved],
        "mean": [_rounded(mean) for mean in means],
    }
    notes = [
        f"The mean is the shifted geometric mean of the {measure.title}, with a shift of"
        f" {comparison.shift:g} {measure.unit}. A failure counts {comparison.penalty:,.7g}"
        f" {measure.unit}."
    ]

    if len(names) > 1:
        columns["ratio"] = _ratios(means)
        by_all = np.asarray(is_solved.all(axis=0))
        if by_all.any() and not by_all.all():
            columns["ratio if all solve"] = _ratios(comparison.means(by_all))
            notes.append(f"Every run solves {_files(int(by_all.sum()))}.")
        columns["wins"] = ["", *(_count((row < 1 / TIE).sum()) for row in ratios[1:])]
        columns["losses"] = ["", *(_count((row > TIE).sum()) for row in ratios[1:])]
        notes.append(
            f"Ratios, wins and losses are against {names[0]}. Within {TIE - 1:.0%} is a tie."
        )

    if comparison.rules.references:
        columns["objective off"] = [_count(row.sum()) for row in comparison.is_off()]
    if not is_solved.all():
        causes = (Counter(filter(None, row)).most_common() for row in comparison.failures)
        columns["unsolved"] = [", ".join(f"{n:,} {cause}" for cause, n in row) for row in causes]

    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table("Summary", list(columns), rows, [*notes, *caveats(comparison)])


def caveats(comparison: Comparison) -> Iterator[str]:
    """Yields each reason why the runs may not be comparable."""
    for number, name in enumerate(comparison.names):
        if lacking := [file for file, row in comparison.left_out.items() if not row[number]]:
            yield f"Left out, as {name} has no result: {_some(lacking)}."

    conditions = {"tolerance": "tolerances"}
    if comparison.rules.time_limit is None:
        conditions["time_limit"] = "time limits"
    for column, title in conditions.items():
        largest = np.nan_to_num(comparison.figures(column)).max(axis=1)
        known = {name: each for name, each in zip(comparison.names, largest, strict=True) if each}
        if len(set(known.values())) > 1:
            listed = ", ".join(f"{value:g} in {name}" for name, value in known.items())
            yield f"The {title} differ: {listed}."

    if changed := [file for file, row in comparison.outcomes.items() if _has_changed(row)]:
        yield f"The file's contents differ between the runs: {_some(changed)}."


def _has_changed(lineup: list[Outcome]) -> bool:
    """Whether one file name had two contents. A problem in another format is no change."""
    versions = {(each.file.rpartition("/")[2], each.digest) for each in lineup if each.digest}
    return len(versions) > len(dict(versions))


def changes(comparison: Comparison, most: int) -> Table:
    """Returns the files on which each run differs most from the baseline."""
    names, ratios = comparison.names, comparison.ratios()
    rows: list[list[Cell]] = []
    for run in range(1, len(names)):
        for file in comparison.changes(run)[:most]:
            costs = _cost(comparison, 0, file), _cost(comparison, run, file)
            ratio = _rounded(ratios[run, file] or math.nan)
            rows.append([comparison.files[file], names[run], *costs, ratio])

    measure = comparison.rules.measure
    heading = ["file", "run", f"{measure.title} of {names[0]}", measure.title, "ratio"]
    return Table("The largest changes", heading, rows)


def disagreements(comparison: Comparison) -> Table:
    has_reference = bool(comparison.rules.references)
    rows: list[list[Cell]] = []
    for each in comparison.disagreements():
        error: Cell = "" if math.isnan(each.error) else Figure(each.error, f"{each.error:.1e}")
        answers = [*[each.reference] * has_reference, *each.outcomes]
        rows.append([each.file, each.kind, error, *map(_answer, answers)])

    heading = ["file", "in", "error", *["reference"] * has_reference, *comparison.names]
    tolerance = comparison.rules.objective_tolerance
    note = f"Objectives agree within {tolerance:g}, relative to 1 plus their size."
    return Table("Disagreements", heading, rows, [note])


def by_file(comparison: Comparison) -> Table:
    runs = range(len(comparison.names))
    rows: list[list[Cell]] = [
        [name, *(_cost(comparison, run, file) for run in runs)]
        for file, name in enumerate(comparison.files)
    ]
    return Table(f"Each file's {comparison.rules.measure.title}", ["file", *comparison.names], rows)
