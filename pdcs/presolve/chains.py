"""Finding chains of differences among the rows: monotone or convex fits, and dynamics in time.

In a chain of width k, each row has k main entries, and shares all but one of their columns with
the next row. Any other entries are small, like those that a time step multiplies.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats, Integers, Sparse, ranks_within, row_lengths, sparse_from
from pdcs.presolve.matrices import submatrix, walked_paths
from pdcs.problem.standard_form import StandardForm

_SHORTEST = 250  # rows; PDHG crosses a shorter chain soon enough by itself
_WIDTHS = (2, 3, 4)  # first to third differences
_LONGEST_ROW = 6
_MAIN = 0.05  # of the row's largest entry
_MOST_ENTRIES = 5e6  # that are searched; beyond them the search would show in the set-up


class Band(NamedTuple):
    """A line for each row, with its main entries in their order along the chain."""

    values: Floats
    columns: Integers

    def matrix(self, width: int) -> Sparse:
        count, entries = self.values.shape
        rows = np.arange(count).repeat(entries)
        return sparse_from(self.values.ravel(), rows, self.columns.ravel(), (count, width))


class Chains(NamedTuple):
    """Chains of one width, laid end to end."""

    rows: Integers  # each chain's, in its order
    band: Band
    sizes: Integers


def find_chains(form: StandardForm, poll: Callable[[], object] = lambda: None) -> Iterator[Chains]:
    if len(form.rows) < _SHORTEST:
        return
    lengths = row_lengths(form.G)
    rows = np.flatnonzero((lengths > 1) & (lengths <= _LONGEST_ROW) & form.rows.is_linear)
    if len(rows) < _SHORTEST or lengths[rows].sum() > _MOST_ENTRIES:
        return

    # Whole rows come first, as the differences on an uneven grid have small entries of their own.
    whole, is_left = form.G[rows], np.ones(len(rows), bool)
    main = _main_entries(whole)
    for entries in (whole, main) if main.nnz < whole.nnz else (whole,):
        for width in _WIDTHS:
            poll()
            chosen, sizes = _in_chains(entries, width, is_left, poll)
            if len(chosen):
                poll()
                is_left[chosen] = False
                yield Chains(rows[chosen], _band(entries[chosen], width, sizes), sizes)


def _main_entries(matrix: Sparse) -> Sparse:
    sizes, main = abs(matrix.data), matrix.copy()
    largest = np.maximum.reduceat(sizes, matrix.indptr[:-1])
    main.data[sizes < _MAIN * largest.repeat(row_lengths(matrix))] = 0.0
    main.eliminate_zeros()
    return main


def _in_chains(
    entries: Sparse, width: int, is_left: Flags, poll: Callable[[], object]
) -> tuple[Integers, Integers]:
    """Returns the rows of the chains of this width, in order, and the chains' sizes."""
    chosen = np.flatnonzero(is_left & (row_lengths(entries) == width))
    columns = entries.indices[entries.indptr[chosen, None] + np.arange(width)]

    # Inside a chain, a column has k rows. One with more than two chains' worth is a hub.
    counts = np.bincount(columns.ravel())[columns]
    fewest, most = (reduce(extreme, counts.T) for extreme in (np.minimum, np.maximum))
    is_candidate = (width <= most) & (most <= 2 * width)

    # Only the rows near a chain's ends have a column with fewer.
    if np.count_nonzero(is_candidate & (fewest >= width)) < _SHORTEST - 2 * (width - 1):
        return chosen[:0], chosen[:0]

    chosen = chosen[is_candidate]
    poll()
    graph = _neighbours(entries[chosen], width)
    poll()
    order, sizes = _long_paths(graph)
    return chosen[order], sizes


def _neighbours(main: Sparse, width: int) -> Sparse:
    """Returns the graph that joins two rows if they share all their columns but one."""
    pattern = sp.csr_array((np.ones(main.nnz), main.indices, main.indptr), shape=main.shape)
    return ((pattern @ pattern.T) == width - 1).astype(float)


def _long_paths(graph: Sparse) -> tuple[Integers, Integers]:
    """Returns the nodes of the graph's long paths, in order, and their sizes. Forks cut paths."""
    is_on_path = row_lengths(graph) <= 2
    order, sizes = walked_paths(submatrix(graph, is_on_path, is_on_path))
    is_long = sizes >= _SHORTEST
    return np.flatnonzero(is_on_path)[order[is_long.repeat(sizes)]], sizes[is_long]


def _band(main: Sparse, width: int, sizes: Integers) -> Band:
    """Orders each row's entries along its chain: a column is later if more later rows share it."""
    columns, ranks = main.indices.reshape(-1, width), ranks_within(sizes)
    lateness = np.zeros(columns.shape, np.int64)
    for shift in range(1, width):
        later = np.flatnonzero(ranks >= shift)
        is_shared = columns[later - shift, :, None] == columns[later, None, :]
        lateness[later - shift] += is_shared.any(axis=2)
        lateness[later] -= is_shared.any(axis=1)

    along = np.arange(len(columns))[:, None], np.argsort(lateness, axis=1)
    return Band(main.data.reshape(-1, width)[along], columns[along])
