"""Why a problem is unbounded: a ray that moves few columns, and the bounds that would stop it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats, largest, stack_rows
from pdcs.conflicts.interior import cone_centres, sum_over_cones
from pdcs.conflicts.solves import Solves
from pdcs.optimality.certificates import unboundedness_certificate
from pdcs.optimality.rotated_problem import RotatedProblem
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.status import Status

_TOLERANCE = 1e-8
_LEAST_ITERATIONS = 20_000  # for each solve, which may also take as many as all work before it
_SOFTNESSES = (10.0, 0.1)  # of the two passes, as in sparser.py
_SPREAD = 0.2  # of the weights' random logarithms; they part the ties that symmetry makes
_FADED = 1e-6  # a column's weighted move, against the largest, that counts as zero
_MOST_BOUNDS = 5  # to suggest; a model that needs more lacks a whole family of them


class Stops(NamedTuple):
    bounds: list[tuple[int, str]]  # a column, and "lower" or "upper"; the first stops our ray
    are_enough: bool | None  # whether no ray is left with them all; None if that is not known


class Rays:
    def __init__(self, form: StandardForm, solves: Solves) -> None:
        self._form = form
        self._rotated = RotatedProblem(form)
        self._solves = solves
        self._max_iter = max(_LEAST_ITERATIONS, solves.iterations)
        self._random = np.random.default_rng(0)  # so that every run gives the same answer

        # A ray keeps each finite side as if that were zero.
        self._rows, self._columns = _at_zero(form.rows), _at_zero(form.columns)

    def sparsest(self, ray: Floats) -> Floats:
        """Returns a proved ray that moves no more columns than this one, which is proved."""
        for softness in _SOFTNESSES:
            if np.count_nonzero(ray) == 1 or self._solves.should_stop():
                break
            other = self._sparser(ray, softness)
            if other is not None and np.count_nonzero(other) <= np.count_nonzero(ray):
                ray = other
        return ray

    def stops(self, ray: Floats) -> Stops:
        """Bounds the ray's most gainful column, and looks for another ray, a few times over."""
        form, columns, bounds = self._form, self._columns, list[tuple[int, str]]()
        rows, matrix = self._rows, form.G

        while len(bounds) < _MOST_BOUNDS:
            column = int(np.argmin(form.c * ray))
            rises = ray[column] > 0
            bounds.append((column, "upper" if rises else "lower"))

            # As a row, since a cone's variable can have no bound.
            lower, upper = np.array([[-np.inf], [0.0]] if rises else [[0.0], [np.inf]])
            rows = rows.followed_by(Domain(lower, upper))
            matrix = stack_rows([matrix, sp.eye_array(1, len(ray), k=column, format="csr")])
            bounded = StandardForm(form.c, matrix, rows, columns, Q=form.Q)

            result = self._solves.run(bounded, max_iter=self._max_iter)
            if not result.status.is_dual_infeasible:
                return Stops(bounds, True if result.status is Status.OPTIMAL else None)
            ray = self.sparsest(result.x)
        return Stops(bounds, False)

    def _sparser(self, ray: Floats, softness: float) -> Floats | None:
        """Finds the ray of least weighted size that gains as much, and moves each the same way."""
        form, columns, units = self._form, self._columns, self._rotated.units
        duals = replace(columns, cones=columns.cones.dual())
        outward = np.where(columns.is_linear, np.sign(ray) / units.x, 0.0)
        outward += cone_centres(duals, 1 / units.x)

        sizes = sum_over_cones(columns, outward * ray)
        sizes += softness * sizes[sizes > 0].mean()
        logs = self._random.uniform(0, _SPREAD, len(ray))[columns.cones.leaders(len(ray))]
        weights = outward * np.exp(logs) / sizes

        lower = np.where(columns.is_linear & (ray >= 0), 0.0, columns.lower)
        upper = np.where(columns.is_linear & (ray <= 0), 0.0, columns.upper)
        gain = Domain(np.full(1, -np.inf), np.full(1, (form.c * ray).sum()))
        rows, blocks = self._rows.followed_by(gain), [form.G, sp.csr_array(form.c[None])]
        if form.Q is not None:  # a ray has Qx = 0
            rows = rows.followed_by(Domain(np.zeros(len(ray)), np.zeros(len(ray))))
            blocks.append(form.Q)

        least = StandardForm(weights, stack_rows(blocks), rows, Domain(lower, upper, columns.cones))
        x = self._solves.run(least, tol=_TOLERANCE, max_iter=self._max_iter).x
        shares = sum_over_cones(columns, weights * x)
        x = np.where(shares > _FADED * largest(shares), x, 0.0)

        tolerance = self._solves.settings.eps_dual_infeasible_low_acc
        effort = self._solves.effort._replace(tolerance=tolerance)
        proof = unboundedness_certificate(self._rotated, x, effort)
        return proof.ray if proof.holds(tolerance) else None


def _at_zero(domain: Domain) -> Domain:
    lower, upper = (np.where(np.isfinite(side), 0.0, side) for side in (domain.lower, domain.upper))
    return Domain(lower, upper, domain.cones)
