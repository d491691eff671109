"""What the solver needs to know of a kind of cone."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdcs.arrays import Flags, Floats, Integers
from pdcs.cones.kernel import Kernel, Projection
from pdcs.cones.kind import Kind
from pdcs.cones.segments import Segments
from pdcs.sharing import ALONE, Sharing

_BISECTIONS = 7  # of the logarithm of a backward error, which leaves it within a third
_SEARCH_WORK = 10  # for a member whose projection needs a search with exp or log, in nonzeros


@dataclass(frozen=True, eq=False)
class Family(Segments, ABC):
    """A batch of cones of one kind. Arrays have an entry per member, unless said otherwise."""

    sizes: Integers
    weights: Floats
    sharing: Sharing = ALONE  # set only for a rank's part of a cone that spans ranks

    kind: ClassVar[Kind]
    dual_kind: ClassVar[Kind]
    takes_weights: ClassVar[bool] = False
    has_unordered_tail: ClassVar[bool] = False  # whether a wide cone's tail may lie in any order

    @staticmethod
    @abstractmethod
    def allows(sizes: Integers) -> Flags:
        """Returns whether a cone of this kind can have each of these positive sizes."""

    @property
    def head_counts(self) -> Integers:
        """Counts each cone's heads: the members that bound its tail's norm. 0 if it has none."""
        return np.zeros(len(self), np.int64)

    @abstractmethod
    def holds_within(self, values: Floats, allowances: Floats) -> Flags:
        """Tells for each cone if moving each value by at most its allowance brings it inside."""

    def backward_errors(self, values: Floats, sizes: Floats, least: float) -> Floats:
        """Returns per cone the least share of its size by which each value must move into it.

        Errors up to `least` count as 0. No size is below its value's magnitude, so none passes 1.
        """
        holds = self.holds_within(values, least * sizes)
        if holds.all():
            return np.zeros(len(self))

        too_small, enough = np.full(len(self), least), np.ones(len(self))
        for _ in range(_BISECTIONS):
            middle = np.sqrt(too_small * enough)
            suffices = self.holds_within(values, middle[self.owners] * sizes)
            enough = np.where(suffices, middle, enough)
            too_small = np.where(suffices, too_small, middle)
        return np.where(holds, 0.0, enough)

    @abstractmethod
    def vanishing_with(self, zeros: Flags) -> Flags:
        """Flags `zeros`, and the members that the cones then force to be zero too."""

    @abstractmethod
    def nearest_automorphism(self, logs: Floats, confidences: Floats) -> Floats:
        """Returns the logarithms of the nearest factors that map each cone onto itself.

        Nearest is in least squares, weighted by the confidences, which are positive.
        """

    def has_one_factor(self, mode: str) -> Flags:
        """Tells for each cone whether this `cone_scaling` leaves its shape unchanged."""
        return np.full(len(self), mode == "cone")

    @abstractmethod
    def levelling(self, mode: str) -> list[Kernel]:
        """Returns kernels that in turn raise factors to suit the projection, ignoring zeros."""

    def has_shape(self, mode: str) -> Flags:
        """Tells for each cone whether its projection needs a shape under this `cone_scaling`."""
        return ~self.has_one_factor(mode)

    def shaping(self) -> Kernel:
        """Returns the kernel that turns levelled factors into the scaled cones' shapes."""
        raise NotImplementedError(f"no {self.kind.label} cone has a shape")

    @classmethod
    @abstractmethod
    def bundled_projection(cls, sizes: Integers, head_counts: Integers) -> Projection:
        """Returns the projection for bundles of eight cones, with one SIMD lane for each cone."""

    @staticmethod
    def are_wide(sizes: Integers, have_company: Flags) -> Flags:
        """Flags cones too large to bundle. A cone has company if enough others have its size."""
        return np.zeros(len(sizes), bool)

    @classmethod
    def wide_projection(cls, sizes: Integers) -> Projection:
        raise NotImplementedError(f"no {cls.kind.label} cone is wide")

    @property
    def work(self) -> int:
        """The work that projecting these cones adds to half an iteration, in nonzeros."""
        return _SEARCH_WORK * int(self.sizes.sum())

    @property
    def scratch(self) -> int:
        """The most doubles of scratch memory that projecting these cones needs."""
        return 0

    @property
    def starts_threads(self) -> bool:
        """Whether LAPACK would start threads of its own to project these cones."""
        return False

    @property
    def repays_threads(self) -> bool:
        """Whether the cones are large enough for LAPACK's threads to pay."""
        return False

    @property
    def idles_threads(self) -> bool:
        """Whether our threads would only compete with LAPACK's, or wait for one large cone."""
        return False

    def require_projectable(self) -> None:
        """Raises `ProblemError` if a cone is too large for its kernel's indices."""
