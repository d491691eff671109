"""The part of a problem that the analyses look at: all of it, unless it is large."""

from typing import NamedTuple, Self

import numpy as np

from pdcs.arrays import Flags, Integers, Sparse, ranges, sparse_from
from pdcs.problem.standard_form import StandardForm

_MOST_ENTRIES = 500_000  # and as many rows; the analyses take about a second on so many
_BLOCKS = 32  # of consecutive rows, spread over the matrix, as a model has its families in turn


class Sample(NamedTuple):
    """Some whole rows of a matrix, and the columns in which they have entries."""

    matrix: Sparse
    rows: Integers
    columns: Integers
    is_whole: bool

    @classmethod
    def of(cls, matrix: Sparse) -> Self:
        is_whole = max(matrix.nnz, matrix.shape[0]) <= _MOST_ENTRIES
        rows = np.arange(matrix.shape[0]) if is_whole else _spread_rows(matrix.indptr)

        part = matrix[rows].tocoo()
        columns, places = np.unique(part.col, return_inverse=True)
        compact = sparse_from(part.data, part.row, places, (len(rows), len(columns)))
        return cls(compact, rows, columns, is_whole)

    def linear_rows(self, form: StandardForm) -> Flags:
        """Which of its rows are in no cone, and have a side."""
        return np.asarray((form.rows.is_linear & ~form.rows.is_free)[self.rows])


def _spread_rows(starts: Integers) -> Integers:
    height, share = len(starts) - 1, _MOST_ENTRIES // _BLOCKS
    edges = np.arange(_BLOCKS + 1) * height // _BLOCKS
    firsts = edges[:-1]

    fitting = np.searchsorted(starts, starts[firsts].astype(np.int64) + share, "right") - 1
    return ranges(firsts, np.minimum(np.minimum(fitting, edges[1:]) - firsts, share))
