"""Variables that an equality defines.

With a pivot a in row i and column j, x_j = (h_i - rest of the row) / a replaces x_j everywhere. The
row stays, without x_j, to hold x_j's bounds; if those are infinite or implied, it goes later.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats, Integers, Sparse, column_lengths, dot, row_lengths
from pdcs.presolve.matrices import ROUNDING, choose_pivots, eliminated, submatrix
from pdcs.presolve.reduction import (
    Policy,
    Reduced,
    Repeatable,
    expanded,
    flags_at,
    plain_columns,
    quadratic_over,
    shifted_rows,
)
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import natural_units

_FILL = 6  # nonzeros that a pivot may add; with more, steps cost more than they gain

# Shares of the largest entry in a pivot's row.
_SMALLEST_PIVOT = 1e-20  # only keeps the factors along a chain of equalities within doubles
_SMALLEST_FILLING_PIVOT = 0.1  # a smaller one makes the rows that it fills nearly parallel


@dataclass(frozen=True)
class _Substituted(Repeatable):
    kept: Flags
    rows: Integers  # of the pivots, ascending; the vectors below are in that order
    columns: Integers
    pivots: Floats
    sides: Floats
    costs: Floats
    pivot_rows: Sparse  # over the kept columns
    pivot_columns: Sparse  # ascending

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        full = expanded(x, self.kept)
        full[self.columns] = ((0.0 if is_ray else self.sides) - self.pivot_rows @ x) / self.pivots
        return full, y + self._balancing_multipliers(y, is_ray)

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x[self.kept], y - self._balancing_multipliers(y, is_ray=False)

    def repeated(self, form: StandardForm) -> Reduced:
        rows, columns, pivots = self.rows, self.columns, self.pivots
        sides, costs = form.rows.lower[rows], form.c[columns]
        if (sides != form.rows.upper[rows]).any():
            return None

        # The rest of a pivot row lies between its values at the two bounds of its variable.
        domain = shifted_rows(form.rows, self.pivot_columns, (sides / pivots)[columns.argsort()])
        box = form.columns
        ends = [sides - pivots * bound[columns] for bound in (box.lower, box.upper)]
        for end in ends:
            end[abs(end) <= ROUNDING * abs(sides)] = 0.0
        domain.lower[rows], domain.upper[rows] = np.minimum(*ends), np.maximum(*ends)

        cost = form.c[self.kept] - self.pivot_rows.T @ (costs / pivots)
        cost[abs(cost) <= ROUNDING * abs(form.c[self.kept])] = 0.0
        constant = form.constant + dot(costs, sides / pivots)
        reduced = replace(
            form, c=cost, rows=domain, columns=box.subset(self.kept), constant=constant
        )
        return reduced, replace(self, sides=sides, costs=costs)

    def _balancing_multipliers(self, y: Floats, is_ray: bool) -> Floats:
        """Returns the pivot rows' multipliers that leave the pivot columns no reduced cost."""
        others = y.copy()
        others[self.rows] = 0.0
        products = expanded(self.pivot_columns.T @ others, ~self.kept)[self.columns]

        balancing = np.zeros(len(y))
        balancing[self.rows] = ((0.0 if is_ray else self.costs) - products) / self.pivots
        return balancing


def substitute(form: StandardForm, policy: Policy) -> Reduced:
    """Substitutes the variables whose pivots add no nonzeros. Only the structure decides."""
    found = _pivots(form, policy, form.G, _SMALLEST_PIVOT, fill=None)
    return found and _eliminate(form, *found)


def substitute_with_fill(form: StandardForm, policy: Policy) -> Reduced:
    """Substitutes those that add a few, if they are large terms of their rows in natural units."""
    if not _pivots(form, policy, form.G, 0.0, _FILL):  # which spares the fit
        return None
    G, units = form.G, natural_units(form, may_be_rough=True)
    terms = sp.csr_array((G.data * units.x[G.indices], G.indices, G.indptr), G.shape)
    found = _pivots(form, policy, terms, _SMALLEST_FILLING_PIVOT, _FILL)
    return found and _eliminate(form, *found)


def _pivots(
    form: StandardForm, policy: Policy, sizes: Sparse, least_share: float, fill: int | None
) -> tuple[Flags, Integers] | None:
    """Returns the rows that have a pivot, and its place in G; or None if they are too few."""
    lengths = row_lengths(form.G)
    defines = form.rows.is_equality & (lengths >= 2)
    if not policy.pays(form, defines):
        return None

    # The rest of the row is copied into the column's other rows, and the column goes. So does the
    # row itself, if the variable is free.
    heights, is_free = column_lengths(form.G), form.columns.is_free
    copies = heights - 1 - is_free
    longest_row = 2.0 if fill is None else 1 + (heights + fill) / np.maximum(copies, 1)
    longest_row = np.where(copies > 0, longest_row, np.inf)

    # A slack with a penalty stays: spread over its row, its cost would drown the others. In a row
    # of two entries, it only takes another's name.
    is_penalised = (form.c != 0) & ~is_free & np.isinf(form.columns.upper - form.columns.lower)
    is_penalised &= not policy.ignores_values
    longest_row[is_penalised] = np.where(heights[is_penalised] > 1, 2.0, 0.0)

    # Free variables come first, then those in one row. So do short rows.
    ranks = np.where(plain_columns(form), 2.0 * ~is_free + (heights > 1), np.inf)
    rows = defines.nonzero()[0][lengths[defines].argsort(kind="stable")]
    places = np.full(len(lengths), -1)
    places[rows] = choose_pivots(sizes, rows, ranks, longest_row, least_share)

    has_pivot = places >= 0
    return (has_pivot, places[has_pivot]) if policy.pays(form, has_pivot) else None


def _eliminate(form: StandardForm, has_pivot: Flags, places: Integers) -> Reduced:
    rows, columns, pivots = has_pivot.nonzero()[0], form.G.indices[places], form.G.data[places]
    sides, costs = form.rows.lower[rows], form.c[columns]
    kept = ~flags_at(columns, len(form.c))
    pivot_rows = submatrix(form.G, has_pivot, kept)
    pivot_columns = submatrix(form.G, columns=~kept)

    G, Q = eliminated(form.G, rows, columns, pivots), quadratic_over(kept, form.Q)
    record = _Substituted(kept, rows, columns, pivots, sides, costs, pivot_rows, pivot_columns)
    return record.repeated(replace(form, G=G, Q=Q))
