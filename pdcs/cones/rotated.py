"""The rotated second-order cone, {(a, b, u): |u|^2 <= 2ab, with a, b >= 0}.

Its automorphisms include (a, b, u) -> (ka, b / k, u).
"""

import math

import numpy as np

from pdcs.arrays import Flags, Integers
from pdcs.cones.kernel import Kernel, raising
from pdcs.cones.kind import Kind
from pdcs.cones.second_order import SecondOrder


class Rotated(SecondOrder):
    kind = dual_kind = Kind.ROTATED

    @staticmethod
    def allows(sizes: Integers) -> Flags:
        return sizes >= 2

    @property
    def head_counts(self) -> Integers:
        return np.full(len(self), 2)

    @property
    def width(self) -> float:
        return math.sqrt(2)

    def levelling(self, mode: str) -> list[Kernel]:
        """Lets a and b keep separate factors under `auto`, which costs the projection nothing."""
        has_one_factor = self.has_one_factor(mode)
        is_balanced = has_one_factor & (self.sizes > 2)
        if mode != "auto" or not is_balanced.any():
            return super().levelling(mode)

        return [
            raising(2 * is_balanced, self.sizes * has_one_factor),
            Kernel("BalanceRotated", {"chosen": is_balanced.astype(np.int64)}),
        ]
