"""One solve on many ranks. Each runs the driver on its block, with the root's arguments."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pdcs.communicator import Communicator
from pdcs.distributed.blocks import ProblemBlock
from pdcs.driver.run import Run
from pdcs.driver.starts import WarmStart
from pdcs.errors import OptionError
from pdcs.observer import Observer
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.problem.statement import Problem
from pdcs.remote import gather, in_place_of, streamed
from pdcs.result import Result
from pdcs.settings.options import Settings


def solve_on_ranks(
    communicator: Communicator,
    problem: Problem | None,
    settings: Settings | None = None,
    observer: Observer | None = None,
    warm_start: WarmStart = None,
) -> Result:
    """Solves the root's whole problem, or one of which each rank brings its block.

    The result's vectors are held as the problem is: whole on the root, or in blocks.
    """
    settings, observer = communicator.broadcast(settings), observer or Observer()
    if isinstance(problem, ProblemBlock):
        if settings.fallback == "clarabel":
            raise OptionError("a fallback needs all of the matrix, which no rank has read")
        result = Run(problem, replace(settings, fallback="none"), observer).solve(warm_start)
        return replace(result, settings=replace(result.settings, presolve=False))

    block = ProblemBlock.of_whole(communicator, problem, settings)
    result = Run(block, settings, observer).solve(warm_start)
    domains = _domains(block._form).items()
    return replace(result, **{name: gather(each, getattr(result, name)) for name, each in domains})  # type: ignore[arg-type]


@contextmanager
def readable_on_root(problem: Problem | None, result: Result) -> Iterator[Result]:
    """Lets the root read the result's vectors whole inside the block, however they are held."""
    if not isinstance(problem, ProblemBlock):
        yield result
        return

    domains = _domains(problem._form).items()
    blocks = {name: in_place_of(each, getattr(result, name)) for name, each in domains}
    with streamed(problem.communicator, blocks) as vectors:
        yield replace(result, **vectors)


def _domains(form: StandardForm) -> dict[str, Domain]:
    """Returns the side of the problem along which each of a result's vectors lies."""
    of_columns = dict.fromkeys(("x", "reduced_costs"), form.columns)
    return of_columns | dict.fromkeys(("y", "row_activity", "slack"), form.rows)
