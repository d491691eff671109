"""Cones of any sizes laid end to end, so that one array operation serves them all."""

from functools import cached_property
from typing import Any

import numpy as np

from pdcs.arrays import Floats, Integers, ranks_within, starts_of


class Segments:
    """Cone k has the next sizes[k] entries of an array. Those entries are its members."""

    sizes: Integers
    weights: Floats  # per member: a power cone's as written, else 0

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Integers:
        """The offset of each cone's first member, followed by the total length."""
        return starts_of(self.sizes)

    @cached_property
    def owners(self) -> Integers:
        """The number of the cone that each member belongs to."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def ranks(self) -> Integers:
        """Each member's position within its cone."""
        return ranks_within(self.sizes)

    @cached_property
    def exponents(self) -> Floats:
        """The weights, scaled to sum to 1 in each power cone."""
        sums = self.per_cone(np.add, self.weights)
        exponents: Floats = self.weights / np.where(sums > 0, sums, 1.0)[self.owners]
        return exponents

    def per_cone(self, fold: np.ufunc, values: Any) -> Any:
        return fold.reduceat(values, self.starts[:-1]) if len(self) else values[:0]
