"""The sides, bounds and cones that a certificate of infeasibility uses."""

from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats
from pdcs.optimality.certificates import SURE
from pdcs.optimality.sets import active_sides
from pdcs.problem.standard_form import Domain, StandardForm


class Use(NamedTuple):
    """A certificate's use of the rows, or of the columns. A cone stands at its first member."""

    is_used: Flags
    multipliers: Floats
    terms: Floats  # each multiplier times its side; those of rows and columns sum to the gain


def uses_of(form: StandardForm, y: Floats) -> tuple[Use, Use]:
    """Returns the use of the rows, and that of the columns' bounds and cones."""
    reduced_costs = -form.dual_product(y)
    reduced_costs[abs(reduced_costs) <= SURE * form.column_term_sizes(y)] = 0.0  # rounding
    return _use_of(form.rows, y), _use_of(form.columns, reduced_costs)


def _use_of(domain: Domain, multipliers: Floats) -> Use:
    is_used = np.where(multipliers > 0, domain.lower > -np.inf, domain.upper < np.inf)
    is_used = (is_used | ~domain.is_linear) & (multipliers != 0)
    terms = active_sides(domain, multipliers) * multipliers

    leaders, length = domain.cones.leaders(len(domain)), len(domain)
    is_used = np.bincount(leaders, is_used, length) > 0
    return Use(is_used, multipliers, np.bincount(leaders, terms, length).astype(float))
