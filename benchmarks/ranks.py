"""One problem over MPI ranks: the corpus, the Lasso's time and memory, and a model of the time."""

import csv
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

import pdcs
import pdcs_formats
from pdcs.distributed.mpi import connected
from pdcs.optimality.inspection import Inspection
from pdcs.solver import readable_on_root, solve_on_ranks
from pdcs_cli.families import lasso as lasso_model
from pdcs_cli.run.inputs import read_block, read_translated

_PDCS = [sys.executable, "-m", "pdcs_cli"]
_ROW_NONZEROS, _COLUMN_NONZEROS = 100, 5  # of the Lasso family
_COORDINATE = 4  # what updating one costs, in nonzeros
_SPANNING_EXCHANGES = 5  # in a step: the heads, and four passes
_SHORTEST_SPAN = 1024

# Assumed seconds for a nonzero, a byte and an exchange, by the number of GPUs. A nonzero moves 40
# bytes at 2 TB/s. An all-reduce moves each byte twice: at 200 GB/s within a machine of 8 GPUs, and
# at 25 GB/s between machines.
_CARD_COSTS = {1: (2e-11, 0, 0), 8: (2e-11, 1e-11, 2e-5), 64: (2e-11, 8e-11, 5e-5)}


def _mpiexec(ranks: int) -> list[str]:
    found = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    return [found or "mpiexec", "-n", str(ranks)]


def _world() -> Any:
    from mpi4py import MPI

    return MPI.COMM_WORLD


@click.group()
def main() -> None:
    """Start `corpus` and `model` with mpiexec. `lasso` starts its own ranks."""
    warnings.simplefilter("ignore")


def _is_accepted(problem: pdcs.Problem, result: pdcs.Result) -> bool:
    """As by `pdcs check`."""
    check = Inspection(problem, pdcs.Settings(), str, str)
    if result.status.is_primal_infeasible:
        return bool(check.of_infeasibility(result.y)["holds"])
    if result.status.is_dual_infeasible:
        return bool(check.of_unboundedness(result.x)["holds"])
    return bool(check.of_point(result.x, result.y)["holds"])


def _solve(model: pdcs_formats.Model | None, ranks: Any, **options: Any) -> pdcs.Result:
    problem = model.to_problem(relax=True) if model else None
    return pdcs.solve(problem, communicator=ranks, threads=1, **options)


def _solve_by_slices(model: pdcs_formats.Model | None, ranks: Any, **options: Any) -> pdcs.Result:
    from mpi4py.MPI import COMM_SELF

    with connected(ranks or COMM_SELF) as shared, shared.jointly():
        settings = pdcs.Settings(threads=1, **options)
        if model:
            with tempfile.TemporaryDirectory() as folder:
                pdcs_formats.write(model, file := f"{folder}/problem.h5")
                block: pdcs.Problem | None = read_translated(file, {}, settings, shared).problem
        else:
            block = read_block(shared)

        with readable_on_root(block, solve_on_ranks(shared, block, settings)) as result:
            x, y, unused = np.asarray(result.x), np.asarray(result.y), np.zeros(0)
    return replace(result, x=x, y=y, slack=unused, reduced_costs=unused, row_activity=unused)


