"""What second-order, rotated and power cones share: k prod head_i^a_i >= |tail|, with sum a = 1."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from pdcs.arrays import Flags, Floats
from pdcs.cones.family import Family


class HeadsAndTail(Family):
    @cached_property
    def is_head(self) -> Flags:
        """Flags the heads. A rank's ghost copies of another's heads count as zeros in the tail."""
        return self.ranks < self.head_counts[self.owners] * (not self.sharing.is_guest)

    def per_cone(self, fold: np.ufunc, values: Any) -> Any:
        return self.sharing.across(fold, super().per_cone(fold, values))

    @cached_property
    def powers(self) -> Floats:
        """Each member's exponent: a_i at a head, and 0 in the tail."""
        return self.is_head / self.head_counts[self.owners]

    @property
    @abstractmethod
    def width(self) -> Floats | float:
        """Each cone's constant k in k prod head_i^a_i >= |tail|."""

    def holds_within(self, values: Floats, allowances: Floats) -> Flags:
        heads = np.where(self.is_head, values + allowances, 1.0)
        tails = np.where(self.is_head, 0.0, np.maximum(abs(values) - allowances, 0.0))

        radii = self.width * self.per_cone(np.multiply, abs(heads) ** self.powers)
        norms = np.sqrt(self.per_cone(np.add, tails * tails))
        holds: Flags = self.per_cone(np.logical_and, heads >= 0) & (norms <= radii)
        return holds

    def vanishing_with(self, zeros: Flags) -> Flags:
        has_zero_head: Flags = self.per_cone(np.logical_or, zeros & self.is_head)
        return zeros | (has_zero_head[self.owners] & ~self.is_head)

    def nearest_automorphism(self, logs: Floats, confidences: Floats) -> Floats:
        """Fits the factors so that the tail's is the heads' geometric mean, weighted by a."""
        in_tail = np.where(self.is_head, 0.0, confidences)
        tail_confidences = np.maximum(self.per_cone(np.add, in_tail), np.finfo(float).tiny)
        tail_logs = self.per_cone(np.add, in_tail * logs) / tail_confidences

        # Each head, and the tail, takes up the mismatch in inverse proportion to its confidence.
        yields = self.powers / confidences
        mismatch = self.per_cone(np.add, self.powers * logs) - tail_logs
        force = mismatch / (self.per_cone(np.add, self.powers * yields) + 1 / tail_confidences)
        tail_logs += force / tail_confidences
        head_logs: Floats = logs - yields * force[self.owners]
        nearest: Floats = np.where(self.is_head, head_logs, tail_logs[self.owners])
        return nearest
