"""The ways to rescale a linear certificate's multipliers under which its terms still cancel.

Give each row and each bound of the certificate a factor. The factors f that keep the terms of every
column cancelling are the null space of one sparse matrix. Where that has a cheap factorisation, it
makes a rough certificate exact in a few steps, and shows whether a conflict is irreducible.
"""

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats, Integers, Sparse, largest
from pdcs.conflicts.support import Subsystem, uses_of
from pdcs.problem.fill import Pattern, count_fill

# A factorisation cannot be interrupted, so it is made only if it takes a second or two.
_MOST_NONZEROS = 3_000_000
_MOST_FLOPS = 2e9
_MOST_ORDERING_STEPS = 2e8

_DENSE = 10  # times the root of the side; a node of larger degree would slow the ordering
_REGULARISATION = 1e-12  # the equations may repeat each other; less would spoil the factors
_MOST_REFINEMENTS = 10
_SOLVED = 1e-15  # a residual against a column's terms, which is rounding
_WITHOUT_PIVOTING = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class NullSpace:
    """Factors stand in the order of the subsystem's rows, then of its bounds."""

    def __init__(self, equations: Sparse, gains: Floats, system: Sparse) -> None:
        from scipy.sparse.linalg import splu  # slow to load

        self.gains = gains  # the terms of the certificate's objective, at factors of 1
        self._equations = equations
        self._order = _fill_reducing_order(system)
        ordered = system[self._order][:, self._order].tocsc()
        self._factors = splu(ordered, permc_spec="NATURAL", **_WITHOUT_PIVOTING)

    @staticmethod
    def of(part: Subsystem, is_exempt: Flags | bool = False) -> "NullSpace | None":
        """Returns None if the subsystem has cones, or would take long to factorise.

        The terms of an exempt column need not cancel.
        """
        form, y = part.form, part.y
        if form.has_cones or not 0 < form.nonzeros <= _MOST_NONZEROS:
            return None

        rows, columns = uses_of(form, y)
        of_bounds = sp.diags_array(columns.multipliers, format="csc")[:, columns.is_used]
        terms = sp.hstack([form.G.T @ sp.diags_array(y), of_bounds], format="csr")
        sizes = form.column_term_sizes(y)
        equations = sp.diags_array(1 / np.where((sizes == 0) | is_exempt, np.inf, sizes)) @ terms

        height, width = equations.shape
        blocks = [
            [sp.eye_array(width), equations.T],
            [equations, -_REGULARISATION * sp.eye_array(height)],
        ]
        system = sp.block_array(blocks, format="csr")
        if not _is_cheap_to_factorise(system):
            return None

        try:
            return NullSpace(
                equations, np.append(rows.terms, columns.terms[columns.is_used]), system
            )
        except RuntimeError:  # SuperLU has met a pivot that rounding made zero
            return None

    def project(self, factors: Floats) -> Floats:
        """Returns the nearest null vector to a vector, or to each column of a matrix."""
        last_error = np.inf
        for _ in range(_MOST_REFINEMENTS):
            residual = self._equations @ factors
            error = largest(residual.ravel())
            if error <= _SOLVED or not error < last_error / 2:
                break
            last_error = error

            right_side = np.concatenate([np.zeros_like(factors), residual])
            step = np.empty_like(right_side)
            step[self._order] = self._factors.solve(right_side[self._order])
            factors = factors - step[: len(factors)]
        return factors


def _is_cheap_to_factorise(system: Sparse) -> bool:
    pattern = Pattern(system.indptr, system.indices, 0)
    fill = count_fill([pattern], system.shape[0], 0, _MOST_ORDERING_STEPS)
    return fill.is_complete and fill.flops <= _MOST_FLOPS


def _fill_reducing_order(system: Sparse) -> Integers:
    """Returns a minimum-degree order, with the dense nodes last.

    SciPy gives an order only with a factorisation. The cheapest is one that drops all fill.
    """
    from scipy.sparse.linalg import spilu  # slow to load

    degrees = np.diff(system.indptr)
    is_dense = degrees > _DENSE * np.sqrt(len(degrees))
    sparse = np.flatnonzero(~is_dense)

    dominant = abs(system[sparse][:, sparse]) + len(degrees) * sp.eye_array(len(sparse))
    factors = spilu(dominant.tocsc(), 1.0, 1.0, permc_spec="MMD_AT_PLUS_A", **_WITHOUT_PIVOTING)
    return np.append(sparse[np.argsort(factors.perm_c)], np.flatnonzero(is_dense))
