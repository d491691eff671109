"""The driver's loop: take PDHG's proposals, and at checks report, save and give others a turn."""

import hashlib
import math
from dataclasses import replace

from pdcs.driver.elastic import ElasticTurns
from pdcs.driver.fallback import Fallback
from pdcs.driver.progress import ProgressReporter
from pdcs.driver.referee import Referee
from pdcs.method import Checked
from pdcs.optimality.outcome import Outcome
from pdcs.pdhg.loop import Loop
from pdcs.runtime.checkpoint import Checkpoint, WorkingState
from pdcs.runtime.stop_token import StopToken
from pdcs.status import Status

_GPU_SPEED = 100.0  # in nonzeros, beside one core: the ratio of their bandwidths


class Iteration:
    def __init__(
        self,
        loop: Loop,
        referee: Referee,
        stop_token: StopToken,
        reporter: ProgressReporter,
        checkpoint: Checkpoint | None,
        fallback: Fallback,
        elastic: ElasticTurns | None,
    ) -> None:
        self.loop = loop
        self.referee = referee
        self._stop_token = stop_token
        self._reporter = reporter
        self._checkpoint = checkpoint
        self._fallback = fallback
        self._elastic = elastic
        self._speed = 1.0 if loop.engine.device.name == "cpu" else _GPU_SPEED

    def run(self) -> Outcome:
        outcome = self._conclusion()
        self._reporter.note_steps(self.loop)
        if not outcome:
            self._save(None)
            outcome = self._at_limit(self.loop.ending)

        if outcome.status is Status.OPTIMAL and self.loop.ending is Status.CONTINUE:
            self.loop.begin_steps()
            self._save(outcome)  # so that a run with a tighter tolerance can go on from here
        if self._fallback.state.has_led and outcome.solver == "pdcs":
            return replace(outcome, solver="clarabel+pdcs")
        return outcome

    def best(self, status: Status) -> Outcome:
        """Returns PDHG's best point with that status, unless it is optimal after all."""
        proposal = self.loop.best()
        point, settings = self.referee.assess(proposal.x, proposal.y), self.referee.settings
        # After a device's fault, the ranks' loops may stand at different places.
        is_confirmed = self._stop_token.communicator.broadcast(proposal.confirmed_at)
        is_optimal = is_confirmed and self.referee.judge.accepts(point, settings)
        return Outcome(Status.OPTIMAL if is_optimal else status, point)

    def resume(self) -> bool:
        """Returns whether the loop now stands where a checkpoint has saved it."""
        checkpoint = self._checkpoint
        if not (checkpoint and checkpoint.resume(self._working_state())):
            return False
        if checkpoint.has_other_tolerance:
            self.loop.forget_tolerance()
            self._fallback.reset()

        path, iteration = self.referee.settings.checkpoint, self.loop.state.iterations
        self._reporter.notice(f"resuming from {path} at iteration {iteration}")
        return True

    def _conclusion(self) -> Outcome | None:
        """Returns None if PDHG ends without one."""
        for event in self.loop.run(self._stop_token):
            if not isinstance(event, Checked):
                outcome = self.referee.verdict(event, self.loop)
                if outcome.status.is_conclusive:
                    return outcome
                continue

            self._reporter.check(self.loop, event.errors)
            if answer := self._turn_of_fallback() or self._turn_of_elastic():
                return answer
            if self._checkpoint and self._checkpoint.is_due and self.loop.state.steps:
                self._save(None)
        return None

    def _turn_of_fallback(self) -> Outcome | None:
        """Gives Clarabel its turn if that is due. If it fails, PDHG takes the better point."""
        loop, fallback, work = self.loop, self._fallback, self.loop.work(self._speed)
        if not fallback.is_due(
            work, math.inf if loop.is_on_plateau else loop.termination.best_error
        ):
            return None

        outcome, point = fallback.take_turn(work), fallback.best
        if outcome or not point or self._stop_token.should_stop():
            return outcome

        fallback.best = None  # a checkpoint would not hold it
        if fallback.error_of(point) < loop.termination.best_error:
            self._reporter.event("going on from Clarabel's point")
            fallback.state.has_led = True
            loop.jump_to(*self.referee.presolved.reduce(point.x, point.y))
        return None

    def _turn_of_elastic(self) -> Outcome | None:
        if self._elastic and self._elastic.is_due(self.loop) and not self._stop_token.should_stop():
            return self._elastic.take_turn(self.loop)
        return None

    def _at_limit(self, status: Status) -> Outcome:
        """Returns the best point, after the turns that `fallback = "clarabel"` still allows."""
        outcome, fallback = self.best(status), self._fallback
        if outcome.status.is_conclusive:
            return outcome

        if self.referee.settings.fallback == "clarabel" and not self._stop_token.should_stop():
            if answer := fallback.take_remaining_turns():
                return answer
            outcome = replace(outcome, status=self._stop_token.stop_reason() or status)
        if fallback.best and fallback.error_of(fallback.best) < fallback.error_of(outcome.point):
            return Outcome(outcome.status, fallback.best, solver="clarabel")
        return outcome

    def _save(self, optimum: Outcome | None) -> None:
        if not self._checkpoint:
            return
        engine = self.loop.engine
        if optimum and optimum.point:
            point, status = (optimum.point.x, optimum.point.y), Status.OPTIMAL
        else:
            point, status = (
                self.referee.presolved.restore(*engine.unload(engine.best)),
                Status.CONTINUE,
            )
        self._checkpoint.save(self._working_state(), point, status, self._reporter.usage())

    def _working_state(self) -> WorkingState:
        loop = self.loop
        layout = hashlib.sha256(loop.engine.fingerprint())

        # Screening's arrays come and go with its working set.
        parts = loop.parts() | {"fallback": self._fallback}
        if self._elastic:
            parts["elastic"] = self._elastic
        for part in (part for part in parts.values() if part is not loop.screening):
            layout.update(str([len(array) for array in part.saved_arrays().values()]).encode())
        layouts = self._stop_token.communicator.gathered(layout.hexdigest())
        return WorkingState(loop.engine.device, "".join(layouts), parts)
