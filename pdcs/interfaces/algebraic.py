"""A model as Pyomo, PuLP and linopy state it, and its answer in the model's own terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats
from pdcs.cones.cone import Cone
from pdcs.conflicts.names import Namer
from pdcs.conflicts.summary import certificate_lines
from pdcs.errors import ProblemError
from pdcs.interfaces.quadratic_constraints import ConicRows, QuadraticTerms, as_cone
from pdcs.problem.statement import Problem
from pdcs.result import Result
from pdcs.solver import solve
from pdcs.status import Status


def refuse_discrete(restriction: str) -> NoReturn:
    """Raises the error for a restriction, such as "x is integer", that needs `relax=True`."""
    raise ProblemError(
        f"{restriction}, and pdcs solves only continuous problems. "
        "Give the option relax=True to solve the relaxation."
    )


@dataclass(frozen=True)
class Answer:
    """The `Result`, with one dual for each of the model's constraints."""

    result: Result
    duals: Floats
    explanation: str  # why it is not optimal, with the model's names; empty if it is

    @property
    def has_point(self) -> bool:
        """Whether x is the solution or the best point so far, and not a certificate."""
        return self.result.status is Status.OPTIMAL or self.result.status.is_cut_short


@dataclass(frozen=True, kw_only=True)
class AlgebraicModel:
    """Optimise c'x + x'Qx / 2 + constant, with sides on each row of Ax and bounds on x."""

    c: Floats
    Q: sp.sparray | None = None
    constant: float = 0.0
    maximize: bool

    A: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    quadratic_terms: Sequence[tuple[int, QuadraticTerms]] = ()  # a row, and what it adds to Ax

    lower: Floats
    upper: Floats
    name: Namer

    def solve(self, **options: Any) -> Answer:
        """Takes the keywords of `pdcs.solve`."""
        self._require_numbers()
        cones = {row: self._cone(row, terms) for row, terms in self.quadratic_terms}
        problem = self._problem(cones)
        result = solve(problem, **options)

        start = len(self.row_lower)
        duals, owners = result.y[:start].copy(), list(range(start))
        for row, cone in cones.items():
            members = slice(len(owners), len(owners) + cone.cone.size)
            duals[row] = cone.multiplier(result.slack[members], result.y[members])
            owners += [row] * cone.cone.size

        def name(kind: str, index: int) -> str:
            return self.name(kind, owners[index] if kind == "row" else index)

        return Answer(result, duals, "\n".join(_explanation(problem, result, name)))

    def _require_numbers(self) -> None:
        """Refuses NaN and misplaced infinities by name, where `Problem` would give an index."""
        for kind, part, values, allowed in (
            ("column", "cost", self.c, 0.0),
            ("column", "lower bound", self.lower, -np.inf),
            ("column", "upper bound", self.upper, np.inf),
            ("row", "lower side", self.row_lower, -np.inf),
            ("row", "upper side", self.row_upper, np.inf),
        ):
            for index in np.flatnonzero(~np.isfinite(values) & (values != allowed)).tolist():
                raise ProblemError(f"the {part} of {self.name(kind, index)} is {values[index]}")

        for entry in np.flatnonzero(~np.isfinite(self.A.data)):
            row = self.name("row", int(np.searchsorted(self.A.indptr, entry, side="right")) - 1)
            column = self.name("column", self.A.indices[entry])
            raise ProblemError(f"the coefficient of {column} in {row} is {self.A.data[entry]}")

    def _cone(self, row: int, terms: QuadraticTerms) -> ConicRows:
        entries = slice(self.A.indptr[row], self.A.indptr[row + 1])
        linear = self.A.indices[entries], self.A.data[entries]
        sides = self.row_lower[row], self.row_upper[row]
        try:
            return as_cone(terms, linear, sides, (self.lower, self.upper))
        except ProblemError as error:
            raise ProblemError(f"{self.name('row', row)} {error}") from None

    def _problem(self, cones: dict[int, ConicRows]) -> Problem:
        """Builds the problem.

        A quadratic row keeps its place with no sides, and its cone follows the model's rows.
        """
        lower, upper = self.row_lower.copy(), self.row_upper.copy()
        lower[list(cones)], upper[list(cones)] = -np.inf, np.inf
        h = np.concatenate([lower, *(cone.h for cone in cones.values())])

        return Problem(
            c=self.c,
            Q=self.Q,
            constant=self.constant,
            maximize=self.maximize,
            G=sp.vstack([self.A, *(cone.G for cone in cones.values())]) if cones else self.A,
            h=h,
            h_upper=np.append(upper, np.full(len(h) - len(upper), np.inf)),
            row_cones=[Cone("nonnegative", len(lower)), *(cone.cone for cone in cones.values())],
            lower=self.lower,
            upper=self.upper,
        )


def _explanation(problem: Problem, result: Result, name: Namer) -> list[str]:
    status = result.status
    if status is Status.OPTIMAL:
        return []
    if status.is_primal_infeasible:
        return ["The model is infeasible.", *certificate_lines(problem, result, name)]
    if status.is_dual_infeasible:
        verdict = "The model is unbounded, if it is feasible."
        return [verdict, *certificate_lines(problem, result, name)]

    lines = [f"pdcs ended as {status}, before it could call the point optimal."]
    if stall := result.stall:
        error = stall.error.replace("_", " ")
        lines.append(f"The {error} is {stall.tolerances:.3g} times what the tolerance allows.")
        if stall.holders:
            worst = ", ".join(name(each.kind, each.index) for each in stall.holders)
            lines.append(f"The worst violations are at {worst}.")
        if stall.suspicion:
            lines.append(f"The model may be {stall.suspicion}.")
    return lines + result.warnings