@main.command()
@click.argument("folders", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--max-iter", default=20_000, help="Files that need more on one rank are left out.")
@click.option("--seconds", default=10.0, help="And so are those that need more time.")
@click.option("--slices", is_flag=True, help="From HDF5, beside one rank that reads it likewise.")
def corpus(folders: tuple[Path, ...], max_iter: int, seconds: float, slices: bool) -> None:
    """Iterations over those of one process, and whether the check accepts each answer."""
    world, solve = _world(), _solve_by_slices if slices else _solve
    for folder in folders:
        files, ratios, accepted = sorted(folder.iterdir()), [], 0
        for file in files:
            model = alone = None
            if world.rank == 0:
                model = pdcs_formats.read(file)
                alone = solve(model, None, max_iter=max_iter, time_limit=seconds)
            if not _broadcast(bool(alone and alone.status.is_conclusive)):
                continue

            shared = solve(model, world, max_iter=10 * max_iter)
            if model and alone:
                ratios.append(max(shared.iterations, 1) / max(alone.iterations, 1))
                holds = shared.status.is_conclusive and _is_accepted(
                    model.to_problem(relax=True), shared
                )
                accepted += holds
                if not holds:
                    print(f"  {file.name}: {shared.status}, not accepted", flush=True)

        if ratios:
            print(
                f"{folder.name:10} {len(ratios)} of {len(files)} files, {accepted} accepted;"
                f" iterations x{statistics.geometric_mean(ratios):.3f},"
                f" the same in {ratios.count(1.0)}, at most x{max(ratios):.2f}",
                flush=True,
            )


def _broadcast(flag: bool) -> bool:
    """Without spinning, as rank 0 may be busy for long."""
    from pdcs.distributed.waiting import wait

    flags = np.array([flag])
    wait(_world().Ibcast(flags), may_be_long=True)
    return bool(flags[0])


def _run_lasso(file: Path, ranks: int, iterations: int) -> tuple[float, float]:
    """The seconds of an iteration, and the largest rank's peak bytes."""
    log = file.with_suffix(".csv")
    words = [*_PDCS, "solve", str(file), "--threads", "1", "--max-iter", str(iterations), "--json"]
    words += ["--iteration-log", str(log), "--output", str(file.with_suffix(".solution.h5")), "-q"]
    words = [*_mpiexec(ranks), *words, "--mpi"] if ranks > 1 else words

    with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        assert process.stdout
        assert json.load(process.stdout)["iterations"]
        usage = os.wait4(process.pid, 0)[2]

    with log.open() as lines:
        first, *_, last, _ = csv.DictReader(lines)  # the final row includes the verdict
    seconds = float(last["seconds"]) - float(first["seconds"])
    return seconds / int(last["iteration"]), 1024.0 * usage.ru_maxrss


@main.command()
@click.argument("counts", nargs=-1, type=int)
@click.option("--nonzeros", default=2e7)
@click.option("--iterations", default=200)
def lasso(counts: tuple[int, ...], nonzeros: float, iterations: int) -> None:
    """From HDF5, on one thread a rank. Each row is also given over the first."""
    with tempfile.TemporaryDirectory() as folder:
        file, rows = Path(folder, "lasso.h5"), str(int(nonzeros) // _ROW_NONZEROS)
        subprocess.run([*_PDCS, "generate", "lasso", "--rows", rows, "-o", file], check=True)

        print(f"{'ranks':>5}{'iteration ms':>14}{'speed':>7}{'peak GB':>9}{'share':>7}")
        first = None
        for ranks in counts or (1, 2, 4):
            seconds, peak = figures = _run_lasso(file, ranks, iterations)
            first = first or figures
            speed, share = first[0] / seconds, peak / first[1]
            print(f"{ranks:5}{seconds * 1e3:14.1f}{speed:7.2f}{peak / 1e9:9.2f}{share:7.2f}")


def _terms(nonzeros: float, height: int, width: int) -> list[float]:
    """Of a step of the Lasso on that grid: a rank's work, bytes and exchanges."""
    rows = nonzeros / _ROW_NONZEROS / height
    columns = nonzeros / _COLUMN_NONZEROS / width
    work = nonzeros / (height * width) + _COORDINATE * (rows + columns)

    spans = height > 1 and rows >= _SHORTEST_SPAN
    exchanges = (height > 1) + (width > 1) + _SPANNING_EXCHANGES * spans
    return [work, 8 * (rows * (width > 1) + columns * (height > 1)), exchanges]


@main.command()
def cards() -> None:
    """The model's milliseconds for an iteration of the Lasso on GPUs. Nothing is measured."""
    print(f"{'nonzeros':>9}" + "".join(f"{count:>8} GPUs" for count in _CARD_COSTS))
    for nonzeros in (2e6, 2e7, 2e8, 2e9, 2e10):
        times = (
            min(
                np.dot(costs, _terms(nonzeros, height, count // height))
                for height in range(1, count + 1)
                if count % height == 0
            )
            for count, costs in _CARD_COSTS.items()
        )
        print(f"{nonzeros:9.0e}" + "".join(f"{seconds * 1e3:13.2f}" for seconds in times))


@main.command()
def model() -> None:
    """Fits seconds = a work + b bytes + c exchanges, to Lassos on both flat grids."""
    from scipy.optimize import nnls

    world, terms, times = _world(), [], []
    for rows in (30, 300, 3_000, 30_000):
        problem = None if world.rank else lasso_model(rows, 0).to_problem()
        for height, width in ((1, world.size), (world.size, 1)):
            os.environ["PDCS_GRID"] = f"{height}x{width}"
            records: list[pdcs.Progress] = []
            options: dict[str, Any] = {"use_screening": False, "presolve": False, "tol": 1e-300}
            options |= {"threads": 1, "max_iter": 600, "callback": records.append}
            pdcs.solve(problem, communicator=world, **options)

            if problem:  # the quickest stretch between two checks, as others may be running
                ends = np.array([(record.seconds, record.iteration) for record in records[2:]])
                times.append(float(np.divide(*np.diff(ends, axis=0).T).min()))
                terms.append(_terms(rows * _ROW_NONZEROS, height, width))

    if world.rank == 0:
        a, b, c = fitted = nnls(np.array(terms) / np.array(times)[:, None], np.ones(len(times)))[0]
        print(f"{a * 1e9:.2f} ns a nonzero, {b * 1e9:.2f} ns a byte, {c * 1e6:.0f} us an exchange")
        print(f"{'work':>12}{'bytes':>12}{'exchanges':>11}{'measured ms':>13}{'model ms':>10}")
        for (work, size, count), seconds in zip(terms, times, strict=True):
            measured, predicted = 1e3 * seconds, 1e3 * fitted @ (work, size, count)
            print(f"{work:12,.0f}{size:12,.0f}{count:11.0f}{measured:13.3f}{predicted:10.3f}")


if __name__ == "__main__":
    main()
