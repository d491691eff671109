"""Certificates of infeasibility: rays that pass the componentwise test with no floors at all.

If each row of a ray holds within a share e of its own terms, a solution can still exist where the
terms cancel as closely. So only an e at the level of rounding tells a ray from a huge solution.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats
from pdcs.cones.table import ConeTable
from pdcs.optimality.convergence import CLEARLY, POLISHING_STEPS
from pdcs.optimality.errors import Terms
from pdcs.optimality.farkas import farkas_ray
from pdcs.optimality.polishing import Condition, newton_steps
from pdcs.optimality.rotated_problem import RotatedProblem
from pdcs.optimality.sets import ConvexSet, active_sides
from pdcs.problem.standard_form import NOISE, Domain
from pdcs.sharing import Sharing

LOOSEST_TOLERANCE = 1e-6  # on a certificate's error, whatever the settings
SURE = 1e-12  # the largest backward error of a certificate: the rounding of a long sum

_ROUNDING = 1e-15  # a cone's backward error that counts as none
_CURVATURE = 100.0  # x'Qx is of second order in the ray's error, so it must be this much smaller

# Entries under each of these shares of the largest, in natural units, are dropped in turn.
_NEGLIGIBLE = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)
_UNCANCELLED = 1e-3  # a backward error that marks a row as holding only such entries
_MOST_PRUNINGS = 40  # each drops one layer of neighbours
_WORN_AWAY = 0.01  # the share of its objective at which polishing has left nothing of a ray


class Effort(NamedTuple):
    """How accurate a certificate must be, and how much work may go into finding it."""

    tolerance: float
    polishing_steps: int = POLISHING_STEPS
    should_stop: Callable[[], bool] = lambda: False
    may_solve: bool = True  # whether a small problem may be solved for a ray, if polishing fails
    roughest: float = math.inf  # polishing is skipped if the residual over the objective is larger


@dataclass(frozen=True)
class Certificate:
    ray: Floats
    objective: float  # how much the ray gains; positive if it proves anything
    terms: float  # the sum of the magnitudes of the objective's terms
    violations: Floats  # backward errors: of the columns for a y, of the rows for an x
    residual: float  # the largest violation itself
    backward_error: float  # the largest of `violations` and of the ray's own cones' errors
    curvatures: Floats | None = None  # the backward errors of Qx = 0, for an x

    @staticmethod
    def of(
        ray: Floats, terms: Terms, violations: Floats, sizes: Floats, sharing: Sharing
    ) -> "Certificate":
        residual = sharing.largest(violations * sizes)
        return Certificate(ray, *terms, violations, residual, sharing.largest(violations))

    @property
    def error(self) -> float:
        """The certificate's error: any solution's terms would be 1 / error times the data's."""
        if not CLEARLY * self.terms < self.objective < math.inf:
            return math.inf
        error = self.backward_error * self.terms / self.objective
        return math.inf if math.isnan(error) else error

    def holds(self, tolerance: float) -> bool:
        return self.error <= tolerance and self.backward_error <= SURE


