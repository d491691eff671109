"""The one loop, Algorithm 1 of the note: step, test for termination, restart."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from pdcs.arrays import Floats
from pdcs.method import Checked, Proposal, ProposedPoint, Side
from pdcs.optimality.errors import DataSizes, Triple
from pdcs.pdhg.confirmation import Confirmation
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.momentum import LEAST_FRICTION_TO_ACCELERATE
from pdcs.pdhg.rays import Rays
from pdcs.pdhg.restarts import Restarts
from pdcs.pdhg.scaling import Rescaling
from pdcs.pdhg.schedule import Schedule
from pdcs.pdhg.screening import Screening
from pdcs.pdhg.state import Candidate, Counts
from pdcs.pdhg.termination import Termination
from pdcs.pdhg.trend import Trend
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.stateful import Stateful
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.plan import Plan
from pdcs.status import Status

_ACCEPTED_GROWTH = 2.0  # of the fixed-point error, by an accelerated point
_NEARLY_OPTIMAL = 30.0  # from this many tolerances, every candidate is measured
_EVERY_PLACE = range(3)  # among the candidates: the last zhat, the mean and the accelerated point
_CHECK_WORK, _LAUNCH_WORK = 4e5, 1500  # in nonzeros: the host's time in a check, and in a step


class Loop(Stateful):
    """PDHG as a `Method`."""

    def __init__(
        self, engine: Engine, plan: Plan, original: DataSizes, has_far_optimum: bool
    ) -> None:
        self.engine = engine
        self.state = counts = Counts()
        self.ending = Status.CONTINUE  # why `run` has last returned
        self._plan = plan
        self._start: Candidate | None = None  # until it has been measured

        self.trend = Trend(counts)
        self.confirmation: Confirmation | None = None
        if plan.settings.use_row_check:
            tolerance = plan.settings.relative_tolerance
            self.confirmation = Confirmation(counts, self.trend, engine.size.work, tolerance)
        self.termination = Termination(engine, original, plan.settings, counts, self.confirmation)
        self.rays = Rays(engine, counts, has_far_optimum)
        self.rescaling = (
            Rescaling(engine.scale, engine.size, counts, has_far_optimum) if plan.rescales else None
        )
        self.restarts = Restarts(engine, plan, counts)
        self.schedule = Schedule(engine, plan, counts, self.restarts.frequencies.values())

        self.screening: Screening | None = None
        if self.rescaling and plan.screens:
            self.screening = Screening(engine.working_set, engine.size, counts, self.rescaling)

        self._accelerates = engine.reserve_history(plan.anderson_memory) > 0

    def run(self, stop_token: StopToken) -> Iterator[Proposal | Checked]:
        self.ending = Status.CONTINUE
        while True:
            if self._start:
                start, self._start = self._start, None
                self.begin_steps()
                errors = self.termination.errors(start)
                yield from self.termination.proposals([start])
                if not self.state.iterations:  # else the driver has had this check already
                    yield Checked(errors)

            # Lines 4 to 7: PDHG steps, their reflection and their mean.
            if reason := self.schedule.step_to_check(stop_token):
                self.ending = reason
                return

            # Line 8: the iterate, the mean and the accelerated point, the best of them first.
            self.state.checks += 1
            candidates = self._candidates()
            measured = self._worth_measuring(candidates)
            errors = self.termination.errors(measured[0])
            if not math.isfinite(errors.objective + errors.dual_objective):
                self.ending = Status.NUMERICAL_ERROR
                return

            # Lines 3 and 12: the termination criteria.
            yield from self.termination.proposals(measured)
            yield from self.rays.proposals(self.termination.best_error, self.is_on_plateau)
            self.trend.record(self.termination.best_error)

            # Lines 3 and 11: the restart, with its new scale and primal weight.
            if chosen := self.restarts.choose(candidates):
                lagging = self._lagging_side(chosen if chosen.estimate else measured[0])
                self._restart(chosen, lagging, stop_token)

            if self.screening and self.screening.review():
                self.state.moves = 0
            self.begin_steps()
            yield Checked(errors)

    def hear_rejection(self, errors: Triple) -> None:
        self.termination.correct(errors)

    def work(self, speed: float = 1.0) -> float:
        """Returns the time so far, in nonzeros on a core, if the device is so much faster."""
        counts = self.state
        return counts.work / speed + _CHECK_WORK * counts.checks + _LAUNCH_WORK * counts.iterations

    @property
    def is_on_plateau(self) -> bool:
        return bool(self.confirmation and self.confirmation.is_on_plateau)

    def renew(self, form: StandardForm, original: DataSizes) -> None:
        """Prepares a solve on new values in the same places. The scale and the steps stay."""
        self.engine.replace(form)
        self.termination.original = original
        for part in self.parts().values():
            part.reset()

    def start_from(self, x: Floats, y: Floats) -> None:
        """Loads the starting point. The engine must have its step size and weight."""
        start = self.engine.load(x, y)
        self.restarts.begin(start)
        self.engine.keep_as_best(start)
        if self.rescaling:
            self.rescaling.mark_start()
        self._start = Candidate(start)

    def jump_to(self, x: Floats, y: Floats) -> None:
        """Begins anew from a point. The iterations and the work count on."""
        iterations, work, checks = self.state.iterations, self.state.work, self.state.checks
        self.renew(self.engine.form, self.termination.original)
        self.state.reported, self.state.work, self.state.checks = -iterations, work, checks
        self.start_from(x, y)

    def forget_tolerance(self) -> None:
        """Drops all that was counted in tolerances, for a run that resumes under another."""
        best = self.engine.revisit(self.engine.best)
        for part in filter(None, (self.termination, self.trend, self.confirmation)):
            part.reset()
        self.termination.errors(Candidate(best))

    def best(self) -> ProposedPoint:
        """Returns the best point, the steps since the last check included."""
        if self.ending.is_cut_short and self.state.steps > self.restarts.state.epoch_start:
            for point in self.engine.form_candidates(at_check=False):
                self.termination.errors(Candidate(point))
        return self.termination.best()

    def parts(self) -> dict[str, Stateful]:
        """Returns the parts with a state, in the order in which they are built and resume."""
        members = vars(self).items()
        return {"loop": self} | {name: part for name, part in members if isinstance(part, Stateful)}

    def saved_arrays(self) -> Mapping[str, Any]:
        return self.engine.saved_arrays()

    def begin_steps(self) -> None:
        self.schedule.set_next_check()
        self.engine.mark_start()

    def _candidates(self) -> list[Candidate]:
        if not self._plan.restarts_on_fixed_point:
            return [Candidate(point) for point in self.engine.form_candidates()]

        remembered = None
        if self._accelerates and self.engine.friction >= LEAST_FRICTION_TO_ACCELERATE:
            remembered, self.state.moves = self.state.moves, self.state.moves + 1
        is_near = self.termination.best_error <= _NEARLY_OPTIMAL
        screens = bool(self.screening and self.screening.wants_proposal())
        measured = _EVERY_PLACE if is_near else [self.state.leader]
        check = self.engine.check(remembered, measured, screens)

        candidates = [self.restarts.probed(each) for each in check.candidates]
        if check.accelerated:
            accelerated = self.restarts.probed(check.accelerated)
            if accelerated.fixed_point_error <= _ACCEPTED_GROWTH * candidates[0].fixed_point_error:
                self.engine.continue_from(accelerated.point)
                candidates.append(accelerated)

        if self.screening:
            self.screening.observe(check, self.engine.weight)
        errors = [each.fixed_point_error for each in candidates]
        self.state.leader = errors.index(min(errors))
        return sorted(candidates, key=lambda each: each.fixed_point_error)

    def _worth_measuring(self, candidates: list[Candidate]) -> list[Candidate]:
        """Returns all candidates near the end or if they are in no order, and else one."""
        first = next((each for each in candidates if each.is_measured), candidates[0])
        return candidates if first.move is None or self._is_nearly_optimal(first) else [first]

    def _is_nearly_optimal(self, candidate: Candidate) -> bool:
        return max(self.termination.in_tolerances(candidate)) <= _NEARLY_OPTIMAL

    def _lagging_side(self, current: Candidate) -> Side | None:
        """Returns the side that a confirmation waits for, unless the run has left that point."""
        side = self.confirmation.lagging_side if self.confirmation else None
        return side if side and self._is_nearly_optimal(current) else None

    def _restart(self, chosen: Candidate, lagging: Side | None, stop_token: StopToken) -> None:
        rescale = None
        if self.rescaling and self.rescaling.is_due():
            rescale = partial(
                self.rescaling.rescale, self.engine.step, self.engine.lanczos, stop_token.poll
            )
        if self.restarts.restart(chosen, rescale, lagging):
            self.state.moves = 0
