"""A semidefinite block whose used entries fall into connected parts becomes a block for each.

The entries between two parts are zero in postsolve, and a part of order 1 is an inequality.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, ranks_within, starts_of
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_place, triangle_row_and_column, triangle_size
from pdcs.cones.table import ConeTable
from pdcs.presolve.blocks import SparseBlocks, sparse_blocks, without
from pdcs.presolve.matrices import submatrix
from pdcs.presolve.reduction import Reduced, expanded, quadratic_over
from pdcs.problem.standard_form import Domain, StandardForm


@dataclass(frozen=True)
class _Split:
    kept_rows: Flags
    kept_columns: Flags

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        return expanded(x, self.kept_columns), expanded(y, self.kept_rows)

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x[self.kept_columns], y[self.kept_rows]


def split_blocks(form: StandardForm, poll: Callable[[], object]) -> Reduced:
    split_rows = _split(form, of_rows=True, poll=poll)
    split_columns = _split(form, of_rows=False, poll=poll)
    if not split_rows and not split_columns:
        return None

    poll()
    rows, kept_rows = split_rows or (form.rows, np.ones(len(form.rows), bool))
    columns, kept_columns = split_columns or (form.columns, np.ones(len(form.c), bool))
    reduced = replace(
        form,
        c=form.c[kept_columns],
        G=submatrix(form.G, kept_rows, kept_columns),
        rows=rows,
        columns=columns,
        Q=quadratic_over(kept_columns, form.Q),
    )
    return reduced, _Split(kept_rows, kept_columns)


def _split(
    form: StandardForm, of_rows: bool, poll: Callable[[], object]
) -> tuple[Domain, Flags] | None:
    """Returns the rows' or columns' domain after splitting, and flags for those that are kept."""
    if not (blocks := sparse_blocks(form, of_rows)):
        return None
    poll()
    numbers, sizes, members = _parts(blocks, poll)
    if not len(numbers):
        return None

    poll()
    domain = form.rows if of_rows else form.columns
    kept = np.ones(len(domain), bool)
    kept[domain.cones.subset(numbers).members] = False
    kept[members] = True

    is_lone = (sizes == 1).repeat(sizes)
    lower, upper = domain.lower.copy(), domain.upper.copy()
    upper[members[is_lone]] = np.inf
    if not of_rows:
        lower[members[is_lone]] = 0.0

    poll()
    sizes = sizes[sizes > 1]
    parts_table = ConeTable.of(np.full(len(sizes), Kind.SEMIDEFINITE), sizes, members[~is_lone])
    cones = ConeTable.joined([without(domain.cones, numbers), parts_table])
    return Domain(lower, upper, cones).subset(kept), kept


def _parts(blocks: SparseBlocks, poll: Callable[[], object]) -> tuple[Integers, Integers, Integers]:
    """Returns the numbers of the blocks that fall apart, and their parts' sizes and members."""
    from scipy.sparse.csgraph import connected_components  # slow to import, and seldom needed

    labels = connected_components(blocks.graph, directed=False)[1]
    vertices, orders = labels.argsort(kind="stable"), np.bincount(labels)
    firsts = starts_of(orders)[:-1]  # each part's place in `vertices`
    owners = np.searchsorted(blocks.starts, vertices[firsts], "right") - 1

    falls_apart = np.bincount(owners) > 1
    chosen = falls_apart[owners]
    sizes, firsts, owners = triangle_size(orders[chosen]), firsts[chosen], owners[chosen]

    # For each entry of each part: its row and column there, and then in its block.
    poll()
    in_part = triangle_row_and_column(ranks_within(sizes))
    poll()
    firsts, origins = firsts.repeat(sizes), blocks.starts[owners].repeat(sizes)
    rows, columns = (vertices[firsts + ranks] - origins for ranks in in_part)

    poll()
    starts = blocks.cones.starts[blocks.numbers[owners]].repeat(sizes)
    members = blocks.cones.members[starts + triangle_place(rows, columns)]
    return blocks.numbers[falls_apart], sizes, members
