"""Rotations and shears for cones that are lopsided in a way that no diagonal scale can mend.

Modelling tools write x^2 <= ab as |(a - b, 2x)| <= a + b. Two of its rows then nearly cancel, and
the smaller of a and b drowns in the larger. A rotation brings them back. Likewise a shear undoes
(r + s log k, s, kt) in an exponential cone.

A cone of variables is treated as its dual: its columns are the rows, and its costs their offsets.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, Sparse, row_lengths, sparse_from, stack_rows
from pdcs.cones.kind import Kind
from pdcs.cones.table import ConeTable
from pdcs.presolve.reduction import Reduced, flags_at
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.sharing import Sharing

_CANCELLED = 0.01  # a sum under this share of its terms; less lopsided cones converge as they are
_SHEARS = 2.0, 40.0  # the least log k that slows the method, and the most that doubles can mean
_PARALLEL = 0.9  # the squared cosine between r and s that marks a shear
_LARGEST_ROUNDING = 0.01  # of a small multiplier, that its large partner may make up for


class _Rotation(NamedTuple):
    of_rows: Sparse
    of_multipliers: Sparse  # the inverse transpose of `of_rows`
    cones: ConeTable
    heads: Integers  # a and b, in two rows, of each cone that became a rotated one


@dataclass(frozen=True)
class _RotatedRows:
    rotation: _Rotation
    is_constant: Flags  # per head

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        return x, self.rotation.of_rows.T @ self._representable(y)

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, self.rotation.of_multipliers @ y

    def _representable(self, y: Floats) -> Floats:
        """Rounds the smaller multiplier of two heads now, as postsolve will when it adds them.

        A constant row's multiplier is in no column, so it is adjusted to keep the pair's product.
        """
        shares = np.array([[0.5], [1.0]])
        own = y[self.rotation.heads] * shares
        partners = own[::-1]
        rounded = (partners + own) - partners
        is_rounded = self.is_constant[::-1] & (own < partners)
        is_rounded &= abs(rounded - own) < _LARGEST_ROUNDING * own

        growth = np.divide(rounded, own, out=np.ones_like(own), where=is_rounded)
        y = y.copy()
        y[self.rotation.heads] = np.where(is_rounded, rounded, own / growth[::-1]) / shares
        return y


@dataclass(frozen=True)
class _RotatedVariables:
    rotation: _Rotation

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        return self.rotation.of_rows.T @ x, y

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.rotation.of_multipliers @ x, y


def rotate_row_cones(form: StandardForm, poll: Callable[[], object] = lambda: None) -> Reduced:
    rows = form.rows
    if not (rotation := _find_rotation(rows.cones, form.G, rows.lower, poll)):
        return None

    poll()
    matrix = rotation.of_rows
    domain = Domain(matrix @ rows.lower, matrix @ rows.upper, rotation.cones)
    rotated = replace(form, G=_sorted(matrix @ form.G), rows=domain)
    lengths = rows.sharing.summed(row_lengths(rotated.G)[rotation.heads])
    return rotated, _RotatedRows(rotation, lengths == 0)


def rotate_variable_cones(form: StandardForm, poll: Callable[[], object] = lambda: None) -> Reduced:
    cones = form.columns.cones.dual()
    if not cones.sharing.any(len(cones) > 0):
        return None
    columns = (form.G if form.Q is None else stack_rows([form.G, form.Q])).T
    if not (rotation := _find_rotation(cones, columns, form.c, poll)):
        return None

    poll()
    matrix = rotation.of_rows
    rotated = replace(
        form,
        c=matrix @ form.c,
        G=_sorted(form.G @ matrix.T),
        Q=None if form.Q is None else _sorted(matrix @ form.Q @ matrix.T),
        columns=replace(form.columns, cones=rotation.cones.dual()),
    )
    return rotated, _RotatedVariables(rotation)


def _sorted(matrix: Sparse) -> Sparse:
    matrix = matrix.tocsr()
    matrix.sort_indices()
    return matrix


def _find_rotation(
    cones: ConeTable, matrix: Sparse, offsets: Floats, poll: Callable[[], object]
) -> _Rotation | None:
    """Returns the map that mends the lopsided cones, or None. If one rank gets one, all do."""
    anywhere = cones.sharing.any
    if not anywhere(cones.is_kind(Kind.SECOND_ORDER, Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL)):
        return None
    matrix = matrix.tocsr()
    rotated, (t, u) = _cancelled_heads(cones, matrix, offsets)
    poll()
    (r, s, bound), logs = _find_shears(cones, matrix)
    if not anywhere(len(t) + len(r) > 0):
        return None

    def identity_but(*entries: tuple[Integers, Integers, Floats | float]) -> Sparse:
        poll()
        kept = np.flatnonzero(~flags_at(np.concatenate([t, u, bound]), len(offsets)))
        parts = [np.broadcast_arrays(*each) for each in ((kept, kept, 1.0), *entries)]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return sparse_from(values, rows, columns, (len(offsets),) * 2)

    # a = (t + u) / 2 and b = t - u, so that 2ab = t^2 - u^2 with no rounding in the factors.
    of_rows = identity_but(
        (t, t, 0.5),
        (t, u, 0.5),
        (u, t, 1.0),
        (u, u, -1.0),
        (r, s, -logs),
        (bound, bound, np.exp(-logs)),
    )
    of_multipliers = identity_but(
        (t, t, 1.0),
        (t, u, 1.0),
        (u, t, 0.5),
        (u, u, -0.5),
        (s, r, logs),
        (bound, bound, np.exp(logs)),
    )
    return _Rotation(of_rows, of_multipliers, _as_rotated(cones, rotated, u), np.array([t, u]))


def _as_rotated(cones: ConeTable, chosen: Integers, second_heads: Integers) -> ConeTable:
    kinds, members = cones.kinds.copy(), cones.members.copy()
    kinds[chosen] = Kind.ROTATED

    # A last member that becomes the second head changes places with the one that was there.
    seconds, lasts = cones.starts[chosen] + 1, cones.starts[chosen + 1] - 1
    members[lasts] = np.where(members[lasts] == second_heads, members[seconds], members[lasts])
    members[seconds] = second_heads
    return replace(cones, kinds=kinds, members=members)


def _cancelled_heads(
    cones: ConeTable, matrix: Sparse, offsets: Floats
) -> tuple[Integers, Integers]:
    """Finds second-order cones whose head cancels against the tail's first member, or its last.

    Returns their numbers, and those two members of each.
    """
    chosen = np.flatnonzero((cones.kinds == Kind.SECOND_ORDER) & (cones.sizes > 2))
    heads, nexts = cones.members[cones.starts[chosen]], cones.members[cones.starts[chosen] + 1]
    lasts = cones.members[cones.starts[chosen + 1] - 1]

    pairs = np.tile(heads, 2), np.concatenate([nexts, lasts])
    with_next, with_last = _cancel(matrix, offsets, *pairs, cones.sharing).reshape(2, -1)
    seconds = np.where(with_last & ~with_next, lasts, nexts)

    # Other ranks follow a spanning cone's first block, and rotate their ghost copies.
    is_found = flags_at(chosen[with_next | with_last], len(cones))
    found = cones.sharing.across(np.logical_or, is_found)[chosen]
    return chosen[found], np.array([heads, seconds])[:, found]


def _cancel(
    matrix: Sparse, offsets: Floats, first: Integers, second: Integers, sharing: Sharing
) -> Flags:
    """Flags the pairs of rows whose sum and difference have fewer sizeable entries than they do."""
    t, u = abs(offsets[first]), abs(offsets[second])
    saved = (abs(t - u) < _CANCELLED * (t + u)).astype(np.int64)  # this decides between constants

    # An entry that cancels saves one, and one that only one row has costs one.
    lengths = sharing.summed(row_lengths(matrix)[[first, second]])
    may_save = saved + 2 * lengths.min(axis=0) > lengths.max(axis=0)
    if sharing.any(may_save):
        t, u = matrix[first[may_save]], matrix[second[may_save]]
        least = _CANCELLED * (abs(t) + abs(u))
        sizeable = row_lengths(abs(t + u) > least) + row_lengths(abs(t - u) > least)
        saved[may_save] += lengths.sum(axis=0)[may_save] - sharing.summed(sizeable)
    cancels: Flags = may_save & (saved > 0)
    return cancels


def _find_shears(cones: ConeTable, matrix: Sparse) -> tuple[Integers, Floats]:
    """Finds exponential cones whose r is nearly a multiple of s. Returns r, s, t and the multiple.

    In the dual cone, r and s have each other's roles.
    """
    chosen = np.flatnonzero(cones.is_kind(Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL))
    starts, is_dual = cones.starts[chosen], cones.kinds[chosen] == Kind.DUAL_EXPONENTIAL
    members = cones.members[[starts + is_dual, starts + ~is_dual, starts + 2]]
    summed = cones.sharing.summed
    members = members[:, summed(row_lengths(matrix)[members[:2]]).all(axis=0)]
    if not cones.sharing.any(members.size > 0):
        return members, np.zeros(0)

    r, s = matrix[members[0]], matrix[members[1]]
    products = summed((r * s).sum(axis=1))
    logs = products / summed((s * s).sum(axis=1))
    found = (_SHEARS[0] < abs(logs)) & (abs(logs) < _SHEARS[1])
    found &= logs * products > _PARALLEL * summed((r * r).sum(axis=1))
    return members[:, found], logs[found]
