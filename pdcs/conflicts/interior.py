"""The direction in which a cone gives room."""

import numpy as np

from pdcs.arrays import Floats
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_row_and_column
from pdcs.problem.standard_form import Domain


def cone_centres(domain: Domain, scale: Floats) -> Floats:
    """Returns a point strictly inside each cone, of about this positive scale, and 0 elsewhere."""
    cones, ranks = domain.cones, domain.cones.ranks
    row, column = triangle_row_and_column(ranks)
    is_diagonal = cones.is_kind(Kind.SEMIDEFINITE)[cones.owners] & (row == column)
    is_head = ranks < cones.head_counts[cones.owners]

    centres = np.zeros(len(domain))
    centres[cones.members] = scale[cones.members] * (is_diagonal | is_head)

    r, s, t = cones.subset(cones.is_kind(Kind.EXPONENTIAL)).members.reshape(-1, 3).T
    centres[r] = scale[s] * (np.log(scale[t] / scale[s]) - 1)
    centres[s], centres[t] = scale[s], scale[t]

    u, v, w = cones.subset(cones.is_kind(Kind.DUAL_EXPONENTIAL)).members.reshape(-1, 3).T
    centres[v] = scale[u] * np.log(scale[u] / scale[w])
    centres[u], centres[w] = -scale[u], scale[w]
    return centres


def sum_over_cones(domain: Domain, values: Floats) -> Floats:
    """Gives each member of a cone the sum of the cone's values. The others keep their own."""
    leaders = domain.cones.leaders(len(domain))
    return np.bincount(leaders, values, len(domain)).astype(float)[leaders]
