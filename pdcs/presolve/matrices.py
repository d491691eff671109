"""Presolve's passes over the nonzeros. kernels/cpu/presolve.h has their loops."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from pdcs import _native
from pdcs.arrays import Flags, Floats, Integers, Sparse, column_lengths, row_lengths
from pdcs.problem.standard_form import Domain

ROUNDING = 1e-13  # a difference under this share of its terms is zero

_Arrays = tuple[Integers, Integers, Floats]


def row_ranges(matrix: Sparse, chosen: Flags, box: Domain) -> tuple[Floats, Floats]:
    """Returns each chosen row's least and greatest value over the box; infinite for other rows."""
    least, greatest = np.empty(len(chosen)), np.empty(len(chosen))
    _native.row_ranges(_arrays(matrix), chosen, box.lower, box.upper, least, greatest)
    return least, greatest


def unlocked_columns(matrix: Sparse, rows: Domain) -> tuple[Flags, Flags]:
    """Flags the variables that may fall, and those that may rise, with no harm to any row."""
    locks = np.zeros(matrix.shape[1], np.uint8)
    _native.column_locks(_arrays(matrix), rows.lower > -np.inf, rows.upper < np.inf, locks)
    return locks & 1 == 0, locks & 2 == 0


def submatrix(matrix: Sparse, rows: Flags | None = None, columns: Flags | None = None) -> Sparse:
    rows = np.ones(matrix.shape[0], bool) if rows is None else rows
    columns = np.ones(matrix.shape[1], bool) if columns is None else columns
    shape = int(np.count_nonzero(rows)), int(np.count_nonzero(columns))

    result = _room(shape[0], matrix.nnz, matrix.indices.dtype)
    _native.submatrix(_arrays(matrix), rows, _renumbered(columns, matrix.indices.dtype), result)
    return _matrix(result, shape)


def choose_pivots(
    matrix: Sparse, rows: Integers, ranks: Floats, longest_row: Floats, least_share: float
) -> Integers:
    """Returns for each of the rows in turn the index of its pivot in `matrix.data`, or -1.

    No pivot's column meets another pivot's row. Columns of lower rank come first, and those of
    infinite rank never. A pivot's row is no longer than its column's `longest_row`, and the pivot
    has at least that share of the row's largest entry.
    """
    places = np.empty(len(rows), np.int64)
    _native.choose_pivots(_arrays(matrix), rows, ranks, longest_row, least_share, places)
    return places


def eliminated(matrix: Sparse, rows: Integers, columns: Integers, pivots: Floats) -> Sparse:
    """Clears the pivots' columns from the other rows, and returns the matrix without them."""
    height, width = matrix.shape
    most = matrix.nnz + int(row_lengths(matrix)[rows] @ column_lengths(matrix)[columns])
    index = matrix.indices.dtype if most < 2**31 else np.int64

    kept = np.ones(width, bool)
    kept[columns] = False
    new_columns = _renumbered(kept, index)
    new_columns[columns] = ~np.arange(len(columns))

    result = _room(height, most, index)
    _native.eliminate(_arrays(matrix, index), new_columns, rows, pivots, ROUNDING, result)
    return _matrix(result, (height, width - len(columns)))


def walked_paths(graph: Sparse) -> tuple[Integers, Integers]:
    """Returns the nodes of a graph without forks, path by path, and the sizes of the paths.

    SciPy's graph routines take longer to import than many a problem takes to solve.
    """
    order, sizes = np.zeros((2, graph.shape[0]), np.int64)
    _native.walk_paths(_arrays(graph), order, sizes)
    return order, sizes[sizes > 0]


def _arrays(matrix: Sparse, index: Any = None) -> _Arrays:
    return np.asarray(matrix.indptr, index), np.asarray(matrix.indices, index), matrix.data


def _renumbered(kept: Flags, index: Any) -> Integers:
    numbers: Integers = kept.cumsum(dtype=index) * kept - 1
    return numbers


def _room(height: int, entries: int, index: Any) -> _Arrays:
    """Allocates CSR arrays for up to so many entries. Pages never written take no memory."""
    return np.zeros(height + 1, index), np.empty(entries, index), np.empty(entries)


def _matrix(arrays: _Arrays, shape: tuple[int, int]) -> Sparse:
    starts, columns, values = arrays
    return sp.csr_array((values[: starts[-1]], columns[: starts[-1]], starts), shape=shape)
