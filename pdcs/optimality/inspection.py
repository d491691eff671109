"""The judge's findings on a point or a ray from elsewhere, figure by figure, for `pdcs check`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdcs.arrays import Floats, largest
from pdcs.cones.table import ConeTable
from pdcs.optimality.certificates import (
    LOOSEST_TOLERANCE,
    SURE,
    Certificate,
    Effort,
    infeasibility_certificate,
    unboundedness_certificate,
)
from pdcs.optimality.errors import Allowances, Triple
from pdcs.optimality.judge import Assessment, Judge
from pdcs.optimality.sets import ConvexSet
from pdcs.problem.statement import Problem
from pdcs.settings.options import Settings

Report: TypeAlias = dict[str, Any]
Label: TypeAlias = Callable[[int], str]

_WORST_SHOWN, _WORST_SEARCHED = 3, 100  # enough to fit a line, and to get past a long cone


class _Figure(NamedTuple):
    value: float
    limit: float


class Inspection:
    def __init__(
        self, problem: Problem, settings: Settings, of_row: Label, of_column: Label
    ) -> None:
        self._judge = Judge(problem._form)
        self._sign = problem._sign
        self._problem = problem
        self._settings = settings
        self._labels = {"row": of_row, "column": of_column}

        tolerance = min(settings.tol, LOOSEST_TOLERANCE)
        self._effort = Effort(tolerance, roughest=tolerance)

    def of_point(self, x: Floats, y: Floats | None) -> Report:
        """Reports on a point's optimality, or without y only on its feasibility."""
        judge, form, tolerance = self._judge, self._judge.form, self._settings.tol
        duals = np.zeros(len(form.rows)) if y is None else self._sign * y
        point = judge.assess(x, duals)
        if y is not None:
            self._problem._require_harmless_repairs(point.x, point.reduced_costs)
        errors, units = point.errors, judge.rotated.units

        # An error that passes by either tolerance has no further limit.
        passes = errors.in_tolerances(self._settings)
        limits = Triple(*(math.inf if each <= 1 else 0.0 for each in passes))

        allowances = Allowances.of(self._settings)
        backward = judge.backward_errors(point, allowances)
        outside_x = _departures(x, point.x, form.columns.cones, units.x)
        outside_x[form.columns.lower > form.columns.upper] = np.inf

        def worst(kind: str, violations: Floats, backward_errors: Floats) -> list[Report]:
            """Ranks by componentwise error if that fails, since large rows may mask small ones."""
            fails = self._settings.use_row_check and largest(backward_errors) > allowances.row
            return self._worst(kind, backward_errors if fails else violations)

        report = {
            "checked": "feasibility" if y is None else "optimality",
            "objective": self._sign * errors.objective,
            "largest_violation": self._largest_violation(x, point),
            "worst_rows": worst("row", point.row_violations, backward.rows),
            "worst_bounds": self._worst("column", outside_x),
        }
        figures = {
            "primal_residual": _Figure(errors.relative.primal, limits.primal),
            "bound_violation": _Figure(largest(outside_x), tolerance),
        }
        componentwise = {"row_check": _Figure(largest(backward.rows), allowances.row)}

        if y is not None:
            outside_y = _departures(duals, point.y, form.rows.cones, units.y)
            report["dual_objective"] = self._sign * errors.dual_objective
            report["worst_columns"] = worst("column", point.column_violations, backward.columns)
            report["worst_duals"] = self._worst("row", outside_y)
            figures["dual_residual"] = _Figure(errors.relative.dual, limits.dual)
            figures["gap"] = _Figure(errors.relative.gap, limits.gap)
            figures["dual_sign_violation"] = _Figure(largest(outside_y), tolerance)
            componentwise["column_check"] = _Figure(largest(backward.columns), allowances.row)
            componentwise["gap_check"] = _Figure(backward.gap, allowances.gap)
        return _concluded(
            report, figures | componentwise if self._settings.use_row_check else figures
        )

    def _largest_violation(self, x: Floats, point: Assessment) -> Report | None:
        """Returns the largest violation of a row or a bound, in the model's own units."""
        found = [
            {
                "kind": kind,
                "index": each["index"],
                "name": each["name"],
                "amount": each["violation"],
            }
            for kind, violations in (("row", point.row_violations), ("column", abs(x - point.x)))
            for each in self._worst(kind, violations)
        ]
        return max(found, key=lambda each: each["amount"], default=None)

    def of_infeasibility(self, y: Floats | None) -> Report:
        judge = self._judge
        report: Report = {"checked": "primal_infeasibility"}
        if crossed := judge.crossed_bound():
            return _concluded(report | {"crossed_bound": self._labels[crossed[0]](crossed[1])}, {})

        y = np.zeros(len(judge.form.rows)) if y is None else y / (largest(y) or 1.0)
        certificate = infeasibility_certificate(judge.rotated, y, self._effort)
        report["worst_columns"] = self._worst("column", certificate.violations)
        return self._of_certificate(
            report, certificate, ConvexSet.of_multipliers(judge.form.rows).distances(y)
        )

    def of_unboundedness(self, x: Floats | None) -> Report:
        judge = self._judge
        x = np.zeros(len(judge.form.c)) if x is None else x / (largest(x) or 1.0)
        certificate = unboundedness_certificate(judge.rotated, x, self._effort)

        report = {
            "checked": "dual_infeasibility",
            "worst_rows": self._worst("row", certificate.violations),
        }
        if certificate.curvatures is not None:
            report["worst_columns"] = self._worst("column", certificate.curvatures)
        return self._of_certificate(
            report, certificate, ConvexSet.of(judge.form.columns).recession_cone.distances(x)
        )

    def _of_certificate(self, report: Report, certificate: Certificate, outside: Floats) -> Report:
        figures = {
            "certificate_error": _Figure(certificate.error, self._effort.tolerance),
            "ray_check": _Figure(certificate.backward_error, SURE),
            "ray_sign_violation": _Figure(largest(outside), self._effort.tolerance),
        }
        return _concluded(report | {"ray_objective": certificate.objective}, figures)

    def _worst(self, kind: str, violations: Floats) -> list[Report]:
        """Lists the worst violations, one per name, as a quadratic row's cone shares its name."""
        by_name: dict[str, Report] = {}
        for index in np.argsort(-violations, kind="stable")[:_WORST_SEARCHED].tolist():
            if violations[index] > 0:
                name = self._labels[kind](index)
                entry = {"index": index, "name": name, "violation": float(violations[index])}
                by_name.setdefault(name, entry)
        return list(by_name.values())[:_WORST_SHOWN]


def _departures(given: Floats, projected: Floats, cones: ConeTable, units: Floats) -> Floats:
    """Returns a vector's distance from its set, relative to each coordinate's or cone's size."""
    sizes = abs(projected) + np.minimum(
        units, 1.0
    )  # the stricter of the componentwise and the normwise floor
    sizes[cones.members] = cones.per_cone(np.maximum, sizes[cones.members])[cones.owners]
    departures: Floats = abs(given - projected) / sizes
    return departures


def _concluded(report: Report, figures: dict[str, _Figure]) -> Report:
    failed = [name for name, figure in figures.items() if not figure.value <= figure.limit]
    values = {name: figure.value for name, figure in figures.items()}
    return {"holds": not failed, **report, **values, "failed": failed}
