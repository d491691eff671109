"""Races `vertex` against HiGHS's simplex method alone, in CPU seconds on one thread."""

import io
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

import click
import psutil

import pdcs
import pdcs_formats
from benchmarks.isolation import isolated
from benchmarks.record import Row
from pdcs_cli.batch.search import find_files
from pdcs_cli.batch.summary import shifted_geometric_mean

_SHIFT_SECONDS = 1.0  # as in the race
_POLL_SECONDS = 0.5
_AGREEMENT = 1e-6  # of the two objectives, relative
_COLUMNS = "{:34}{:>10} {:>10}  {}"


def _by_pdcs(problem: pdcs.Problem) -> float | None:
    """Returns the objective at a vertex, if it finds one."""
    result = pdcs.solve(problem, vertex=True, threads=1, time_limit=1e9, verbose=1)
    return result.objective if result.basis else None


def _by_simplex(problem: pdcs.Problem) -> float | None:
    """With HiGHS's defaults, which are its presolve and its dual simplex method."""
    import highspy

    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "solver": "simplex"}.items():
        highs.setOptionValue(name, value)

    form = problem._form
    G, rows, columns = form.G, form.rows, form.columns
    highs.addCols(len(columns), form.c, columns.lower, columns.upper, 0, [], [], [])
    highs.addRows(len(rows), rows.lower, rows.upper, G.nnz, G.indptr[:-1], G.indices, G.data)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return float(problem._sign * (highs.getObjectiveValue() + form.constant))


_SOLVERS = {"pdcs": _by_pdcs, "simplex": _by_simplex}


def _cpu_seconds() -> float:
    """Of this process and its children, running or ended, but not of the calling thread."""
    own = os.times()
    seconds = time.process_time() - time.thread_time() + own.children_user + own.children_system
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:2])
    return seconds


def _measure(solver: str, problem: pdcs.Problem, limit: float) -> Row:
    """The limit is on CPU time, so a busy machine changes little. The caller ends the process."""
    import highspy  # noqa: F401  (neither side is charged for loading it)

    with redirect_stdout(io.StringIO()) as log:
        started = _cpu_seconds()
        solve = ThreadPoolExecutor(1).submit(_SOLVERS[solver], problem)
        while not wait([solve], _POLL_SECONDS).done and _cpu_seconds() - started < limit:
            pass
        seconds = _cpu_seconds() - started

    objective = solve.result() if solve.done() and seconds <= limit else None
    had_optimum = "crossing over" in log.getvalue()
    return {"objective": objective, "seconds": seconds, "had_optimum": had_optimum}


def _remark(rows: dict[str, Row]) -> str:
    ours, theirs = (rows.get(solver, {}).get("objective") for solver in _SOLVERS)
    if ours is None and "pdcs" in rows:
        return "no vertex" if rows["pdcs"].get("had_optimum") else "no optimum to start from"
    if ours is None or theirs is None or abs(ours - theirs) <= _AGREEMENT * (1 + abs(theirs)):
        return ""
    return f"the objectives differ: {ours} and {theirs}"


def _race(file: str, solvers: list[str], limit: float) -> dict[str, Row]:
    problem = pdcs_formats.read(file).to_problem(relax=True)
    crashed: Any = {"objective": None}
    rows = {solver: isolated(_measure, solver, problem, limit) or crashed for solver in solvers}

    times = [
        f"{row['seconds']:.2f}"
        if (row := rows.get(solver, crashed))["objective"] is not None
        else "-"
        for solver in _SOLVERS
    ]
    print(_COLUMNS.format(Path(file).name[:33], *times, _remark(rows)), flush=True)
    return rows


def _print_figures(title: str, races: list[dict[str, Row]], limit: float) -> None:
    means = {}
    for solver in races[0]:
        times = [race[solver]["seconds"] for race in races if race[solver]["objective"] is not None]
        charged = times + [limit] * (len(races) - len(times))
        means[solver] = shifted_geometric_mean(charged, _SHIFT_SECONDS)
        print(f"{title}: {solver} has {len(times)}/{len(races)} vertices, in {means[solver]:.3f} s")
    if len(means) == len(_SOLVERS):
        print(f"{title}: simplex takes {means['simplex'] / means['pdcs']:.2f} times as long")


@click.command()
@click.argument("folders", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--time-limit", default=60.0, help="CPU seconds for each solve, reading aside.")
@click.option("--solver", "solvers", multiple=True, type=click.Choice(list(_SOLVERS)))
@click.option("--record", type=click.File("a"), help="Gets a JSON line for each file.")
def main(
    folders: tuple[Path, ...], time_limit: float, solvers: tuple[str, ...], record: TextIO | None
) -> None:
    """Finds a vertex of each LP in FOLDERS. In the shifted geometric mean, a miss is the limit."""
    print(_COLUMNS.format("file", *_SOLVERS, ""))
    for folder in folders:
        races = []
        for file in find_files([str(folder)]):
            races.append(_race(file, list(solvers or _SOLVERS), time_limit))
            if record:
                print(json.dumps({"file": file, **races[-1]}), file=record, flush=True)
        _print_figures(folder.name, races, time_limit)


if __name__ == "__main__":
    main()
