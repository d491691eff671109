"""Lower and upper bounds, or sides, that only rounding has crossed."""

from dataclasses import replace

import numpy as np

from pdcs.arrays import Floats
from pdcs.problem.standard_form import NOISE, Domain, StandardForm
from pdcs.problem.units import natural_units


def uncrossed(form: StandardForm) -> StandardForm:
    """Closes each interval whose ends cross by no more than rounding. Others stay crossed."""
    rows, columns = form.rows, form.columns
    if not any((domain.lower > domain.upper).any() for domain in (rows, columns)):
        return form

    # An end that should be 0 says nothing of its scale, so that comes from the other data.
    units = natural_units(replace(form, rows=_opened(rows), columns=_opened(columns)))
    row_sizes, column_sizes = units.rows * units.has_sides, units.x * units.has_sides
    return replace(form, rows=_closed(rows, row_sizes), columns=_closed(columns, column_sizes))


def _opened(domain: Domain) -> Domain:
    is_crossed = domain.lower > domain.upper
    lower = np.where(is_crossed, -np.inf, domain.lower)
    return Domain(lower, np.where(is_crossed, np.inf, domain.upper), domain.cones)


def _closed(domain: Domain, natural_sizes: Floats) -> Domain:
    lower, upper = domain.lower, domain.upper
    nearer_zero = np.where(abs(lower) < abs(upper), lower, upper)
    is_noise = (lower > upper) & (lower <= upper + NOISE * (abs(nearer_zero) + natural_sizes))
    lower, upper = (np.where(is_noise, nearer_zero, end) for end in (lower, upper))
    return Domain(lower, upper, domain.cones)
