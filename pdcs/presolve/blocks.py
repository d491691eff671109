"""What the reductions of semidefinite blocks share: which entries of a block take part at all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdcs.arrays import Flags, Integers, Sparse, column_lengths, row_lengths, sparse_from
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import (
    triangle_place,
    triangle_row_and_column,
    triangle_side,
    triangle_size,
)
from pdcs.cones.table import ConeTable
from pdcs.problem.standard_form import StandardForm

_LEAST_ORDER = 13  # smaller blocks are cheap, and may come in thousands
_DENSEST = 0.75  # of the entries; with more in use, one clique is nearly the whole block


@dataclass(frozen=True)
class Block:
    number: int  # in its table of cones
    members: Integers
    order: int
    graph: Sparse  # symmetric, with an edge for each used entry off the diagonal

    def members_among(self, vertices: Integers) -> Integers:
        """Returns the members of the principal submatrix on these vertices, in their order."""
        rows, columns = np.tril_indices(len(vertices))
        return self.members[triangle_place(vertices[rows], vertices[columns])]


def has_large_block(form: StandardForm) -> bool:
    here = any(len(_blocks_from(_LEAST_ORDER, each.cones)) for each in (form.rows, form.columns))
    return form.rows.sharing.any(here)


def _blocks_from(order: int, cones: ConeTable) -> Integers:
    return np.flatnonzero(cones.is_kind(Kind.SEMIDEFINITE) & (cones.sizes >= triangle_size(order)))


def _used_rows(form: StandardForm) -> Flags:
    is_used: Flags = (row_lengths(form.G) > 0) | (form.rows.lower != 0)
    return is_used


def _used_columns(form: StandardForm) -> Flags:
    is_used: Flags = (column_lengths(form.G) > 0) | (form.c != 0)
    return is_used if form.Q is None else is_used | (row_lengths(form.Q) > 0)


def sparse_blocks(form: StandardForm, of_rows: bool, least_order: int) -> Iterator[Block]:
    """Yields the blocks of that order or more that leave many entries unused."""
    cones = (form.rows if of_rows else form.columns).cones
    is_used = _used_rows(form) if of_rows else _used_columns(form)

    for number in _blocks_from(least_order, cones).tolist():
        members = cones.members[slice(*cones.starts[number : number + 2])]
        used, order = np.flatnonzero(is_used[members]), int(triangle_side(len(members)))
        if len(used) <= _DENSEST * len(members):
            rows, columns = triangle_row_and_column(used)
            lower = sparse_from(rows != columns, rows, columns, (order, order))
            yield Block(number, members, order, lower + lower.T)
