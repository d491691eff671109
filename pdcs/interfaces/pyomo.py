"""pdcs as a Pyomo solver: `SolverFactory("pdcs").solve(model, options={"tol": 1e-8})`."""

import io
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream, capture_output
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    IncompatibleModelError,
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)
from pyomo.core.staleflag import StaleFlagManager

from pdcs import __version__
from pdcs.errors import ProblemError
from pdcs.interfaces.algebraic import Answer
from pdcs.interfaces.pyomo_model import PyomoModel
from pdcs.status import Status

__all__ = ["PDCS"]

_LOGGER = logging.getLogger("pdcs")
_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.PRIMAL_INFEASIBLE_LOW_ACC: TerminationCondition.provenInfeasible,
    Status.PRIMAL_INFEASIBLE_HIGH_ACC: TerminationCondition.provenInfeasible,
    Status.DUAL_INFEASIBLE_LOW_ACC: TerminationCondition.unbounded,
    Status.DUAL_INFEASIBLE_HIGH_ACC: TerminationCondition.unbounded,
    Status.MAX_ITER: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.NUMERICAL_ERROR: TerminationCondition.error,
}


class _Loader(SolutionLoader):  # type: ignore[misc]
    """Hands Pyomo the values, the duals and the reduced costs."""

    def __init__(self, block: Any, model: PyomoModel, answer: Answer) -> None:
        self._pyomo_model = block  # where the base class looks for the suffixes
        self._model = model
        self._answer = answer

    def get_number_of_solutions(self) -> int:
        return int(self._answer.has_point)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        self._require_point(NoSolutionError)
        return _chosen(self._model.by_variable(self._answer.result.x.tolist()), vars_to_load)

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        self._require_point(NoReducedCostsError)
        reduced_costs = self._answer.result.reduced_costs.tolist()
        return _chosen(self._model.by_variable(reduced_costs), vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        self._require_point(NoDualsError)
        duals = dict(zip(self._model.constraints, self._answer.duals.tolist(), strict=True))
        return duals if cons_to_load is None else {each: duals[each] for each in cons_to_load}

    def _require_point(self, error: Any) -> None:
        if not self._answer.has_point:
            raise error(f"{error.default_message}\n{self._answer.explanation}")


def _chosen(values: Any, variables: Sequence[Any] | None) -> Any:
    """Leaves out a variable that is fixed or unused, as the solver never saw it."""
    if variables is None:
        return values
    return ComponentMap((each, values[each]) for each in variables if each in values)


class PDCS(SolverBase):  # type: ignore[misc]
    """Solves linear and convex quadratic models.

    `solver_options` are the options of `pdcs.solve`, and `relax`.
    """

    CONFIG = SolverConfig()
    _explanation = ""  # of the last solve

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(self, model: Any, **keywords: Any) -> Any:
        results, start = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.now(UTC)
        config = self.config(value=keywords, preserve_implicit=True)
        config.timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()

        options, log = _options(config), io.StringIO()
        try:
            with _timed(config.timer, "read model"):
                read = PyomoModel(model, options.pop("relax", False))
            with _timed(config.timer, "optimize"):
                answer = _solved(read, options, [log, *config.tee] if config.tee else [])
        except ProblemError as error:
            raise IncompatibleModelError(str(error)) from None

        self._explanation = answer.explanation
        _describe(results, read, answer)
        results.solution_loader = _Loader(model, read, answer)
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, log.getvalue()
        with _timed(config.timer, "load solution"):
            _load(results, answer, config)

        results.timing_info.wall_time = time.perf_counter() - start
        results.timing_info.timer = config.timer
        return results


@contextmanager
def _timed(timer: Any, section: str) -> Iterator[None]:
    timer.start(section)
    try:
        yield
    finally:
        timer.stop(section)


def _options(config: Any) -> dict[str, Any]:
    """Returns Pyomo's own settings under our names, and then the options, which beat them."""
    common = {"time_limit": config.time_limit, "threads": config.threads}
    given = {name: value for name, value in common.items() if value is not None}
    return {"verbose": int(bool(config.tee)), **given, **dict(config.solver_options.items())}


def _solved(model: PyomoModel, options: dict[str, Any], streams: list[Any]) -> Answer:
    if not streams:
        return model.algebraic.solve(**options)
    with capture_output(TeeStream(*streams)):
        return model.algebraic.solve(**options)


def _describe(results: Any, model: PyomoModel, answer: Answer) -> None:
    """Fills in the verdict. A point at a limit need not be feasible, so it gives no bound."""
    result = answer.result
    results.termination_condition = _CONDITIONS[result.status]
    results.timing_info.pdcs_time = result.solve_seconds
    results.extra_info.result = result
    results.extra_info.explanation = answer.explanation

    if result.status is Status.OPTIMAL:
        results.solution_status = SolutionStatus.optimal
        if model.objective is not None:
            # Within the tolerance, the dual objective may lie on the wrong side of the primal.
            outer = max if model.algebraic.maximize else min
            results.incumbent_objective = result.objective
            results.objective_bound = outer(result.objective, result.dual_objective)
    elif answer.has_point:
        results.solution_status = SolutionStatus.unknown


def _load(results: Any, answer: Answer, config: Any) -> None:
    """Loads the point, or raises what Pyomo's other solvers raise, with the reason."""
    if answer.result.status is not Status.OPTIMAL:
        if config.raise_exception_on_nonoptimal_result:
            raise _explained(NoOptimalSolutionError, answer)
        if config.load_solutions and not answer.has_point:
            raise _explained(NoFeasibleSolutionError, answer)
        _LOGGER.warning(answer.explanation)

    if config.load_solutions:
        results.solution_loader.load_solution()


def _explained(error: Any, answer: Answer) -> Any:
    return error(f"{answer.explanation}\n{error.default_message}")


class _LegacyPDCS(LegacySolverWrapper, PDCS):  # type: ignore[misc]
    """What `pyomo.environ.SolverFactory` gives."""

    def solve(self, model: Any, *arguments: Any, **keywords: Any) -> Any:
        results = super().solve(model, *arguments, **keywords)
        if self._explanation:
            results.solver.termination_message = self._explanation
        return results


SolverFactory.register("pdcs", doc="A first-order conic solver")(PDCS, _LegacyPDCS)
