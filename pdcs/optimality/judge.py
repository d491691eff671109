"""The judge, which decides whether a point is optimal for the original problem.

A point is optimal if its three normwise errors pass, and so do its componentwise errors, which no
change of units can sway. Those are backward errors, as Oettli and Prager's: every row and every
column must hold after a small move in proportion to its own terms.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Floats, Integers, finite_or_zero
from pdcs.optimality.errors import FLOOR, Allowances, DataSizes, Errors, Objectives, Terms, Triple
from pdcs.optimality.rotated_problem import RotatedProblem
from pdcs.optimality.sets import ConvexSet, SizesAt, active_sides
from pdcs.problem.standard_form import REACH, Domain, StandardForm
from pdcs.problem.units import Units, natural_units
from pdcs.settings.options import Settings


@dataclass(frozen=True)
class Assessment:
    x: Floats
    y: Floats
    activity: Floats
    reduced_costs: Floats
    row_violations: Floats
    column_violations: Floats
    bounds: Domain  # without those that lie far beyond all of x
    objectives: Objectives
    errors: Errors


class BackwardErrors(NamedTuple):
    """The componentwise errors of each row, each column and the objective, over their own sizes."""

    rows: Floats
    columns: Floats
    gap: float


class Judge:
    def __init__(self, form: StandardForm) -> None:
        self.form = form
        self._rows, self._columns = form.rows.sharing, form.columns.sharing
        largest_side = self._rows.largest(form.rows.side_sizes)
        self.sizes = DataSizes(form.constant, largest_side, self._columns.largest(form.c))

    @cached_property
    def rotated(self) -> RotatedProblem:
        return RotatedProblem(self.form)

    @cached_property
    def _sets(self) -> tuple[ConvexSet, ConvexSet]:
        """The sets for Gx and for the reduced costs, with the cones as written, not rotated."""
        if self.rotated.form is self.form:
            return self.rotated.of_activity, self.rotated.of_reduced_costs
        return ConvexSet.of(self.form.rows), ConvexSet.of_multipliers(self.form.columns)

    def crossed_bound(self) -> tuple[str, int] | None:
        for name, domain in (("column", self.form.columns), ("row", self.form.rows)):
            own = map(domain.sharing.coordinate, np.flatnonzero(domain.lower > domain.upper)[:1])
            if firsts := [*chain(*domain.sharing.each(list(own)))]:
                return name, min(firsts)
        return None

    def accepts(self, point: Assessment, settings: Settings) -> bool:
        passes_normwise = max(point.errors.in_tolerances(settings)) <= 1  # cheap, so it goes first
        return passes_normwise and max(self.in_tolerances(point, settings)) <= 1

    def in_tolerances(
        self, point: Assessment, settings: Settings, may_be_rough: bool = False
    ) -> Triple:
        """Returns the primal, dual and gap errors, each the worse of normwise and componentwise.

        Rough floors are quick to find on a large problem, and must never accept a point.
        """
        normwise = point.errors.in_tolerances(settings)
        if not settings.use_row_check or max(normwise) == np.inf:
            return normwise

        allowances = Allowances.of(settings)
        rows, columns, gap = self.backward_errors(point, allowances, may_be_rough)
        errors = Triple(self._rows.largest(rows), self._columns.largest(columns), gap)
        return normwise.at_least(allowances.in_tolerances(errors))

    def assess(self, x: Floats, y: Floats) -> Assessment:
        """Projects x and y on their sets, and measures the normwise errors there."""
        form, (of_activity, of_reduced_costs) = self.form, self._sets
        rows, columns = self._rows, self._columns
        x, y = self.rotated.projected(x, y)

        activity = form.activity(x)
        largest_activity, row_violations = rows.largest(activity), of_activity.distances(activity)
        sides = active_sides(form.rows, y)
        if self.sizes.sides > REACH * largest_activity:
            is_far = (abs(sides) > REACH * largest_activity) & (row_violations == 0)
            y[is_far & form.rows.is_linear] = 0.0

        reduced_costs, dual_size, quadratic = self._reduced_costs(x, y)
        bounds = form.columns.within(REACH * columns.largest(x))
        if bounds is not form.columns:
            of_reduced_costs = ConvexSet.of_multipliers(bounds)

        of_costs = Terms.of(form.c * x, columns)
        of_sides = Terms.of(sides * y, rows)
        of_bounds = Terms.of(active_sides(bounds, reduced_costs) * reduced_costs, columns)
        primal = of_costs.total + quadratic / 2
        objectives = Objectives(
            primal=primal,
            dual=of_sides.total + of_bounds.total - quadratic / 2,
            lagrangian=primal - rows.dot(activity - sides, y),
            terms=of_costs.size + of_sides.size + of_bounds.size + abs(quadratic),
            constant=form.constant,
        )

        column_violations = of_reduced_costs.distances(reduced_costs)
        errors = Errors.of(
            objectives,
            primal_residual=rows.largest(row_violations),
            primal_size=max(largest_activity, self.sizes.sides),
            dual_residual=columns.largest(column_violations),
            dual_size=dual_size,
        )
        violations = row_violations, column_violations
        vectors = x, y, activity, reduced_costs, *violations
        return Assessment(*vectors, bounds, objectives, errors)

    def _reduced_costs(self, x: Floats, y: Floats) -> tuple[Floats, float, float]:
        """Returns c + Qx - G'y, the largest entry of c, Qx and G'y, and x'Qx."""
        form, largest = self.form, self._columns.largest
        product = form.dual_product(y)
        size, gradient, quadratic = max(largest(product), self.sizes.costs), form.c, 0.0
        if form.Q is not None:
            curvature = form.curvature(x)
            size, gradient = max(size, largest(curvature)), form.c + curvature
            quadratic = self._columns.dot(curvature, x)
        return np.subtract(gradient, product, out=product), size, quadratic

    def backward_errors(
        self, point: Assessment, allowances: Allowances, may_be_rough: bool = False
    ) -> BackwardErrors:
        """Returns the componentwise errors, by a rough fit of units, or a fine one if they fail.

        With no side x has no scale, and with no cost y has none: only normwise errors judge those.
        """
        rotated, form = self.rotated, self.rotated.form
        rough, units = rotated.units, partial(natural_units, form, may_be_rough=may_be_rough)
        is_large = rough.is_rough and not may_be_rough

        x, y = rotated.rotation.reduce(point.x, point.y)
        activity, reduced_costs = point.activity, point.reduced_costs
        if form is not self.form:
            activity, reduced_costs = form.activity(x), form.gradient(x) - form.dual_product(y)

        def errors_of(part: _Part) -> Floats:
            # On a large problem, smaller sizes come first: they spare a product, and the fine fit.
            terms = cache(part.terms)
            for terms_at in (part.least_terms_at, lambda at: terms()[at]) if is_large else ():
                errors = part.errors(allowances, terms_at, rough, floor=0.0)
                if part.allowed.sharing.largest(errors) <= allowances.row:
                    return errors
                del errors  # free its memory for the fit
            return part.errors(allowances, terms().take, units(), FLOOR)

        rows = errors_of(_rows_of(form, rotated.of_activity, x, activity))
        rows *= rough.has_sides

        allowed = rotated.of_reduced_costs
        if point.bounds is not self.form.columns:
            allowed = ConvexSet.of_multipliers(replace(point.bounds, cones=form.columns.cones))
        columns = errors_of(_columns_of(form, allowed, x, y, reduced_costs))
        columns *= rough.has_costs

        gap = point.objectives.backward_error(0.0, allowances)
        if not gap <= allowances.gap:
            gap = point.objectives.backward_error(units().objective, allowances)
            gap = gap if units().has_sides and units().has_costs else 0.0
        return BackwardErrors(rows, columns, gap)


