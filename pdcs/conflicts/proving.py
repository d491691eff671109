"""From rough multipliers to a subsystem for which the judge has accepted a proof."""

import math
from dataclasses import replace

import numpy as np

from pdcs.arrays import Floats, largest
from pdcs.conflicts.null_space import NullSpace
from pdcs.conflicts.ray_problem import polished
from pdcs.conflicts.solves import Solves
from pdcs.conflicts.support import Subsystem, uses_of
from pdcs.optimality.certificates import Effort, infeasibility_certificate

# What is taken for the noise of a solve: a reduced cost under this share of its terms, and a
# multiplier under this share of the largest. Multipliers spread more widely.
_NOISE, _NOISE_OF_Y = 1e-5, 1e-7
_LEFT_OVER = 1e-13  # of a column's terms after a projection, which is more than rounding
_VANISHED = 1e-3  # a factor that says that a multiplier should be zero
_WORN_AWAY = 0.01  # the share of its gain at which nothing is left of a certificate
_BRIEF_POLISHING = 100  # steps of the judge's own, for what a projection has left
_MOST_PROJECTIONS = 6  # each drops the multipliers that the last has taken to zero


def proved_part(
    system: Subsystem, y: Floats, solves: Solves, is_quick: bool = False
) -> Subsystem | None:
    """Makes an exact certificate of y, and returns the part of the system that it uses.

    The cheapest way comes first. A quick try has only those that need no solve.
    """
    effort = solves.effort
    if part := _judged(system, y, effort._replace(roughest=0.0)):
        return part

    projected = None if system.form.has_cones else _projected(system, y, effort)
    brief = effort._replace(polishing_steps=_BRIEF_POLISHING)
    if projected is not None and (part := _judged(system, projected, brief)):
        return part
    if is_quick or solves.should_stop():
        return None

    closer = polished(system, y, solves)
    return _judged(system, y if closer is None else closer, effort)


def _judged(system: Subsystem, y: Floats, effort: Effort) -> Subsystem | None:
    proof = infeasibility_certificate(system.rotated, y, effort)
    return _narrowed(system, proof.ray, effort) if proof.holds(effort.tolerance) else None


def _narrowed(system: Subsystem, y: Floats, effort: Effort) -> Subsystem:
    """Cuts a system down to what its certificate y uses, as long as that can be proved."""
    while True:
        part = system.used_by(y)
        proof = infeasibility_certificate(part.rotated, part.y, effort._replace(roughest=math.inf))
        if not proof.holds(effort.tolerance):
            return replace(system, y=y)
        if part.size == system.size or np.array_equal(proof.ray != 0, part.y != 0):
            return replace(part, y=proof.ray)
        system, y = part, proof.ray


def _projected(system: Subsystem, y: Floats, effort: Effort) -> Floats | None:
    """Changes each multiplier by the least share under which the terms cancel exactly."""
    magnitudes = abs(y) / system.rotated.units.y
    y = np.where(magnitudes < _NOISE_OF_Y * largest(magnitudes), 0.0, y)

    own_rows = replace(system, rows=np.arange(len(y)), columns=np.arange(len(system.columns)))
    has_slack = np.zeros(len(system.columns), bool)
    for _ in range(_MOST_PROJECTIONS):
        part = own_rows.used_by(y, _NOISE)
        space = None if effort.should_stop() else NullSpace.of(part, has_slack[part.columns])
        if not space:
            return None

        factors = space.project(np.ones(len(space.gains)))
        if not (space.gains * factors).sum() > _WORN_AWAY * space.gains.sum() > 0:
            return None
        of_rows = np.where(factors > _VANISHED, factors, 0.0)[: len(part.y)]
        y = replace(part, y=part.y * of_rows).spread(len(y))

        # Terms that would not cancel, where a bound can take the rest, were not noise after all.
        is_left = uses_of(system.form, y, _LEFT_OVER)[1].is_used & ~has_slack
        is_left &= ~uses_of(system.form, y, _NOISE)[1].is_used
        if factors.min() > _VANISHED:
            if not is_left.any():
                break
            has_slack |= is_left
    return y
