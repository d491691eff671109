"""What the reductions of semidefinite blocks share: which entries of a block take part at all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdcs.arrays import (
    Flags,
    Integers,
    Sparse,
    column_lengths,
    ranges,
    row_lengths,
    sparse_from,
    starts_of,
)
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_place, triangle_row_and_column, triangle_side
from pdcs.cones.table import ConeTable
from pdcs.problem.standard_form import StandardForm

_LEAST_SIZE = 91  # order 13; smaller blocks are cheap, and may come in thousands
_DENSEST = 0.75  # of the entries; with more in use, one part is nearly the whole block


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


@dataclass(frozen=True)
class SparseBlocks:
    """Many blocks as one graph, so that thousands of them need no loop in Python."""

    cones: ConeTable
    numbers: Integers  # in `cones`
    starts: Integers  # of each block's vertices, and their end
    graph: Sparse  # as in `Block`

    def from_order(self, least: int) -> Iterator[Block]:
        """Yields the blocks of order `least` or more."""
        for at in np.flatnonzero(np.diff(self.starts) >= least).tolist():
            number, own = int(self.numbers[at]), slice(*self.starts[at : at + 2])
            members = self.cones.members[slice(*self.cones.starts[number : number + 2])]
            yield Block(number, members, int(own.stop - own.start), self.graph[own, own])


def has_large_block(form: StandardForm) -> bool:
    here = any(len(_large_blocks(domain.cones)) for domain in (form.rows, form.columns))
    return form.rows.sharing.any(here)


def _large_blocks(cones: ConeTable) -> Integers:
    if not len(cones):
        return np.zeros(0, np.int64)
    return np.flatnonzero((cones.kinds == Kind.SEMIDEFINITE) & (cones.sizes >= _LEAST_SIZE))


def _used_rows(form: StandardForm) -> Flags:
    is_used: Flags = (row_lengths(form.G) > 0) | (form.rows.lower != 0)
    return is_used


def _used_columns(form: StandardForm) -> Flags:
    is_used: Flags = (column_lengths(form.G) > 0) | (form.c != 0)
    return is_used if form.Q is None else is_used | (row_lengths(form.Q) > 0)


def sparse_blocks(form: StandardForm, of_rows: bool) -> SparseBlocks | None:
    """Returns the large blocks that leave many entries unused, or None if there are none."""
    cones = (form.rows if of_rows else form.columns).cones
    if not len(large := _large_blocks(cones)):
        return None

    used = np.flatnonzero((_used_rows(form) if of_rows else _used_columns(form))[cones.members])
    counts = np.diff(np.searchsorted(used, cones.starts))
    if not len(numbers := large[counts[large] <= _DENSEST * cones.sizes[large]]):
        return None

    # Each block's vertices follow those of the block before.
    starts = starts_of(triangle_side(cones.sizes[numbers]))
    entries = used[ranges(starts_of(counts)[numbers], counts[numbers])]
    rows, columns = triangle_row_and_column(entries - cones.starts[numbers].repeat(counts[numbers]))
    offsets, count = starts[:-1].repeat(counts[numbers]), int(starts[-1])
    lower = sparse_from(rows != columns, offsets + rows, offsets + columns, (count, count))
    return SparseBlocks(cones, numbers, starts, lower + lower.T)


def table_of(triangles: list[Integers]) -> ConeTable:
    members = np.concatenate([np.zeros(0, np.int64), *triangles])
    return ConeTable.of([Kind.SEMIDEFINITE] * len(triangles), list(map(len, triangles)), members)


def without(cones: ConeTable, numbers: Integers | list[int]) -> ConeTable:
    return cones.subset(np.delete(np.arange(len(cones)), numbers))
