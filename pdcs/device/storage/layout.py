"""Where the coordinates of x, or of y, lie in a working vector.

First come the linear ones, then bundles of small cones, then the wide cones. Neighbours have matrix
rows of similar length, so that a slice of eight wastes little. Gaps hold zeros.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, ranges, ranks_within, starts_of
from pdcs.cones.families import FAMILIES
from pdcs.cones.kind import Kind
from pdcs.cones.table import ConeTable
from pdcs.device.launch import SLICE, padded
from pdcs.sharing import ALONE, Sharing

_SORTING_WINDOW = 4096  # sorting further would scatter the neighbours that share cache lines
_LONGEST_SORTED = 254  # longer rows are in no slice, so their order does not matter


@dataclass(frozen=True)
class Blocks:
    """Bundles, or wide cones, of one kind."""

    kind: Kind
    starts: Integers
    sizes: Integers  # of a bundle's cones; of a wide cone with its padding
    cones: Integers  # the number of each bundle's first cone, or of the wide cone
    every_cone: Integers


def _by_length(lengths: Integers) -> Integers:
    """Returns an order that sorts within windows, longest first, by a radix sort of bytes."""
    count = len(lengths)
    window = min(max(count, 1), _SORTING_WINDOW)
    keys = np.full(-(-count // window) * window, _LONGEST_SORTED + 1, np.uint8)
    np.minimum(lengths, _LONGEST_SORTED, out=keys[:count], casting="unsafe")
    np.subtract(_LONGEST_SORTED, keys[:count], out=keys[:count])

    order = keys.reshape(-1, window).argsort(kind="stable")
    order += np.arange(0, len(keys), window)[:, None]
    return order.ravel()[:count]


def _by_length_in_groups(lengths: Integers, groups: Integers) -> Integers:
    """Returns such an order that also keeps consecutive groups apart."""
    windows = np.arange(len(lengths)) // _SORTING_WINDOW + groups
    span = int(lengths.max(initial=0)) + 1
    return np.argsort(windows * span - lengths, kind="stable")


class Layout:
    def __init__(self, cones: ConeTable, lengths: Integers, sharing: Sharing = ALONE) -> None:
        """`lengths` has the nonzeros of each coordinate's row, or column, of the matrix."""
        lengths = sharing.copies.combined(lengths, "largest")  # so that all copies lie alike
        self.cones, self.sharing = cones, sharing
        self.positions = np.empty(len(lengths), np.int32)
        self.bundles: list[Blocks] = []
        self.wide: list[Blocks] = []
        self.spanning: list[Blocks] = []  # one cone each, whose tail goes on in other ranks

        if len(cones):
            linear: Integers = np.flatnonzero(~cones.covers(len(lengths)))
            linear = linear[_by_length(lengths[linear])]
        else:
            linear = _by_length(lengths)
        self.positions[linear] = np.arange(len(linear), dtype=np.int32)
        self.box_end: int = padded(len(linear)) if len(lengths) else SLICE
        self.length = self.box_end

        if len(cones):
            is_wide, own = self._choose_wide(), len(cones) - len(sharing.spans)
            for add, is_chosen in ((self._add_bundles, ~is_wide), (self._add_wide, is_wide)):
                is_chosen[own:] = False
                for kind in np.unique(cones.kinds[is_chosen]):
                    add(Kind(kind), np.flatnonzero(is_chosen & (cones.kinds == kind)), lengths)

            for cone in range(own, len(cones)):
                self._add_wide(Kind(cones.kinds[cone]), np.array([cone]), lengths)
                self.spanning.append(self.wide.pop())

        # The coordinate at each position, and -1 in the gaps.
        self.origins = np.full(self.length, -1, np.int32)
        self.origins[self.positions] = np.arange(len(lengths), dtype=np.int32)
        if not len(cones):
            del self.positions  # which only cones go on using

    @cached_property
    def positions(self) -> Integers:
        """Of each coordinate."""
        return np.argsort(self.origins)[np.count_nonzero(self.origins < 0) :]

    def spread(self, values: Floats | Integers, gap: float = 0.0) -> Floats:
        vector: Floats = np.append(values, gap)[self.origins]
        return vector

    def _choose_wide(self) -> Flags:
        cones = self.cones
        shapes = cones.sizes * len(Kind) + cones.kinds
        _, shape, counts = np.unique(shapes, return_inverse=True, return_counts=True)
        have_company = counts[shape] >= SLICE // 2

        is_wide = np.zeros(len(cones), bool)
        for family, chosen, _ in cones.groups:
            is_wide[chosen] = family.are_wide(family.sizes, have_company[chosen])
        return is_wide

    def _add_bundles(self, kind: Kind, chosen: Integers, lengths: Integers) -> None:
        """Lays out small cones in eights of one shape, coordinate by coordinate."""
        cones = self.cones
        shapes = cones.sizes[chosen] * 2**31 + cones.head_counts[chosen]
        _, shape, counts = np.unique(shapes, return_inverse=True, return_counts=True)
        by_shape = np.argsort(shape, kind="stable")
        chosen = chosen[by_shape]
        nonzeros = cones.per_cone(np.add, lengths[cones.members])
        chosen = chosen[_by_length_in_groups(nonzeros[chosen], shape[by_shape])]

        lanes = ranks_within(counts) % SLICE
        leaders = chosen[lanes == 0]
        starts = self.length + starts_of(cones.sizes[leaders] * SLICE)
        firsts = starts[np.cumsum(lanes == 0) - 1] + lanes

        sizes = cones.sizes[chosen]
        members = cones.members[ranges(cones.starts[chosen], sizes)]
        self.positions[members] = np.repeat(firsts, sizes) + ranks_within(sizes) * SLICE
        self.bundles.append(Blocks(kind, starts[:-1], cones.sizes[leaders], leaders, chosen))
        self.length = int(starts[-1])

    def _add_wide(self, kind: Kind, chosen: Integers, lengths: Integers) -> None:
        """Lays out wide cones, the smallest first. Heads and tail each fill whole slices."""
        cones = self.cones
        chosen = chosen[np.argsort(cones.sizes[chosen], kind="stable")]
        heads = cones.head_counts[chosen]
        tails = cones.sizes[chosen] - heads
        spans = padded(heads) + padded(tails)
        starts = self.length + starts_of(spans)[:-1]
        self.positions[cones.members[ranges(cones.starts[chosen], heads)]] = ranges(starts, heads)

        members = cones.members[ranges(cones.starts[chosen] + heads, tails)]
        if FAMILIES[kind].has_unordered_tail:
            owners = np.repeat(np.arange(len(chosen)), tails)
            members = members[_by_length_in_groups(lengths[members], owners)]
        self.positions[members] = ranges(starts + padded(heads), tails)
        self.wide.append(Blocks(kind, starts, spans, chosen, chosen))
        self.length += int(spans.sum())