class _RayTest(ABC):
    def __init__(self, problem: RotatedProblem, own_set: ConvexSet, units: Floats) -> None:
        self._problem = problem
        self._own_set = own_set
        self._sharing = own_set.sharing
        self._units = units

    @abstractmethod
    def _measure(self, ray: Floats) -> Certificate:
        """Measures the ray's objective and violations, but not its distance from its own set."""

    @abstractmethod
    def _entries_in(self, violated: Flags) -> Flags:
        """Flags the ray's entries that have a term in a violated linear row or column."""

    @abstractmethod
    def _conditions(self) -> list[Condition]: ...

    def _exact_ray(self) -> Floats | None:
        """Solves for a ray directly, without the iterates, or returns None if that is costly."""
        return None

    def best_certificate(self, ray: Floats, effort: Effort) -> Certificate:
        rough = self._cleaned(ray, effort)
        is_near = rough.error < math.inf and rough.residual <= effort.roughest * rough.objective
        if rough.holds(effort.tolerance) or not is_near or effort.should_stop():
            return rough

        certificate = self._polished(rough, effort)
        if not certificate and effort.may_solve and (exact := self._exact_ray()) is not None:
            certificate = self._cleaned(exact, effort)
            if not certificate.holds(effort.tolerance):
                certificate = (
                    self._polished(certificate, effort)
                    if certificate.error <= effort.tolerance
                    else None
                )
        return certificate or rough

    def _cleaned(self, ray: Floats, effort: Effort) -> Certificate:
        """Returns the best certificate from dropping small entries, the remains of an iterate."""
        ray = self._projected(ray)
        magnitudes = abs(ray) / self._units

        certificates, last_count = [], -1
        for negligible in _NEGLIGIBLE:
            dropped = magnitudes <= negligible * self._sharing.largest(magnitudes)
            if (count := self._sharing.count_nonzero(dropped)) > last_count:
                certificates.append(self._pruned(self._without(ray, dropped)))
                if certificates[-1].holds(effort.tolerance) or effort.should_stop():
                    return certificates[-1]
            last_count = count
        return min(certificates, key=lambda certificate: certificate.error)

    def _polished(self, rough: Certificate, effort: Effort) -> Certificate | None:
        identity = sp.eye_array(len(rough.ray)) * float(not self._sharing.copies.rank)
        conditions = [Condition(identity, self._own_set), *self._conditions()]
        for ray in newton_steps(rough.ray, conditions, effort.polishing_steps, effort.should_stop):
            certificate = self._pruned(self._projected(ray))
            if certificate.holds(effort.tolerance):
                return certificate
            if not certificate.objective > _WORN_AWAY * rough.objective:
                break
        return None

    def _noise(self, ray: Floats, has_scale: bool) -> float:
        """Returns a term that covers data which should be 0, but hold rounding of natural size."""
        natural_terms = self._problem.units.objective * self._sharing.largest(ray / self._units)
        return NOISE / CLEARLY * natural_terms * has_scale

    def _projected(self, ray: Floats) -> Floats:
        size = self._sharing.largest(ray / self._units)
        return self._own_set.projected(ray, lambda: _ROUNDING * size * self._units) if size else ray

    def _without(self, ray: Floats, dropped: Flags) -> Floats:
        for family, _, members in self._own_set.cones.groups:
            dropped[members] = family.vanishing_with(dropped[members])
        return np.where(dropped, 0.0, ray)

    def _pruned(self, ray: Floats) -> Certificate:
        """Drops the entries whose terms do not cancel, for as long as that may help."""
        best = certificate = self._measure_all(ray)
        for _ in range(_MOST_PRUNINGS):
            violated = certificate.violations > _UNCANCELLED
            if certificate.error == math.inf or not self._sharing.any(violated):
                break
            dropped = self._entries_in(violated) & (certificate.ray != 0)
            if not self._sharing.any(dropped):
                break
            certificate = self._measure_all(self._without(certificate.ray, dropped))
            best = min(best, certificate, key=lambda each: each.error)
        return best

    def _measure_all(self, ray: Floats) -> Certificate:
        certificate = self._measure(ray)
        errors = self._own_set.backward_errors(ray, abs(ray).take, _ROUNDING)
        worst = self._sharing.largest(np.append(errors, certificate.backward_error))
        return replace(certificate, backward_error=worst)


class _Infeasibility(_RayTest):
    """y proves that no x is feasible if its dual objective is positive with c dropped."""

    def __init__(self, problem: RotatedProblem, rows: Domain, columns: Domain) -> None:
        """Sets up a test whose certificate may use only these sides and bounds."""
        super().__init__(problem, ConvexSet.of_multipliers(rows), problem.units.y)
        self._rows, self._columns = rows, columns
        self._allowed = ConvexSet.of_multipliers(columns)

    def _measure(self, ray: Floats) -> Certificate:
        form, rows, columns = self._problem.form, self._rows, self._columns
        reduced_costs, sizes = -form.dual_product(ray), form.column_term_sizes(ray)
        violations = self._allowed.backward_errors(reduced_costs, sizes.take, _ROUNDING)

        of_sides = Terms.of(active_sides(rows, ray) * ray, rows.sharing)
        of_bounds = Terms.of(active_sides(columns, reduced_costs) * reduced_costs, columns.sharing)
        size = of_sides.size + of_bounds.size + self._noise(ray, self._problem.units.has_sides)
        terms = Terms(of_sides.total + of_bounds.total, size)
        return Certificate.of(ray, terms, violations, sizes, columns.sharing)

    def _entries_in(self, violated: Flags) -> Flags:
        marks = (violated & self._columns.is_linear).astype(float)
        return self._problem.form.row_term_sizes(marks) > 0

    def _conditions(self) -> list[Condition]:
        return [Condition(-self._problem.form.G.T, self._allowed)]

    def _exact_ray(self) -> Floats | None:
        form = replace(self._problem.form, rows=self._rows, columns=self._columns)
        return farkas_ray(form, self._problem.units)


