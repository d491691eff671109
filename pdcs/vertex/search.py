"""The two calls that a solve makes: a refusal before it starts, and the search at its end."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

from pdcs.errors import OptionError
from pdcs.optimality.convergence import OBJECTIVE_ALLOWANCE, at_rounding
from pdcs.optimality.judge import Assessment, Judge
from pdcs.optimality.outcome import Outcome
from pdcs.problem.standard_form import StandardForm
from pdcs.result import Basis
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.options import Settings
from pdcs.status import Status
from pdcs.vertex.complementary import crossover_start
from pdcs.vertex.exact import exact_point
from pdcs.vertex.linear_program import BasicSolution, BasisCodes, CrossoverStart
from pdcs.vertex.scaling import Scaling

_SMALL = 20_000  # nonzeros, rows and columns; a crossover on so few ends in a blink
_MOST_NONZEROS = 2**31 - 1  # highspy has 32-bit indices
_NOISE = 1e-11  # in natural units: what solving with a basis leaves of a zero
_STOPS = {Status.TIME_LIMIT: "the time ran out", Status.INTERRUPTED: "the run was interrupted"}

# The units and HiGHS's tolerance: its default, and then the least that it takes.
_ATTEMPTS = (Scaling.natural, 1e-7), (Scaling.natural, 1e-10), (Scaling.none, 1e-10)


def require_vertex_possible(form: StandardForm) -> None:
    if form.rows.sharing.everyone.is_distributed:
        raise OptionError("vertex needs the whole matrix, and each rank holds only a part of it")
    if form.has_cones or form.Q is not None:
        what = "cones or quadratic rows" if form.has_cones else "a quadratic objective"
        raise OptionError(f"vertex needs a linear program, and this problem has {what}")
    if form.nonzeros > _MOST_NONZEROS:
        raise OptionError("vertex needs HiGHS, whose 32-bit indices cannot number these nonzeros")

    try:
        import_module("highspy")
    except ImportError as error:
        advice = 'install it with pip install ".[vertex]"'
        raise ImportError(f"vertex needs highspy ({error}); {advice}", name="highspy") from None


def at_vertex(
    outcome: Outcome,
    judge: Judge,
    settings: Settings,
    stop_token: StopToken,
    notice: Callable[[str], None],
    event: Callable[[str], None],
) -> Outcome:
    """Returns an optimal outcome moved to a vertex, or else the outcome itself, with a notice."""
    if not (outcome.point and outcome.status is Status.OPTIMAL):
        if outcome.point:
            notice("no vertex: the crossover starts from an optimum, and the solve found none")
        return outcome

    event("crossing over to a vertex")
    try:
        found = _Search(judge, outcome.point, settings, stop_token, event).vertex()
    except MemoryError:
        found = "the memory ran out"
    except RuntimeError as error:  # as which highspy raises an exception of C++
        found = f"HiGHS failed: {error}"
    if isinstance(found, str):
        notice(f"no vertex, so the first answer stands: {found}")
        return outcome
    return replace(outcome, point=found[0], basis=found[1])


class _Search:
    def __init__(
        self,
        judge: Judge,
        first: Assessment,
        settings: Settings,
        stop_token: StopToken,
        event: Callable[[str], None],
    ) -> None:
        self._judge = judge
        self._first = first
        self._settings = settings
        self._stop_token = stop_token
        self._event = event
        self._units = Scaling.natural(judge.form)

    def vertex(self) -> tuple[Assessment, Basis] | str:
        """Returns a vertex that the judge accepts, or the reason why there is none.

        Each attempt goes on from the basis of the one before, if that has left one.
        """
        form, first, units = self._judge.form, self._first, self._units
        start: CrossoverStart | BasisCodes | None = crossover_start(
            units.program(form), first.x / units.x, first.y / units.y
        )
        pivots, cause = 0, ""
        for scaling_of, tolerance in _ATTEMPTS:
            scaling = scaling_of(form)
            found = self._solved(scaling, start, tolerance)
            if isinstance(found, str):
                start, cause = None, found
            elif point := self._accepted(found, scaling):
                self._event(f"at a vertex, after {pivots + found.pivots:,} simplex pivots")
                return point, Basis._of_codes(*found.basis)
            else:
                start, pivots = found.basis, pivots + found.pivots
                cause = "HiGHS's vertex does not meet the tolerance"

            if stop := self._stop_token.stop_reason():
                return _STOPS[stop]
        return cause

    def _solved(
        self, scaling: Scaling, start: CrossoverStart | BasisCodes | None, tolerance: float
    ) -> BasicSolution | str:
        # These load HiGHS and multiprocessing, which would slow every start.
        from pdcs.runtime.workers import Failure, in_process, in_thread
        from pdcs.vertex.highs import Request, basic_solution

        form, should_stop = self._judge.form, self._stop_token.should_stop
        request = Request(scaling.program(form), start, tolerance)
        worker = in_thread if form.nonzeros + sum(form.shape) <= _SMALL else in_process
        found = worker(basic_solution, request, should_stop)
        return found.cause if isinstance(found, Failure) else found

    def _accepted(self, found: BasicSolution, scaling: Scaling) -> Assessment | None:
        x, y = found.x * scaling.x, found.y * scaling.y
        for noise in (_NOISE, 0.0):  # in some models, values that small are the answer
            point = exact_point(self._judge, x, y, found.basis, self._units, noise)
            if self._is_optimal(point):
                return point
        return None

    def _is_optimal(self, point: Assessment) -> bool:
        """Accepts a vertex that is exact, or that passes and bears out the first answer."""
        judge, settings, first = self._judge, self._settings, self._first.errors.objective
        allowance = OBJECTIVE_ALLOWANCE * settings.relative_tolerance * (1 + abs(first))
        agrees = abs(point.errors.objective - first) <= allowance
        return judge.accepts(point, settings if agrees else at_rounding(settings))
