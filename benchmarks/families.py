"""The three generated families on one device, without the fallback."""

from pathlib import Path

import click

import pdcs
import pdcs_formats
from benchmarks import iteration
from pdcs_cli.doctor.race import FAMILIES

_SAMPLES = Path(__file__).parent.parent / "sample_problems"
_SECONDS = 30.0  # for each solve
_FEW_STEPS = 50  # past the first checks and the first rescaling


@click.group()
@click.option("--device", default="cpu")
@click.pass_context
def main(context: click.Context, device: str) -> None:
    context.obj = device


@main.command()
@click.argument("nonzeros", type=float)
@click.pass_obj
def solves(device: str, nonzeros: float) -> None:
    """Solves each on the device, and on all cores. Exits 1 if the device does not finish."""
    results = []
    for name, make in FAMILIES.items():
        problem = make(int(nonzeros)).to_problem()
        for each in dict.fromkeys([device, "cpu"]):
            result = pdcs.solve(problem, device=each, fallback="none", time_limit=_SECONDS)
            results += [result.status] if each == device else []
            print(
                f"{name:10}{result.device:8}{result.status:11}{result.objective:18.10g}"
                f"{result.iterations:8} iterations{result.solve_seconds:8.2f} s,"
                f" {1 - result.device_seconds / result.solve_seconds:.0%} of it the host's",
                flush=True,
            )
    raise SystemExit(set(results) != {"optimal"})


@main.command("iteration")
@click.argument("nonzeros", type=float)
@click.pass_obj
def one_iteration(device: str, nonzeros: float) -> None:
    """Times an iteration beside a library's two products, and a copy's bandwidth."""
    bandwidth = iteration.begin_table(device)
    for name, make in FAMILIES.items():
        iteration.report(name, make(int(nonzeros)).to_problem(), device, bandwidth)


@main.command()
@click.argument("nonzeros", type=float)
@click.pass_obj
def steps(device: str, nonzeros: float) -> None:
    """Takes a few steps on the Lasso, for a profiler."""
    pdcs.solve(FAMILIES["lasso"](int(nonzeros)).to_problem(), device=device, max_iter=_FEW_STEPS)


@main.command()
@click.pass_obj
def cones(device: str) -> None:
    """Takes a few steps on a problem of each cone, small and wide, for a sanitizer."""
    paths = (path for path in _SAMPLES.iterdir() if path.suffix in (".cbf", ".dat-s", ".qps"))
    models = [*map(pdcs_formats.read, paths), *(make(20_000) for make in FAMILIES.values())]
    for model in models:
        pdcs.solve(model.to_problem(), device=device, max_iter=_FEW_STEPS)


if __name__ == "__main__":
    main()
