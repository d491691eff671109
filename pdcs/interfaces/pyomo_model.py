"""The matrices of a Pyomo model."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.util import get_objective
from pyomo.core import Block, Constraint, Objective, SOSConstraint, Suffix, maximize
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn
from pyomo.repn.util import categorize_valid_components

from pdcs.errors import ProblemError
from pdcs.interfaces.algebraic import AlgebraicModel, refuse_discrete
from pdcs.interfaces.quadratic_constraints import QuadraticTerms

# A constraint with no free variable may miss its side by this, as in Pyomo's own writers. Fixed
# values of 0.1 and 0.2 would otherwise not add up to 0.3.
_CONSTANT_TOLERANCE = 1e-8


class PyomoModel:
    """The active objective and constraints, and the variables in them that are not fixed."""

    def __init__(self, block: Any, relax: bool) -> None:
        _refuse_other_components(block, relax)
        self.objective = get_objective(block)
        self.constraints = list(block.component_data_objects(Constraint, active=True))
        self.variables: list[Any] = []
        self._column_of_id: dict[int, int] = {}
        self.algebraic = self._read()

        for variable in () if relax else self.variables:
            if not variable.is_continuous():
                refuse_discrete(f"{variable.name} is integer")

    def by_variable(self, values: Iterable[float]) -> Any:
        return ComponentMap(zip(self.variables, values, strict=True))

    def _name(self, kind: str, index: int) -> str:
        return str((self.constraints if kind == "row" else self.variables)[index].name)

    def _columns(self, variables: Iterable[Any]) -> list[int]:
        """Returns the variables' columns, and gives one to each variable that is new."""
        columns = []
        for variable in variables:
            column = self._column_of_id.setdefault(id(variable), len(self.variables))
            if column == len(self.variables):
                self.variables.append(variable)
            columns.append(column)
        return columns

    def _quadratic_terms(self, polynomial: Any) -> QuadraticTerms:
        first, second = map(self._columns, zip(*polynomial.quadratic_vars, strict=True))
        values = np.array(polynomial.quadratic_coefs, float)
        return QuadraticTerms(np.array(first), np.array(second), values)

    def _read(self) -> AlgebraicModel:
        expression = 0.0 if self.objective is None else self.objective.expr
        # Also those with a cost of 0, as Pyomo cannot evaluate the objective without their values.
        self._columns(identify_variables(expression, include_fixed=False))
        objective = _polynomial(expression, self.objective)

        columns, values, starts = list[int](), list[float](), [0]
        sides, quadratic_terms = [], []
        for row, constraint in enumerate(self.constraints):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            polynomial = _polynomial(body, constraint)
            columns += self._columns(polynomial.linear_vars)
            values += polynomial.linear_coefs
            starts.append(len(columns))
            sides.append((_side(lower, -math.inf, polynomial), _side(upper, math.inf, polynomial)))
            if polynomial.quadratic_vars and sides[-1] != (-math.inf, math.inf):
                quadratic_terms.append((row, self._quadratic_terms(polynomial)))

        width = len(self.variables)
        c, Q = np.zeros(width), None
        c[self._columns(objective.linear_vars)] = objective.linear_coefs
        if objective.quadratic_vars:
            terms = self._quadratic_terms(objective)
            half = sp.csr_array((terms.values, (terms.first, terms.second)), shape=(width, width))
            Q = half + half.T

        row_lower, row_upper = np.array(sides, float).reshape(-1, 2).T
        bounds = [variable.bounds for variable in self.variables]
        return AlgebraicModel(
            c=c,
            Q=Q,
            constant=objective.constant,
            maximize=self.objective is not None and self.objective.sense == maximize,
            A=sp.csr_array((values, columns, starts), shape=(len(sides), width), dtype=float),
            row_lower=row_lower,
            row_upper=row_upper,
            quadratic_terms=quadratic_terms,
            lower=np.array([-math.inf if low is None else low for low, _ in bounds], float),
            upper=np.array([math.inf if high is None else high for _, high in bounds], float),
            name=self._name,
        )


def _polynomial(expression: Any, owner: Any) -> Any:
    """Returns the constant, linear and quadratic terms, with parameters at their present values."""
    polynomial = generate_standard_repn(expression)
    if polynomial.nonlinear_expr is not None:
        raise ProblemError(f"{owner.name} is neither linear nor quadratic")
    return polynomial


def _side(bound: float | None, absent: float, body: Any) -> float:
    """Returns the bound less the body's constant."""
    if bound is None:
        return absent
    side = float(bound - body.constant)
    is_met = abs(side) <= _CONSTANT_TOLERANCE * max(1.0, abs(body.constant))
    return 0.0 if is_met and body.is_constant() else side


def _refuse_other_components(block: Any, relax: bool) -> None:
    """Refuses whatever restricts the model and is no constraint, such as a disjunction."""
    _, others = categorize_valid_components(block, valid={Block, Constraint, Objective, Suffix})
    for kind, components in others.items():
        name = components[0].name
        if kind is not SOSConstraint:
            raise ProblemError(f"{name} is a {kind.__name__}: transform it into constraints first")
        if not relax:
            refuse_discrete(f"{name} is a special ordered set")
