"""The entries to the solver. The work is in pdcs/driver."""

from collections.abc import Callable
from typing import Any, cast

from pdcs.communicator import SOLO, Communicator
from pdcs.distributed.mpi import connected
from pdcs.driver.ranks import readable_on_root, solve_on_ranks
from pdcs.driver.run import Run
from pdcs.driver.starts import WarmStart
from pdcs.driver.workspace import Workspace
from pdcs.errors import OptionError
from pdcs.observer import Observer
from pdcs.problem.statement import Problem
from pdcs.result import Progress, Result
from pdcs.runtime.text_log import TextLog
from pdcs.settings.options import Settings, overridden
from pdcs.status import Status
from pdcs.vertex.search import require_vertex_possible

__all__ = ["SingleSolve", "Solver", "readable_on_root", "solve", "solve_on_ranks"]

Callback = Callable[[Progress], object]


class Solver:
    """Solves one model many times, with new data in between.

    The first solve sets it up. The later ones keep that work, and start from the last answer.
    """

    def __init__(self, problem: Problem, settings: Settings | None = None, **options: Any) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"a pdcs.Problem is needed, not {type(problem).__name__}")
        self._settings = overridden(settings, options)
        self._take(problem)
        self._workspace = self._new_workspace()
        self._has_log = False

    def _take(self, problem: Problem) -> None:
        if self._settings.vertex:
            require_vertex_possible(problem._form)
        self._problem = problem

    def _new_workspace(self) -> Workspace | None:
        if self._settings.checkpoint:
            raise OptionError("a checkpoint belongs to one solve: use it with pdcs.solve")
        return Workspace()

    def update(
        self,
        *,
        c: Any = None,
        h: Any = None,
        h_upper: Any = None,
        lower: Any = None,
        upper: Any = None,
        G: Any = None,
        Q: Any = None,
        constant: float | None = None,
    ) -> None:
        """Replaces these arguments of the `Problem`. If one is refused, none is replaced."""
        updated = self._problem._updated(
            c=c, h=h, h_upper=h_upper, lower=lower, upper=upper, G=G, Q=Q, constant=constant
        )
        self._take(updated)

    def solve(self, *, warm_start: WarmStart = None, callback: Callback | None = None) -> Result:
        """Solves as `pdcs.solve` does. The limits hold for each solve."""
        with TextLog.open(self._problem, self._settings, appends=self._has_log) as log:
            self._has_log = True

            def on_progress(progress: Progress) -> object:
                log.progress(progress)
                return callback and progress.status is Status.CONTINUE and callback(progress)

            log.begin(self._problem)
            is_heard = callback or self._settings.verbose or self._settings.logfile_name
            observer = Observer(
                on_progress if is_heard else None, log.notice, log.detail, event=log.write
            )
            result = self._run(observer, warm_start)
            log.end(result)
        return result

    def _run(self, observer: Observer, warm_start: WarmStart) -> Result:
        return Run(self._problem, self._settings, observer, self._workspace).solve(warm_start)


class SingleSolve(Solver):
    """The solver of `pdcs.solve` and of the command line.

    It keeps nothing for a later solve, so presolve may use all that it knows of the data.
    """

    communicator: Communicator = SOLO  # if it has other ranks, they call `solve_on_ranks`

    @property
    def warnings(self) -> list[str]:
        """Those about the problem's data, with which the result's list will begin."""
        return self._problem._warnings

    def solve_observed(self, observer: Observer, warm_start: WarmStart = None) -> Result:
        """Solves without writing a log: all that there is to say goes to the observer."""
        return self._run(observer, warm_start)

    def _run(self, observer: Observer, warm_start: WarmStart) -> Result:
        if not self.communicator.is_distributed:
            return super()._run(observer, warm_start)
        problem, settings = self._problem, self._settings
        return solve_on_ranks(self.communicator, problem, settings, observer, warm_start)

    def _new_workspace(self) -> None:
        return None


def solve(
    problem: Problem | None,
    settings: Settings | None = None,
    *,
    warm_start: WarmStart = None,
    callback: Callback | None = None,
    communicator: Any = None,
    **options: Any,
) -> Result:
    """Solves a problem under `settings`, changed by any options given by name.

    `warm_start` is an earlier result, or (x, y) with None for a missing one. `callback` gets the
    progress at every check, and stops the run as `interrupted` by returning True.

    The ranks of an mpi4py `communicator` share the solve. Each calls this and gets the result, and
    only rank 0's other arguments count.
    """

    def solved(ranks: Communicator) -> Result:
        solver = SingleSolve(cast(Problem, problem), settings, **options)
        solver.communicator = ranks
        return solver.solve(warm_start=warm_start, callback=callback)

    if communicator is None:
        return solved(SOLO)
    with connected(communicator) as ranks, ranks.jointly():
        return ranks.broadcast(solved(ranks) if ranks.is_root else solve_on_ranks(ranks, None))