class _Part(NamedTuple):
    """The rows or the columns of a point, with what their own sizes are made of."""

    are_rows: bool
    allowed: ConvexSet
    values: Floats
    data_at: SizesAt  # the magnitudes of the sides, or of the costs
    terms: Callable[[], Floats]  # each one's sum of magnitudes, which takes a pass over the matrix
    least_terms_at: SizesAt  # the magnitude of their sum, which is no larger

    def errors(
        self, allowances: Allowances, terms_at: SizesAt, units: Units, floor: float
    ) -> Floats:
        def sizes_at(at: Integers) -> Floats:
            natural = units.objective / (units.y if self.are_rows else units.x)[at]
            return allowances.own_sizes(self.data_at(at), terms_at(at), natural, floor)

        return self.allowed.backward_errors(self.values, sizes_at, allowances.row)


def _rows_of(form: StandardForm, allowed: ConvexSet, x: Floats, activity: Floats) -> _Part:
    def sides_at(at: Integers) -> Floats:
        lower, upper = form.rows.lower[at], form.rows.upper[at]
        return abs(finite_or_zero(np.where(activity[at] < lower, lower, upper)))

    terms = partial(form.row_term_sizes, x)
    return _Part(True, allowed, activity, sides_at, terms, lambda at: abs(activity[at]))


def _columns_of(
    form: StandardForm, allowed: ConvexSet, x: Floats, y: Floats, reduced: Floats
) -> _Part:
    def terms() -> Floats:
        of_rows = form.column_term_sizes(y)
        return of_rows if form.Q is None else of_rows + form.curvature_term_sizes(x)

    c = form.c
    return _Part(
        False, allowed, reduced, lambda at: abs(c[at]), terms, lambda at: abs(reduced[at] - c[at])
    )
