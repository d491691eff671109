"""Cutting a problem into blocks. Each is a standard form of its own, with a `Sharing` a side."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Integers, Sparse, column_lengths, row_lengths, stack_rows, starts_of
from pdcs.distributed.crew import Crew, Handle
from pdcs.distributed.grid import Grid, choose_grid
from pdcs.distributed.groups import MpiGroup, connected_sides
from pdcs.distributed.remote import FormInBlocks, end_to_end
from pdcs.distributed.waiting import wait
from pdcs.presolve.matrices import submatrix
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.remote import RemoteVector
from pdcs.runtime.checkpoint import fingerprint
from pdcs.settings.options import Settings
from pdcs.sharing import Sharing


def from_whole(crew: Crew, form: StandardForm, settings: Settings) -> FormInBlocks:
    """Of a problem that rank 0 holds."""
    no_rows = sp.csr_array((0, form.G.shape[1]))
    slices = crew.deal(lambda rank: no_rows if rank else form.G)
    grid = choose_grid(form, crew.size, settings.cone_scaling)
    return _in_blocks(crew, form, slices, grid)


def from_slices(
    crew: Crew, outline: StandardForm, slices: Handle, settings: Settings
) -> FormInBlocks:
    """The ranks' slices, one below the other, are the first rows of G. The outline has the rest."""
    height = sum(shape[0] for shape in crew.gather(getattr, slices, "shape"))
    rest = outline.G[height:]
    endings = crew.deal(lambda rank: rest if rank == crew.size - 1 else rest[:0])
    slices = crew.keep(_ending_with, slices, endings)

    of_rows = np.concatenate(crew.gather(row_lengths, slices))
    lengths = crew.call(_column_lengths, crew, slices), of_rows
    grid = choose_grid(outline, crew.size, settings.cone_scaling, lengths)
    del lengths  # their memory serves the blocks

    form = _in_blocks(crew, outline, slices, grid)
    if settings.checkpoint:
        data = end_to_end(crew, crew.keep(getattr, slices, "data"))
        indices = end_to_end(crew, crew.keep(getattr, slices, "indices"))
        stored = _Stored(starts_of(of_rows), data, indices)
        form.digest = fingerprint(replace(outline, G=stored))
    return form


class _Stored(NamedTuple):
    """The arrays of a matrix in CSR."""

    indptr: Integers
    data: RemoteVector
    indices: RemoteVector


def _ending_with(own: Sparse, rows: Sparse) -> Sparse:
    return stack_rows([own, rows]) if rows.shape[0] else own


def _column_lengths(crew: Crew, own: Sparse) -> Integers:
    lengths = column_lengths(own)
    crew.agree()
    ends = (lengths, None) if crew.rank else (crew.mpi.IN_PLACE, lengths)
    wait(crew.world.Ireduce(*ends))
    return lengths


def _in_blocks(crew: Crew, form: StandardForm, slices: Handle, grid: Grid) -> FormInBlocks:
    entries = crew.keep(_exchanged, crew, slices, grid)
    outlines = crew.deal(lambda rank: _outline(form, grid, rank))
    blocks = crew.keep(_connected, crew, outlines, entries, crew.deal(grid.place))
    return FormInBlocks(crew, grid, blocks)


def _exchanged(crew: Crew, own: Sparse, grid: Grid) -> Sparse:
    """This rank's block of G, without its ghosts.

    In each round, every rank sends to one other what is due to it.
    """
    crew.agree()
    first_row = sum(crew.world.allgather(own.shape[0])[: crew.rank])
    row_owners = grid.rows.owners[first_row:][: own.shape[0]]

    pieces: list[Any] = [None] * crew.size
    for shift in range(crew.size):
        target, source = (crew.rank + shift) % crew.size, (crew.rank - shift) % crew.size
        column_block, row_block = grid.place(target)
        piece = submatrix(own, row_owners == row_block, grid.columns.owners == column_block)
        crew.agree()
        pieces[source] = crew.world.sendrecv(piece, target, source=source) if shift else piece
    return stack_rows(pieces)


def _outline(form: StandardForm, grid: Grid, rank: int) -> StandardForm:
    """A rank's block, but for G and the other ranks."""
    column_block, row_block = grid.place(rank)
    columns = grid.columns.domain(form.columns, column_block)
    rows = grid.rows.domain(form.rows, row_block)

    kept, Q = columns.sharing.coordinates, form.Q
    if Q is not None:
        Q = _share_of_rows(Q[kept][:, kept], columns, row_block, grid.rows.blocks)
    c = grid.columns.part_of(form.c, column_block)
    return StandardForm(c, None, rows, columns, form.constant, Q)


def _share_of_rows(Q: Sparse, columns: Domain, number: int, count: int) -> Sparse:
    """The ranks with the same columns each take some rows of Q, and add up their products.

    A cone's rows stay together, as mixing adds them.
    """
    starts = Q.indptr[columns.cones.leaders(len(columns))].astype(np.int64)
    is_taken = starts * count // (Q.nnz + 1) == number
    return sp.csr_array(sp.diags_array(is_taken.astype(float)) @ Q).sorted_indices()


def _connected(
    crew: Crew, outline: StandardForm, G: Sparse, place: tuple[int, int]
) -> StandardForm:
    """A rank's whole block, which knows the ranks that it shares each side with."""
    G.resize(len(outline.rows), len(outline.columns))  # the ghosts come last, and have no entries
    of_columns, of_rows = connected_sides(outline, place, partial(MpiGroup, crew))
    columns, rows = _with_sharing(outline.columns, of_columns), _with_sharing(outline.rows, of_rows)
    return replace(outline, G=G, rows=rows, columns=columns)


def _with_sharing(domain: Domain, sharing: Sharing) -> Domain:
    return replace(domain, cones=replace(domain.cones, sharing=sharing))
