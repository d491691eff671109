"""The cost of an iteration, checks included, beside a library's products and a plain copy."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import click
import numpy as np

import pdcs
import pdcs_formats
from pdcs.arrays import Sparse
from pdcs.device.cpu import usable_cores
from pdcs.device.cuda.runtime import load_cupy
from pdcs.driver.run import Run
from pdcs.observer import Observer
from pdcs.pdhg.engine import Engine
from pdcs_cli.batch.search import find_files
from pdcs_formats.suffixes import split_name

_WARM_UP, _ITERATIONS = 200, 1400
_BYTES_PER_COORDINATE = 52  # the point twice, its scale, its cost or side, and a share of the rest
_COPIED = 1 << 24  # numbers, far more than any cache holds
_PRODUCTS_PER_WAIT = 20  # on a GPU, so that the wait does not count


class Iteration(NamedTuple):
    seconds: float
    moved_bytes: float  # what its kernels must read and write


class Figures(NamedTuple):
    over_products: float
    bandwidth_share: float
    threads_gain: float

    def __str__(self) -> str:
        return f"{self.over_products:8.2f}{self.bandwidth_share:11.2f}{self.threads_gain:14.2f}"


def median_seconds(work: Callable[[], object], repeats: int = 21) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def _bandwidth(device: str) -> float:
    """Bytes a second, read and written by a copy on every core or on the card."""
    arrays: Any = np if device == "cpu" else load_cupy()
    copies = usable_cores() if device == "cpu" else 1
    pairs = [(arrays.ones(_COPIED), arrays.ones(_COPIED)) for _ in range(copies)]

    def copy(pair: tuple[Any, Any]) -> float:
        pair[0][:] = pair[1]
        return float(pair[0][0])  # which waits for a card

    with ThreadPoolExecutor(copies) as pool:
        return copies * 16 * _COPIED / median_seconds(lambda: list(pool.map(copy, pairs)), 7)


def library_products(matrix: Sparse, device: str, repeats: int = 21) -> float:
    """The seconds of SciPy's or cuSPARSE's A @ x and A.T @ y."""
    x, y, transposed = np.ones(matrix.shape[1]), np.ones(matrix.shape[0]), matrix.T
    if device == "cpu":
        return median_seconds(lambda: (matrix @ x, transposed @ y), repeats)

    from cupyx.scipy.sparse import csr_matrix

    cupy = load_cupy()
    matrix, transposed = csr_matrix(matrix), csr_matrix(transposed.tocsr())
    x, y = cupy.asarray(x), cupy.asarray(y)

    def multiply() -> None:
        for _ in range(_PRODUCTS_PER_WAIT):
            _ = matrix @ x, transposed @ y
        cupy.cuda.Device().synchronize()

    return median_seconds(multiply, repeats) / _PRODUCTS_PER_WAIT


def _iteration(problem: pdcs.Problem, **options: Any) -> Iteration | None:
    """Without screening, which would skip some of the bytes. None if the solve ends too soon."""
    records: list[pdcs.Progress] = []
    settings = pdcs.Settings(
        tol=1e-300, max_iter=_ITERATIONS, use_screening=False, fallback="none", **options
    )
    run = Run(problem, settings, Observer(records.append, print, lambda _: None))
    run.solve()

    timed = [record for record in records[:-1] if record.iteration >= _WARM_UP]
    if run.loop is None or len(timed) < 2:
        return None
    seconds = (timed[-1].seconds - timed[0].seconds) / (timed[-1].iteration - timed[0].iteration)

    engine = run.loop.engine
    assert isinstance(engine, Engine)
    entries = engine.problem.matrix.entry_bytes + engine.problem.transpose.entry_bytes
    return Iteration(seconds, entries + _BYTES_PER_COORDINATE * engine.size.coordinates)


def report(name: str, problem: pdcs.Problem, device: str, bandwidth: float) -> Figures | None:
    """The products are timed before and after, as the machine's speed drifts."""
    before = library_products(problem._form.G, device)
    iteration = _iteration(problem, device=device)
    products = (before + library_products(problem._form.G, device)) / 2
    alone = _iteration(problem, threads=1) if device == "cpu" else iteration
    if iteration is None or alone is None:
        return None

    seconds = iteration.seconds
    share = iteration.moved_bytes / seconds / bandwidth
    figures = Figures(seconds / products, share, alone.seconds / seconds)
    print(f"{name[:25]:26}{products * 1e6:12.0f}{seconds * 1e6:10.0f}{figures}", flush=True)
    return figures


def begin_table(device: str) -> float:
    """Prints the headings, and returns the bandwidth of a copy."""
    bandwidth = _bandwidth(device)
    print(f"a copy moves {bandwidth / 1e9:.1f} GB/s; a share above 1 is served by the caches")
    print(f"{'file':26}{'products us':>12}{'pdcs us':>10}", end="")
    print(f"{'ratio':>8}{'bandwidth':>11}{'threads gain':>14}")
    return bandwidth


@click.command()
@click.argument("paths", nargs=-1, required=True)
@click.option("--gpu", is_flag=True, help="On cuda:0, beside cuSPARSE.")
@click.option("--least-nonzeros", default=90_000, help="Smaller files are left out.")
def main(paths: tuple[str, ...], gpu: bool, least_nonzeros: int) -> None:
    """Times an iteration on each file in PATHS."""
    device = "cuda" if gpu else "cpu"
    bandwidth = begin_table(device)

    for path in paths:
        rows = []
        for file in find_files([path]):
            problem = pdcs_formats.read(file).to_problem(relax=True)
            if problem._form.G.nnz >= least_nonzeros:
                rows.append(report(split_name(file).stem, problem, device, bandwidth))

        if columns := list(zip(*filter(None, rows), strict=True)):
            print(f"{'geometric mean':48}{Figures(*map(geometric_mean, columns))}")


if __name__ == "__main__":
    main()
