"""Stopping at a point. The device's measures only say when to ask the judge."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import mul

from pdcs.device.storage.vectors import Point, Vector
from pdcs.method import ProposedPoint
from pdcs.optimality.convergence import DEEP, LAST_DIGITS, OBJECTIVE_ALLOWANCE
from pdcs.optimality.errors import FLOOR, Allowances, DataSizes, Errors, Objectives, Triple
from pdcs.pdhg.backward_error import Floors
from pdcs.pdhg.confirmation import Confirmation
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.state import Candidate, Counts, Estimate
from pdcs.runtime.stateful import Saved, Stateful
from pdcs.settings.options import Settings
from pdcs.settings.tuning import USES, BackOff

# A verdict costs many steps, so the next waits until the steps have grown by a factor.
_PAUSE = BackOff(0.02)  # if the estimates pass, even as the last verdict corrects them
_PAUSE_IN_DOUBT = BackOff(0.3)  # if they pass only as they are
_PAUSE_IF_ONLY_NORMWISE = BackOff(1.0)  # as the device's floors are rough ones
_FAR = 1 / DEEP  # in tolerances; beyond it, componentwise errors are not worth their two products
_WIDEST_CORRECTION = 1e15  # the range of a double's digits


@dataclass
class TerminationState:
    best: list[float] = field(default_factory=lambda: [math.inf] * 3)  # its errors, in tolerances
    best_objective: float = math.inf
    allowance: float = 0.0  # around that; the best point's own, as a wild one's would be huge
    corrections: list[float] = field(default_factory=lambda: [1.0] * 3)  # true over estimated
    is_componentwise: bool = False  # whether the estimates include those errors yet
    judged_at: int = -1
    normwise_passed_at: int = 0  # the first such step since the last verdict; 0 for none


class Termination(Stateful):
    def __init__(
        self,
        engine: Engine,
        original: DataSizes,
        settings: Settings,
        counts: Counts,
        confirmation: Confirmation | None,
    ) -> None:
        """Without a `confirmation`, passing the tolerance is enough."""
        self.state = TerminationState()
        self.original = original
        self._engine = engine
        self._settings = settings
        self._counts = counts
        self._confirmation = confirmation
        self._allowances = Allowances.of(settings)
        self._proposed = Triple(0.0, 0.0, 0.0)  # the estimates of the last proposal

        typical, absolute = engine.typical, self._allowances.absolute / self._allowances.row
        rows = FLOOR * typical.x if typical.has_sides else math.inf
        self._floors = Floors(rows, FLOOR * typical.y if typical.has_costs else math.inf, absolute)

    def reset(self) -> None:
        super().reset()
        self._engine.set_floors(None)

    def resume(self, saved: Saved) -> None:
        super().resume(saved)
        self._engine.set_floors(self._floors if self.state.is_componentwise else None)

    @property
    def best_error(self) -> float:
        """The largest of the best point's corrected estimates, in tolerances."""
        return float(max(map(mul, self.state.best, self.state.corrections)))

    def errors(self, candidate: Candidate) -> Errors:
        """Estimates of the note's errors on the original problem."""
        return self._estimate(candidate).errors

    def in_tolerances(self, candidate: Candidate) -> Triple:
        """Returns the larger of both kinds of estimate, corrected by what the judge last found."""
        return self._corrected(self._estimate(candidate).in_tolerances)

    def proposals(self, candidates: list[Candidate]) -> Iterator[ProposedPoint]:
        """Yields the best point once it is confirmed, and before it those in dispute."""
        for candidate in filter(self._is_in_dispute, candidates):
            estimate, state = self._estimate(candidate), self.state
            is_answer = abs(estimate.errors.objective - state.best_objective) <= state.allowance
            is_confirmed = not self._confirmation or (is_answer and self._confirmation.is_reached)
            yield self._proposal(candidate.point, estimate.in_tolerances, float(is_confirmed))
            self._remember(candidate)

        if _PAUSE.is_due(self._counts.steps, self.state.judged_at) and self._is_confirmed():
            self._engine.drop_candidates()
            yield self._proposal(self._engine.best, Triple(*self.state.best), 1.0)
            self._engine.form_candidates()  # as it was rejected

    def best(self) -> ProposedPoint:
        """Returns the best point so far, which may just have been confirmed."""
        is_confirmed = not self._confirmation or self._is_confirmed()
        self._engine.drop_candidates()
        return ProposedPoint(*self._engine.unload(self._engine.best), float(is_confirmed))

    def correct(self, errors: Triple) -> None:
        """Takes the judge's errors of the last proposal, which correct the later estimates."""
        self.state.corrections = list(map(_correction, errors, self._proposed))

    def _is_confirmed(self) -> bool:
        return self.best_error <= 1 and (not self._confirmation or self._confirmation.confirms())

    def _proposal(self, point: Vector, estimates: Triple, confirmed_at: float) -> ProposedPoint:
        self.state.judged_at, self.state.normwise_passed_at = self._counts.steps, 0
        self._proposed = estimates
        return ProposedPoint(*self._engine.unload(point), confirmed_at)

    def _is_in_dispute(self, candidate: Candidate) -> bool:
        """Whether the note's errors have passed for long, and only rough estimates say no."""
        state, steps, estimate = self.state, self._counts.steps, self._estimate(candidate)
        if (
            max(estimate.normwise) > 1
            or min(self.best_error, max(self.in_tolerances(candidate))) <= 1
        ):
            return False

        if max(estimate.in_tolerances) <= 1:
            return _PAUSE_IN_DOUBT.is_due(steps, state.judged_at)
        state.normwise_passed_at = state.normwise_passed_at or steps
        return steps > 0 and _PAUSE_IF_ONLY_NORMWISE.is_due(steps, state.normwise_passed_at)

    def _corrected(self, errors: Triple) -> Triple:
        return Triple(*map(mul, errors, self.state.corrections))

    def _estimate(self, candidate: Candidate) -> Estimate:
        """Measures a candidate once."""
        if candidate.estimate is None:
            candidate.estimate = self._measure(candidate.point)
            self._remember(candidate)
        return candidate.estimate

    def _remember(self, candidate: Candidate) -> None:
        """Keeps it if it is the best so far, and its residuals if they are the least."""
        state, estimate, confirmation = self.state, self._estimate(candidate), self._confirmation
        errors, objective = self._corrected(estimate.in_tolerances), estimate.errors.objective
        allowance = (
            OBJECTIVE_ALLOWANCE * self._settings.relative_tolerance * estimate.objective_size
        )

        # Of two points that pass at different objectives, the earlier was on a plateau.
        supersedes = max(errors) <= 1 and abs(objective - state.best_objective) > allowance
        if supersedes or max(errors) < self.best_error:
            state.best, state.best_objective = list(estimate.in_tolerances), objective
            state.allowance = allowance
            self._engine.keep_as_best(candidate.point)

        if confirmation and state.is_componentwise:
            if supersedes:
                confirmation.withdraw()
            residuals = [self._residual(estimate, side) for side in (0, 1)]
            objectives = [objective, estimate.errors.dual_objective]
            confirmation.observe(residuals, objectives, state.best_objective, state.allowance)

    def _residual(self, estimate: Estimate, side: int) -> float:
        """Returns the primal or the dual residual to confirm, or 0 at its terms' rounding."""
        if estimate.componentwise[side] <= LAST_DIGITS / self._allowances.row:
            return 0.0
        componentwise = estimate.componentwise[side] * min(self.state.corrections[side], 1.0)
        return max(estimate.normwise[side], componentwise)

    def _measure(self, point: Point) -> Estimate:
        measures, original = self._engine.measure(point), self.original
        shift = self._engine.form.constant - original.constant
        primal = measures.objective + shift
        term_sizes = measures.linear_size + measures.side_term_sizes + measures.bound_term_sizes
        objectives = Objectives(
            primal=primal,
            dual=measures.dual_objective + shift,
            lagrangian=primal - (measures.interaction - measures.side_terms),
            terms=term_sizes + abs(measures.quadratic),
            constant=original.constant,
        )

        dual_size = max(measures.largest_dual_product, measures.largest_curvature, original.costs)
        errors = Errors.of(
            objectives,
            primal_residual=measures.primal_residual,
            primal_size=max(measures.largest_activity, original.sides),
            dual_residual=measures.dual_residual,
            dual_size=dual_size,
        )
        normwise = errors.in_tolerances(self._settings)
        if not self.state.is_componentwise:
            if not self._settings.use_row_check or (max(normwise) > _FAR and USES.late_row_errors):
                return Estimate(errors, normwise, Triple(0.0, 0.0, 0.0), math.inf)

            # The earlier points had it easier, so none of them stays the best.
            self.state.is_componentwise, self.state.best = True, [math.inf] * 3
            self._engine.set_floors(self._floors)
            return self._measure(point)

        typical, allowances = self._engine.typical, self._allowances
        has_scale = typical.has_sides and typical.has_costs
        gap = objectives.backward_error(typical.objective, allowances) if has_scale else 0.0
        componentwise = allowances.in_tolerances(
            Triple(measures.row_error, measures.column_error, gap)
        )
        own_size = objectives.own_size(typical.objective, allowances) if has_scale else math.inf
        return Estimate(errors, normwise, componentwise, min(1 + objectives.size, own_size))


def _correction(true: float, estimate: float) -> float:
    """Returns the factor under which an estimate passes just if the true error does."""
    if true <= 1 and estimate <= 1:
        return 1.0
    ratio = true / max(estimate, 1 / _WIDEST_CORRECTION)
    return min(max(ratio, 1 / _WIDEST_CORRECTION), _WIDEST_CORRECTION)
