"""Large offsets: values or costs of which only the last digits decide the answer."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from pdcs.advice.hazard import Findings, Hazard, worst_of
from pdcs.advice.sample import Sample
from pdcs.arrays import Floats
from pdcs.problem.standard_form import StandardForm

_LARGE = 1e4  # the judge lets a row miss by 1e-4 of its terms, at the default tolerance
_ROUNDING = 1e12  # a difference this far under its terms is a rounded 0
_FIT_STEPS = 100  # of LSQR, each two products
_FITTED = (2, 5)  # LSQR's codes for having reached a residual that is least, and not 0


def value_offsets(form: StandardForm, sample: Sample) -> Findings:
    """Rows that are a small difference of terms which their bounds keep large, as Unix times."""
    lower, upper = form.columns.lower[sample.columns], form.columns.upper[sample.columns]
    nearest = np.clip(0.0, lower, upper)  # to the origin
    offsets = np.where(lower < upper, nearest, 0.0)  # a fixed variable is only data
    terms = abs(sample.matrix) @ abs(offsets)

    activity = sample.matrix @ nearest
    sides = form.rows.lower[sample.rows], form.rows.upper[sample.rows]
    differences = np.minimum(*(abs(side - activity) for side in sides))
    ratios = _ratios(terms, differences) * sample.linear_rows(form)

    def hazard_at(row: int) -> Hazard:
        entries = sample.matrix[[row]]
        column = entries.indices[abs(entries.data * offsets[entries.indices]).argmax()]
        text = (
            f"{{0}} lies beyond {offsets[column]:.3g}, and {{1}} turns on a difference of"
            f" {differences[row]:.3g} between terms of {terms[row]:.3g}"
        )
        places = [("column", int(sample.columns[column])), ("row", int(sample.rows[row]))]
        return Hazard("large_offset", places, ratios[row], text)

    return worst_of(ratios, _LARGE, hazard_at)


def cost_offsets(form: StandardForm, sample: Sample) -> Findings:
    """Costs that are mostly a sum of equations, which adds the same to every feasible point."""
    equations = sample.matrix[form.rows.is_equality[sample.rows]]
    costs = form.c[sample.columns]
    if not (equations.nnz and costs.any()):
        return Findings(0, [])

    equations = (
        sp.diags_array(1 / np.maximum(sp.linalg.norm(equations, axis=1), 1e-300)) @ equations
    )
    prices, ending, *_ = lsqr(equations.T, costs, atol=1e-12, btol=1e-12, iter_lim=_FIT_STEPS)
    margins = costs - equations.T @ prices
    ratios = _ratios(abs(costs), abs(margins))
    if ending not in _FITTED or np.median(ratios[costs != 0]) < _LARGE:
        return Findings(0, [])

    def hazard_at(column: int) -> Hazard:
        text = (
            f"{{0}} costs {costs[column]:.9g}, and the equations cancel all but"
            f" {margins[column]:.2g} of that"
        )
        places = [("column", int(sample.columns[column]))]
        return Hazard("cost_offset", places, ratios[column], text)

    return worst_of(ratios, _LARGE, hazard_at)


def _ratios(terms: Floats, differences: Floats) -> Floats:
    """Returns 0 where the difference is nothing but rounding."""
    ratios = terms / differences
    return np.where(ratios < _ROUNDING, ratios, 0.0)
