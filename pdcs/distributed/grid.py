"""A grid of ranks over G. Rank i * columns + j holds the entries in row block i and column block j.

The ranks of a row of the grid each keep a copy of that block of y, and add up their parts of Gx.
Those of a column do likewise with x and G'y.
"""

import os
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Floats, Integers, Sparse, column_lengths, row_lengths
from pdcs.cones.kind import Kind
from pdcs.cones.table import ConeTable
from pdcs.errors import OptionError
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.sharing import GHOSTS, Sharing

# A step's costs, in nonzeros.
_COORDINATE = 4  # of updating one
_EXCHANGED = 6  # of adding one up over ranks

# A second-order cone spans the blocks if it would fill more than half of one, and each gets enough
# of it to repay an exchange for every pass of its projection.
_SPANNING_SHARE = 0.5
_SHORTEST_SPAN = 1024
_RUN = 64  # its members are dealt out so many at a time

# In two dimensions, stripes are dealt out at random, or a banded G would fill only a few blocks.
_STRIPE = 256
_FEWEST_STRIPES = 64  # for each block


@dataclass(frozen=True)
class Cut:
    """The rows, or the columns, in blocks."""

    blocks: int
    owners: Integers  # per coordinate, its block
    spanning: Integers  # the numbers of the cones whose tail all blocks share
    ghosts: Integers  # the first members of those, which block 0 owns and the others borrow

    def coordinates(self, block: int) -> Integers:
        """Returns the block's own coordinates, then its ghosts."""
        own = np.flatnonzero(self.owners == block)
        return np.append(own, self.ghosts) if block and len(self.ghosts) else own

    def part_of(self, values: Floats, block: int) -> Floats:
        """Returns the block's part of a vector, with zeros for the ghosts."""
        part = values[self.owners == block]
        return np.append(part, np.zeros(len(self.ghosts))) if block and len(self.ghosts) else part

    def domain(self, whole: Domain, block: int) -> Domain:
        """Returns the block's domain, with its part of each spanning cone last."""
        cones, coordinates = whole.cones, self.coordinates(block)
        is_own = self.owners[cones.members[cones.starts[:-1]]] == block
        is_own[self.spanning] = False

        shared = cones.subset(self.spanning)
        is_held = (shared.ranks < GHOSTS) | (self.owners[shared.members] == block)
        sizes = shared.per_cone(np.add, is_held.astype(np.int64))
        parts = ConeTable.of(shared.kinds, sizes, shared.members[is_held])
        cones = ConeTable.joined([cones.subset(is_own), parts])

        places = np.zeros(len(whole), np.int32)
        places[coordinates] = np.arange(len(coordinates), dtype=np.int32)
        spans = (shared.sizes // self.blocks).tolist()
        sharing = Sharing(whole_length=len(whole), spans=spans, coordinates=coordinates)
        cones = replace(cones.over(places[cones.members]), sharing=sharing)
        return Domain(self.part_of(whole.lower, block), self.part_of(whole.upper, block), cones)


class Grid(NamedTuple):
    columns: Cut
    rows: Cut

    def place(self, rank: int) -> tuple[int, int]:
        """Returns a rank's block of the columns, and its block of the rows."""
        return rank % self.columns.blocks, rank // self.columns.blocks

    def __str__(self) -> str:
        return f"{self.rows.blocks} x {self.columns.blocks}"


class _Weighed:
    """The rows, or the columns, with what each adds to a step."""

    def __init__(
        self, domain: Domain, lengths: Integers, seed: int, Q: Sparse | None = None
    ) -> None:
        self._cones = cones = domain.cones
        self._lengths = lengths if Q is None else lengths + row_lengths(Q)
        self._seed = seed  # of the stripes; rows and columns must not be dealt alike
        self._Q = Q

        self._updates = np.full(len(domain), _COORDINATE, np.float32)
        for family, _, members in cones.groups:
            self._updates[members] += family.work / len(members)

    def cut(self, blocks: int, copies: int, may_span: bool) -> tuple[Cut, float]:
        """Cuts the coordinates into blocks.

        Also returns the cost of a half step in its slowest block, which has so many copies.
        """
        weights, cones = self._lengths / copies + self._updates, self._cones
        owners, spanning = np.zeros(len(weights), np.int16), np.zeros(0, np.int64)

        if blocks > 1 and len(weights):
            if may_span:
                is_heavy = cones.per_cone(np.add, weights[cones.members]) > (
                    _SPANNING_SHARE * weights.sum() / blocks
                )
                is_long = cones.sizes >= _SHORTEST_SPAN * blocks
                is_round = cones.is_kind(Kind.SECOND_ORDER, Kind.ROTATED)
                spanning = np.flatnonzero(is_heavy & is_long & is_round)

            shared = cones.subset(spanning)
            to_cut = weights.copy()
            to_cut[shared.members] = 0
            owners[:] = _balanced(
                to_cut, self._leaders(), blocks, self._seed if copies > 1 else None
            )

            # The last member stays with the heads, as presolve's rotation may make it one.
            owners[shared.members] = shared.ranks // _RUN % blocks
            owners[shared.members[shared.starts[1:] - 1]] = 0

        if copies > 1:
            weights += _EXCHANGED * (1 + (self._Q is not None))
        ghosts = cones.members[cones.starts[spanning, None] + np.arange(GHOSTS)].ravel()
        cost = float(np.bincount(owners, weights).max(initial=0))
        return Cut(blocks, owners, spanning, ghosts), cost

    def _leaders(self) -> Integers:
        """Returns for each coordinate the first that must stay with it, by its cone or by Q."""
        leaders = self._cones.leaders(len(self._lengths))
        if self._Q is None:
            return leaders

        from scipy.sparse.csgraph import connected_components  # slow to import

        to_leaders = np.ones(len(leaders)), leaders, np.arange(len(leaders) + 1)
        links = abs(self._Q) + type(self._Q)(to_leaders, shape=self._Q.shape)
        _, components = connected_components(links, directed=False)
        firsts: Integers = np.unique(components, return_index=True)[1][components]
        return firsts


def _balanced(weights: Floats, leaders: Integers, blocks: int, seed: int | None) -> Integers:
    """Returns each coordinate's block, which is that of its leader."""
    stripe = min(max(len(weights) // (_FEWEST_STRIPES * blocks), 1), _STRIPE)
    stripes = leaders // stripe
    if seed is not None:
        stripes = np.random.default_rng(seed).permutation(stripes.max() + 1)[stripes]

    loads = np.bincount(stripes, weights)
    middles = (np.cumsum(loads) - loads / 2) / (loads.sum() or 1.0)
    owners: Integers = np.minimum(middles * blocks, blocks - 1).astype(np.int16)[stripes]
    return owners


def _heights(ranks: int) -> list[int]:
    """Returns the numbers of row blocks to choose from."""
    if not (asked := os.environ.get("PDCS_GRID")):
        return [height for height in range(1, ranks + 1) if ranks % height == 0]

    sides = re.fullmatch(r"(\d+)x(\d+)", asked)
    if not sides or int(sides[1]) * int(sides[2]) != ranks:
        raise OptionError(
            f"PDCS_GRID must be ROWSxCOLUMNS with {ranks} ranks in all, not {asked!r}"
        )
    return [int(sides[1])]


def choose_grid(
    form: StandardForm,
    ranks: int,
    cone_scaling: str,
    lengths: tuple[Integers, Integers] | None = None,
) -> Grid:
    """Returns the shape whose slowest rank has the least to do in a step.

    `lengths` are those of the columns and of the rows, if the form's G lacks entries.
    """
    lengths = lengths or (column_lengths(form.G), row_lengths(form.G))
    columns = _Weighed(form.columns, lengths[0], seed=0, Q=form.Q)
    rows = _Weighed(form.rows, lengths[1], seed=1)

    # A cone with one factor, or one damping by Q, would have to find it over all its blocks.
    may_span = cone_scaling != "cone"

    def of_height(height: int) -> tuple[float, Grid]:
        width = ranks // height
        of_columns, column_cost = columns.cut(width, height, may_span and form.Q is None)
        of_rows, row_cost = rows.cut(height, width, may_span)
        return column_cost + row_cost, Grid(of_columns, of_rows)

    return min(map(of_height, _heights(ranks)), key=lambda each: each[0])[1]
