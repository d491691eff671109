"""Cones of variables become rows, so that the variables can be substituted; the rest turn back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, dot, row_lengths, selection, stack_rows
from pdcs.cones.table import ConeTable
from pdcs.presolve.matrices import submatrix
from pdcs.presolve.reduction import (
    Policy,
    Reduced,
    ReducedCosts,
    expanded,
    flags_at,
    plain_columns,
    shifted_rows,
)
from pdcs.problem.standard_form import Domain, StandardForm


@dataclass(frozen=True)
class _ConesAsRows:
    row_count: int
    reduced_costs: ReducedCosts

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        return x, y[: self.row_count]

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, np.concatenate([y, self.reduced_costs(x, y)])


def cones_to_rows(form: StandardForm, policy: Policy) -> Reduced:
    cones = form.columns.cones
    if not len(cones) or not policy.pays(form, form.rows.is_linear):
        return None

    zeros = np.zeros(len(cones.members))
    lifted = replace(
        form,
        G=stack_rows([form.G, selection(cones.members, len(form.c))]),
        rows=form.rows.followed_by(Domain(zeros, zeros, cones.over(np.arange(len(zeros))))),
        columns=Domain(form.columns.lower, form.columns.upper),
    )
    return lifted, _ConesAsRows(len(form.rows), ReducedCosts(form, cones.members))


@dataclass(frozen=True)
class _ConesAsVariables:
    """Records that cones of rows became cones of new variables, u = entry * x - offset."""

    kept: Flags
    rows: Integers
    columns: Integers
    entries: Floats
    offsets: Floats
    reduced_costs: ReducedCosts

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        x, y = x.copy(), expanded(y, self.kept)
        x[self.columns] = (x[self.columns] + (0.0 if is_ray else self.offsets)) / self.entries
        y[self.rows] = self.reduced_costs(x, y, is_ray) / self.entries
        return x, y

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x = x.copy()
        x[self.columns] = self.entries * x[self.columns] - self.offsets
        return x, y[self.kept]


def cones_to_variables(form: StandardForm, policy: Policy, poll: Callable[[], object]) -> Reduced:
    """Turns a cone of rows into one of variables, if each row has one free variable of its own."""
    cones = form.rows.cones
    if not len(cones):
        return None
    fits = _has_own_variables(form)
    if not fits.any() or (policy.ignores_values and not policy.pays(form, fits[cones.owners])):
        return None

    poll()
    moved = cones.subset(fits)
    rows, places = moved.members, form.G.indptr[moved.members]
    columns, entries, offsets = form.G.indices[places], form.G.data[places], form.rows.lower[rows]

    # x = origin + scale * u
    origin, scale = np.zeros(len(form.c)), np.ones(len(form.c))
    origin[columns], scale[columns] = offsets / entries, 1 / entries

    kept = ~flags_at(rows, len(form.rows))
    matrix = submatrix(form.G, rows=kept)
    domain = shifted_rows(
        replace(form.rows, cones=cones.subset(~fits)).subset(kept), matrix, origin
    )
    matrix.data *= scale[matrix.indices]

    poll()
    variable_cones = ConeTable.joined([form.columns.cones, moved.over(columns)])
    reduced = StandardForm(
        c=form.c * scale,
        G=matrix,
        rows=domain,
        columns=replace(form.columns, cones=variable_cones),
        constant=form.constant + dot(form.c, origin),
        Q=form.Q,
    )
    costs = ReducedCosts(form, columns)
    return reduced, _ConesAsVariables(kept, rows, columns, entries, offsets, costs)


def _has_own_variables(form: StandardForm) -> Flags:
    """Flags the cones whose rows each have their own variable. A shared one is the first cone's."""
    cones, matrix = form.rows.cones, form.G
    fits: Flags = cones.per_cone(np.logical_and, row_lengths(matrix)[cones.members] == 1)
    if not fits.any():
        return fits

    claims = fits[cones.owners].nonzero()[0]
    columns = matrix.indices[matrix.indptr[cones.members[claims]]]
    is_available = (form.columns.is_free & plain_columns(form))[columns]
    fits[cones.owners[claims[~is_available]]] = False

    is_open = fits[cones.owners[claims]]
    first_claims = claims[is_open][np.unique(columns[is_open], return_index=True)[1]]
    return np.asarray(cones.per_cone(np.logical_and, flags_at(first_claims, len(cones.members))))
