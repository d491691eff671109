"""pdcs beside each modelling tool's own HiGHS interface: the answers, and the interface's time.

That is the CPU time of the tool's call, less that of the solver within it. So it
covers passing the model and loading the answer.
"""

import gc
import logging
import os
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import click
import highspy
import numpy as np

import pdcs.interfaces.algebraic
from benchmarks import energy_models
from pdcs.arrays import Floats

_COLUMNS = "{:8}{:16}{:>10} {:>6} {:>8} {:>16} {:>10} {:>10}"


class Outcome(NamedTuple):
    interface_seconds: float
    solver_seconds: float
    objective: float
    prices: Floats


def _cpu_seconds() -> float:
    """Includes the fallback, which has a process of its own."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _timed(call: Callable[[], object], solver: str) -> tuple[float, float]:
    """Returns the CPU seconds of the call outside the solver, and inside it."""
    owner, name = (
        (pdcs.interfaces.algebraic, "solve") if solver == "pdcs" else (highspy.Highs, "run")
    )
    original, inside = getattr(owner, name), []

    def clocked(*arguments: Any, **keywords: Any) -> Any:
        start = _cpu_seconds()
        result = original(*arguments, **keywords)
        inside.append(_cpu_seconds() - start)
        return result

    gc.collect()
    with mock.patch.object(owner, name, clocked):
        start = _cpu_seconds()
        call()
        total = _cpu_seconds() - start
    (seconds,) = inside
    return total - seconds, seconds


def with_pyomo(solver: str, hours: int, **options: Any) -> Outcome:
    import pyomo.environ as pyo

    import pdcs.pyomo  # noqa: F401

    model = energy_models.dispatch(hours)
    seconds = _timed(partial(pyo.SolverFactory(solver).solve, model, options=options), solver)
    prices = [model.dual[constraint] for constraint in model.balance.values()]
    return Outcome(*seconds, pyo.value(model.cost), np.array(prices))


def with_pypsa(solver: str, hours: int, **options: Any) -> Outcome:
    from pdcs.linopy import solve_network

    network = energy_models.network(hours)
    network.optimize.create_model(include_objective_constant=False)
    own = partial(network.optimize.solve_model, solver_name=solver, log_to_console=False)
    call = partial(solve_network, network) if solver == "pdcs" else own

    seconds = _timed(partial(call, **options), solver)
    return Outcome(*seconds, network.objective, network.buses_t.marginal_price.to_numpy())


def _report(tool: str, runs: dict[str, Callable[[], Outcome]], repeats: int) -> None:
    """Prints each run's least time, and compares it with the first."""
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    best = {
        name: min((each[name] for each in rounds), key=lambda outcome: outcome.interface_seconds)
        for name in runs
    }

    first = next(iter(best.values()))
    for name, outcome in best.items():
        errors = abs(outcome.prices - first.prices) / abs(first.prices).mean()
        cells = (
            f"{outcome.interface_seconds:.3f}",
            f"{outcome.interface_seconds / first.interface_seconds:.2f}",
            f"{outcome.solver_seconds:.2f}",
            f"{abs(outcome.objective / first.objective - 1):.1e}",
            f"{errors.mean():.1e}",
            f"{errors.max():.1e}",
        )
        print(_COLUMNS.format(tool, name, *cells), flush=True)


@click.command()
@click.option("--pyomo-hours", default=8760, help="0 leaves that model out.")
@click.option("--pypsa-hours", default=336, help="0 leaves that model out.")
@click.option("--tol", default=1e-6)
@click.option("--repeats", default=3)
def main(pyomo_hours: int, pypsa_hours: int, tol: float, repeats: int) -> None:
    """The objective's error is relative, and a price's is over the mean price."""
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore", FutureWarning)  # PyPSA's, of its own defaults
    titles = "interface", "ratio", "solver", "objective error", "mean price", "worst price"
    print(_COLUMNS.format("tool", "solver", *titles))

    if pyomo_hours:
        runs: dict[str, Callable[[], Outcome]] = {
            "highs": partial(with_pyomo, "highs", pyomo_hours),
            "pdcs": partial(with_pyomo, "pdcs", pyomo_hours, tol=tol),
        }
        _report("Pyomo", runs, repeats)
    if pypsa_hours:
        runs = {
            "highs, direct": partial(with_pypsa, "highs", pypsa_hours, io_api="direct"),
            "highs, by file": partial(
                with_pypsa, "highs", pypsa_hours, io_api="lp", progress=False
            ),
            "pdcs": partial(with_pypsa, "pdcs", pypsa_hours, tol=tol),
        }
        _report("PyPSA", runs, repeats)


if __name__ == "__main__":
    main()
