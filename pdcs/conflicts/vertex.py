"""Deletion without solves, for a linear conflict whose null space can be found.

A linear conflict is irreducible exactly when its certificate is unique up to scale (Gleeson and
Ryan). Until it is, there is a way to shift the multipliers that keeps the proof, and following it
takes one of them to zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Floats
from pdcs.conflicts.null_space import NullSpace
from pdcs.conflicts.proving import proved_part
from pdcs.conflicts.solves import Solves
from pdcs.conflicts.support import Subsystem

_MOST_DIRECTIONS = 48  # for one factorisation; the work of following them grows as their square
_MOST_ENTRIES = 2e7  # of those directions together
_INDEPENDENT = 1e-5  # a random vector's projection has a length near 1, unless it is only rounding
_ZERO = 1e-9  # of a factor, or of an entry of a direction of length 1


class Step(NamedTuple):
    is_irreducible: bool  # of the subsystem that was given
    smaller: Subsystem | None


def toward_vertex(part: Subsystem, solves: Solves, random: np.random.Generator) -> Step:
    """Shows that the subsystem is irreducible, or returns a smaller one, or neither."""
    if not (space := NullSpace.of(part)):
        return Step(False, None)

    directions = _directions(space, random)
    if not directions.shape[1]:
        return Step(len(space.gains) == part.size, None)

    factors = _followed(directions, solves.should_stop)
    smaller = proved_part(part, part.y * factors[: len(part.y)], solves)
    return Step(False, smaller if smaller and smaller.size < part.size else None)


def _directions(space: NullSpace, random: np.random.Generator) -> Floats:
    """Returns orthonormal shifts of the factors that change neither the cancelling nor the gain."""
    length = len(space.gains)
    count = max(1, min(_MOST_DIRECTIONS, int(_MOST_ENTRIES / length)))
    gainful = space.project(space.gains / np.linalg.norm(space.gains))
    gainful /= np.linalg.norm(gainful)

    shifts = space.project(random.standard_normal((length, count)))
    shifts -= np.outer(gainful, gainful @ shifts)
    basis, lengths, _ = np.linalg.svd(shifts, full_matrices=False)
    return basis[:, lengths > _INDEPENDENT]


def _followed(directions: Floats, should_stop: Callable[[], bool]) -> Floats:
    """Lowers the sum of the factors until one is zero, holds that at zero, and goes on."""
    factors = np.ones(len(directions))
    while directions.shape[1] and not should_stop():
        slopes = directions.sum(axis=0)
        is_level = np.linalg.norm(slopes) <= _ZERO
        move = directions[:, 0] if is_level else -directions @ (slopes / np.linalg.norm(slopes))
        is_falling = (move < -_ZERO) & (factors > 0)
        if not is_falling.any():
            break

        factors += move * (factors[is_falling] / -move[is_falling]).min()
        arrived = np.flatnonzero(is_falling & (factors <= _ZERO))
        factors[arrived] = 0.0
        for place in arrived.tolist():
            directions = _held_at_zero(directions, place)
    return np.where(factors > _ZERO, factors, 0.0)


def _held_at_zero(directions: Floats, place: int) -> Floats:
    """Returns the directions that leave this entry alone, by a Householder reflection."""
    normal = directions[place].copy()
    if (length := np.linalg.norm(normal)) > _ZERO:
        normal[0] += np.copysign(length, normal[0])
        normal /= np.linalg.norm(normal)
        directions = directions[:, 1:] - np.outer(directions @ normal, 2 * normal[1:])
    directions[place] = 0.0
    return directions
