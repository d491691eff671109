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
    """Some cones of one kind. Arrays have an entry for each member, unless said otherwise."""

    sizes: Integers
    weights: Floats
    sharing: Sharing = ALONE  # unless this is a rank's part of one spanning cone

    kind: ClassVar[Kind]
    dual_kind: ClassVar[Kind]
    takes_weights: ClassVar[bool] = False
    has_unordered_tail: ClassVar[bool] = False  # whether a wide cone's tail may lie in any order

    @staticmethod
    @abstractmethod
    def allows(sizes: Integers) -> Flags:
        """Whether such a cone can have each of these positive sizes."""

    @property
    def head_counts(self) -> Integers:
        """Per cone, the members ahead of a tail whose norm they bound. 0 if it has no tail."""
        return np.zeros(len(self), np.int64)

    @abstractmethod
    def holds_within(self, values: Floats, allowances: Floats) -> Flags:
        """Per cone, whether moving each value by at most its allowance can bring them inside."""

    def backward_errors(self, values: Floats, sizes: Floats, least: float) -> Floats:
        """Per cone, the least share of its size by which each value must move to get inside.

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
        """These members, and those that must be zero with them in a point of the cones."""

    @abstractmethod
    def nearest_automorphism(self, logs: Floats, confidences: Floats) -> Floats:
        """The nearest logarithms of factors under which the cones stay as round as they are.

        Nearest is in least squares, weighted by the confidences, which are positive.
        """

    def has_one_factor(self, mode: str) -> Flags:
        """Per cone, whether its scaled shape stays plain under this `cone_scaling`."""
        return np.full(len(self), mode == "cone")

    @abstractmethod
    def levelling(self, mode: str) -> list[Kernel]:
        """In turn, they raise factors until the projection can take them. A zero has no say."""

    def has_shape(self, mode: str) -> Flags:
        """Per cone, whether its projection needs a shape under this `cone_scaling`."""
        return ~self.has_one_factor(mode)

    def shaping(self) -> Kernel:
        """What turns levelled factors into the shapes."""
        raise NotImplementedError(f"no {self.kind.label} cone has a shape")

    @classmethod
    @abstractmethod
    def bundled_projection(cls, sizes: Integers, head_counts: Integers) -> Projection:
        """For bundles of eight cones, in which one lane projects each."""

    @staticmethod
    def are_wide(sizes: Integers, have_company: Flags) -> Flags:
        """Per cone, whether it is too large to bundle. Company is enough cones of the same size."""
        return np.zeros(len(sizes), bool)

    @classmethod
    def wide_projection(cls, sizes: Integers) -> Projection:
        raise NotImplementedError(f"no {cls.kind.label} cone is wide")

    @property
    def work(self) -> int:
        """What projecting these cones adds to half an iteration, in nonzeros."""
        return _SEARCH_WORK * int(self.sizes.sum())

    @property
    def scratch(self) -> int:
        """The most doubles that projecting them needs."""
        return 0

    @property
    def starts_threads(self) -> bool:
        """Whether a library would project them on threads of its own."""
        return False

    @property
    def repays_threads(self) -> bool:
        """Whether it should."""
        return False

    @property
    def idles_threads(self) -> bool:
        """Whether our own would only fight those, or wait for one of their number."""
        return False

    def require_projectable(self) -> None:
        """Raises `ProblemError` if a cone is beyond what its kernel can number."""
