"""The exponential cone, the closure of {(r, s, t): s exp(r / s) <= t, with s > 0}, and its dual.

Its automorphisms include (r, s, t) -> (r + s log k, s, kt). So t may have any factor, which only
moves the ratio r / s along the boundary.
"""

import math

import numpy as np

from pdcs.arrays import Flags, Floats, Integers
from pdcs.cones.family import Family
from pdcs.cones.kernel import Kernel, Projection, raising
from pdcs.cones.kind import Kind


class Exponential(Family):
    kind = Kind.EXPONENTIAL
    dual_kind = Kind.DUAL_EXPONENTIAL
    _denominator = 1  # the member that divides the exponent

    @staticmethod
    def allows(sizes: Integers) -> Flags:
        return np.equal(sizes, 3)

    def holds_within(self, values: Floats, allowances: Floats) -> Flags:
        r, s, t = values.reshape(-1, 3).T
        of_r, of_s, of_t = allowances.reshape(-1, 3).T
        r, t = r - of_r, t + of_t

        # The cone is r <= s log(t / s), whose right side peaks at s = t / e.
        best_s = np.clip(t / math.e, np.maximum(s - of_s, 0.0), s + of_s)
        with np.errstate(all="ignore"):
            limit = np.where(best_s > 0, best_s * np.log(t / best_s), 0.0)
        holds: Flags = (t >= 0) & (best_s >= 0) & (r <= limit)
        return holds

    def vanishing_with(self, zeros: Flags) -> Flags:
        vanishing = zeros.copy()
        vanishing[self._denominator :: 3] |= zeros[2::3]
        return vanishing

    def nearest_automorphism(self, logs: Floats, confidences: Floats) -> Floats:
        nearest = logs.reshape(-1, 3).copy()
        shares = confidences.reshape(-1, 3)[:, :2]
        nearest[:, :2] = np.average(nearest[:, :2], axis=1, weights=shares, keepdims=True)
        return nearest.ravel()

    def levelling(self, mode: str) -> list[Kernel]:
        """Returns the kernel that gives r and s one factor, as the projection needs."""
        return [raising(ends=None if mode == "cone" else np.full(len(self), 2))]

    def shaping(self) -> Kernel:
        return Kernel("ShapeExponential", {"dual": self.kind == Kind.DUAL_EXPONENTIAL})

    @classmethod
    def bundled_projection(cls, sizes: Integers, head_counts: Integers) -> Projection:
        is_dual = cls.kind == Kind.DUAL_EXPONENTIAL
        return Projection(Kernel("ProjectExponential", {"dual": is_dual}), 200 * sizes)


class DualExponential(Exponential):
    kind = Kind.DUAL_EXPONENTIAL
    dual_kind = Kind.EXPONENTIAL
    _denominator = 0

    def holds_within(self, values: Floats, allowances: Floats) -> Flags:
        """Tests membership, within the given allowances.

        (u, v, w) is in the dual cone if (-v, -u, e w) is in the exponential cone.
        """

        def mapped(vector: Floats, sign: float) -> Floats:
            return (vector.reshape(-1, 3)[:, [1, 0, 2]] * [sign, sign, math.e]).ravel()

        return super().holds_within(mapped(values, -1.0), mapped(allowances, 1.0))
