"""A convex quadratic constraint as a second-order cone.

Its quadratic part is a sum of squares less another, |Fx|^2 - |Hx|^2. The constraint is convex if H
is empty. It is also convex if H is one row of known sign, as in x^2 + y^2 <= t^2 with t >= 0.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from pdcs.arrays import Floats, Integers
from pdcs.cones.cone import Cone
from pdcs.errors import ProblemError

# Against a unit diagonal, an eigenvalue under this, times the side, is the arithmetic's rounding.
_ROUNDING = 1e-14

LinearForm = tuple[Integers, Floats]  # columns, and their coefficients
_ZERO: LinearForm = (np.zeros(0, np.int64), np.zeros(0))


class QuadraticTerms(NamedTuple):
    """The sum of values * x[first] * x[second]."""

    first: Integers
    second: Integers
    values: Floats


class ConicRows(NamedTuple):
    """Gx - h lies in the cone exactly when the constraint holds."""

    cone: Cone
    G: sp.csr_array
    h: Floats
    sign: float  # 1 for <=, and -1 for >=

    def multiplier(self, slack: Floats, dual: Floats) -> float:
        """Returns the constraint's own dual, from the cone's slack and dual.

        The constraint is |u|^2 - t^2 <= 0 or |u|^2 - 2ab <= 0. By its gradient, the duals of t, or
        of a and b, add up to twice the multiplier times their values.
        """
        heads = 2 if self.cone.kind == "rotated" else 1
        height = float(slack[:heads].sum())
        return -self.sign * float(dual[:heads].sum()) / (2 * height) if height > 0 else 0.0


def as_cone(
    terms: QuadraticTerms,
    linear: LinearForm,
    sides: tuple[float, float],
    bounds: tuple[Floats, Floats],
) -> ConicRows:
    """Restates sides[0] <= terms + linear <= sides[1]. An error's text follows the row's name."""
    if not np.isfinite(terms.values).all():
        raise ProblemError("has a quadratic coefficient that is not finite")
    if math.isfinite(sides[0]) and math.isfinite(sides[1]):
        raise ProblemError("is not convex: a quadratic constraint may have only one side")

    # From here on it reads |Fx|^2 - |Hx|^2 + a'x <= side.
    sign, side = (1.0, sides[1]) if math.isfinite(sides[1]) else (-1.0, -sides[0])
    columns, a = linear[0], sign * linear[1]
    squares = list(_squares(terms._replace(values=sign * terms.values)))
    F = [form for is_added, form in squares if is_added]
    H = [form for is_added, form in squares if not is_added]

    def rows(kind: str, heads: list[LinearForm], constants: list[float]) -> ConicRows:
        G = _stacked([*heads, *F], len(bounds[0]))
        h = -np.append(constants, np.zeros(len(F)))
        return ConicRows(Cone(kind, len(h)), G, h, sign)

    if not H and not a.any() and side > 0:
        return rows("second_order", [_ZERO], [math.sqrt(side)])
    if not H:
        size = math.sqrt(max(abs(side), 1.0))  # so that the two heads are of one magnitude
        return rows("rotated", [(columns, -a / size), _ZERO], [side / size, size / 2])
    if len(H) == 1 and not a.any() and side <= 0 and (head := _nonnegative(H[0], *bounds)):
        return rows("second_order", [head, _ZERO], [0.0, math.sqrt(-side)])
    raise ProblemError("is not convex: its quadratic part is neither semidefinite nor a cone")


def _squares(terms: QuadraticTerms) -> Iterator[tuple[bool, LinearForm]]:
    """Yields forms whose squares make up the terms, each with whether it is added or subtracted."""
    used, (first, second) = np.unique([terms.first, terms.second], return_inverse=True)
    half = sp.csr_array((terms.values / 2, (first, second)), shape=(len(used), len(used)))
    matrix = half + half.T

    labels = connected_components(matrix, directed=False)[1]
    order, diagonal = np.argsort(labels, kind="stable"), matrix.diagonal()
    for block in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        dense = matrix[block][:, block].toarray() if len(block) > 1 else diagonal[block, None]
        scale = np.where(diagonal[block] == 0, 1.0, np.sqrt(abs(diagonal[block])))
        values, vectors = np.linalg.eigh(dense / scale / scale[:, None])

        noise = _ROUNDING * len(block) * abs(values).max()
        for value, vector in zip(values, vectors.T, strict=True):
            if abs(value) > noise:
                yield value > 0, (used[block], math.sqrt(abs(value)) * scale * vector)


def _nonnegative(form: LinearForm, lower: Floats, upper: Floats) -> LinearForm | None:
    """Returns the form or its negative, whichever the bounds keep from falling below zero."""
    columns, values = form
    for signed in (values, -values):
        if np.where(signed > 0, lower[columns] >= 0, upper[columns] <= 0)[signed != 0].all():
            return columns, signed
    return None


def _stacked(forms: list[LinearForm], width: int) -> sp.csr_array:
    columns, values = zip(*forms, strict=True)
    starts = np.cumsum([0, *map(len, columns)])
    return sp.csr_array(
        (np.concatenate(values), np.concatenate(columns), starts), shape=(len(forms), width)
    )
