"""The entry to explanations, `pdcs.explain`. The work is in pdcs/conflicts."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pdcs.arrays import Flags
from pdcs.conflicts.explanation import Explanation
from pdcs.conflicts.inquiry import Inquiry
from pdcs.conflicts.keeping import kept_by
from pdcs.conflicts.names import Namer
from pdcs.conflicts.solves import Solves
from pdcs.errors import OptionError
from pdcs.problem.statement import Problem
from pdcs.settings.options import Settings, overridden
from pdcs.solver import solve


def explain(
    problem: Problem,
    settings: Settings | None = None,
    *,
    keep: str | Iterable[str] = (),
    row_names: Sequence[str] | None = None,
    column_names: Sequence[str] | None = None,
    **options: Any,
) -> Explanation:
    """Says why a problem is infeasible or unbounded, and what would mend it.

    A repair leaves alone the rows and columns whose names match a pattern in `keep`. Without names,
    they are called "row 3" and "x[3]". `time_limit` and `max_iter` hold for all solves together.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"a pdcs.Problem is needed, not {type(problem).__name__}")
    name = namer_of(row_names, column_names)
    held = kept_by(keep, problem.shape, name)
    return explained(problem, held, name, overridden(settings, options))


def namer_of(row_names: Sequence[str] | None, column_names: Sequence[str] | None) -> Namer:
    """Returns a namer that calls what has no name by its number."""

    def name(kind: str, index: int) -> str:
        names = row_names if kind == "row" else column_names
        given = str(names[index]) if names is not None and index < len(names) else ""
        return given or (f"row {index}" if kind == "row" else f"x[{index}]")

    return name


def explained(
    problem: Problem,
    held: Flags,
    name: Namer,
    settings: Settings,
    tell: Callable[[str], None] = lambda line: print(line, flush=True),
    is_interrupted: Callable[[], object] = lambda: False,
) -> Explanation:
    """Explains for a caller that has its own names and display. `tell` gets the progress."""
    for option in ("checkpoint", "logfile_name"):
        if getattr(settings, option):
            raise OptionError(f"{option} belongs to one solve, and an explanation makes many")
    solves = Solves(solve, settings, is_interrupted)

    def tell_stage(text: str) -> None:
        if settings.verbose:
            tell(f"{solves.seconds:7.2f} s  {text}")

    return Inquiry(problem, held, name, solves, tell_stage).run()