class _Unboundedness(_RayTest):
    """x proves that no y is feasible if it lowers the objective, keeps the rows and has Qx = 0."""

    def __init__(self, problem: RotatedProblem) -> None:
        super().__init__(problem, problem.of_x.recession_cone, problem.units.x)
        self._allowed = problem.of_activity.recession_cone

    def _measure(self, ray: Floats) -> Certificate:
        form, own = self._problem.form, self._sharing
        sizes = form.row_term_sizes(ray)
        violations = self._allowed.backward_errors(form.activity(ray), sizes.take, _ROUNDING)
        gain, size = Terms.of(-form.c * ray, own)
        terms = Terms(gain, size + self._noise(ray, self._problem.units.has_costs))
        certificate = Certificate.of(ray, terms, violations, sizes, form.rows.sharing)
        if form.Q is None:
            return certificate

        curvature, sizes = form.curvature(ray), form.curvature_term_sizes(ray)
        curvatures = abs(curvature) / np.where(sizes > 0, sizes, 1.0)
        flatness = own.dot(curvature, ray) / (own.dot(sizes, abs(ray)) or 1.0)
        error = max(certificate.backward_error, own.largest(curvatures), _CURVATURE * flatness)
        residual = max(certificate.residual, own.largest(curvature))
        return replace(certificate, residual=residual, backward_error=error, curvatures=curvatures)

    def _entries_in(self, violated: Flags) -> Flags:
        form = self._problem.form
        return form.column_term_sizes((violated & form.rows.is_linear).astype(float)) > 0

    def _conditions(self) -> list[Condition]:
        form = self._problem.form
        conditions = [Condition(form.G, self._allowed)]
        if form.Q is not None:
            origin, no_cones = np.zeros(len(form.c)), ConeTable(sharing=self._sharing)
            conditions.append(Condition(form.Q, ConvexSet(origin, origin, no_cones)))
        return conditions


def infeasibility_certificate(problem: RotatedProblem, y: Floats, effort: Effort) -> Certificate:
    """Makes y a certificate, first without loose sides, which magnify a multiplier's rounding."""
    form, units = problem.form, problem.units
    x, y = problem.rotation.reduce(np.zeros(len(form.c)), y)
    rows = form.rows.within(units.side_limit * units.rows)
    columns = form.columns.within(units.side_limit * units.x)

    certificate = _Infeasibility(problem, rows, columns).best_certificate(y, effort)
    has_loose_sides = rows.sharing.any(rows is not form.rows or columns is not form.columns)
    if has_loose_sides and not certificate.holds(effort.tolerance):
        with_all = _Infeasibility(problem, form.rows, form.columns).best_certificate(y, effort)
        certificate = with_all if with_all.holds(effort.tolerance) else certificate
    return _normalised(
        certificate, problem.rotation.restore(x, certificate.ray, is_ray=True)[1], rows.sharing
    )


def unboundedness_certificate(problem: RotatedProblem, x: Floats, effort: Effort) -> Certificate:
    x, y = problem.rotation.reduce(x, np.zeros(len(problem.form.rows)))
    certificate = _Unboundedness(problem).best_certificate(x, effort)
    ray = problem.rotation.restore(certificate.ray, y, is_ray=True)[0]
    return _normalised(certificate, ray, problem.of_x.sharing)


def _normalised(certificate: Certificate, ray: Floats, sharing: Sharing) -> Certificate:
    """Returns the certificate with this ray in place of its own, scaled to a largest entry of 1."""
    size = sharing.largest(ray)
    size = size if 0 < size < math.inf else 1.0
    return replace(
        certificate,
        ray=ray / size,
        objective=certificate.objective / size,
        terms=certificate.terms / size,
    )
