"""How the coordinates of x, or of y, are shared with other ranks. Mostly they are not.

Code that may run on one block of a problem asks here for whatever reaches beyond the block. All
ranks must make the same calls, so none may stand under a condition that only some of them meet.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, dot, largest, starts_of
from pdcs.communicator import SOLO as SOLO
from pdcs.communicator import Communicator

T = TypeVar("T")

GHOSTS = 2  # of a spanning cone: the members that are its heads, or that a rotation may make so


class Sharing(NamedTuple):
    """The first block has the heads of the cones that span all. The others are their guests.

    A guest's last coordinates are ghosts of those heads, with no data and the value 0.
    """

    everyone: Communicator = SOLO
    copies: Communicator = SOLO  # they have the same coordinates, and other entries of the matrix
    blocks: Communicator = SOLO  # they have the other coordinates
    whole_length: int = 0  # of all blocks; 0 for a whole problem
    spans: Sequence[int] = ()  # the last cones span the blocks, with about so many members in each
    coordinates: Integers = np.zeros(0, np.int64)  # in the whole problem; all but the ghosts rise
    fingerprint: str = ""  # the root's, of the whole problem, if a checkpoint will ask for it

    def __bool__(self) -> bool:
        return self.everyone.size > 1

    @property
    def is_guest(self) -> bool:
        return self.blocks.rank > 0

    @property
    def own_coordinates(self) -> Integers:
        return self.coordinates[: len(self.coordinates) - GHOSTS * len(self.spans) * self.is_guest]

    def coordinate(self, place: int) -> int:
        return int(self.coordinates[place] if self else place)

    def each(self, value: T) -> list[T]:
        """Gathers every block's value, from its first copy."""
        if not self:
            return [value]
        values = self.everyone.gathered([] if self.copies.rank else [value])
        return [each for of_rank in values for each in of_rank]

    # Of a vector's blocks, one number for all.

    def any(self, flags: Flags | bool) -> bool:
        own = flags if isinstance(flags, bool) else np.count_nonzero(flags) > 0
        return any(self.everyone.gathered(own))

    def count_nonzero(self, values: Flags) -> int:
        return sum(self.each(int(np.count_nonzero(values))))

    def largest(self, values: Floats) -> float:
        own = largest(values)
        return largest(np.array(self.everyone.gathered(own))) if self else own

    def sum(self, values: Floats) -> float:
        return sum(self.each(float(values.sum())))

    def dot(self, left: Floats, right: Floats) -> float:
        return sum(self.each(dot(left, right)))

    def total(self, count: Any) -> Any:
        """Sums a value over all ranks, copies too."""
        return sum(self.everyone.gathered(count))

    # Vectors.

    def summed(self, values: T) -> T:
        """Adds up what the copies find in their own entries of the matrix."""
        total: T = self.copies.combined(values, "sum")
        return total

    def across(self, fold: np.ufunc, per_cone: Any) -> Any:
        """Extends each cone's fold over its members here to all its members, in place."""
        if self.spans:
            spanning = per_cone[-len(self.spans) :]
            spanning[:] = fold.reduce(self.each(spanning))
        return per_cone

    def sample(self, values: Floats, places: Integers, first: int, stride: int) -> Floats:
        """Returns values[first::stride], as if all blocks' values stood in order."""
        if not self:
            return values[first::stride]

        # One bit for each coordinate tells how many values come before another.
        words, shifts = np.divmod(self.coordinates[places], 64)
        bits = np.uint64(1) << shifts.astype(np.uint64)
        marks = np.zeros(self.whole_length // 64 + 1, np.uint64)
        np.add.at(marks, words, bits)
        marks = self.blocks.combined(marks, "sum")

        before = starts_of(np.bitwise_count(marks))[words]
        before += np.bitwise_count(marks[words] & (bits - 1))
        return np.concatenate(self.each(values[before % stride == first]))

    def whole(self, values: Floats) -> Floats:
        """Joins a small problem's blocks on every rank. A matrix is joined by its rows."""
        if not self:
            return values
        whole = np.empty((self.whole_length, *values.shape[1:]))
        for coordinates, block in reversed(self.blocks.gathered((self.coordinates, values))):
            whole[coordinates] = block  # the heads last, over their ghosts
        return whole


ALONE = Sharing()
