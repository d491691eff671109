"""A problem restated in its natural units, for a solver that has only a norm-based scaling."""

import scipy.sparse as sp

from pdcs.arrays import Floats
from pdcs.cones.kind import Kind
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.problem.units import natural_units


def in_natural_units(form: StandardForm) -> tuple[StandardForm, Floats, Floats]:
    """Returns that problem, and the factors that take its x and its y back."""
    units = natural_units(form, may_be_rough=True)
    of_x, of_y = _keeping_cones(units.x, form.columns), _keeping_cones(units.y, form.rows)
    of_rows, of_costs = of_y / units.objective, of_x / units.objective

    scaled = StandardForm(
        c=of_costs * form.c,
        G=sp.csr_array(form.G * of_x * of_rows[:, None]),
        rows=Domain(form.rows.lower * of_rows, form.rows.upper * of_rows, form.rows.cones),
        columns=Domain(form.columns.lower / of_x, form.columns.upper / of_x, form.columns.cones),
        Q=None if form.Q is None else sp.csr_array(form.Q * of_x * of_costs[:, None]),
    )
    return scaled, of_x, of_y


def _keeping_cones(factors: Floats, domain: Domain) -> Floats:
    """Gives each exponential cone one factor for all its coordinates, which keeps its shape."""
    cones = domain.cones.subset(domain.cones.is_kind(Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL))
    return factors[cones.leaders(len(domain))]
