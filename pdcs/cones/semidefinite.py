"""The semidefinite cone: a lower triangle by rows, with the off-diagonal entries times sqrt(2).

Its automorphisms include X -> D X D for a positive diagonal D, which gives entry ij the factor
d_i d_j.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, starts_of
from pdcs.cones.family import Family
from pdcs.cones.kernel import Kernel, Projection, raising
from pdcs.cones.kind import Kind
from pdcs.errors import ProblemError

_LARGEST_BUNDLED_ORDER = 12  # beyond it, LAPACK on one block beats Jacobi's method on eight
_LARGEST_SERIAL_ORDER = 60  # beyond it, LAPACK starts threads
_DOMINANT = 0.7  # a block with this share of the work leaves a second thread little to gain
_LARGEST_MIDDLING_ORDER = 1000  # beyond it, LAPACK's calls are long enough to repay threads
_LEAST_FACTORISED_ORDER = 100  # from it, Cholesky's test is worth a call for each block
_LARGEST_ORDER = 32_000  # LAPACK counts its workspace in 32 bits


def triangle_size(order: Any) -> Any:
    return order * (order + 1) // 2


def triangle_side(size: Any) -> Any:
    return ((np.sqrt(8.0 * size + 1) - 1) / 2).round().astype(np.int64)


def triangle_place(rows: Integers, columns: Integers) -> Integers:
    places: Integers = triangle_size(np.maximum(rows, columns)) + np.minimum(rows, columns)
    return places


def triangle_row_and_column(places: Integers) -> tuple[Integers, Integers]:
    rows = ((np.sqrt(8.0 * places + 1) - 1) / 2).astype(np.int64)
    return rows, places - triangle_size(rows)


def _depths(triangles: Floats, order: int, least: float, are_wanted: bool) -> Floats:
    """Returns minus each matrix's least eigenvalue. A result up to `least` may be given as 0."""
    count = len(triangles) // triangle_size(order)
    matrices, diagonal = np.zeros((count, order, order)), np.arange(order)
    matrices[np.broadcast_to(np.tri(order, dtype=bool), matrices.shape)] = triangles / math.sqrt(2)
    matrices[:, diagonal, diagonal] *= math.sqrt(2)

    if order < _LEAST_FACTORISED_ORDER:
        return -np.linalg.eigvalsh(matrices)[:, 0]

    def depth(shifted: Floats) -> float:
        try:
            np.linalg.cholesky(shifted)
        except np.linalg.LinAlgError:
            return least - np.linalg.eigvalsh(shifted)[0] if are_wanted else math.inf
        return 0.0

    matrices[:, diagonal, diagonal] += least
    return np.array([depth(matrix) for matrix in matrices])


class _Entries(NamedTuple):
    """Each member's row and column, with rows numbered consecutively across all blocks."""

    rows: Integers
    columns: Integers
    diagonal: Integers  # per row, its member on the diagonal


