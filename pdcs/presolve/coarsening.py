"""Adding to a chain of differences the coarser differences that it implies.

One iteration couples only neighbouring rows, so n rows of k-th differences take some n^k steps.
But a sum of neighbouring rows cancels every other variable: x0 - 2 x1 + x2 >= 0 and its next two
give x0 - 2 x2 + x4 >= 0. Such rows, level upon level as in multigrid, couple distant ones. They
change no solution, and their multipliers are spread back over the rows that they sum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, Sparse, ranks_within, selection, stack_rows
from pdcs.presolve.chains import Band, Chains, find_chains
from pdcs.presolve.reduction import Reduced
from pdcs.problem.standard_form import Domain, StandardForm

_LOPSIDED = 0.02  # a row's least entry over its largest; below it, coupling fades along the chain


class _Level(NamedTuple):
    weights: Sparse  # of the rows of the level before
    G: Sparse
    sides: Domain


@dataclass(frozen=True)
class _Coarsening:
    rows: int  # of the problem before
    weights: list[list[Sparse]]  # for each set of chains, from the finest level on

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> tuple[Floats, Floats]:
        own, end = y[: self.rows].copy(), len(y)
        for levels in reversed(self.weights):
            spread = np.zeros(levels[-1].shape[0])
            for weights in reversed(levels):
                start = end - weights.shape[0]
                spread, end = weights.T @ (y[start:end] + spread), start
            own += spread
        return x, own

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        added = sum(weights.shape[0] for levels in self.weights for weights in levels)
        return x, np.append(y, np.zeros(added))


def coarsen_chains(form: StandardForm, poll: Callable[[], object] = lambda: None) -> Reduced:
    found = (list(_levels(form, chains, poll)) for chains in find_chains(form, poll))
    if not (hierarchies := [levels for levels in found if levels]):
        return None

    added, rows = [level for levels in hierarchies for level in levels], form.rows
    for level in added:
        rows = rows.followed_by(level.sides)
    G = stack_rows([form.G, *(level.G for level in added)])
    weights = [[level.weights for level in levels] for levels in hierarchies]
    return replace(form, G=G, rows=rows), _Coarsening(len(form.rows), weights)


def _levels(form: StandardForm, chains: Chains, poll: Callable[[], object]) -> Iterator[_Level]:
    """Yields the coarser levels; only every other one if small entries remain uncancelled."""
    poll()
    width, sides = len(form.c), form.rows
    weights = selection(chains.rows, len(form.rows))
    small = weights @ form.G - chains.band.matrix(width)
    stride = 2 if small.nnz else 1

    for count, (halving, band) in enumerate(_halvings(chains.band, chains.sizes), 1):
        poll()
        weights, small = halving @ weights, halving @ small
        if count % stride:
            continue

        sides = _summed(weights, sides)
        if 2 * np.count_nonzero(sides.is_free) > len(sides):  # its rows face different ways
            return
        yield _Level(weights, band.matrix(width) + small, sides)
        weights = selection(np.arange(len(sides)), len(sides))


def _summed(weights: Sparse, sides: Domain) -> Domain:
    # `maximum(0)` stores zeros in SciPy 1.15, and zero times an infinite side is NaN.
    rising, falling = weights.multiply(weights > 0), weights.multiply(weights < 0)
    lower = rising @ sides.lower + falling @ sides.upper
    return Domain(lower, rising @ sides.upper + falling @ sides.lower)


def _halvings(band: Band, sizes: Integers) -> Iterator[tuple[Sparse, Band]]:
    """Yields for each level the weights that sum k rows into one of the next, and the new band."""
    width = band.values.shape[1]
    while True:
        halved = np.maximum((sizes - width) // 2 + 1, 0)
        firsts = (sizes.cumsum() - sizes).repeat(halved) + 2 * ranks_within(halved)
        rows = firsts[:, None] + np.arange(width)
        weights, values = _cancelling(band.values[rows])
        spanned = np.hstack([band.columns[firsts], band.columns[rows[:, 1:], -1]])

        goes_on = _is_balanced(values, halved)
        if not (kept := goes_on.repeat(halved)).any():
            return
        halving = Band(weights[kept], rows[kept]).matrix(len(band.values))
        band, sizes = Band(values[kept], spanned[kept, ::2]), halved[goes_on]
        yield halving, band


@np.errstate(all="ignore")
def _cancelling(groups: Floats) -> tuple[Floats, Floats]:
    """Returns for each group of k rows their weights, and the entries of their weighted sum.

    The rows span 2k - 1 columns, and the signed minors of the odd ones cancel those.
    """
    count, width, _ = groups.shape
    block = np.zeros((count, width, 2 * width - 1))
    for row in range(width):
        block[:, row, row : row + width] = groups[:, row]

    minors = [np.linalg.det(np.delete(block[:, :, 1::2], row, axis=1)) for row in range(width)]
    weights = np.stack(minors, axis=1) * (-1.0) ** np.arange(width)
    weights /= weights[:, :1]
    return weights, np.einsum("gr,grc->gc", weights, block[:, :, ::2])


@np.errstate(all="ignore")
def _is_balanced(values: Floats, sizes: Integers) -> Flags:
    """Flags the chains whose rows are not lopsided in geometric mean, and have no zero or NaN."""
    logs = np.log(abs(values).min(axis=1) / abs(values).max(axis=1))
    sums = np.bincount(np.arange(len(sizes)).repeat(sizes), logs, len(sizes))
    return np.asarray(sums > sizes * np.log(_LOPSIDED))
