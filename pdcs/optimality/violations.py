"""Which error keeps a point from being optimal, and its worst rows, columns or cones."""

import math
from bisect import bisect_left
from itertools import chain
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Floats
from pdcs.cones.kind import Kind
from pdcs.optimality.errors import Allowances
from pdcs.optimality.judge import Assessment, Judge
from pdcs.optimality.sets import active_sides
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.result import Holder, Violation
from pdcs.settings.options import Settings

_ERRORS = ("primal_residual", "dual_residual", "gap")  # a result's names, in a Triple's order
_SHOWN = 3
_BULK = 0.9  # the gap is blamed on the fewest terms that make up this share of all
_INFINITY = 0x7FF << 52  # the bits of the double +inf


class WorstError(NamedTuple):
    error: str
    tolerances: float
    holders: list[Holder]  # the worst violations
    holder_count: int


class _Sizes(NamedTuple):
    """Each row's or column's part in an error. A cone's part stands at its first member."""

    kind: str
    domain: Domain
    values: Floats

    @staticmethod
    def of(kind: str, domain: Domain, values: Floats, fold: np.ufunc) -> "_Sizes":
        cones, sharing, sizes = domain.cones, domain.sharing, values.copy()
        of_cones = sharing.across(fold, cones.per_cone(fold, values[cones.members]))
        if sharing.is_guest:
            of_cones[len(cones) - len(sharing.spans) :] = 0.0

        sizes[cones.members] = 0.0
        sizes[cones.members[cones.starts[:-1]]] = of_cones
        return _Sizes(kind, domain, np.abs(sizes, out=sizes))

    def leading(self, count: int) -> list[tuple[float, Holder]]:
        """Returns the `count` largest parts from each rank's block, in order of index."""
        own = [(self.values[place], self._holder(place)) for place in _leading(self.values, count)]
        return sorted(chain(*self.domain.sharing.each(own)), key=lambda each: each[1].index)

    def _holder(self, place: int) -> Holder:
        cones, index = self.domain.cones, self.domain.sharing.coordinate(place)
        kinds = cones.kinds[cones.members[cones.starts[:-1]] == place]
        cone = Kind(kinds[0]).label if len(kinds) else None
        return Holder(self.kind, index, f"{self.kind} {index}", cone)


def worst_error(judge: Judge, point: Assessment, settings: Settings) -> WorstError:
    errors = judge.in_tolerances(point, settings, may_be_rough=True)
    tolerances = max(errors)
    worst = errors.index(tolerances)
    error, form = _ERRORS[worst], judge.form
    if tolerances <= 1:  # the point passes, but is not yet confirmed
        return WorstError(_ERRORS[errors.dual > errors.primal], tolerances, [], 0)

    # A residual is traced by its normwise or its componentwise error, whichever is worse.
    violations = point.row_violations, point.column_violations
    if error != "gap" and tolerances > point.errors.in_tolerances(settings)[worst]:
        violations = judge.backward_errors(point, Allowances.of(settings), may_be_rough=True)[:2]

    if error == "gap":
        of_rows, of_columns = _gap_terms(form, point)
        parts = [
            _Sizes.of("row", form.rows, of_rows, np.add),
            _Sizes.of("column", form.columns, of_columns, np.add),
        ]
        count = _fewest_for_bulk(parts)
    else:
        kind, domain = ("column", form.columns) if worst else ("row", form.rows)
        parts = [_Sizes.of(kind, domain, violations[worst], np.maximum)]
        sizes, sharing = parts[0].values, domain.sharing
        count = sharing.count_nonzero(sizes > sharing.largest(sizes) / tolerances)

    shown = min(count, _SHOWN)
    found = sorted(chain(*(part.leading(shown) for part in parts)), key=lambda each: -each[0])
    return WorstError(error, tolerances, [holder for _, holder in found[:shown]], count)


def largest_violation(judge: Judge, point: Assessment) -> Violation | None:
    """Returns the row or cone that is missed by most. A point always keeps its bounds."""
    if not (amount := point.errors.absolute.primal) > 0:
        return None
    sizes = _Sizes.of("row", judge.form.rows, point.row_violations, np.maximum)
    return Violation(max(sizes.leading(1), key=lambda each: each[0])[1], amount)


def _gap_terms(form: StandardForm, point: Assessment) -> tuple[Floats, Floats]:
    """Returns the gap's terms: each multiplier times the distance from its active side."""
    bounds = active_sides(point.bounds, point.reduced_costs)
    slack = point.activity - active_sides(form.rows, point.y)
    return point.y * slack, point.reduced_costs * (point.x - bounds)


def _fewest_for_bulk(parts: list[_Sizes]) -> int:
    """Counts the fewest terms that make up `_BULK` of the sum, by bisection, as no rank has all."""
    blocks = []
    for _, domain, values in parts:
        if not domain.sharing.copies.rank:
            negated = np.sort(-values[values > 0])
            blocks.append((negated, np.append(0.0, -negated.cumsum())))

    def at_least(size: float) -> Floats:
        """Returns the number and the sum of the terms of at least this size."""
        found = np.zeros(2)
        for negated, sums in blocks:
            count = negated.searchsorted(-size, "right")
            found += count, sums[count]
        return np.asarray(parts[0].domain.sharing.total(found))

    goal = _BULK * at_least(0.0)[1]
    if not 0 < goal < math.inf:
        return int(goal > 0)

    # Positive doubles rise as their bits do.
    bits = bisect_left(range(_INFINITY), True, key=lambda bits: at_least(_double(bits))[1] < goal)
    count, total = at_least(_double(bits))
    return int(count + math.ceil((goal - total) / _double(bits - 1)))


def _double(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


def _leading(sizes: Floats, count: int) -> list[int]:
    """Returns the indices of the `count` largest sizes, with no sort and no copy."""
    taken: dict[int, float] = {}
    for _ in range(min(count, len(sizes))):
        place = int(sizes.argmax())
        taken[place], sizes[place] = sizes[place], -np.inf
    sizes[list(taken)] = list(taken.values())
    return list(taken)
