"""What the reductions share. Each takes many rows or columns at once, with no loop in Python."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass
from typing import Protocol, Self, TypeAlias

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, Sparse, row_lengths, term_sizes
from pdcs.presolve.matrices import ROUNDING, submatrix
from pdcs.problem.standard_form import Domain, StandardForm

# From so many nonzeros, the share of the rows and columns that must go to repay a copy of G.
_LEAST_SHARES = ((1_500_000, 0.02), (200_000, 0.002), (0, 0.0))
_LEAST_SHARE_WITH_UPDATES = 0.1  # such a reduction is paid for again at every update


class Reduction(Protocol):
    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        """Maps a point or a ray back to the problem before. For a ray, costs and sides are 0."""

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Maps a point to the reduced problem."""


Reduced: TypeAlias = tuple[StandardForm, Reduction] | None  # what a rule returns


class Repeatable(ABC):
    """A reduction that can be made again for new costs, sides and bounds, without reading G."""

    @abstractmethod
    def repeated(self, form: StandardForm) -> Reduced:
        """Reduces the form's vectors and leaves its matrices, or returns None if it cannot."""


@dataclass(frozen=True)
class Policy:
    """Which reductions are wanted.

    Those that ignore values look only at which entries, sides and bounds there are, and at which
    rows are equalities. So other values in the same places reduce to the same structure.
    """

    ignores_values: bool

    def pays(self, form: StandardForm, removed: Flags) -> bool:
        """Whether removing these repays a copy of G. Rules ask before they read the matrix."""
        share = next(share for nonzeros, share in _LEAST_SHARES if len(form.G.data) >= nonzeros)
        share = _LEAST_SHARE_WITH_UPDATES if self.ignores_values else share
        return bool(np.count_nonzero(removed) > share * (len(form.rows) + len(form.c)))


class ReducedCosts:
    """c + Qx - G'y for a few columns, keeping only their part of the problem."""

    def __init__(self, form: StandardForm, columns: Integers) -> None:
        self._chosen = chosen = flags_at(columns, len(form.c))
        self._places = np.searchsorted(chosen.nonzero()[0], columns)
        self._cost = form.c[chosen]
        self._entries = submatrix(form.G, columns=chosen)
        self._quadratic = None if form.Q is None else submatrix(form.Q, rows=chosen)

    def with_costs(self, c: Floats) -> Self:
        other = copy(self)
        other._cost = c[self._chosen]
        return other

    def __call__(self, x: Floats, y: Floats, is_ray: bool = False) -> Floats:
        reduced: Floats = -(self._entries.T @ y)
        if not is_ray:
            reduced += self._cost if self._quadratic is None else self._cost + self._quadratic @ x
        return reduced[self._places]


def flags_at(indices: Integers | list[int], length: int) -> Flags:
    flags = np.zeros(length, bool)
    flags[indices] = True
    return flags


def expanded(values: Floats, kept: Flags) -> Floats:
    full = np.zeros(len(kept))
    full[kept] = values
    return full


def plain_columns(form: StandardForm) -> Flags:
    """Returns which variables are in no cone and not in Q."""
    is_linear = form.columns.is_linear
    return is_linear if form.Q is None else is_linear & (row_lengths(form.Q) == 0)


def shifted_rows(rows: Domain, entries: Sparse, values: Floats) -> Domain:
    """Returns the sides less entries @ values, with what is only rounding set to zero."""
    shift = entries @ values
    noise = ROUNDING * term_sizes(entries, values)

    lower, upper = rows.lower - shift, rows.upper - shift
    lower[abs(lower) < noise] = 0.0
    upper[abs(upper) < noise] = 0.0
    return Domain(lower, upper, rows.cones)


def quadratic_over(kept: Flags, quadratic: Sparse | None) -> Sparse | None:
    if quadratic is None:
        return None
    rest = submatrix(quadratic, kept, kept)
    return rest if rest.nnz else None
