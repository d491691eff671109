"""`pdcs explain` on infeasible linear programs, beside HiGHS's irreducible sets.

HiGHS also judges what is written: it must find each conflict infeasible, and each repair feasible.
"""

import csv
import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import click
import highspy
import numpy as np
import psutil
import scipy.sparse as sp

import pdcs_formats
from pdcs import Settings
from pdcs.conflicts.explanation import Explanation
from pdcs.explainer import explained
from pdcs.problem.standard_form import Domain
from pdcs_cli.run.model_view import ModelView
from pdcs_formats import Model
from pdcs_formats.translation import Translation

_SOLVERS = ("choose", "ipm")  # of HiGHS, tried in turn, until one has a verdict


class Timed(NamedTuple):
    """In CPU seconds: all runs on one thread."""

    explanation: Explanation
    to_proof: float
    to_end: float


def _cpu_seconds() -> float:
    """With the fallback's processes, both those that live and those that have ended."""
    own = psutil.Process()
    return float(sum(sum(each.cpu_times()[:4]) for each in (own, *own.children(recursive=True))))


def _capped(model: Model, optimum: float, cut: float) -> Model:
    """With a last row that asks for an objective this share better than the optimum."""
    sign = -1.0 if model.maximize else 1.0
    cap = sign * (optimum - model.constant) - cut * abs(optimum)
    return replace(
        model,
        A=sp.vstack([model.A, sp.csr_array(sign * model.c[None])], format="csr"),
        rows=model.rows.followed_by(Domain(np.array([-np.inf]), np.array([cap]))),
        row_names=model.row_names and [*model.row_names, "budget"],
    )


def _optima(tables: tuple[Path, ...]) -> dict[str, float]:
    """By file name, from lines of path, status and objective."""
    lines = (line for table in tables for line in table.read_text().splitlines())
    rows = csv.reader(lines, delimiter="\t")
    return {Path(row[0]).name: float(row[2]) for row in rows if row[1:2] == ["optimal"]}


def _timed(translation: Translation, view: ModelView, settings: Settings) -> Timed:
    started, proofs = _cpu_seconds(), []

    def note(line: str) -> None:
        if "proved" in line:
            proofs.append(_cpu_seconds() - started)

    explanation = explained(translation.problem, view.immovable, view.name, settings, note)
    return Timed(explanation, min(proofs, default=np.nan), _cpu_seconds() - started)


def _in_highs(model: Model, seconds: float, **options: Any) -> Any:
    """Solved, as its file states it but for the objective and the integers."""
    highs = highspy.Highs()
    highs.silent()
    for name, value in {"threads": 1, "time_limit": seconds, **options}.items():
        highs.setOptionValue(name, value)

    with tempfile.TemporaryDirectory() as folder:
        constraints = replace(model, c=0 * model.c, integer=np.zeros(0, bool))
        pdcs_formats.write(constraints, path := f"{folder}/model.mps")
        highs.readModel(path)
    highs.run()
    return highs


def _verdict_of_highs(model: Model, seconds: float) -> str:
    verdicts = {
        highspy.HighsModelStatus.kOptimal: "feasible",
        highspy.HighsModelStatus.kInfeasible: "infeasible",
    }
    for solver in _SOLVERS:
        if verdict := verdicts.get(_in_highs(model, seconds, solver=solver).getModelStatus()):
            return verdict
    return "unknown"


def _set_of_highs(model: Model, seconds: float) -> tuple[int, float]:
    """The number of its rows and bounds, or 0 if it finds no set, and the time taken."""
    strategy = int(highspy.IisStrategy.kIisStrategyFromLp)
    strategy |= int(highspy.IisStrategy.kIisStrategyIrreducible)
    started = time.process_time()
    _, found = _in_highs(model, seconds, iis_strategy=strategy, iis_time_limit=seconds).getIis()

    free = int(highspy.IisBoundStatus.kIisBoundStatusFree)
    bounds = sum(int(status) > free for status in found.col_bound_)
    return len(found.row_index_) + bounds, time.process_time() - started


def _our_cells(timed: Timed) -> str:
    conflict, repair = timed.explanation.conflict, timed.explanation.repair
    size = (
        f"{len(conflict.constraints)}{' ' if conflict.is_irreducible else '*'}" if conflict else "-"
    )
    moves = f"{len(repair.moves)}{' ' if repair.is_least else '*'}" if repair else "-"
    return f"{timed.to_proof:8.2f}{timed.to_end:8.2f}{size:>9}{moves:>7}"


@click.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path), required=True)
@click.option("--time-limit", default=60.0, help="Seconds for each file, and for each solver.")
@click.option("--fallback", help="As for solve.")
@click.option("--cut", default=0.0, help="Cap each objective this share under its optimum.")
@click.option("--reference", multiple=True, type=Path, help="A table of the optima, for --cut.")
@click.option("--highs/--no-highs", default=True, help="Run HiGHS too.")
def main(
    files: tuple[Path, ...],
    time_limit: float,
    fallback: str | None,
    cut: float,
    reference: tuple[Path, ...],
    highs: bool,
) -> None:
    """Explains each of FILES. A star marks a set not shown irreducible, or a repair least."""
    chosen = {"fallback": fallback} if fallback else {}
    settings = Settings.create(chosen, threads=1, verbose=1, time_limit=time_limit)
    optima, ratios = _optima(reference), []

    heading = f"{'':32}{'proof s':>8}{'all s':>8}{'size':>9}{'moves':>7}"
    print(heading + f"{'HiGHS s':>9}{'size':>7}  its verdicts on ours" * highs)
    for file in files:
        line, model = f"{file.name.split('.')[0]:32}", pdcs_formats.read(file)
        if cut and file.name not in optima:
            print(f"{line}skipped: no reference has its optimum")
            continue

        translation = Translation(_capped(model, optima[file.name], cut) if cut else model)
        view = ModelView(translation)
        timed = _timed(translation, view, settings)
        conflict, repair = timed.explanation.conflict, timed.explanation.repair
        line += _our_cells(timed)

        if highs:
            size, seconds = _set_of_highs(view.model, time_limit)
            written = (
                conflict and view.conflict_model(conflict),
                repair and view.repaired_model(repair),
            )
            verdicts = (_verdict_of_highs(each, time_limit) if each else "-" for each in written)
            line += f"{seconds:9.2f}{size or '-':>7}  {', '.join(verdicts)}"
            if conflict and size:
                ratios.append(len(conflict.constraints) / size)
        print(line, flush=True)

    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"our sizes over HiGHS's: a geometric mean of {mean:.2f}, on {len(ratios)} files")


if __name__ == "__main__":
    main()
