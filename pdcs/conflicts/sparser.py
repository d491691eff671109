"""A certificate that uses fewer constraints, by reweighted l1 minimisation.

Among the certificates of a given gain, the one of least weighted size is a vertex, and so uses few
constraints. It is the dual of this problem: give every constraint t times its weight of room, and
minimise t. Weights of 1 / multiplier then favour dropping the constraints that matter least.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats, Integers, stack_rows
from pdcs.conflicts.interior import cone_centres, sum_over_cones
from pdcs.conflicts.proving import proved_part
from pdcs.conflicts.solves import Solves
from pdcs.conflicts.support import Subsystem, constraints_of, one_sided, uses_of
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.status import Status

_TOLERANCE = 1e-5  # a solve ends well under its tolerance, and `proved_part` does the rest
_FADED = 1e-5  # a constraint's weighted multiplier, against the largest, that counts as zero


class Weighting(NamedTuple):
    softness: float  # a multiplier counts as its size plus this times the mean, in natural units
    spread: float  # of the weights' random logarithms; they part the ties that symmetry makes
    may_turn: bool  # whether a side that the certificate does not push may come in


def sparser(
    system: Subsystem,
    weighting: Weighting,
    solves: Solves,
    max_iter: int,
    random: np.random.Generator,
) -> Subsystem | None:
    """Returns a proved part of a system whose y is a proof, or None if the solve gives none."""
    form, count = system.form, len(system.y)
    uses = uses_of(form, system.y)
    multipliers = np.concatenate([use.multipliers for use in uses])

    both_sides = form.rows.followed_by(form.columns)
    signs = np.where(both_sides.lower > -np.inf, 1.0, -1.0)
    signs[(multipliers < 0) & (both_sides.upper < np.inf)] = -1.0
    limits = one_sided(both_sides, signs, np.zeros(len(signs), bool))
    is_two_sided = both_sides.is_linear & np.isfinite(both_sides.upper - both_sides.lower)
    turned = np.flatnonzero(is_two_sided & weighting.may_turn)

    # The present certificate gets a weighted size that shows t to be at least 1.
    room = _room(system, limits, signs, multipliers, weighting, random)
    gain = sum(use.terms.sum() for use in uses)
    room *= gain / (room * multipliers).sum()

    other_sides = one_sided(both_sides, -signs, np.zeros(len(signs), bool))
    with_room = _with_room(form, limits, other_sides, turned, room)
    start = None if weighting.may_turn else (None, system.y / gain)
    result = solves.run(with_room, tol=_TOLERANCE, max_iter=max_iter, start=start)
    if result.status is not Status.OPTIMAL and not result.status.is_cut_short:
        return None

    y = result.y[:count] + np.bincount(turned, result.y[count:], len(room))[:count]
    shares = abs(sum_over_cones(form.rows, room[:count] * y))
    cleaned = np.where(shares > _FADED * shares.max(), y, 0.0)
    return proved_part(system, cleaned, solves, is_quick=True) or proved_part(system, y, solves)


def _room(
    system: Subsystem,
    limits: Domain,
    signs: Floats,
    multipliers: Floats,
    weighting: Weighting,
    random: np.random.Generator,
) -> Floats:
    """Returns what t = 1 adds to each row's activity and each column: a step into its set."""
    units, is_constraint = system.rotated.units, constraints_of(limits)
    scale = np.concatenate([units.rows, units.x])
    inward = np.where(limits.is_linear, signs * scale * is_constraint, cone_centres(limits, scale))

    sizes = abs(sum_over_cones(limits, inward * multipliers))
    sizes += weighting.softness * sizes[is_constraint & (sizes > 0)].mean()
    logs = is_constraint * random.uniform(0, weighting.spread, len(limits))
    room: Floats = inward * np.exp(sum_over_cones(limits, logs)) / sizes
    return room


def _with_room(
    form: StandardForm, limits: Domain, other_sides: Domain, turned: Integers, room: Floats
) -> StandardForm:
    """Builds the problem of the least t for which the sides, given room t, can hold.

    The other variables are x + t * room, so that bounds stay bounds.

    The other side of each `turned` row or column is a row of its own, at the end.
    """
    count, width = form.shape
    rows = Domain(limits.lower[:count], limits.upper[:count], form.rows.cones)
    rows = rows.followed_by(Domain(other_sides.lower[turned], other_sides.upper[turned]))
    columns = Domain(limits.lower[count:], limits.upper[count:], form.columns.cones)
    columns = columns.followed_by(Domain(np.zeros(1), np.full(1, np.inf)))

    matrix = stack_rows([form.G, stack_rows([form.G, sp.eye_array(width)])[turned]])
    of_t = np.append(room[:count], -room[turned]) - matrix @ room[count:]
    matrix = sp.hstack([matrix, sp.csr_array(of_t[:, None])], format="csr")
    return StandardForm(np.append(np.zeros(width), 1.0), matrix, rows, columns)
