"""Convex quadratic rows as second-order cones."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pdcs import ProblemError
from pdcs.internal import (
    Domain,
    Floats,
    Integers,
    Kind,
    Repair,
    Sparse,
    require_convex,
    sparse_from,
)
from pdcs_formats.errors import FormatError, require_room
from pdcs_formats.model_data import ModelData, QuadraticTerms, hessian

_BYTES_PER_FACTOR_ENTRY = 48  # the block, its scaled copy, LAPACK's work and the entries kept


class Entries(NamedTuple):
    """A few rows of a sparse matrix, far cheaper to make than SciPy's."""

    height: int
    rows: Integers
    columns: Integers
    values: Floats

    @staticmethod
    def row(columns: Any = (), values: Any = ()) -> "Entries":
        indices = np.asarray(columns, np.int64)
        return Entries(1, np.zeros_like(indices), indices, np.asarray(values, float))

    @staticmethod
    def stacked(parts: "list[Entries]") -> "Entries":
        heights, rows, columns, values = zip(*parts, strict=True)
        starts = np.cumsum([0, *heights])
        moved = np.concatenate(rows) + np.repeat(starts[:-1], list(map(len, rows)))
        return Entries(int(starts[-1]), moved, np.concatenate(columns), np.concatenate(values))

    def matrix(self, width: int) -> Sparse:
        return sparse_from(self.values, self.rows, self.columns, (self.height, width))


class RowCone(NamedTuple):
    """entries @ x - offsets is in the cone exactly when the row holds."""

    row: int
    sign: float  # 1 for <=, -1 for >=
    kind: Kind
    entries: Entries
    offsets: Floats

    def multiplier(self, slack: Floats, dual: Floats) -> float:
        """The y for which y times the row's gradient is what the cone's dual adds to G'y.

        The row is |u|^2 - t^2 <= 0 or |u|^2 - 2ab <= 0, so the heads' duals are -2y times them.
        """
        heads = 1 if self.kind == Kind.SECOND_ORDER else 2
        height = float(slack[:heads].sum())
        return -self.sign * float(dual[:heads].sum()) / (2 * height) if height > 0 else 0.0


def square_root(matrix: Sparse) -> Entries:
    """F with F'F = the matrix, which is semidefinite."""
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(matrix, directed=False)[1]
    is_coupled = np.bincount(labels)[labels] > 1
    alone = np.flatnonzero(~is_coupled & (matrix.diagonal() > 0))
    parts = [_diagonal_root(alone, matrix.diagonal()[alone])]

    coupled = np.flatnonzero(is_coupled)[np.argsort(labels[is_coupled], kind="stable")]
    blocks = np.split(coupled, np.flatnonzero(np.diff(labels[coupled])) + 1)
    for block in filter(len, blocks):
        what = "entries in the factor of a quadratic form"
        require_room(len(block) ** 2, what, _BYTES_PER_FACTOR_ENTRY)
        factor = _dense_root(matrix[block][:, block].toarray())
        rows, columns = np.nonzero(factor)
        parts.append(Entries(len(factor), rows, block[columns], factor[rows, columns]))
    return Entries.stacked(parts)


def _diagonal_root(columns: Integers, values: Floats) -> Entries:
    return Entries(len(columns), np.arange(len(columns)), columns, np.sqrt(values))


def _dense_root(matrix: Floats) -> Floats:
    scale = np.sqrt(matrix.diagonal())
    unit = matrix / scale / scale[:, None]
    with suppress(np.linalg.LinAlgError):  # Cholesky keeps more zeros than eigenvectors do
        return np.asarray(np.linalg.cholesky(unit).T * scale, float)

    values, vectors = np.linalg.eigh(unit)
    kept = values > 1e-14 * len(values)  # the rest are zeros, but for the arithmetic's rounding
    return np.asarray((vectors[:, kept] * np.sqrt(values[kept])).T * scale, float)


