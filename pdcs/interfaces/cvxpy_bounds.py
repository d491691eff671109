"""The inequalities of a CVXPY program that are bounds on one variable, and their duals.

CVXPY can pass bounds as such, but to a solver that asks for them it also passes bounds that it
derives for its own auxiliary variables. In 1.9.4 some of those are wrong: for a free w it fixes
pos(1 - multiply(labels, A @ w)) at 1. And `perspective` drops the bounds inside it. So pdcs asks
for rows, and finds the bounds among them.
"""

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats


class BoundRows:
    """Splits the inequalities of Ax <= b into those that read +-x_j <= b_i, and the `others`."""

    def __init__(self, A: sp.csr_array, b: Floats, inequalities: slice) -> None:
        rows = np.arange(len(b))[inequalities]
        rows = rows[(np.diff(A.indptr)[rows] == 1) & np.isfinite(b[rows])]
        rows = rows[abs(A.data[A.indptr[rows]]) == 1]  # so that no bound is rounded
        columns = A.indices[A.indptr[rows]]
        signs = A.data[A.indptr[rows]]

        self.lower = np.full(A.shape[1], -np.inf)
        self.upper = np.full(A.shape[1], np.inf)
        np.maximum.at(self.lower, columns[signs < 0], -b[rows[signs < 0]])
        np.minimum.at(self.upper, columns[signs > 0], b[rows[signs > 0]])

        # Bounds that cross stay rows, so that their duals can prove it.
        crossed = self.lower > self.upper
        self.lower[crossed] = -np.inf
        self.upper[crossed] = np.inf
        self.others = np.ones(len(b), dtype=bool)
        self.others[rows] = crossed[columns]

        # Of the rows that give one bound, the last gets its dual: a variable's attributes come
        # before the user's constraints, and CVXPY shows no duals for them.
        bounds = np.where(signs < 0, -self.lower[columns], self.upper[columns])
        tight = np.flatnonzero(b[rows] == bounds)[::-1]
        _, latest = np.unique(2 * columns[tight] + (signs[tight] > 0), return_index=True)
        chosen = tight[latest]
        self._rows, self._columns, self._signs = rows[chosen], columns[chosen], signs[chosen]

    def all_duals(self, duals_of_others: Floats, reduced_costs: Floats) -> Floats:
        """Returns the duals of the rows, those that became bounds included.

        A positive reduced cost is the dual of a lower bound, and a negative one of an upper.
        """
        duals = np.zeros(len(self.others))
        duals[self.others] = duals_of_others
        duals[self._rows] = np.maximum(-self._signs * reduced_costs[self._columns], 0.0)
        return duals
