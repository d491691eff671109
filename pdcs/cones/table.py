"""The nonlinear cones of a problem's rows or variables, as a table of arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, ranges
from pdcs.cones.families import FAMILIES
from pdcs.cones.family import Family
from pdcs.cones.kind import Kind
from pdcs.cones.segments import Segments
from pdcs.errors import ProblemError
from pdcs.sharing import ALONE, Sharing

_DUAL_KINDS = np.array([FAMILIES[kind].dual_kind for kind in Kind], np.int64)
_LARGEST_SIZE = 2**40  # beyond any memory; it keeps sums of sizes from overflowing


class ConeGroup(NamedTuple):
    """A table's cones of one kind, or one that spans the ranks."""

    family: Family
    cones: Integers  # their numbers in the table
    members: Integers  # their coordinates in the vector


def _no_integers() -> Integers:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class ConeTable(Segments):
    """Cones over any coordinates of a vector: cone k has the next sizes[k] of `members`."""

    kinds: Integers = field(default_factory=_no_integers)
    sizes: Integers = field(default_factory=_no_integers)
    members: Integers = field(default_factory=_no_integers)
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    sharing: Sharing = ALONE  # of the vector's coordinates, if it is one rank's block

    @staticmethod
    def of(kinds: Any, sizes: Any, members: Any, weights: Any = None) -> "ConeTable":
        members = np.asarray(members, np.int64).ravel()
        weights = np.zeros(len(members)) if weights is None else np.asarray(weights, float).ravel()
        return ConeTable(np.asarray(kinds, np.int64), np.asarray(sizes, np.int64), members, weights)

    @staticmethod
    def single(kind: Kind, members: Any, weights: Sequence[float] = ()) -> "ConeTable":
        padding = [0.0] * (len(members) - len(weights))
        return ConeTable.of([kind], [len(members)], members, [*weights, *padding])

    @staticmethod
    def joined(tables: Sequence["ConeTable"]) -> "ConeTable":
        columns = ((t.kinds, t.sizes, t.members, t.weights) for t in (ConeTable(), *tables))
        return ConeTable.of(*map(np.concatenate, zip(*columns, strict=True)))

    @cached_property
    def groups(self) -> list[ConeGroup]:
        """The cones by kind. Those that span ranks come first, so every rank gets to them."""
        kinds = self.kinds[: len(self) - len(self.sharing.spans)]
        spanning = (np.array([cone]) for cone in range(len(kinds), len(self)))
        groups = [self._group(cone, self.sharing) for cone in spanning]

        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            groups.append(self._group(np.flatnonzero(kinds == kind), ALONE))
        return groups

    def _group(self, cones: Integers, sharing: Sharing) -> ConeGroup:
        own = self.subset(cones) if len(cones) < len(self) else self
        family = FAMILIES[Kind(own.kinds[0])](own.sizes, own.weights, sharing)
        return ConeGroup(family, cones, own.members)

    def by_family(self, of_cones: Callable[[Family], Any], dtype: type) -> Any:
        """Calls `of_cones` on each family, and returns the values in the table's order."""
        values: Any = np.zeros(len(self), dtype)
        for group in self.groups:
            values[group.cones] = of_cones(group.family)
        return values

    @cached_property
    def head_counts(self) -> Integers:
        """The number of each cone's heads: the members that bound its tail's norm."""
        counts: Integers = self.by_family(lambda family: family.head_counts, np.int64)
        return counts

    def is_kind(self, *kinds: Kind) -> Flags:
        is_chosen: Flags = np.array([kind in kinds for kind in Kind]).take(self.kinds, mode="clip")
        return is_chosen

    def covers(self, length: int) -> Flags:
        covered = np.zeros(length, bool)
        covered[self.members] = True
        return covered

    def leaders(self, length: int) -> Integers:
        """Returns for each coordinate the first member of its cone, or itself if in no cone."""
        leaders = np.arange(length, dtype=np.int32)
        leaders[self.members] = self.members[self.starts[:-1]][self.owners]
        return leaders

    def subset(self, chosen: Flags | Integers) -> "ConeTable":
        sizes = self.sizes[chosen]
        entries = ranges(self.starts[:-1][chosen], sizes)
        return ConeTable(self.kinds[chosen], sizes, self.members[entries], self.weights[entries])

    def over(self, members: Integers) -> "ConeTable":
        return replace(self, members=members.astype(np.int64))

    def dual(self) -> "ConeTable":
        return self if self._dual is None else self._dual

    @cached_property
    def _dual(self) -> "ConeTable | None":
        """The dual cones, or None if all are self-dual, so that both share one cache."""
        kinds = _DUAL_KINDS[self.kinds]
        return None if np.array_equal(kinds, self.kinds) else replace(self, kinds=kinds)

    def validate(self, length: int, name: str) -> None:
        """Raises `ProblemError` if the table is malformed. Repeated members are not detected."""
        is_known = (self.kinds >= 0) & (self.kinds < len(Kind))
        if len(self.kinds) != len(self.sizes) or not is_known.all():
            raise ProblemError(
                f"each {name} cone needs a size and a kind from 0 to {len(Kind) - 1}"
            )

        allowed = (self.sizes >= 1) & (self.sizes <= _LARGEST_SIZE)
        for kind in set(self.kinds.tolist()):
            allowed &= (self.kinds != kind) | FAMILIES[kind].allows(self.sizes)
        for cone in np.flatnonzero(~allowed)[:1]:
            label, size = Kind(self.kinds[cone]).label, self.sizes[cone]
            raise ProblemError(f"{name} cone {cone} ({label}) cannot have size {size}")

        if not self.starts[-1] == len(self.members) == len(self.weights):
            raise ProblemError(
                f"the {name} cones' sizes sum to {self.starts[-1]}, "
                f"not to their {len(self.members)} members"
            )
        if ((self.members < 0) | (self.members >= length)).any():
            raise ProblemError(f"a {name} cone has a member out of range (there are {length})")

        takes_weights = self.by_family(lambda family: family.takes_weights, bool)[self.owners]
        is_due = takes_weights & (self.ranks < np.maximum(self.head_counts, 1)[self.owners])
        is_positive = (self.weights > 0) & (self.weights < np.inf)
        if not np.where(is_due, is_positive, self.weights == 0).all():
            raise ProblemError(
                f"{name} cones: a power cone's weights must be positive and come first; "
                "others have none"
            )
