"""From rough multipliers to a subsystem for which the judge has accepted a proof."""

from dataclasses import replace

import numpy as np

from pdcs.arrays import Floats, largest
from pdcs.conflicts.null_space import NullSpace
from pdcs.conflicts.support import Subsystem
from pdcs.verdict.certificates import Effort, infeasibility_proof

# Tried in turn: a reduced cost under this share of its terms is taken for the noise of a solve.
_NOISE = (1e-5, 1e-3, 1e-8)
_NOISE_OF_Y = 0.01  # times that, a multiplier's share of the largest, which spread more widely
_VANISHED = 1e-3  # a factor that says that a multiplier should be zero
_WORN_AWAY = 0.01  # the share of its gain at which nothing is left of a certificate
_MOST_PROJECTIONS = 6  # each drops the multipliers that the last has taken to zero


def proved_part(system: Subsystem, y: Floats, effort: Effort) -> Subsystem | None:
    """Makes an exact certificate of y, and returns the part of the system that it uses."""
    if part := _checked(system, y, effort):
        return part

    magnitudes = abs(y) / system.balanced.units.y
    for noise in _NOISE:
        is_noise = magnitudes < _NOISE_OF_Y * noise * largest(magnitudes)
        cleaned = np.where(is_noise & system.form.rows.is_linear, 0.0, y)
        if part := _projected(system, cleaned, noise, effort):
            return part

    proof = infeasibility_proof(system.balanced, y, effort)  # which polishes without factorising
    return _narrowed(system, proof.ray, effort) if proof.holds(effort.tolerance) else None


def _checked(system: Subsystem, y: Floats, effort: Effort) -> Subsystem | None:
    proof = infeasibility_proof(system.balanced, y, effort._replace(roughest=0.0))
    return _narrowed(system, proof.ray, effort) if proof.holds(effort.tolerance) else None


def _narrowed(system: Subsystem, y: Floats, effort: Effort) -> Subsystem:
    """y is a proof for the system. A smaller part is returned only with a proof of its own."""
    while True:
        part = system.used_by(y)
        proof = infeasibility_proof(part.balanced, part.y, effort)
        if not proof.holds(effort.tolerance):
            return replace(system, y=y)
        if part.size == system.size or np.array_equal(proof.ray != 0, part.y != 0):
            return replace(part, y=proof.ray)
        system, y = part, proof.ray


def _projected(system: Subsystem, y: Floats, noise: float, effort: Effort) -> Subsystem | None:
    """Changes each multiplier by the least share under which the terms cancel exactly."""
    own_rows = replace(system, rows=np.arange(len(y)))
    for _ in range(_MOST_PROJECTIONS):
        part = own_rows.used_by(y, noise)
        space = None if effort.should_stop() else NullSpace.of(part)
        if not space:
            return None

        factors = space.project(np.ones(len(space.gains)))
        if not (space.gains * factors).sum() > _WORN_AWAY * space.gains.sum() > 0:
            return None
        of_rows = np.where(factors > _VANISHED, factors, 0.0)[: len(part.y)]
        y = replace(part, y=part.y * of_rows).spread(len(y))

        if factors.min() > _VANISHED:
            break
    return _checked(system, y, effort)
