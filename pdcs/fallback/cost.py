"""What Clarabel would take to solve a problem, from the pattern of its linear systems.

Work is counted as for PDHG, in what one nonzero of G adds to a step: under a nanosecond. The rates
are fitted to runs on the public sets. Nine in ten of those are predicted within a factor of three.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdcs.cones.kind import Kind
from pdcs.problem.fill import Fill, Pattern, count_fill
from pdcs.problem.standard_form import Domain, StandardForm


class _Rates(NamedTuple):
    """The coefficients of a linear model of a whole solve's work, or of its bytes."""

    to_start: float
    per_row: float  # of the linear system
    per_entry: float  # of the system
    per_factor_entry: float
    per_flop: float  # of one factorisation


LEAST_WORK = 4e6  # to state any problem for Clarabel
_WORK = _Rates(LEAST_WORK, 8000, 1000, 2000, 3)  # with the 22 iterations of a typical solve
_BYTES = _Rates(0, 800, 200, 30, 0)
_WORK_AN_ANALYSIS_STEP = 10.0
_LARGEST_PATTERN = 2**31 - 1  # the analysis has 32-bit indices
_LARGEST_DENSE_CONE = 4  # Clarabel keeps larger second-order and power cones sparse


class Cost(NamedTuple):
    work: float
    bytes: float
    is_complete: bool  # if not, these are lower bounds


def least_cost(form: StandardForm) -> Cost:
    """Returns a lower bound on the cost from counts alone, as if the factor had no fill."""
    return _cost(form, Fill(0.0, 0.0, is_complete=False))


def analysed_cost(
    form: StandardForm, most_work: float, poll: Callable[[], None] | None = None
) -> Cost:
    """Estimates the cost by a symbolic factorisation, which itself stops after `most_work`."""
    (m, n), cones = form.shape, form.columns.followed_by(form.rows).cones
    if max(form.G.nnz, 2 * (m + n)) > _LARGEST_PATTERN:
        return Cost(np.inf, np.inf, is_complete=True)

    # The nodes are the variables, the rows, and one for each cone: a clique, if it is dense.
    is_dense = cones.is_kind(Kind.SEMIDEFINITE) | (cones.sizes <= _LARGEST_DENSE_CONE)
    cones = cones.subset(np.argsort(is_dense, kind="stable"))
    patterns = [
        Pattern(form.G.indptr, form.G.indices, n),
        Pattern(cones.starts, cones.members, n + m),
    ]
    if form.Q is not None:
        patterns.append(Pattern(form.Q.indptr, form.Q.indices, 0))

    most_steps = most_work / _WORK_AN_ANALYSIS_STEP
    return _cost(
        form, count_fill(patterns, n + m + len(cones), int(is_dense.sum()), most_steps, poll)
    )


def _cost(form: StandardForm, fill: Fill) -> Cost:
    domains = form.rows, form.columns
    rows = len(form.c) + sum(map(_conic_rows, domains))
    entries = form.G.nnz + (0 if form.Q is None else form.Q.nnz / 2)
    for cones in (domain.cones for domain in domains):
        sizes = cones.sizes[cones.is_kind(Kind.SEMIDEFINITE)].astype(float)
        entries += sizes @ sizes / 2

    counts = 1, rows, entries, max(fill.entries, entries), fill.flops
    return Cost(float(np.dot(_WORK, counts)), float(np.dot(_BYTES, counts)), fill.is_complete)


def _conic_rows(domain: Domain) -> int:
    """Counts Clarabel's rows: one for each finite side, each equality and each member of a cone."""
    is_ranged = np.isfinite(domain.upper - domain.lower) & (domain.lower < domain.upper)
    return int(np.count_nonzero(~domain.is_free | ~domain.is_linear) + np.count_nonzero(is_ranged))
