"""A certificate that uses fewer constraints, by reweighted l1 minimisation.

Among the certificates of a given gain, the one of least weighted size is a vertex, and so uses few
constraints. It is the dual of this problem: give every constraint t times its weight of room, and
minimise t. Weights of 1 / multiplier then favour dropping the constraints that matter least.
"""

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats
from pdcs.conflicts.interior import cone_centres, sum_over_cones
from pdcs.conflicts.proving import proved_part
from pdcs.conflicts.solves import Solves
from pdcs.conflicts.support import Subsystem, constraints_of, one_sided, uses_of
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.status import Status

_TOLERANCE = 1e-7  # finer than the noise that `proved_part` drops
_SPREAD = 0.2  # of random weights, which part the certificates that symmetry makes equally small
_FADED = 1e-5  # a constraint's weighted multiplier, against the largest, that counts as zero


def sparser(
    part: Subsystem, solves: Solves, softness: float, max_iter: int, random: np.random.Generator
) -> Subsystem | None:
    """Returns a proved part of the subsystem, or None if the solve did not give one.

    A multiplier counts as its own size plus `softness` times the mean size, in natural units.
    """
    form, units, count = part.form, part.balanced.units, len(part.y)
    multipliers = np.concatenate([use.multipliers for use in uses_of(form, part.y)])
    limits = form.rows.followed_by(form.columns)
    limits = one_sided(limits, multipliers, np.zeros(len(limits), bool))
    is_constraint = constraints_of(limits)

    inward = np.where(limits.is_linear, np.sign(multipliers) * is_constraint, cone_centres(limits))
    inward /= np.concatenate([units.y, units.columns])
    sizes = sum_over_cones(limits, inward * multipliers)
    sizes += softness * sizes[is_constraint].mean()
    jitter = sum_over_cones(limits, is_constraint * random.uniform(0, _SPREAD, len(limits)))
    room = inward * (1 + jitter) / np.where(sizes > 0, sizes, 1.0)

    # So that the present certificate has a weighted size of 1, and shows that t is at least 1.
    gain = sum(use.terms.sum() for use in uses_of(form, part.y))
    room *= gain / (room * multipliers).sum()
    result = solves.run(_with_room(form, limits, room), tol=_TOLERANCE, max_iter=max_iter)
    if result.status is not Status.OPTIMAL and not result.status.is_cut_short:
        return None

    shares = sum_over_cones(form.rows, room[:count] * result.y)
    cleaned = np.where(shares > _FADED * shares.max(), result.y, 0.0)
    return proved_part(part, cleaned, solves.effort) or proved_part(part, result.y, solves.effort)


def _with_room(form: StandardForm, limits: Domain, room: Floats) -> StandardForm:
    """Minimise t. The other variables are x + t * room, so that bounds stay bounds."""
    count = len(form.rows)
    rows = Domain(limits.lower[:count], limits.upper[:count], form.rows.cones)
    columns = Domain(limits.lower[count:], limits.upper[count:], form.columns.cones)

    of_t = room[:count] - form.activity(room[count:])
    matrix = sp.hstack([form.G, sp.csr_array(of_t[:, None])], format="csr")
    t = Domain(np.zeros(1), np.full(1, np.inf))
    return StandardForm(np.append(np.zeros(len(form.c)), 1.0), matrix, rows, columns.followed_by(t))
