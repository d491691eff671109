"""A card against all of the CPU's cores, on the three families of `pdcs generate`."""

import math
from collections.abc import Callable, Iterator

from pdcs import Result, Status, solve
from pdcs_cli import families
from pdcs_cli.doctor.report import Finding
from pdcs_formats import Model

_SECONDS = 600.0  # for each solve
_AGREEMENT = 1e-4  # of two objectives, each of which is optimal to 1e-6
_FACTORS, _ASSETS = 50, 1000  # as `pdcs generate portfolio` has by default


def _fisher(nonzeros: int) -> Model:
    buyers = max(round(math.sqrt(nonzeros / 3)), 1)  # 1.5 nonzeros for each buyer and good
    return families.fisher(buyers=buyers, goods=2 * buyers, density=0.5, seed=0)


def _lasso(nonzeros: int) -> Model:
    return families.lasso(rows=max(nonzeros // 100, 1), seed=0)


def _portfolio(nonzeros: int) -> Model:
    holdings = nonzeros // (_FACTORS + 8)  # a holding is also in 8 rows of budgets and trades
    periods = max(holdings // _ASSETS, 2)
    assets = max(holdings // periods, 2)
    return families.portfolio(periods=periods, assets=assets, factors=_FACTORS, seed=0)


FAMILIES: dict[str, Callable[[int], Model]] = {
    "fisher": _fisher,
    "lasso": _lasso,
    "portfolio": _portfolio,
}


def _finding(subject: str, result: Result) -> Finding:
    """A CPU that runs out of time has only lost the race."""
    has_lost = result.device == "cpu" and result.status is Status.TIME_LIMIT
    return Finding(
        f"{subject} on {result.device}",
        result.status is Status.OPTIMAL or has_lost,
        f"{result.status}, {result.iterations:,} iterations, {result.solve_seconds:.3g} s",
    )


def race(family: str, nonzeros: int, device: str) -> Iterator[Finding]:
    model = FAMILIES[family](nonzeros)
    problem = model.to_problem()
    subject = f"{family} with {model.A.nnz:,} nonzeros"

    on_gpu = solve(problem, device=device, time_limit=_SECONDS, fallback="none")
    yield _finding(subject, on_gpu)
    on_cpu = solve(problem, device="cpu", time_limit=_SECONDS, fallback="none")
    yield _finding(subject, on_cpu)

    if on_gpu.status is on_cpu.status is Status.OPTIMAL:
        difference = abs(on_gpu.objective - on_cpu.objective) / (1 + abs(on_cpu.objective))
        gain = on_cpu.solve_seconds / on_gpu.solve_seconds
        figures = f"{gain:.3g} times the CPU's speed; the objectives differ by {difference:.0e}"
        yield Finding(family, difference <= _AGREEMENT, figures)
