"""What a ray proves, by the rule for points with no floors at all.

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
from pdcs.problem.standard_form import NOISE, Domain
from pdcs.sharing import Sharing
from pdcs.verdict.balanced import Balanced
from pdcs.verdict.convergence import CLEARLY, POLISHING_STEPS
from pdcs.verdict.errors import Terms
from pdcs.verdict.farkas import farkas_ray
from pdcs.verdict.polishing import Condition, newton_steps
from pdcs.verdict.sets import ConvexSet, active_sides

LOOSEST_TOLERANCE = 1e-6  # on a proof's error, whatever the settings
SURE = 1e-12  # the largest backward error of a proof: the rounding of a long sum

_ROUNDING = 1e-15  # a cone's backward error that counts as none
_CURVATURE = 100.0  # x'Qx is of second order in the ray's error, so it must be this much smaller

# Entries under each of these shares of the largest, in natural units, are dropped in turn.
_NEGLIGIBLE = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)
_UNCANCELLED = 1e-3  # a backward error that marks a row as holding only such entries
_MOST_PRUNINGS = 40  # each drops one layer of neighbours
_WORN_AWAY = 0.01  # the share of its objective at which polishing has left nothing of a ray


class Effort(NamedTuple):
    """How good a proof is wanted, and how long to work for it."""

    tolerance: float
    polishing_steps: int = POLISHING_STEPS
    should_stop: Callable[[], bool] = lambda: False
    may_solve: bool = True  # whether a small problem may be solved for a ray, if polishing fails
    roughest: float = math.inf  # of the largest residual over the objective, for polishing to count


@dataclass(frozen=True)
class Proof:
    ray: Floats
    objective: float  # how much the ray gains; positive if it proves anything
    terms: float  # the sum of the magnitudes in that
    violations: Floats  # backward errors: of the columns for a y, of the rows for an x
    residual: float  # the largest violation itself
    backward_error: float  # the largest of those, and of the ray's own cones
    curvatures: Floats | None = None  # the backward errors of Qx = 0, for an x

    @staticmethod
    def of(
        ray: Floats, terms: Terms, violations: Floats, sizes: Floats, sharing: Sharing
    ) -> "Proof":
        residual = sharing.largest(violations * sizes)
        return Proof(ray, *terms, violations, residual, sharing.largest(violations))

    @property
    def error(self) -> float:
        """The terms of any solution would be 1 / error times the data's."""
        if not CLEARLY * self.terms < self.objective < math.inf:
            return math.inf
        error = self.backward_error * self.terms / self.objective
        return math.inf if math.isnan(error) else error

    def holds(self, tolerance: float) -> bool:
        return self.error <= tolerance and self.backward_error <= SURE


class _RayTest(ABC):
    def __init__(self, problem: Balanced, own_set: ConvexSet, units: Floats) -> None:
        self._problem = problem
        self._own_set = own_set
        self._sharing = own_set.sharing
        self._units = units

    @abstractmethod
    def _measure(self, ray: Floats) -> Proof:
        """Without the ray's own set."""

    @abstractmethod
    def _entries_in(self, violated: Flags) -> Flags:
        """The entries of a ray that have a term in these rows or columns, if those are linear."""

    @abstractmethod
    def _conditions(self) -> list[Condition]: ...

    def _exact_ray(self) -> Floats | None:
        """One that does not rest on the iterates, if that is cheap to find."""
        return None

    def best_proof(self, ray: Floats, effort: Effort) -> Proof:
        rough = self._cleaned(ray, effort)
        is_near = rough.error < math.inf and rough.residual <= effort.roughest * rough.objective
        if rough.holds(effort.tolerance) or not is_near or effort.should_stop():
            return rough

        proof = self._polished(rough, effort)
        if not proof and effort.may_solve and (exact := self._exact_ray()) is not None:
            proof = self._cleaned(exact, effort)
            if not proof.holds(effort.tolerance):
                proof = self._polished(proof, effort) if proof.error <= effort.tolerance else None
        return proof or rough

    def _cleaned(self, ray: Floats, effort: Effort) -> Proof:
        """The ray as it is, or without its smallest entries, which are the rest of an iterate."""
        ray = self._confined(ray)
        magnitudes = abs(ray) / self._units

        proofs, last_count = [], -1
        for negligible in _NEGLIGIBLE:
            dropped = magnitudes <= negligible * self._sharing.largest(magnitudes)
            if (count := self._sharing.count_nonzero(dropped)) > last_count:
                proofs.append(self._pruned(self._without(ray, dropped)))
                if proofs[-1].holds(effort.tolerance) or effort.should_stop():
                    return proofs[-1]
            last_count = count
        return min(proofs, key=lambda proof: proof.error)

    def _polished(self, rough: Proof, effort: Effort) -> Proof | None:
        identity = sp.eye_array(len(rough.ray)) * float(not self._sharing.copies.rank)
        conditions = [Condition(identity, self._own_set), *self._conditions()]
        for ray in newton_steps(rough.ray, conditions, effort.polishing_steps, effort.should_stop):
            proof = self._pruned(self._confined(ray))
            if proof.holds(effort.tolerance):
                return proof
            if not proof.objective > _WORN_AWAY * rough.objective:
                break
        return None

    def _noise(self, ray: Floats, has_scale: bool) -> float:
        """A term for data that should be 0 and are the rounding of a number of natural size."""
        natural_terms = self._problem.units.objective * self._sharing.largest(ray / self._units)
        return NOISE / CLEARLY * natural_terms * has_scale

    def _confined(self, ray: Floats) -> Floats:
        size = self._sharing.largest(ray / self._units)
        return self._own_set.confined(ray, lambda: _ROUNDING * size * self._units) if size else ray

    def _without(self, ray: Floats, dropped: Flags) -> Floats:
        for family, _, members in self._own_set.cones.groups:
            dropped[members] = family.vanishing_with(dropped[members])
        return np.where(dropped, 0.0, ray)

    def _pruned(self, ray: Floats) -> Proof:
        """Drops the entries whose terms do not cancel, for as long as that may help."""
        best = proof = self._measure_all(ray)
        for _ in range(_MOST_PRUNINGS):
            violated = proof.violations > _UNCANCELLED
            if proof.error == math.inf or not self._sharing.any(violated):
                break
            dropped = self._entries_in(violated) & (proof.ray != 0)
            if not self._sharing.any(dropped):
                break
            proof = self._measure_all(self._without(proof.ray, dropped))
            best = min(best, proof, key=lambda each: each.error)
        return best

    def _measure_all(self, ray: Floats) -> Proof:
        proof = self._measure(ray)
        errors = self._own_set.backward_errors(ray, abs(ray), _ROUNDING)
        worst = self._sharing.largest(np.append(errors, proof.backward_error))
        return replace(proof, backward_error=worst)


