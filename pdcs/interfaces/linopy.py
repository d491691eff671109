"""pdcs for linopy's models and PyPSA's networks. linopy's own list of solvers is closed."""

import logging
from typing import Any

import numpy as np
import scipy.sparse as sp
from linopy import constants

from pdcs.arrays import Floats, Integers
from pdcs.errors import ProblemError
from pdcs.interfaces.algebraic import AlgebraicModel, refuse_discrete
from pdcs.status import Status

__all__ = ["solve", "solve_network"]

_LOGGER = logging.getLogger("pdcs")
_CONDITIONS = {
    Status.OPTIMAL: "optimal",
    Status.PRIMAL_INFEASIBLE_LOW_ACC: "infeasible",
    Status.PRIMAL_INFEASIBLE_HIGH_ACC: "infeasible",
    Status.DUAL_INFEASIBLE_LOW_ACC: "unbounded",
    Status.DUAL_INFEASIBLE_HIGH_ACC: "unbounded",
    Status.MAX_ITER: "iteration_limit",
    Status.TIME_LIMIT: "time_limit",
    Status.INTERRUPTED: "user_interrupt",
    Status.NUMERICAL_ERROR: "internal_solver_error",
}


def solve(model: Any, *, relax: bool = False, **options: Any) -> tuple[str, str]:
    """Solves a linopy model with the options of `pdcs.solve`, and sets its solution and duals.

    Returns the status and the termination condition, as the model's own `solve` does.
    """
    if not relax:
        _require_continuous(model)
    matrices = model.matrices
    answer = _algebraic(model, matrices).solve(**options)
    result = answer.result

    solution = constants.Solution()
    if answer.has_point:
        rows, columns = model.shape
        solution.primal = _by_label(result.x, matrices.vlabels, columns)
        solution.dual = _by_label(answer.duals, matrices.clabels, rows)
        solution.objective = result.objective

    status = constants.Status.from_termination_condition(_CONDITIONS[result.status])
    status.legacy_status = str(result.status)
    report = constants.SolverReport(runtime=result.solve_seconds)

    model.reset_solution()
    model.solver = None  # that of an earlier solve
    outcome: tuple[str, str] = model.assign_result(
        constants.Result(status, solution, solver_name="pdcs", report=report)
    )
    if answer.explanation:
        _LOGGER.warning(answer.explanation)
    return outcome


def solve_network(
    network: Any, *, assign_all_duals: bool = False, **options: Any
) -> tuple[str, str]:
    """Does what PyPSA's `network.optimize.solve_model` does, with the options of `solve`.

    The network needs a model, from `network.optimize.create_model`.
    """
    if network.model is None:
        raise ProblemError("the network has no model: call network.optimize.create_model() first")

    status, condition = solve(network.model, **options)
    if status == "ok":
        network.optimize.assign_solution()
        network.optimize.assign_duals(assign_all_duals)
        network.optimize.post_processing()  # divides the prices by the snapshots' weights
    return status, condition


def _require_continuous(model: Any) -> None:
    for restriction, names in (
        ("binary", model.binaries),
        ("integer", model.integers),
        ("semi-continuous", model.semi_continuous),
        ("a special ordered set", model.variables.sos),
        ("an indicator constraint", model.indicator_constraints),
    ):
        for name in names:
            if (names[name].labels != -1).any():  # -1 marks an entry that is masked
                refuse_discrete(f"{name} is {restriction}")


def _algebraic(model: Any, matrices: Any) -> AlgebraicModel:
    """Returns the continuous relaxation. linopy's A has no indicator constraints."""

    def name(kind: str, index: int) -> str:
        if kind == "row":
            family, place = model.constraints.get_label_position(int(matrices.clabels[index]))
        else:
            family, place = model.variables.get_label_position(int(matrices.vlabels[index]))
        return f"{family}[{','.join(map(str, place.values()))}]" if place else str(family)

    may_be_zero = matrices.vtypes == "S"
    return AlgebraicModel(
        c=matrices.c,
        Q=matrices.Q,
        maximize=model.sense == "max",
        A=sp.csr_array((0, len(matrices.c))) if matrices.A is None else matrices.A,
        row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
        row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
        lower=np.where(may_be_zero, np.minimum(matrices.lb, 0.0), matrices.lb),
        upper=np.where(may_be_zero, np.maximum(matrices.ub, 0.0), matrices.ub),
        name=name,
    )


def _by_label(values: Floats, labels: Integers, count: int) -> Floats:
    """Spreads values over linopy's labels, with NaN for those that are masked or removed."""
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread
