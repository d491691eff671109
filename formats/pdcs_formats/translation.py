"""Model to Problem, and the answer back.

Nothing is reordered. What the standard form cannot say in place gets extra rows after the model's:
a cone over variables that have bounds or another cone, and the cone of each quadratic row.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pdcs import Problem
from pdcs.internal import (
    ConeTable,
    Domain,
    Flags,
    Floats,
    Integers,
    Kind,
    Repair,
    Sparse,
    StandardForm,
    problem_of,
    require_convex,
    selection,
    stack_rows,
    starts_of,
    warnings_of,
)
from pdcs_formats.cones import EXPONENTIAL_KINDS, cones_as_rows, matrix_places
from pdcs_formats.model_data import ModelData
from pdcs_formats.quadratic_rows import Entries, RowCone, cone_of_row

RELAXING = "solving the continuous relaxation of"  # how the warning of a relaxation begins


class Translation:
    """`as_written` is the relaxation in the model's own sense, and `notices` what was repaired.

    It shares the model's arrays.
    """

    def __init__(self, model: ModelData) -> None:
        self.model = model
        self._repairs: list[Repair] = []
        quadratic, bounds, width = self._convex_objective(), _relaxed_bounds(model), len(model.c)

        rows = _freed(model.rows, [each.row for each in model.indicators])
        self._row_cones = [
            cone_of_row(model, terms, bounds, self._repairs)
            for row, terms in model.quadratic_rows.by_row().items()
            if rows.lower[row] > -np.inf or rows.upper[row] < np.inf
        ]
        rows, blocks = _freed(rows, model.quadratic_rows.rows.tolist()), [model.A]

        stays = _can_stay_on_variables(bounds)
        kept, self._lifted = bounds.cones.subset(stays), bounds.cones.subset(~stays)
        bounds = _freed(bounds, kept.members)
        if len(self._lifted):
            rows = rows.followed_by(cones_as_rows(self._lifted))
            blocks.append(selection(self._lifted.members, width))

        sizes = np.array([cone.entries.height for cone in self._row_cones], np.int64)
        self._row_cone_starts = len(rows) + starts_of(sizes)
        if self._row_cones:
            rows = rows.followed_by(_domain_of(self._row_cones))
            blocks.append(Entries.stacked([cone.entries for cone in self._row_cones]).matrix(width))

        columns, matrix = Domain(bounds.lower, bounds.upper, kept), stack_rows(blocks)
        self.as_written = StandardForm(model.c, matrix, rows, columns, model.constant, quadratic)
        self.extra_rows = len(rows) - len(model.rows)
        self.nonzeros: int = model.A.nnz  # the model's own

    def _convex_objective(self) -> Sparse | None:
        if self.model.Q is None or not self.model.Q.nnz:
            return None
        sign = -1.0 if self.model.maximize else 1.0
        matrix, repairs = require_convex(sign * self.model.Q, "the objective")
        self._repairs += repairs
        return sign * matrix

    @property
    def notices(self) -> list[str]:
        return warnings_of(self._repairs)

    @cached_property
    def problem(self) -> Problem:
        model = self.model
        restated = {*model.quadratic_rows.rows.tolist(), *(each.row for each in model.indicators)}
        warnings = list(model.notices)
        if relaxations := model.relaxations():
            warnings.append(f"{RELAXING} {', '.join(relaxations)}")
        return problem_of(
            self.as_written,
            model.maximize,
            len(model.rows),
            sorted(restated),
            warnings,
            self._repairs,
        )

    def hand_over(self, in_blocks: Callable[[Problem], Problem], nonzeros: int) -> None:
        """Gives the problem to ranks, which have read the `nonzeros` that the model's A lacks.

        `problem` becomes this rank's block. The model keeps only its sizes, names and cones.
        """
        model, problem = self.model, self.problem
        del self.as_written
        self.problem, self.nonzeros = in_blocks(problem), nonzeros

        model.rows, model.columns = _without_numbers(model.rows), _without_numbers(model.columns)
        model.c, model.Q = model.columns.lower, None

    def model_duals(self, y: Floats, slack: Floats) -> Floats:
        """One multiplier for each of the model's rows, from the problem's."""
        duals = y[: len(self.model.rows)].copy()
        for cone, start in zip(self._row_cones, self._row_cone_starts, strict=False):
            duals[cone.row] = cone.multiplier(slack[start:], y[start:])
        return duals

    def problem_duals(self, y: Floats, extra: Floats | None) -> Floats:
        duals = np.concatenate([y, np.zeros(self.extra_rows) if extra is None else extra])
        duals[self.model.quadratic_rows.rows] = 0.0  # their cones' rows stand for them
        return duals

    def model_reduced_costs(self, reduced: Floats, y: Floats) -> Floats:
        """c - A'y includes the duals of the variables' cones, also of those that became rows."""
        if not len(self._lifted):
            return reduced
        lifted = y[len(self.model.rows) :][: len(self._lifted.members)]
        return reduced + np.bincount(self._lifted.members, lifted, len(reduced))

    def model_activity(self, x: Floats, activity: Floats) -> Floats:
        terms, count = self.model.quadratic_rows, len(self.model.rows)
        if not terms:
            return activity[:count]
        products = terms.values * x[terms.first] * x[terms.second]
        return activity[:count] + np.bincount(terms.rows, products, count)

    def label(self, kind: str, index: int) -> str:
        """What a "row" or a "column" of the problem is in the model."""
        return self.row_label(index) if kind == "row" else self.model.label(kind, index)

    def row_label(self, index: int) -> str:
        """What a row of the problem is in the model."""
        model = self.model
        if index < len(model.rows):
            return model.label("row", index)
        if index < self._row_cone_starts[0]:
            column = self._lifted.members[index - len(model.rows)]
            return f"the cone on {model.label('column', column)}"
        cone = self._row_cones[np.searchsorted(self._row_cone_starts, index, "right") - 1]
        return model.label("row", cone.row)


def _without_numbers(domain: Domain) -> Domain:
    """Its sides take no memory, and its cones have nothing cached."""
    unknown = np.broadcast_to(np.nan, len(domain))
    return Domain(unknown, unknown, replace(domain.cones))


def _relaxed_bounds(model: ModelData) -> Domain:
    """The bounds of a semi-continuous variable take in 0."""
    columns, semi = model.columns, model.semicontinuous
    if not semi.any():
        return columns
    lower = np.where(semi, np.minimum(columns.lower, 0), columns.lower)
    upper = np.where(semi, np.maximum(columns.upper, 0), columns.upper)
    return Domain(lower, upper, columns.cones)


def _freed(domain: Domain, chosen: list[int] | Integers) -> Domain:
    if not len(chosen):
        return domain
    lower, upper = domain.lower.copy(), domain.upper.copy()
    lower[chosen], upper[chosen] = -np.inf, np.inf
    return Domain(lower, upper, domain.cones)


def _domain_of(cones: list[RowCone]) -> Domain:
    offsets = np.concatenate([cone.offsets for cone in cones])
    kinds, sizes = [cone.kind for cone in cones], [cone.entries.height for cone in cones]
    return Domain(offsets, offsets, ConeTable.of(kinds, sizes, np.arange(len(offsets))))


def _can_stay_on_variables(columns: Domain) -> Flags:
    """The cones that share no member with another, and that imply their members' bounds."""
    cones, members = columns.cones, columns.cones.members
    kinds, ranks = cones.kinds[cones.owners], cones.ranks
    row, column, _ = matrix_places(ranks)

    is_nonnegative = ranks < cones.head_counts[cones.owners]
    is_nonnegative |= np.isin(kinds, EXPONENTIAL_KINDS) & (ranks == 2)
    is_nonnegative |= (kinds == Kind.EXPONENTIAL) & (ranks == 1)
    is_nonnegative |= (kinds == Kind.SEMIDEFINITE) & (row == column)
    is_nonpositive = (kinds == Kind.DUAL_EXPONENTIAL) & (ranks == 0)

    fits = columns.lower[members] <= np.where(is_nonnegative, 0.0, -np.inf)
    fits &= columns.upper[members] >= np.where(is_nonpositive, 0.0, np.inf)
    fits &= np.bincount(members, minlength=len(columns))[members] == 1
    return np.asarray(cones.per_cone(np.logical_and, fits))