class _Infeasibility(_RayTest):
    """y proves that no x is feasible if its dual objective is positive with c dropped."""

    def __init__(self, problem: Balanced, rows: Domain, columns: Domain) -> None:
        """The proof may use only these sides and bounds."""
        super().__init__(problem, ConvexSet.of_multipliers(rows), problem.units.y)
        self._rows, self._columns = rows, columns
        self._allowed = ConvexSet.of_multipliers(columns)

    def _measure(self, ray: Floats) -> Proof:
        form, rows, columns = self._problem.form, self._rows, self._columns
        reduced_costs, sizes = -form.dual_product(ray), form.column_term_sizes(ray)
        violations = self._allowed.backward_errors(reduced_costs, sizes, _ROUNDING)

        of_sides = Terms.of(active_sides(rows, ray) * ray, rows.sharing)
        of_bounds = Terms.of(active_sides(columns, reduced_costs) * reduced_costs, columns.sharing)
        size = of_sides.size + of_bounds.size + self._noise(ray, self._problem.units.has_sides)
        terms = Terms(of_sides.total + of_bounds.total, size)
        return Proof.of(ray, terms, violations, sizes, columns.sharing)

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

    def __init__(self, problem: Balanced) -> None:
        super().__init__(problem, problem.of_x.recession_cone, problem.units.x)
        self._allowed = problem.of_activity.recession_cone

    def _measure(self, ray: Floats) -> Proof:
        form, own = self._problem.form, self._sharing
        sizes = form.row_term_sizes(ray)
        violations = self._allowed.backward_errors(form.activity(ray), sizes, _ROUNDING)
        gain, size = Terms.of(-form.c * ray, own)
        terms = Terms(gain, size + self._noise(ray, self._problem.units.has_costs))
        proof = Proof.of(ray, terms, violations, sizes, form.rows.sharing)
        if form.Q is None:
            return proof

        curvature, sizes = form.curvature(ray), form.curvature_term_sizes(ray)
        curvatures = abs(curvature) / np.where(sizes > 0, sizes, 1.0)
        flatness = own.dot(curvature, ray) / (own.dot(sizes, abs(ray)) or 1.0)
        error = max(proof.backward_error, own.largest(curvatures), _CURVATURE * flatness)
        residual = max(proof.residual, own.largest(curvature))
        return replace(proof, residual=residual, backward_error=error, curvatures=curvatures)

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


def infeasibility_proof(problem: Balanced, y: Floats, effort: Effort) -> Proof:
    """First without the loose sides, where a multiplier's rounding would outweigh the rest."""
    form, units = problem.form, problem.units
    x, y = problem.mixing.reduce(np.zeros(len(form.c)), y)
    rows = form.rows.within(units.side_limit * units.rows)
    columns = form.columns.within(units.side_limit * units.x)

    proof = _Infeasibility(problem, rows, columns).best_proof(y, effort)
    has_loose_sides = rows.sharing.any(rows is not form.rows or columns is not form.columns)
    if has_loose_sides and not proof.holds(effort.tolerance):
        with_all = _Infeasibility(problem, form.rows, form.columns).best_proof(y, effort)
        proof = with_all if with_all.holds(effort.tolerance) else proof
    return _normalised(proof, problem.mixing.restore(x, proof.ray, is_ray=True)[1], rows.sharing)


def unboundedness_proof(problem: Balanced, x: Floats, effort: Effort) -> Proof:
    x, y = problem.mixing.reduce(x, np.zeros(len(problem.form.rows)))
    proof = _Unboundedness(problem).best_proof(x, effort)
    ray = problem.mixing.restore(proof.ray, y, is_ray=True)[0]
    return _normalised(proof, ray, problem.of_x.sharing)


def _normalised(proof: Proof, ray: Floats, sharing: Sharing) -> Proof:
    """With this form of its ray, scaled to a largest entry of 1."""
    size = sharing.largest(ray)
    size = size if 0 < size < math.inf else 1.0
    return replace(
        proof, ray=ray / size, objective=proof.objective / size, terms=proof.terms / size
    )
