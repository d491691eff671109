"""The power cone, {(x, z): prod x_i^a_i >= |z|, with x >= 0}, and its dual, with x_i / a_i for x_i.

Its automorphisms include any factors k_i on x, with prod k_i^a_i on z.
"""

from functools import cached_property

import numpy as np

from pdcs.arrays import Flags, Floats, Integers
from pdcs.cones.heads_and_tail import HeadsAndTail
from pdcs.cones.kernel import Kernel, Projection, raising
from pdcs.cones.kind import Kind


class Power(HeadsAndTail):
    kind = Kind.POWER
    dual_kind = Kind.DUAL_POWER
    takes_weights = True

    @staticmethod
    def allows(sizes: Integers) -> Flags:
        return sizes >= 1

    @cached_property
    def head_counts(self) -> Integers:
        counts: Integers = self.per_cone(np.add, (self.weights > 0).astype(np.int64))
        return counts

    @cached_property
    def powers(self) -> Floats:
        return self.exponents

    @property
    def width(self) -> Floats | float:
        return 1.0

    def levelling(self, mode: str) -> list[Kernel]:
        """Returns the kernel that gives all of z one factor, as the projection needs."""
        return [raising(begins=None if mode == "cone" else self.head_counts)]

    def has_shape(self, mode: str) -> Flags:
        return np.ones(len(self), bool)  # the shape holds the exponents

    def shaping(self) -> Kernel:
        is_dual = self.kind == Kind.DUAL_POWER
        return Kernel("ShapePower", {"head_counts": self.head_counts, "dual": is_dual})

    @classmethod
    def bundled_projection(cls, sizes: Integers, head_counts: Integers) -> Projection:
        return Projection(Kernel("ProjectPower", {"head_counts": head_counts}), 300 * sizes)


class DualPower(Power):
    kind = Kind.DUAL_POWER
    dual_kind = Kind.POWER

    @cached_property
    def width(self) -> Floats:
        width: Floats = 1 / self.per_cone(np.multiply, self.powers**self.powers)
        return width
