"""The direction in which a constraint gives room."""

import numpy as np

from pdcs.arrays import Floats
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_row_and_column
from pdcs.problem.standard_form import Domain


def cone_centres(domain: Domain) -> Floats:
    """Returns a vector that lies strictly inside each cone and its dual, and is 0 elsewhere."""
    cones, ranks = domain.cones, domain.cones.ranks
    row, column = triangle_row_and_column(ranks)
    is_semidefinite = cones.is_kind(Kind.SEMIDEFINITE)[cones.owners]
    is_exponential = cones.is_kind(Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL)[cones.owners]

    centres = np.zeros(len(domain))
    centres[cones.members] = np.select(
        [is_semidefinite, is_exponential],
        [row == column, np.where(ranks == 0, -1.0, 1.0)],
        ranks < cones.head_counts[cones.owners],
    )
    return centres


def sum_over_cones(domain: Domain, values: Floats) -> Floats:
    """Gives each member of a cone the sum of the cone's values. The others keep their own."""
    leaders = domain.cones.leaders(len(domain))
    return np.bincount(leaders, values, len(domain)).astype(float)[leaders]