class Semidefinite(Family):
    kind = dual_kind = Kind.SEMIDEFINITE

    @staticmethod
    def allows(sizes: Integers) -> Flags:
        allowed: Flags = triangle_size(triangle_side(abs(sizes))) == sizes
        return allowed

    @cached_property
    def sides(self) -> Integers:
        """The order of each block."""
        orders: Integers = triangle_side(self.sizes)
        return orders

    @cached_property
    def _entries(self) -> _Entries:
        rows, columns = triangle_row_and_column(self.ranks)
        first = starts_of(self.sides)[self.owners]
        return _Entries(first + rows, first + columns, np.flatnonzero(rows == columns))

    def _per_row(self, fold: np.ufunc, values: Floats) -> Floats:
        """Folds each row of the symmetric matrices. The diagonal counts twice."""
        folded = np.zeros(len(self._entries.diagonal))
        fold.at(folded, self._entries.rows, values)
        fold.at(folded, self._entries.columns, values)
        return folded

    def _outer(self, d: Floats) -> Floats:
        return d[self._entries.rows] * d[self._entries.columns]

    def holds_within(self, values: Floats, allowances: Floats) -> Flags:
        return self._errors(values, allowances, 1.0, are_wanted=False) <= 0

    def backward_errors(self, values: Floats, sizes: Floats, least: float) -> Floats:
        return self._errors(values, sizes, least, are_wanted=True)

    def _errors(self, values: Floats, sizes: Floats, least: float, are_wanted: bool) -> Floats:
        """Returns each block's backward error: an eigenvalue, since only the diagonal may move.

        A diagonal entry without a size cannot move, and its row must vanish instead. An error over
        `least` may be infinite, unless such errors are wanted.
        """
        diagonal_sizes = sizes[self._entries.diagonal]
        divisors = self._outer(np.sqrt(diagonal_sizes))
        must_vanish = divisors == 0

        shares = values / np.where(must_vanish, np.where(sizes > 0, sizes, 1.0), divisors)
        errors = self.per_cone(np.maximum, np.where(must_vanish, abs(shares), 0.0))
        shares[must_vanish] = 0.0

        is_finite = self.per_cone(np.logical_and, np.isfinite(shares))
        errors[~is_finite] = np.inf
        for order in np.unique(self.sides[is_finite]):
            chosen = is_finite & (self.sides == order)
            depths = _depths(shares[chosen[self.owners]], order, least, are_wanted)
            errors[chosen] = np.maximum(errors[chosen], depths)
        return np.where(errors <= least, 0.0, errors)

    def vanishing_with(self, zeros: Flags) -> Flags:
        is_zero_row = zeros[self._entries.diagonal]
        return zeros | is_zero_row[self._entries.rows] | is_zero_row[self._entries.columns]

    def nearest_automorphism(self, logs: Floats, confidences: Floats) -> Floats:
        """Takes one damped Jacobi step of the fit, which is exact if only the diagonal counts."""
        halves = self._per_row(np.add, confidences * logs) / self._per_row(np.add, 2 * confidences)
        return halves[self._entries.rows] + halves[self._entries.columns]

    def has_one_factor(self, mode: str) -> Flags:
        return np.ones(len(self), bool)

    def levelling(self, mode: str) -> list[Kernel]:
        if mode != "auto":
            return [raising()]
        return [Kernel("LevelSemidefinite", {"sides": self.sides}, 3 * self.sides, stages=4)]

    @classmethod
    def bundled_projection(cls, sizes: Integers, head_counts: Integers) -> Projection:
        orders = triangle_side(sizes)
        kernel = Kernel("ProjectSemidefinite", {"sides": orders}, scratch=2 * orders**2)
        return Projection(kernel, 100 * orders**3)

    @staticmethod
    def are_wide(sizes: Integers, have_company: Flags) -> Flags:
        is_large: Flags = sizes > triangle_size(_LARGEST_BUNDLED_ORDER)
        return is_large

    @classmethod
    def wide_projection(cls, sizes: Integers) -> Projection:
        orders = triangle_side(sizes)
        scratch = 10 * orders**2 // 3 + 65 * orders  # as kernels/cpu/large_semidefinite.h uses them
        kept = 8 * orders**2 // 5 + orders + 8
        kernel = Kernel("ProjectLargeSemidefinite", {"sides": orders}, scratch, kept=kept)
        return Projection(kernel, orders**3, calls_library=True)

    @property
    def work(self) -> int:
        return super().work + int((self.sides**3).sum()) // 4

    @property
    def scratch(self) -> int:
        return 5 * int((self.sides**2).sum())

    @property
    def starts_threads(self) -> bool:
        return bool(self.sides.max() > _LARGEST_SERIAL_ORDER)

    @property
    def repays_threads(self) -> bool:
        return bool(self.sides.max() > _LARGEST_MIDDLING_ORDER)

    @property
    def idles_threads(self) -> bool:
        costs = self.sides**3.0
        is_one_task = costs.max() > _DOMINANT * costs.sum()
        return self.repays_threads or bool(self.starts_threads and is_one_task)

    def require_projectable(self) -> None:
        if (order := self.sides.max()) > _LARGEST_ORDER:
            raise ProblemError(
                f"a semidefinite block of side {order} is over the limit of {_LARGEST_ORDER}"
            )
