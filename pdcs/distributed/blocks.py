"""Cutting a problem into blocks. Each is a standard form of its own, with a `Sharing` a side."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Integers, Sparse, column_lengths, row_lengths, stack_rows, starts_of
from pdcs.communicator import Communicator
from pdcs.distributed.grid import Grid, choose_grid
from pdcs.presolve.matrices import submatrix
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.problem.statement import Problem
from pdcs.remote import RemoteVector, end_to_end, streamed
from pdcs.runtime.checkpoint import fingerprint
from pdcs.settings.options import Settings


class ProblemBlock(Problem):
    """A rank's block of the caller's problem. Only the root brings the problem and the settings."""

    is_whole_on_root = False
    whole: StandardForm | None = None  # only the root has it

    def __init__(self, block: StandardForm, problem: Problem | None, digest: str) -> None:
        self.communicator = block.rows.sharing.everyone
        self._form = replace(block, rows=_with_sharing(block.rows, fingerprint=digest))
        self._sign = self.communicator.broadcast(problem._sign if problem else None)
        if problem:
            self._file_warnings = problem._file_warnings
            self._repairs, self._repaired = problem._repairs, problem._repaired

    @classmethod
    def of_whole(cls, ranks: Communicator, problem: Problem | None, settings: Settings) -> Self:
        """Cuts up a problem that the root holds, and goes on holding."""
        whole = problem._form if problem else None
        digest = fingerprint(whole) if whole and settings.checkpoint else ""
        block = cls(block_of_whole(ranks, whole, settings.cone_scaling), problem, digest)
        block.is_whole_on_root, block.whole = True, whole
        return block

    @classmethod
    def of_slices(
        cls, ranks: Communicator, own: Sparse, problem: Any = None, settings: Any = None
    ) -> Self:
        """Builds the block of a problem whose first rows are the ranks' slices, in order.

        The root's problem has all the rest.
        """
        outline, settings = problem and problem._form, ranks.broadcast(settings)
        height = sum(ranks.gathered(own.shape[0]))
        is_last = ranks.rank == ranks.size - 1
        rest = ranks.ask_root(is_last, lambda is_last: outline.G[height : None if is_last else 0])
        own = stack_rows([own, rest]) if rest.shape[0] else own

        of_rows = np.concatenate(ranks.gathered_on_root(row_lengths(own)) or [np.zeros(0, int)])
        digest = _fingerprint(ranks, outline, own, of_rows) if settings.checkpoint else ""
        lengths = ranks.summed_on_root(column_lengths(own)), of_rows
        grid = ranks.from_root(
            partial(choose_grid, outline, ranks.size, settings.cone_scaling, lengths)
        )
        del lengths, of_rows  # their memory serves the blocks
        return cls(_block(ranks, outline, own, grid), problem, digest)


def block_of_whole(ranks: Communicator, form: Any, cone_scaling: str) -> StandardForm:
    """Returns this rank's block of a form that only the root has."""
    grid = ranks.from_root(lambda: choose_grid(form, ranks.size, cone_scaling))
    own = form.G if ranks.is_root else sp.csr_array((0, len(grid.columns.owners)))
    return _block(ranks, form, own, grid)


def with_communicators(
    block: StandardForm, everyone: Communicator, same_columns: Communicator, same_rows: Communicator
) -> StandardForm:
    """Returns the block, knowing the ranks that it shares each side with."""
    columns = _with_sharing(block.columns, everyone=everyone, copies=same_columns, blocks=same_rows)
    rows = _with_sharing(block.rows, everyone=everyone, copies=same_rows, blocks=same_columns)
    return replace(block, rows=rows, columns=columns)


def _with_sharing(domain: Domain, **fields: Any) -> Domain:
    return replace(domain, cones=replace(domain.cones, sharing=domain.sharing._replace(**fields)))


class _Stored(NamedTuple):
    """The arrays of a matrix in CSR."""

    indptr: Integers
    data: RemoteVector
    indices: RemoteVector


def _fingerprint(ranks: Communicator, outline: StandardForm, own: Sparse, lengths: Integers) -> str:
    """Returns that of the whole problem, on the root."""
    arrays = {"data": end_to_end(ranks, own.data), "indices": end_to_end(ranks, own.indices)}
    with streamed(ranks, arrays) as entries:
        if not ranks.is_root:
            return ""
        return fingerprint(replace(outline, G=_Stored(starts_of(lengths), **entries)))


def _block(ranks: Communicator, form: StandardForm, own: Sparse, grid: Grid) -> StandardForm:
    """Builds this rank's block from `own`, its slice of G, and from the root's form."""
    G = _exchanged(ranks, own, grid)
    outline = ranks.ask_root(ranks.rank, lambda rank: _outline(form, grid, rank))
    G.resize(len(outline.rows), len(outline.columns))  # the ghosts come last, and have no entries
    groups = map(ranks.split, grid.place(ranks.rank))
    return with_communicators(replace(outline, G=G), ranks, *groups)


def _exchanged(ranks: Communicator, own: Sparse, grid: Grid) -> Sparse:
    """Returns this rank's block of G, without its ghosts.

    In each round, every rank sends to one other what is due to it.
    """
    first_row = sum(ranks.gathered(own.shape[0])[: ranks.rank])
    row_owners = grid.rows.owners[first_row:][: own.shape[0]]

    pieces: list[Any] = [None] * ranks.size
    for shift in range(ranks.size):
        column_block, row_block = grid.place((ranks.rank + shift) % ranks.size)
        piece = submatrix(own, row_owners == row_block, grid.columns.owners == column_block)
        pieces[ranks.rank - shift] = ranks.passed_on(piece, shift)
    return stack_rows(pieces)


def _outline(form: StandardForm, grid: Grid, rank: int) -> StandardForm:
    """Returns a rank's block, without G and without the other ranks."""
    column_block, row_block = grid.place(rank)
    columns = grid.columns.domain(form.columns, column_block)
    rows = grid.rows.domain(form.rows, row_block)

    kept, Q = columns.sharing.coordinates, form.Q
    if Q is not None:
        Q = _share_of_rows(Q[kept][:, kept], columns, row_block, grid.rows.blocks)
    c = grid.columns.part_of(form.c, column_block)
    return StandardForm(c, None, rows, columns, form.constant, Q)


def _share_of_rows(Q: Sparse, columns: Domain, number: int, count: int) -> Sparse:
    """Returns this rank's rows of a block of Q.

    The ranks with the same columns each take some rows of Q, and add up their products.

    A cone's rows stay together, as a rotation adds them.
    """
    starts = Q.indptr[columns.cones.leaders(len(columns))].astype(np.int64)
    is_taken = starts * count // (Q.nnz + 1) == number
    return sp.csr_array(sp.diags_array(is_taken.astype(float)) @ Q).sorted_indices()
