"""What is lost without each heuristic: iterations, work and solved problems, with no fallback."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple
from unittest.mock import patch

import click

import pdcs
import pdcs_formats
from pdcs.driver.run import Run
from pdcs.observer import Observer
from pdcs.settings.tuning import USES, Switches
from pdcs_cli.batch.search import find_files
from pdcs_cli.doctor.race import FAMILIES

_SWITCHES = [field.name for field in fields(Switches)]
_OPTIONS: dict[str, Any] = {
    "anderson_memory": 0,
    "use_adaptive_scaling": False,
    "use_screening": False,
}
_MOST_GROWTH = 5  # of a problem's iterations; one that needs more is lost, and counts so many
_FAMILY_NONZEROS = 100_000


class Effort(NamedTuple):
    iterations: int
    work: float
    seconds: float
    is_solved: bool


def _effort(problem: pdcs.Problem, most_work: float, **options: Any) -> Effort:
    def has_worked_enough(_: pdcs.Progress) -> bool:
        return bool(run.loop and run.loop.work() > most_work)

    settings = pdcs.Settings(fallback="none", threads=1, **options)
    run = Run(problem, settings, Observer(has_worked_enough, print, lambda _: None))
    result = run.solve()
    work = run.loop.work() if run.loop else 0.0
    return Effort(
        result.iterations + 1, work + 1, result.solve_seconds, result.status.is_conclusive
    )


def _with_everything(problem: pdcs.Problem, most_work: float) -> tuple[Effort, set[str]]:
    """Also returns the switches that were read."""
    read = set(_OPTIONS)

    def noting(_: Switches, name: str) -> Any:
        read.add(name)
        return object.__getattribute__(USES, name)

    with patch.object(Switches, "__getattribute__", noting):
        return _effort(problem, most_work), read


def _without(name: str, problem: pdcs.Problem, usual: Effort) -> Effort:
    limit = _MOST_GROWTH * usual.iterations + 1000
    if name in _OPTIONS:
        return _effort(problem, float("inf"), max_iter=limit, **{name: _OPTIONS[name]})
    with patch.object(USES, name, False):
        return _effort(problem, float("inf"), max_iter=limit)


def _problems(paths: tuple[str, ...]) -> Iterator[tuple[str, str, pdcs.Problem]]:
    for name, make in FAMILIES.items():
        yield "families", name, make(_FAMILY_NONZEROS).to_problem()
    for file in find_files(list(paths)):
        path = Path(file)
        yield path.parent.name, path.name, pdcs_formats.read(path).to_problem(relax=True)


def _row(pairs: list[tuple[Effort, Effort]]) -> str:
    ratios = (geometric_mean(off[at] / on[at] for on, off in pairs) for at in range(3))
    lost = sum(not off.is_solved for _, off in pairs)
    return f"{len(pairs):6}" + "".join(f"{ratio:12.2f}" for ratio in ratios) + f"{lost:6}"


@click.command()
@click.argument("paths", nargs=-1)
@click.option("--only", multiple=True, type=click.Choice([*_SWITCHES, *_OPTIONS]))
@click.option("--most-work", default=3e8, help="In nonzeros; problems that need more are left out.")
def main(paths: tuple[str, ...], only: tuple[str, ...], most_work: float) -> None:
    """Each ratio is off over on, as a geometric mean over the problems that the switch touches."""
    pairs = defaultdict[str, dict[str, list[tuple[Effort, Effort]]]](lambda: defaultdict(list))
    for group, file, problem in _problems(paths):
        usual, read = _with_everything(problem, most_work)
        for name in read.intersection(only or [*_SWITCHES, *_OPTIONS]) if usual.is_solved else ():
            off = _without(name, problem, usual)
            pairs[name][group].append((usual, off))
            click.echo(f"{group}/{file} {name}: {tuple(usual)} to {tuple(off)}", err=True)

    print(
        f"{'without':24}{'set':12}{'files':>6}{'iterations':>12}{'work':>12}{'seconds':>12}{'lost':>6}"
    )
    for name, by_group in sorted(pairs.items()):
        everywhere = [pair for each in by_group.values() for pair in each]
        for group, each in [*by_group.items(), ("all", everywhere)]:
            print(f"{name:24}{group:12}{_row(each)}")


if __name__ == "__main__":
    main()
