"""What a solve leaves on the host, and what would cross to a card.

The counts are taken on the CPU, with the work cut up as for a GPU. They need no card.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np

import pdcs
from pdcs.device.cpu import CpuDevice
from pdcs.device.cuda.device import TUNING
from pdcs.device.launch import Compressed, Stages
from pdcs.driver import set_up
from pdcs_cli import families

_FAMILIES: dict[str, Callable[[], Any]] = {
    "Fisher 1000 x 2000": lambda: families.fisher(1000, 2000, 0.5, 0),
    "Lasso, 30,000 rows": lambda: families.lasso(30_000, 0),
    "portfolio, 48 periods": lambda: families.portfolio(48, 1000, 50, 0),
}


class CountingDevice(CpuDevice):
    """Counts the `bytes` copied either way, and beside the steps, `round trips` and `graphs`."""

    tuning = TUNING

    def __init__(self) -> None:
        super().__init__()
        self.counts = Counter[str]()
        self._resident: dict[int, Any] = {}  # the arrays that a card would hold, by address

    def for_work(self, work: int) -> "CountingDevice":
        return self

    def zeros(self, length: int, dtype: Any = np.float64) -> Any:
        return self._kept(super().zeros(length, dtype))

    def upload(self, array: Any) -> Any:
        self.counts["bytes"] += array.nbytes
        return self._kept(np.array(array))

    def download(self, array: Any) -> Any:
        self.counts.update({"bytes": array.nbytes, "round trips": 1})
        return super().download(array)

    def assign(self, array: Any, values: Any) -> None:
        self.counts["bytes"] += array.nbytes
        super().assign(array, values)

    def transposed(self, matrix: Any, poll: Any) -> Compressed:
        Compressed.of(matrix, self)  # which a card would sort
        return super().transposed(matrix, poll)

    def scalars(self, length: int) -> Any:
        self._scalar_bytes = 8 * length
        return super().scalars(length)

    def prepare(self, stages: Stages) -> Any:
        tables = (launch.starts for stage in stages for launch in stage)
        self.counts["bytes"] += sum(each.nbytes for each in tables if not self._is_resident(each))
        kernels = {launch.kernel for stage in stages for launch in stage}
        self.counts["working sets"] += "PlaceMoving" in kernels
        return super().prepare(stages), "DualStep" in kernels

    def run(self, program: Any, repeats: int = 1, poll: Any = None) -> None:
        instructions, takes_steps = program
        self.counts.update(dict.fromkeys(["bytes", "scalar bytes"], 2 * self._scalar_bytes))
        self.counts.update(["runs of steps"] if takes_steps else ["round trips", "graphs"])
        super().run(instructions, repeats)

    def submit(self, program: Any) -> None:  # type: ignore[override]
        self.counts["graphs"] += 1
        super().run(program[0])

    def _kept(self, array: Any) -> Any:
        if array.dtype == np.int64:  # it may be a table of chunks
            self._resident[id(array)] = array
        return array

    def _is_resident(self, array: Any) -> bool:
        return id(array) in self._resident


@contextmanager
def counting() -> Iterator[CountingDevice]:
    """Solves inside run on the one device."""
    device = CountingDevice()
    with patch.object(set_up, "open_device", lambda *_: lambda form: device):
        yield device


class Traffic(NamedTuple):
    result: pdcs.Result
    total: Counter[str]
    checks: list[Counter[str]]  # each with the steps before it, and its `restarts`


def traffic_of(problem: pdcs.Problem, **options: Any) -> Traffic:
    readings: list[Counter[str]] = []

    def read(progress: pdcs.Progress) -> None:
        readings.append(device.counts + Counter(restarts=progress.restarts))

    with counting() as device:
        result = pdcs.solve(problem, callback=read, **options)
    checks = [later - earlier for earlier, later in pairwise(readings)]
    return Traffic(result, device.counts, checks)


def own_bytes(problem: pdcs.Problem, result: pdcs.Result) -> int:
    """Those of the problem's arrays, and of x and y."""
    form = problem._form
    arrays = [form.c, result.x, result.y, form.G.data, form.G.indices, form.G.indptr]
    for domain in (form.rows, form.columns):
        arrays += [domain.lower, domain.upper]
    return sum(array.nbytes for array in arrays)


def _host_share(problem: pdcs.Problem) -> tuple[float, float]:
    """The CPU seconds of a solve on one thread, and the share outside `device_seconds`."""
    started = time.process_time()
    result = pdcs.solve(problem, threads=1)
    return time.process_time() - started, 1 - result.device_seconds / result.solve_seconds


def _medians(checks: list[Counter[str]], restarts: int) -> str:
    chosen = [check for check in checks if check["restarts"] == restarts]
    if not chosen:
        return "-"
    return ", ".join(
        f"{median(each[key] for each in chosen):g}" for key in ("graphs", "round trips")
    )


@click.command()
def main() -> None:
    """The last two columns have the median graphs and round trips from steps to steps."""
    print(f"{'':24}{'seconds':>8}{'on host':>9}{'MB copied':>11}{'over own':>10}", end="")
    print(f"{'a check':>10}{'and a restart':>15}")
    for name, build in _FAMILIES.items():
        problem = build().to_problem()
        seconds, share = _host_share(problem)
        result, total, checks = traffic_of(problem)

        copied = total["bytes"]
        print(f"{name:24}{seconds:8.2f}{share:9.1%}{copied / 1e6:11.0f}", end="")
        print(f"{copied / own_bytes(problem, result):10.2f}", end="")
        print(f"{_medians(checks, 0):>10}{_medians(checks, 1):>15}", flush=True)


if __name__ == "__main__":
    main()
