"""Rows that are bounds, that the bounds imply, or that force their variables."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, row_lengths
from pdcs.presolve.matrices import ROUNDING, row_ranges, submatrix
from pdcs.presolve.reduction import Policy, Reduced, ReducedCosts, Repeatable, expanded, flags_at
from pdcs.problem.standard_form import Domain, StandardForm


class _Singles(NamedTuple):
    """Rows of one entry."""

    rows: Integers
    columns: Integers
    entries: Floats


@dataclass(frozen=True)
class _DroppedRows(Repeatable):
    """A row that became a bound takes over that bound's multiplier; the others' are zero."""

    kept: Flags
    singles: _Singles
    givers: tuple[Integers, Integers]  # the singles that gave a lower bound, and an upper one
    reduced_costs: ReducedCosts | None  # of the singles' columns

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        y = expanded(y, self.kept)
        if self.reduced_costs:
            reduced = self.reduced_costs(x, y, is_ray)
            for sign, givers in zip((1, -1), self.givers, strict=True):
                pressing = givers[sign * reduced[givers] > 0]
                y[self.singles.rows[pressing]] = reduced[pressing] / self.singles.entries[pressing]
        return x, y

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, y[self.kept]

    def repeated(self, form: StandardForm) -> Reduced:
        box, givers, may_go = _tightened(form, self.singles)
        if (may_go == self.kept).any():
            return None
        costs = self.reduced_costs and self.reduced_costs.with_costs(form.c)
        reduced = replace(form, rows=form.rows.subset(self.kept), columns=box)
        return reduced, _DroppedRows(self.kept, self.singles, givers, costs)


def drop_rows(form: StandardForm, policy: Policy) -> Reduced:
    """Turns rows of one entry into bounds, and drops the rows that the bounds imply."""
    rows, is_linear = form.rows, form.rows.is_linear
    lengths = row_lengths(form.G)
    is_single = is_linear & (lengths == 1)

    # An equality can only be implied once its variables are fixed, and then it will soon be empty.
    may_be_implied = (
        rows.is_free if policy.ignores_values else (rows.lower < rows.upper) | (lengths == 0)
    )
    if not policy.pays(form, is_single | (is_linear & may_be_implied)):
        return None

    places = form.G.indptr[:-1][is_single]
    singles = _Singles(is_single.nonzero()[0], form.G.indices[places], form.G.data[places])
    box, givers, dropped = _tightened(form, singles)
    if not policy.ignores_values:
        least, greatest = row_ranges(form.G, is_linear, box)
        dropped |= is_linear & (least >= rows.lower) & (greatest <= rows.upper)
    if not policy.pays(form, dropped):
        return None

    kept = ~dropped
    reduced = replace(form, G=submatrix(form.G, rows=kept), rows=rows.subset(kept), columns=box)
    costs = ReducedCosts(form, singles.columns) if len(places) else None
    return reduced, _DroppedRows(kept, singles, givers, costs)


def _tightened(
    form: StandardForm, singles: _Singles
) -> tuple[Domain, tuple[Integers, Integers], Flags]:
    """Returns the box under these rows, those that gave its bounds, and the rows that may go."""
    box, (rows, columns, entries) = form.columns, singles
    may_go = form.rows.is_linear & form.rows.is_free
    if not len(rows):
        return box, (rows, rows), may_go
    ends = form.rows.lower[rows] / entries, form.rows.upper[rows] / entries
    low, high = np.minimum(*ends), np.maximum(*ends)

    lower, upper = box.lower.copy(), box.upper.copy()
    np.maximum.at(lower, columns, low)
    np.minimum.at(upper, columns, high)

    # Rows that contradict each other stay, for the iteration to prove it.
    is_crossed = (lower - upper > ROUNDING * abs(lower)) | (lower == np.inf) | (upper == -np.inf)
    stays = is_crossed | ~box.is_linear
    lower[stays], upper[stays] = box.lower[stays], box.upper[stays]
    may_go[rows] |= ~stays[columns]

    of_lower = _one_each(columns, (low == lower[columns]) & (low != box.lower[columns]))
    of_upper = _one_each(columns, (high == upper[columns]) & (high != box.upper[columns]))
    return Domain(np.minimum(lower, upper), upper, box.cones), (of_lower, of_upper), may_go


def _one_each(columns: Integers, is_candidate: Flags) -> Integers:
    """Returns the first candidate of each column that has any."""
    candidates = is_candidate.nonzero()[0]
    return candidates[np.unique(columns[candidates], return_index=True)[1]]


@dataclass(frozen=True)
class _ForcedRows:
    """A forcing row gets the least multiplier that gives its reduced costs the right signs."""

    rows: Integers
    signs: Floats  # of the multipliers
    owners: Integers  # per entry, its place in `rows`
    entries: Floats
    reduced_costs: ReducedCosts  # per entry

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        needed = self.signs[self.owners] * self.reduced_costs(x, y, is_ray) / self.entries
        sizes = np.zeros(len(self.rows))
        np.maximum.at(sizes, self.owners, needed)

        y = y.copy()
        y[self.rows] += self.signs * sizes
        return x, y

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, y


def force_rows(form: StandardForm, policy: Policy) -> Reduced:
    """Fixes the variables of a row that only their bounds can satisfy, for the other rules."""
    rows, box = form.rows, form.columns
    least, greatest = row_ranges(form.G, rows.is_linear, box)
    needs_least = (least == rows.upper) & (least < np.inf)
    needs_greatest = (greatest == rows.lower) & (greatest > -np.inf)
    forces = (needs_least | needs_greatest) & (least < greatest)
    if not forces.any():
        return None

    signs = np.where(needs_least[forces], -1.0, 1.0)
    block = submatrix(form.G, rows=forces)
    moves = (box.lower < box.upper)[block.indices]
    owners = np.arange(len(signs)).repeat(row_lengths(block))[moves]
    columns, entries = block.indices[moves], block.data[moves]

    rises = signs[owners] * entries > 0
    raised, lowered = flags_at(columns[rises], len(box)), flags_at(columns[~rises], len(box))
    if (raised & lowered).any():  # infeasible, which the iteration proves
        return None
    if not policy.pays(form, np.concatenate([forces, raised | lowered])):
        return None

    lower, upper = np.where(raised, box.upper, box.lower), np.where(lowered, box.lower, box.upper)
    fixed = Domain(lower, upper, box.cones)
    undo = _ForcedRows(forces.nonzero()[0], signs, owners, entries, ReducedCosts(form, columns))
    return StandardForm(form.c, form.G, rows, fixed, form.constant, form.Q), undo
