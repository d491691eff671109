"""Rows that are bounds, that the bounds imply, or that force their variables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, row_lengths
from pdcs.presolve.matrices import ROUNDING, row_ranges, submatrix
from pdcs.presolve.reduction import Policy, Reduced, ReducedCosts, expanded, flags_at
from pdcs.problem.standard_form import Domain, StandardForm


class _Bounds(NamedTuple):
    """Bounds that came from rows of one entry, at most one on each side of a variable."""

    rows: Integers
    columns: Integers
    entries: Floats
    signs: Floats  # 1 for a lower bound, -1 for an upper one


@dataclass(frozen=True)
class _DroppedRows:
    """A row that became a bound takes over that bound's multiplier; the others' are zero."""

    kept: Flags
    bounds: _Bounds | None
    reduced_costs: ReducedCosts | None

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        y = expanded(y, self.kept)
        if self.bounds and self.reduced_costs:
            reduced = self.reduced_costs(x, y, is_ray)
            presses = reduced * self.bounds.signs > 0
            y[self.bounds.rows[presses]] = (reduced / self.bounds.entries)[presses]
        return x, y

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, y[self.kept]


def drop_rows(form: StandardForm, policy: Policy) -> Reduced:
    """Turns rows of one entry into bounds, and drops the rows that the bounds imply."""
    rows, is_linear = form.rows, form.rows.is_linear
    lengths = row_lengths(form.G)
    is_single = is_linear & (lengths == 1)
    dropped = is_linear & rows.is_free

    # An equality can only be implied once its variables are fixed, and then it will soon be empty.
    may_be_implied = is_linear & ((rows.lower < rows.upper) | (lengths == 0))
    if not policy.pays(form, is_single | (dropped if policy.ignores_values else may_be_implied)):
        return None

    box, bounds = form.columns, None
    if is_single.any():
        box, bounds, is_absorbed = _tightened(form, is_single.nonzero()[0])
        dropped[is_single] |= is_absorbed

    if not policy.ignores_values:
        least, greatest = row_ranges(form.G, is_linear, box)
        dropped |= is_linear & (least >= rows.lower) & (greatest <= rows.upper)
    if not policy.pays(form, dropped):
        return None

    kept = ~dropped
    matrix = submatrix(form.G, rows=kept)
    reduced = StandardForm(form.c, matrix, rows.subset(kept), box, form.constant, form.Q)
    return reduced, _DroppedRows(kept, bounds, bounds and ReducedCosts(form, bounds.columns))


def _tightened(form: StandardForm, singles: Integers) -> tuple[Domain, _Bounds, Flags]:
    """The box under these rows of one entry, the bounds that they gave, and those it absorbs."""
    box, places = form.columns, form.G.indptr[singles]
    columns, entries = form.G.indices[places], form.G.data[places]
    ends = form.rows.lower[singles] / entries, form.rows.upper[singles] / entries
    low, high = np.minimum(*ends), np.maximum(*ends)

    lower, upper = box.lower.copy(), box.upper.copy()
    np.maximum.at(lower, columns, low)
    np.minimum.at(upper, columns, high)

    # Rows that contradict each other stay, for the iteration to prove it.
    is_crossed = (lower - upper > ROUNDING * abs(lower)) | (lower == np.inf) | (upper == -np.inf)
    stays = is_crossed | ~box.is_linear
    lower[stays], upper[stays] = box.lower[stays], box.upper[stays]

    givers = [
        _one_each(columns, (given == new[columns]) & (given != old[columns]))
        for given, new, old in ((low, lower, box.lower), (high, upper, box.upper))
    ]
    chosen = np.concatenate(givers)
    signs = np.array([1.0, -1.0]).repeat([len(each) for each in givers])
    bounds = _Bounds(singles[chosen], columns[chosen], entries[chosen], signs)
    return Domain(np.minimum(lower, upper), upper, box.cones), bounds, ~stays[columns]


def _one_each(columns: Integers, is_candidate: Flags) -> Integers:
    """For each column that has any, its first candidate."""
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
