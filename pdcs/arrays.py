"""Array types, and small operations that several modules need."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from pdcs import _native

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array, unless said otherwise

_PIECE = 1 << 14  # doubles; a few temporaries of this length fit the second cache


def largest(values: Floats) -> float:
    """Returns the infinity norm, or NaN if any value is NaN."""
    if 0 < values.size <= _PIECE:  # a search costs less to start than a reduction, and finds NaN
        magnitudes = abs(values)
        return float(magnitudes.item(magnitudes.argmax()))
    return float(np.maximum(values.max(initial=0.0), -values.min(initial=0.0))) + 0.0


def dot(left: Floats, right: Floats) -> float:
    """Returns the inner product without BLAS, whose sums depend on its thread count."""
    return float((left * right).sum())


def in_pieces(function: Callable[..., Floats], *vectors: NDArray[Any]) -> Floats:
    """Applies an elementwise function piece by piece, to avoid temporaries of full length."""
    length = len(vectors[0])
    if length <= _PIECE:
        return function(*vectors)

    result = np.empty(length)
    for start in range(0, length, _PIECE):
        piece = slice(start, start + _PIECE)
        result[piece] = function(*(vector[piece] for vector in vectors))
    return result


def finite_or_zero(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def starts_of(sizes: Integers) -> Integers:
    """Returns where each of some consecutive blocks starts, followed by the total length."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def ranks_within(sizes: Integers) -> Integers:
    """Returns 0, 1, ..., size - 1 for each size in turn."""
    starts = starts_of(sizes)
    return np.arange(starts[-1]) - np.repeat(starts[:-1], sizes)


def ranges(starts: Integers, sizes: Integers) -> Integers:
    """Returns start, start + 1, ..., start + size - 1 for each block in turn."""
    return np.repeat(starts, sizes) + ranks_within(sizes)


def sparse_from(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> Sparse:
    """Builds a CSR matrix, with narrow indices if they fit. Repeats add up; zeros are dropped."""
    index = np.int32 if max(*shape, len(values)) < 2**31 else np.int64
    entries = (np.asarray(values, float), (np.asarray(rows, index), np.asarray(columns, index)))
    matrix = sp.csr_array(entries, shape=shape)
    matrix.eliminate_zeros()
    return matrix


def selection(columns: Integers, width: int) -> Sparse:
    """Returns the matrix whose rows pick out these columns."""
    return sparse_from(
        np.ones(len(columns)), np.arange(len(columns)), columns, (len(columns), width)
    )


def stack_rows(blocks: list[Sparse]) -> Sparse:
    return blocks[0] if len(blocks) == 1 else sp.vstack(blocks, format="csr")


def row_lengths(matrix: Sparse) -> Integers:
    return np.asarray(np.diff(matrix.indptr), np.int64)


def column_lengths(matrix: Sparse) -> Integers:
    lengths = np.zeros(matrix.shape[1], np.int64)
    _native.count_columns(matrix.indptr, matrix.indices, matrix.data, lengths)
    return lengths


def extreme_magnitudes(matrix: Sparse, how: str) -> tuple[Floats, Floats]:
    """Returns the "largest" or "smallest" |a_ij| of each row, and that of each column."""
    is_largest = how == "largest"
    of_row, of_column = (np.full(count, 0.0 if is_largest else np.inf) for count in matrix.shape)
    _native.extreme_magnitudes(
        matrix.indptr, matrix.indices, matrix.data, is_largest, of_row, of_column
    )
    return of_row, of_column


def product(matrix: Sparse, vector: Floats, transposed: bool = False, /) -> Floats:
    """Returns A x, or A'y. Unlike SciPy's it prefetches, which saves a third on a huge matrix."""
    sums, vector = np.zeros(matrix.shape[transposed]), np.ascontiguousarray(vector, float)
    _native.product(matrix.indptr, matrix.indices, matrix.data, vector, transposed, sums)
    return sums


def term_sizes(matrix: Sparse, vector: Floats, transposed: bool = False, /) -> Floats:
    """Returns |A| |x|, or |A|' |y|: the sum of the terms' magnitudes in each row or column."""
    sizes, vector = np.zeros(matrix.shape[transposed]), np.ascontiguousarray(vector)
    _native.term_sizes(matrix.indptr, matrix.indices, matrix.data, vector, transposed, sizes)
    return sizes
