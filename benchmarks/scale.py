"""Set-up time and peak memory on large Lasso problems from HDF5."""

import os
import tempfile
from pathlib import Path

import click

import pdcs
import pdcs_formats
from benchmarks.isolation import isolated, peak_bytes
from benchmarks.iteration import library_products
from pdcs_cli.families import lasso

_ROW_NONZEROS = 100
_HEADINGS = (
    f"{'nonzeros':>13}{'coordinates':>13}{'set-up s':>10}{'in products':>13}{'user CPU':>10}"
    f"{'iteration ms':>14}{'peak GB':>9}{'bytes a nonzero':>17}"
)


def _write(nonzeros: int, path: Path) -> None:
    pdcs_formats.write(lasso(nonzeros // _ROW_NONZEROS, 0), path)


def _solve(path: Path, iterations: int, threads: int) -> str:
    before = peak_bytes()
    problem, records = pdcs_formats.read(path).to_problem(), list[pdcs.Progress]()
    user_times = [os.times().user]

    def note(record: pdcs.Progress) -> None:
        records.append(record)
        user_times.append(os.times().user)

    result = pdcs.solve(
        problem, max_iter=iterations, threads=threads, fallback="none", callback=note
    )
    peak = peak_bytes() - before

    matrix, set_up = problem._form.G, records[0].seconds
    products = library_products(matrix, "cpu", repeats=3)
    each = (result.solve_seconds - set_up) / result.iterations
    return (
        f"{matrix.nnz:13,}{sum(problem.shape):13,}{set_up:10.1f}{set_up / products:13.1f}"
        f"{(user_times[1] - user_times[0]) / products:10.1f}"
        f"{each * 1e3:14.1f}{peak / 1e9:9.2f}{peak / matrix.nnz:17.1f}"
    )


@click.command()
@click.argument("nonzeros", nargs=-1, type=float)
@click.option("--iterations", default=200)
@click.option("--threads", default=0, help="0 takes every core.")
def main(nonzeros: tuple[float, ...], iterations: int, threads: int) -> None:
    """Set-up is also given in pairs of SciPy's A @ x and A.T @ y, and so is its user CPU time.

    That leaves out the system's time to supply fresh pages, which is long on some virtual machines.
    """
    print(_HEADINGS)
    for count in nonzeros or (2e7, 2e8):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "lasso.h5")
            isolated(_write, int(count), path)
            row = isolated(_solve, path, iterations, threads)
        print(row or f"{count:13,.0f}  did not fit in memory", flush=True)


if __name__ == "__main__":
    main()