def _root_of_terms(
    terms: QuadraticTerms, sign: float, name: str, side: float, repairs: list[Repair]
) -> Entries | None:
    """F with |Fx|^2 = sign times the terms' sum, or None if not convex. Adds to `repairs`."""
    values = sign * terms.values
    if (terms.first == terms.second).all():
        return _diagonal_root(terms.first, values) if (values > 0).all() else None

    used, (first, second) = np.unique([terms.first, terms.second], return_inverse=True)
    try:
        matrix, made = require_convex(hessian(first, second, values, len(used)), name)
    except ProblemError:
        return None
    repairs += [repair.of_row(used, side) for repair in made]
    root = square_root(matrix / 2)
    return root._replace(columns=used[root.columns])


def _product_as_heads(
    terms: QuadraticTerms, sign: float, bounds: Domain
) -> tuple[int, list[Entries]] | None:
    """The one term that is -t^2 or -2ab for some t, a, b >= 0, and the rows that give those."""
    pairs = np.array([terms.first, terms.second])
    signs = np.select([bounds.lower[pairs] >= 0, bounds.upper[pairs] <= 0], [1.0, -1.0])
    used, uses = np.unique(np.append(pairs[0], pairs[1, pairs[0] != pairs[1]]), return_counts=True)
    stands_alone = np.isin(pairs, used[uses == 1]).all(axis=0)
    found = np.flatnonzero(stands_alone & (sign * terms.values * signs.prod(axis=0) < 0))
    if len(found) != 1:
        return None

    term = int(found[0])
    count = len(set(pairs[:, term]))
    factors = math.sqrt(abs(terms.values[term]) / count) * signs[:, term]
    return term, [Entries.row([pairs[k, term]], [factors[k]]) for k in range(count)]


def cone_of_row(
    model: ModelData, terms: QuadraticTerms, bounds: Domain, repairs: list[Repair]
) -> RowCone:
    """For one row's terms. An indefinite row's convexity rests on the variables' `bounds`."""
    row = int(terms.rows[0])
    name, lower, upper = model.label("row", row), model.rows.lower[row], model.rows.upper[row]
    if math.isfinite(lower) and math.isfinite(upper):
        raise FormatError(f"{name} is not convex: a quadratic row may have only one side")

    # From here on the row is: sign * terms + linear'x <= side.
    sign, side = (1.0, upper) if math.isfinite(upper) else (-1.0, -lower)
    span = slice(model.A.indptr[row], model.A.indptr[row + 1])
    columns, linear = model.A.indices[span], sign * model.A.data[span]
    empty = Entries.row()

    def cone(kind: Kind, parts: list[Entries], first_offsets: list[float]) -> RowCone:
        entries = Entries.stacked(parts)
        offsets = np.append(first_offsets, np.zeros(entries.height - len(first_offsets)))
        return RowCone(row, sign, kind, entries, offsets)

    if root := _root_of_terms(terms, sign, name, side, repairs):
        if not len(columns) and side > 0:  # |Fx| <= sqrt(side)
            return cone(Kind.SECOND_ORDER, [empty, root], [-math.sqrt(side)])
        size = math.sqrt(max(abs(side), 1.0))  # |Fx|^2 <= 2 ((side - linear'x) / size) (size / 2)
        room = Entries.row(columns, -linear / size)
        return cone(Kind.ROTATED, [room, empty, root], [-side / size, -size / 2])

    if not len(columns) and side <= 0 and (found := _product_as_heads(terms, sign, bounds)):
        term, heads = found  # |Fx|^2 - side <= t^2, or <= 2ab
        if root := _root_of_terms(terms[np.arange(len(terms)) != term], sign, name, side, repairs):
            kind = Kind.SECOND_ORDER if len(heads) == 1 else Kind.ROTATED
            if not side:
                return cone(kind, [*heads, root], [])
            return cone(kind, [*heads, empty, root], [0.0] * len(heads) + [-math.sqrt(-side)])

    raise FormatError(
        f"{name} is not convex: its quadratic part is neither semidefinite nor a cone"
    )
