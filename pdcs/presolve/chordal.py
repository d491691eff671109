"""Chordal decomposition: a sparse semidefinite block becomes a block for each of some cliques.

A matrix with no entry outside the cliques is semidefinite if it is a sum of semidefinite matrices
on them. So a block of rows becomes equalities, with those matrices as new variables. Dually, the
entries on the cliques have a semidefinite completion if each clique's are semidefinite. So a block
of variables becomes free ones, with a new block of rows for each clique.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats, Sparse, selection, stack_rows
from pdcs.cones.kind import Kind
from pdcs.cones.table import ConeTable
from pdcs.presolve.blocks import Block, sparse_blocks
from pdcs.presolve.cliques import Clique, clique_tree, projection_cost
from pdcs.presolve.completion import completed, square_of, summands, triangle_of
from pdcs.presolve.matrices import submatrix
from pdcs.presolve.reduction import Reduced, expanded, flags_at, quadratic_over
from pdcs.problem.standard_form import Domain, StandardForm

_LEAST_GAIN = 2  # in the time of a step, as the cliques take more steps to agree
_LEAST_ORDER = 50  # no smaller block gains as much


@dataclass(frozen=True)
class _Decomposition:
    """The chordal decomposition of the rows' semidefinite blocks, or of the variables'."""

    blocks: list[Block]
    trees: list[list[Clique]]
    kept: Flags  # all but the entries that are in no clique
    domain: Domain  # of the kept entries
    cliques: ConeTable  # over the cliques' entries, one clique after another
    entries: Sparse  # selects the cliques' entries from the kept ones

    @classmethod
    def of(cls, form: StandardForm, of_rows: bool, poll: Callable[[], object]) -> Self | None:
        blocks, trees, triangles = [], [], []
        for block in sparse_blocks(form, of_rows, _LEAST_ORDER):
            poll()
            tree = clique_tree(block.graph, poll)
            orders = (len(clique.vertices) for clique in tree)
            cost = sum(projection_cost(order) for order in orders if order > 1)  # else only a sign
            if _LEAST_GAIN * cost <= projection_cost(block.order):
                blocks.append(block)
                trees.append(tree)
                triangles += [block.members_among(clique.vertices) for clique in tree]
        if not blocks:
            return None

        poll()
        domain, sizes = form.rows if of_rows else form.columns, list(map(len, triangles))
        table = ConeTable.of([Kind.SEMIDEFINITE] * len(sizes), sizes, np.concatenate(triangles))
        kept = np.ones(len(domain), bool)
        for block in blocks:
            kept[block.members] = False
        kept[table.members] = True

        poll()
        others = domain.cones.subset(~flags_at([each.number for each in blocks], len(domain.cones)))
        domain = replace(domain, cones=others).subset(kept)
        entries = selection(np.searchsorted(kept.nonzero()[0], table.members), len(domain))
        return cls(blocks, trees, kept, domain, table.over(np.arange(entries.shape[0])), entries)

    def completed(self, reduced: Floats) -> Floats:
        full = expanded(reduced, self.kept)
        for block, tree in zip(self.blocks, self.trees, strict=True):
            partial = square_of(full[block.members], block.order)
            full[block.members] = triangle_of(completed(partial, tree))
        return full

    def summands(self, full: Floats) -> Floats:
        parts = []
        for block, tree in zip(self.blocks, self.trees, strict=True):
            parts += summands(square_of(full[block.members], block.order), tree)
        return np.concatenate([triangle_of(part) for part in parts])


@dataclass(frozen=True)
class _RowsAsSums:
    before: StandardForm
    decomposition: _Decomposition

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        return x[: len(self.before.c)], self.decomposition.completed(y)

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        parts = self.decomposition.summands(self.before.G @ x - self.before.rows.lower)
        return np.concatenate([x, parts]), y[self.decomposition.kept]


def decompose_rows(form: StandardForm, poll: Callable[[], object]) -> Reduced:
    if not (found := _Decomposition.of(form, True, poll)):
        return None

    poll()
    count = len(found.cliques.members)
    unbounded, empty = np.full(count, np.inf), sp.csr_array((count, count))
    reduced = replace(
        form,
        c=np.concatenate([form.c, np.zeros(count)]),
        G=sp.hstack([submatrix(form.G, rows=found.kept), -found.entries.T.tocsr()], format="csr"),
        rows=found.domain,
        columns=form.columns.followed_by(Domain(-unbounded, unbounded, found.cliques)),
        Q=None if form.Q is None else sp.block_diag([form.Q, empty], format="csr"),
    )
    return reduced, _RowsAsSums(form, found)


@dataclass(frozen=True)
class _VariablesOnCliques:
    before: StandardForm
    decomposition: _Decomposition

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        return self.decomposition.completed(x), y[: len(self.before.rows)]

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        parts = self.decomposition.summands(self.before.gradient(x) - self.before.G.T @ y)
        return x[self.decomposition.kept], np.concatenate([y, parts])


def decompose_variables(form: StandardForm, poll: Callable[[], object]) -> Reduced:
    if not (found := _Decomposition.of(form, False, poll)):
        return None

    poll()
    zeros = np.zeros(len(found.cliques.members))
    reduced = replace(
        form,
        c=form.c[found.kept],
        G=stack_rows([submatrix(form.G, columns=found.kept), found.entries]),
        rows=form.rows.followed_by(Domain(zeros, zeros, found.cliques)),
        columns=found.domain,
        Q=quadratic_over(found.kept, form.Q),
    )
    return reduced, _VariablesOnCliques(form, found)
