"""Callers' arrays, checked and turned into the solver's own types without being changed."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats, Sparse
from pdcs.errors import ProblemError


def first_where(flags: Flags) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def _on_host(value: Any) -> Any:
    """Copies a CuPy array or sparse matrix to the host, where presolve and the judge run."""
    return value.get() if type(value).__module__.startswith("cupy") else value


def _real_array(value: Any, name: str) -> Floats:
    """Returns a copy of the value as doubles, or raises `ProblemError`."""
    value = _on_host(value)
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise ProblemError(f"{name} must be an array of real numbers")


def _flattened(array: Floats, name: str, lengths: tuple[int, ...]) -> Floats:
    if array.ndim > 1 and sum(length != 1 for length in array.shape) > 1:
        raise ProblemError(f"{name} must be a vector, not of shape {array.shape}")
    if lengths and array.size not in lengths:
        raise ProblemError(f"{name} has {array.size} entries, where {lengths[0]} are needed")
    return array.ravel()


def as_vector(value: Any, name: str, *lengths: int) -> Floats:
    """Returns a vector of finite numbers, whose length must be among `lengths` if any are given."""
    vector = _flattened(_real_array(value, name), name, lengths)
    if (index := first_where(~np.isfinite(vector))) is not None:
        raise ProblemError(f"{name}[{index}] is {vector[index]}, and must be finite")
    return vector


def as_sides(value: Any, name: str, absent: float, *lengths: int) -> Floats:
    """Returns bounds or sides from a scalar or a vector. `absent` is the infinity for no limit."""
    array = _real_array(absent if value is None else value, name)
    sides = np.full(lengths[0], array) if array.ndim == 0 else _flattened(array, name, lengths)
    if (index := first_where(np.isnan(sides) | (sides == -absent))) is not None:
        raise ProblemError(f"{name}[{index}] cannot be {sides[index]}")
    return sides


def as_matrix(value: Any, name: str, columns: int) -> Sparse:
    """Returns sorted CSR of doubles with no repeats or zeros, copying only if it must."""
    value = _on_host(value)
    if not sp.issparse(value):
        value = _real_array(value, name)
        value = value.reshape(0, columns) if value.shape == (0,) else value
    elif value.dtype.kind not in "biuf":
        raise ProblemError(f"{name} must be a matrix of real numbers")

    if value.ndim != 2 or value.shape[1] != columns:
        raise ProblemError(
            f"{name} has shape {value.shape}, where a matrix with {columns} columns is needed"
        )
    try:
        matrix = _canonical(value)
    except ValueError as error:
        raise ProblemError(f"{name} is not a valid sparse matrix: {error}") from None

    if (entry := first_where(~np.isfinite(matrix.data))) is not None:
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        place = f"{name}[{row}, {matrix.indices[entry]}]"
        raise ProblemError(f"{place} is {matrix.data[entry]}, and must be finite")
    return matrix


def _canonical(value: Any) -> Sparse:
    if kind := {"csr": sp.csr_array, "csc": sp.csc_array}.get(getattr(value, "format", "")):
        value = kind((value.data, value.indices, value.indptr), shape=value.shape)
        value.check_format()  # SciPy's routines, and ours, trust the indices
        matrix = value.astype(np.float64, copy=False).tocsr()
    else:
        matrix = sp.csr_array(value.astype(np.float64, copy=False))

    parts = (matrix.data, matrix.indices, matrix.indptr)
    is_contiguous = all(part.flags.c_contiguous for part in parts)
    if not (is_contiguous and matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix
