"""pdcs as a PuLP solver: `model.solve(PDCS(tol=1e-8))`.

PuLP 3 keeps the status in the model. PuLP 4 returns it among the statistics of the solve.
"""

import copy
import math
from typing import Any, Self

import numpy as np
import pulp
import scipy.sparse as sp

from pdcs.errors import ProblemError
from pdcs.interfaces.algebraic import AlgebraicModel, Answer, refuse_discrete
from pdcs.status import Status

__all__ = ["PDCS"]

_IS_PULP_3 = pulp.__version__.startswith("3.")
_STATUSES = {  # by their names in PuLP 4
    Status.OPTIMAL: "Optimal",
    Status.PRIMAL_INFEASIBLE_LOW_ACC: "Infeasible",
    Status.PRIMAL_INFEASIBLE_HIGH_ACC: "Infeasible",
    Status.DUAL_INFEASIBLE_LOW_ACC: "Unbounded",
    Status.DUAL_INFEASIBLE_HIGH_ACC: "Unbounded",
    Status.MAX_ITER: "IterationLimit",
    Status.TIME_LIMIT: "TimeLimit",
    Status.INTERRUPTED: "Interrupted",
    Status.NUMERICAL_ERROR: "NumericalError",
}


class PDCS(pulp.LpSolver):  # type: ignore[misc]
    """Takes PuLP's `mip`, `msg`, `timeLimit`, `logPath` and `warmStart`, and our own options.

    `relax=True` is `mip=False`. After a solve, the model's `solverModel` has the `result`, and an
    `explanation` if that is not optimal.
    """

    name = "PDCS"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        *,
        relax: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(mip=mip and not relax, msg=msg, timeLimit=timeLimit)
        self.optionsDict = options

    def available(self) -> bool:
        return True

    def copy(self) -> Self:
        """Copies the solver with its options, which the base class would drop."""
        twin = copy.copy(self)
        twin.optionsDict = dict(self.optionsDict)
        return twin

    def actualSolve(self, lp: Any, **options: Any) -> Any:
        """Solves the model. `options` come from its `solve`, and beat the solver's own."""
        if _IS_PULP_3:
            return _assign_status(lp, self._solve(lp, options))

        start = pulp.apis.core.clocks()
        status = self._solve(lp, options)
        is_feasible = status is Status.OPTIMAL  # a point at a limit need not be
        return self.buildStats(lp, pulp.LpSolveStatus[_STATUSES[status]], is_feasible, start=start)

    def _solve(self, lp: Any, given: dict[str, Any]) -> Status:
        variables, constraints = lp.variables(), lp.constraints()
        options = self._options(self.optionsDict | given, variables)
        try:
            if not options.pop("relax"):
                _require_continuous(lp, variables)
            answer = _algebraic(lp, variables, constraints).solve(**options)
        except ProblemError as error:
            raise pulp.PulpSolverError(str(error)) from None

        lp.solverModel = answer
        _load(answer, variables, constraints)
        if self.msg and answer.explanation:
            print(answer.explanation)
        return answer.result.status

    def _options(self, given: dict[str, Any], variables: list[Any]) -> dict[str, Any]:
        """Returns PuLP's own settings under our names, and then the options, which beat them."""
        options: dict[str, Any] = {"relax": not self.mip, "verbose": int(bool(self.msg))}
        options["logfile_name"] = given.pop("logPath", None)
        if self.timeLimit is not None:
            options["time_limit"] = self.timeLimit
        if given.pop("warmStart", False):
            options["warm_start"] = ([each.varValue or 0.0 for each in variables], None)
        return options | given


def _require_continuous(lp: Any, variables: list[Any]) -> None:
    for variable in variables:
        is_settled = variable.isConstant() and variable.lowBound % 1 == 0  # as `fixValue` leaves it
        if variable.cat != pulp.LpContinuous and not is_settled:
            refuse_discrete(f"{variable.name} is integer")
    if (lp.sos1 or lp.sos2) if _IS_PULP_3 else lp.has_sos():
        refuse_discrete("The model has a special ordered set")


def _algebraic(lp: Any, variables: list[Any], constraints: list[Any]) -> AlgebraicModel:
    # A variable's hash is its identity. To compare two variables would build a constraint.
    column_of = {hash(variable): column for column, variable in enumerate(variables)}

    c = np.zeros(len(variables))
    for variable, cost in lp.objective.items():
        c[column_of[hash(variable)]] += cost

    columns, values, starts = [], [], [0]
    for constraint in constraints:
        for variable, value in constraint.items():
            columns.append(column_of[hash(variable)])
            values.append(value)
        starts.append(len(columns))

    def limits(given: list[float | None], absent: float) -> Any:
        return np.array([absent if limit is None else limit for limit in given], float)

    def name(kind: str, index: int) -> str:
        return str((constraints if kind == "row" else variables)[index].name or unnamed[index])

    # PuLP 3 tells a constraint no name unless it is given one, and calls the others _C1, _C2, ...
    nameless = (row for row, constraint in enumerate(constraints) if not constraint.name)
    unnamed = {row: f"_C{number}" for number, row in enumerate(nameless, 1)}

    shape = len(constraints), len(variables)
    return AlgebraicModel(
        c=c,
        constant=lp.objective.constant,
        maximize=lp.sense == pulp.LpMaximize,
        A=sp.csr_array((values, columns, starts), shape=shape, dtype=float),
        row_lower=limits([each.getLb() for each in constraints], -math.inf),
        row_upper=limits([each.getUb() for each in constraints], math.inf),
        lower=limits([each.lowBound for each in variables], -math.inf),
        upper=limits([each.upBound for each in variables], math.inf),
        name=name,
    )


def _load(answer: Answer, variables: list[Any], constraints: list[Any]) -> None:
    """Sets the values, `dj`, `pi` and `slack`. With no point, clears what PuLP lets it."""
    if not answer.has_point:
        for variable in variables:
            variable.varValue = variable.dj = None
        for constraint in constraints:
            constraint.pi = constraint.slack = None
        return

    result = answer.result
    by_column = zip(variables, result.x.tolist(), result.reduced_costs.tolist(), strict=True)
    for variable, value, reduced_cost in by_column:
        variable.varValue, variable.dj = value, reduced_cost

    by_row = zip(constraints, answer.duals.tolist(), result.row_activity.tolist(), strict=True)
    for constraint, dual, activity in by_row:
        constraint.pi = dual
        constraint.slack = -constraint.constant - activity  # the side less Ax, as CBC has it


def _assign_status(lp: Any, status: Status) -> Any:
    """Stores and returns the status of PuLP 3, which has none for a limit."""
    if status.is_conclusive:
        name = _STATUSES[status]
        lp.assignStatus(getattr(pulp, f"LpStatus{name}"), getattr(pulp, f"LpSolution{name}"))
    else:
        lp.assignStatus(pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)
    return lp.status


if not _IS_PULP_3:
    pulp.apis.addSolver(PDCS)  # for `getSolver("PDCS")`. The list of PuLP 3 is closed.
