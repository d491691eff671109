"""Upper bounds on how far a feasible x can lie from the origin, from the rows one at a time."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats, Integers, row_lengths
from pdcs.cones.kind import Kind
from pdcs.problem.standard_form import StandardForm

_ROUNDS = 3  # of bound propagation: enough to pass from a budget to its parts, and to their sum


class _Inequalities(NamedTuple):
    """The linear system matrix @ x <= sides."""

    matrix: sp.coo_array
    sides: Floats


class Extent:
    """Bounds on feasible points: an interval per variable, and the budgets that rows set."""

    def __init__(self, form: StandardForm) -> None:
        self._rows = _inequalities(form)
        self._lower, self._upper = form.columns.lower.copy(), form.columns.upper.copy()

        # |x_j| <= x[proxies_j] + offsets_j, where a pair of rows bounds an absolute value.
        self._proxies, self._offsets = np.arange(len(form.c)), np.zeros(len(form.c))
        self._find_absolute_values()
        for _ in range(_ROUNDS):
            self._propagate()

    @property
    def radii(self) -> Floats:
        """An upper bound on each |x_j|."""
        return np.maximum(abs(self._lower), abs(self._upper))

    def largest_norm(self, columns: Integers, weights: Floats) -> float:
        """Returns an upper bound on the sum of weights_j |x_j| over these columns."""
        offsets = float(weights @ self._offsets[columns])
        through_proxies = offsets + self._by_budgets(self._proxies[columns], weights)
        return min(through_proxies, self._by_budgets(columns, weights))

    def _by_budgets(self, columns: Integers, weights: Floats) -> float:
        """Bounds that sum as if one variable took all the slack of each variable's tightest row."""
        matrix = self._rows.matrix
        weights = np.bincount(columns, weights, matrix.shape[1]).astype(float)
        ends, room = self._ends_and_room()
        leeway = room[matrix.row] / abs(matrix.data)

        entries = np.flatnonzero((weights[matrix.col] > 0) & np.isfinite(leeway))
        heads = np.bincount(matrix.row[entries], minlength=len(room))[matrix.row[entries]]
        shares = abs(ends[entries]) + leeway[entries] / heads
        entries = entries[np.argsort(shares, kind="stable")]
        entries = entries[np.unique(matrix.col[entries], return_index=True)[1]]

        budgeted, gains = matrix.col[entries], np.zeros(len(room))
        np.maximum.at(gains, matrix.row[entries], weights[budgeted] * leeway[entries])
        used, starts = np.flatnonzero(weights), self.radii
        starts[budgeted] = abs(ends[entries])
        return float(
            min(weights[used] @ starts[used] + gains.sum(), weights[used] @ self.radii[used])
        )

    def _ends_and_room(self) -> tuple[Floats, Floats]:
        """Returns the bound that minimises each entry's term, and each row's slack at those."""
        matrix, sides = self._rows
        ends = np.where(matrix.data > 0, self._lower[matrix.col], self._upper[matrix.col])
        return ends, np.maximum(sides - np.bincount(matrix.row, matrix.data * ends, len(sides)), 0)

    def _propagate(self) -> None:
        matrix, sides = self._rows
        least = matrix.data * self._ends_and_room()[0]
        is_open = np.isinf(least)
        least[is_open] = 0.0

        others = np.bincount(matrix.row, least, len(sides))[matrix.row] - least
        are_others_bounded = np.bincount(matrix.row, is_open, len(sides))[matrix.row] == is_open
        limits = (sides[matrix.row] - others) / matrix.data
        caps, floors = (
            are_others_bounded & (matrix.data > 0),
            are_others_bounded & (matrix.data < 0),
        )
        np.minimum.at(self._upper, matrix.col[caps], limits[caps])
        np.maximum.at(self._lower, matrix.col[floors], limits[floors])

    def _find_absolute_values(self) -> None:
        """Finds the rows w - t <= a and -w - t <= b, as modelling tools write |w| <= t."""
        matrix, sides = self._rows.matrix.tocsr(), self._rows.sides
        found: dict[tuple[int, int], dict[bool, float]] = {}
        for row in np.flatnonzero(row_lengths(matrix) == 2):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            entries = list(zip(matrix.indices[span], matrix.data[span], strict=True))
            for (t, of_t), (w, of_w) in (entries, entries[::-1]):
                if of_t == -abs(of_w):
                    found.setdefault((t, w), {})[of_w > 0] = sides[row] / abs(of_w)

        for (t, w), ends in found.items():
            if len(ends) == 2:
                self._proxies[w], self._offsets[w] = t, max(*ends.values(), 0.0)
                self._lower[t] = max(self._lower[t], -sum(ends.values()) / 2)


def _inequalities(form: StandardForm) -> _Inequalities:
    """Returns the linear rows as inequalities, and |u_i| <= t for each second-order cone."""
    rows, cones = form.rows, form.rows.cones
    cones = cones.subset(cones.is_kind(Kind.SECOND_ORDER))
    linear, heads = np.flatnonzero(rows.is_linear), cones.leaders(len(rows))[cones.members]

    blocks, sides = [form.G[linear], -form.G[linear]], [rows.upper[linear], -rows.lower[linear]]
    for sign in (1, -1):
        blocks.append(sign * form.G[cones.members] - form.G[heads])
        sides.append(sign * rows.lower[cones.members] - rows.lower[heads])

    side = np.concatenate(sides)
    matrix = sp.vstack(blocks, format="csr")[np.isfinite(side)]
    matrix.eliminate_zeros()
    return _Inequalities(matrix.tocoo(), side[np.isfinite(side)])
