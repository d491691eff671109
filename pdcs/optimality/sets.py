"""The sets in which a vector must lie, and two ways to measure how far it is from one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdcs.arrays import Floats, Integers, finite_or_zero, in_pieces
from pdcs.cones.table import ConeGroup, ConeTable
from pdcs.device.projection.on_host import projection_on
from pdcs.problem.standard_form import Domain
from pdcs.sharing import Sharing

_ROUNDING = 1e-15  # of a projection, against the sizes
_PROJECTED = 1e-13  # the backward error that a projection by Newton's method may leave

SizesAt = Callable[[Integers], Floats]  # of some coordinates, as most need none


@dataclass(frozen=True, eq=False)
class ConvexSet:
    """An interval for each coordinate, or a cone with its apex at `lower`."""

    lower: Floats
    upper: Floats
    cones: ConeTable

    @staticmethod
    def of(domain: Domain) -> "ConvexSet":
        lower, members = domain.lower, domain.cones.members
        if len(members):
            lower = lower.copy()
            lower[members] = finite_or_zero(lower[members])
        return ConvexSet(lower, domain.upper, domain.cones)

    @staticmethod
    def of_multipliers(domain: Domain) -> "ConvexSet":
        lower, upper = domain.multiplier_signs
        lower[domain.cones.members] = 0.0
        return ConvexSet(lower, upper, domain.cones.dual())

    @property
    def sharing(self) -> Sharing:
        return self.cones.sharing

    @cached_property
    def recession_cone(self) -> "ConvexSet":
        lower, upper = (np.where(np.isfinite(side), 0.0, side) for side in (self.lower, self.upper))
        return ConvexSet(lower, upper, self.cones)

    def _interval_distances(self, vector: Floats) -> Floats:
        return in_pieces(_distances_from, self.lower, self.upper, vector)

    def distances(self, vector: Floats) -> Floats:
        """Returns each coordinate's distance from the nearest point of the set."""
        distances, members = self._interval_distances(vector), self.cones.members
        if len(members):  # by Moreau's decomposition
            project = projection_on(self.cones.dual())
            distances[members] = abs(project(self.lower[members] - vector[members]))
        return distances

    def backward_errors(self, vector: Floats, sizes_at: SizesAt, least: float) -> Floats:
        """Returns the share of its size by which each coordinate must move to get inside.

        A cone's error stands at its first member, and counts as 0 up to `least`.
        """
        errors = self._interval_distances(vector)
        errors[self.cones.members] = 0.0
        outside = np.flatnonzero(errors != 0)
        errors[outside] /= in_pieces(sizes_at, outside)

        for family, _, members in self.cones.groups:
            values, sizes = vector[members] - self.lower[members], in_pieces(sizes_at, members)
            errors[members[family.starts[:-1]]] = family.backward_errors(values, sizes, least)
        return errors

    def projected(self, vector: Floats, floors: Callable[[], Floats]) -> Floats:
        """Returns the nearest point of the set, whose cones must have their apex at the origin.

        Each coordinate of a cone is measured by its own magnitude, plus its floor. Else the
        rounding of a large one would be the ruin of a small one.
        """
        inside: Floats = np.maximum(vector, self.lower)
        np.minimum(inside, self.upper, out=inside)
        members = self.cones.members
        inside[members] = vector[members]

        def is_inside(group: ConeGroup) -> bool:
            values = vector[group.members]
            return bool(group.family.holds_within(values, _PROJECTED * abs(values)).all())

        if self.sharing.any(not all(map(is_inside, self.cones.groups))):
            scale = self._scale(abs(vector) + floors())
            inside[members] = projection_on(self.cones)(vector[members] / scale, scale) * scale
        return inside

    def normals(self, vector: Floats, sizes: Floats) -> Floats:
        """Returns normals of planes that separate the vector from a cone at 0; zero if inside."""
        normals: Floats = np.clip(vector, self.lower, self.upper) - vector
        members = self.cones.members
        if len(members):  # by Moreau's decomposition
            scale = self._scale(sizes)
            outward = projection_on(self.cones.dual())(-vector[members] / scale, 1 / scale)
            normals[members] = np.where(abs(outward) > _ROUNDING, outward / scale, 0.0)
        return normals

    def _scale(self, sizes: Floats) -> Floats:
        """Returns positive factors for the cones' members: the sizes, levelled for projection."""
        scale = projection_on(self.cones).levelled(sizes[self.cones.members])
        return np.where(scale > 0, scale, 1.0)


def _distances_from(lower: Floats, upper: Floats, vector: Floats) -> Floats:
    distances: Floats = np.maximum(np.maximum(lower - vector, vector - upper), 0.0)
    return distances


def active_sides(domain: Domain, multipliers: Floats) -> Floats:
    """Returns the side that each multiplier pushes against, or 0 if that is infinite."""

    def chosen(lower: Floats, upper: Floats, multipliers: Floats) -> Floats:
        return finite_or_zero(np.where(multipliers > 0, lower, upper))

    return in_pieces(chosen, domain.lower, domain.upper, multipliers)
