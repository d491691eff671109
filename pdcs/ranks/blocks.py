"""Cutting a problem into blocks. Each is a standard form of its own, with a `Sharing` a side."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Integers, Sparse, column_lengths, row_lengths, stack_rows, starts_of
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.ranks.crew import Crew, Handle
from pdcs.ranks.grid import Grid, choose_grid
from pdcs.ranks.groups import MpiGroup
from pdcs.ranks.remote import FormInBlocks, end_to_end
from pdcs.ranks.waiting import wait
from pdcs.remote import RemoteVector
from pdcs.runtime.checkpoint import fingerprint
from pdcs.settings.options import Settings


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
    """This rank's block of G. In each round, every rank sends to one other what is due to it."""
    crew.agree()
    first_row = sum(crew.world.allgather(own.shape[0])[: crew.rank])
    row_owners = grid.rows.owners[first_row:][: own.shape[0]]
    column_owners = grid.columns.owners[own.indices]

    pieces: list[Any] = [None] * crew.size
    for shift in range(crew.size):
        target, source = (crew.rank + shift) % crew.size, (crew.rank - shift) % crew.size
        column_block, row_block = grid.place(target)
        piece = _piece_of(own, row_owners == row_block, column_owners == column_block)
        crew.agree()
        pieces[source] = crew.world.sendrecv(piece, target, source=source) if shift else piece
    return _renumbered(stack_rows(pieces), grid, crew.rank)


def _piece_of(matrix: Sparse, rows: Flags, entries: Flags) -> Sparse:
    """These rows, with only these of their entries."""
    chosen = np.flatnonzero(entries & np.repeat(rows, np.diff(matrix.indptr)))
    starts = np.searchsorted(chosen, matrix.indptr[np.append(rows, True)])
    arrays = matrix.data[chosen], matrix.indices[chosen], starts.astype(matrix.indptr.dtype)
    return sp.csr_array(arrays, shape=(len(starts) - 1, matrix.shape[1]))


def _renumbered(matrix: Sparse, grid: Grid, rank: int) -> Sparse:
    """From a block's rows over all columns to the block itself, with its ghosts."""
    column_block, row_block = grid.place(rank)
    columns, rows = grid.columns.coordinates(column_block), grid.rows.coordinates(row_block)

    places = np.zeros(matrix.shape[1], matrix.indices.dtype)
    places[columns] = np.arange(len(columns))
    starts = np.pad(matrix.indptr, (0, len(rows) - matrix.shape[0]), "edge")
    return sp.csr_array((matrix.data, places[matrix.indices], starts), (len(rows), len(columns)))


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
    everyone, with_columns, with_rows = (MpiGroup(crew, colour) for colour in (0, *place))

    def shared(domain: Domain, copies: MpiGroup, blocks: MpiGroup) -> Domain:
        sharing = domain.sharing._replace(everyone=everyone, copies=copies, blocks=blocks)
        return replace(domain, cones=replace(domain.cones, sharing=sharing))

    columns = shared(outline.columns, with_columns, with_rows)
    rows = shared(outline.rows, with_rows, with_columns)
    return replace(outline, G=G, rows=rows, columns=columns)
