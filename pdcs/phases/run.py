"""One solve, phase by phase."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from pdcs.algorithm.loop import Loop
from pdcs.backends.interface import MakeBackend
from pdcs.errors import DeviceFaultError
from pdcs.phases import checkpointing
from pdcs.phases.answer import result_of
from pdcs.phases.deadline import seconds_to_finish, warn_of_overrun
from pdcs.phases.feasibility import plan_of_search, without_objective
from pdcs.phases.handover import Handover
from pdcs.phases.progress import Observer, Reporter
from pdcs.phases.reuse import Kept
from pdcs.phases.set_up import open_backend, set_first_step, set_up
from pdcs.phases.stall import stall_of
from pdcs.phases.starts import Start, WarmStart, cold_point, warm_point
from pdcs.problem.statement import Problem
from pdcs.ranks.crew import Crew
from pdcs.remote import as_held
from pdcs.result import Result, Stall
from pdcs.runtime.checkpoint import Checkpoint
from pdcs.runtime.library_threads import library_threads_for
from pdcs.runtime.memory import require_solve_memory
from pdcs.runtime.watch import StoppedError, Watch
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan
from pdcs.status import Status
from pdcs.verdict.errors import Errors
from pdcs.verdict.judge import Judge
from pdcs.verdict.outcome import Outcome

_SLOW_PASS = 1e7  # nonzeros; the rule's passes over more would keep a stopped run waiting


class Run:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        observer: Observer,
        kept: Kept | None = None,
        crew: Crew | None = None,
    ) -> None:
        """The clock starts here. `kept` is what earlier solves have left, and takes this one's.

        With a crew this is its rank 0, and all its ranks share the steps.
        """
        self._problem = problem
        self._plan = Plan.of(settings, expects_updates=kept is not None)
        self._warnings = [*problem._warnings.of_file, *problem._warnings.of_quadratic]

        def notice(text: str) -> None:
            self._warnings.append(text)
            observer.notice(text)

        self._observer = replace(observer, notice=notice)
        self._crew = crew
        self._kept = kept or Kept()
        self._watch = Watch(settings.time_limit, observer.is_interrupted)
        self._reporter = Reporter(observer, self._watch, problem._sign)
        self._handover: Handover | None = None
        self.loop: Loop | None = None

    @np.errstate(all="ignore")  # overflow shows as a status
    def solve(self, warm_start: WarmStart = None) -> Result:
        start = warm_point(self._problem, warm_start) or self._kept.point
        judge = Judge.of(self._problem._form)

        if crossed_bound := judge.crossed_bound():
            outcome = Outcome(Status.PRIMAL_INFEASIBLE_HIGH_ACC)
        else:
            outcome = self._outcome(judge, start)
        if self._plan.expects_updates:
            self._kept.keep(outcome, self.loop, judge.form)

        result = result_of(
            self._problem,
            outcome,
            settings=self._plan.in_force,
            device=self._reporter.device,
            crossed_bound=crossed_bound,
            stall=self._stall(judge, outcome),
            warnings=list(dict.fromkeys(self._warnings)),  # each once
            **self._reporter.effort()._asdict(),
        )
        self._reporter.end(result)
        return result

    def _stall(self, judge: Judge, outcome: Outcome) -> Stall | None:
        if not (self.loop and outcome.point and outcome.status.is_cut_short):
            return None

        settings = self._plan.settings
        is_rule_slow = self._watch.reserve or judge.form.nonzeros > _SLOW_PASS
        if is_rule_slow and max(outcome.point.errors.in_tolerances(settings)) > 1:
            settings = replace(settings, use_row_check=False)
        return stall_of(self.loop, judge, outcome.point, settings)

    def _outcome(self, judge: Judge, start: Start | None) -> Outcome:
        settings, notice = self._plan.settings, self._observer.notice
        if not (self._kept.loop or self._crew):
            require_solve_memory(judge.form, self._plan)
        self._make_backend = self._kept.make_backend or self._open(judge)
        self._kept.make_backend = self._make_backend
        warn_of_overrun(judge.form, settings.time_limit, notice)

        if settings.fallback != "none":
            self._handover = Handover(judge, settings, self._watch, self._observer.event)

        checkpoint = None
        if settings.checkpoint:
            checkpoint = Checkpoint(settings, self._problem._form, self._watch, notice)
            self._reporter.earlier = checkpoint.effort

        may_save_set_up = not self._kept.loop
        if checkpoint and checkpoint.point:
            start = Start(*as_held(judge.form, *checkpoint.point))
            may_save_set_up = checkpoint.was_optimal
        if start and may_save_set_up:
            point = judge.assess(*start)
            if judge.accepts(point, settings):
                return Outcome(Status.OPTIMAL, point)

        try:
            outcome = self._iterate(judge, self._plan, start, checkpoint)
        except DeviceFaultError as fault:
            notice(str(fault))
            outcome = self._salvaged(judge, start)

        if self._handover:
            outcome, self._handover = self._handover.at_end(outcome), None
        return (outcome.status.is_dual_infeasible and self._infeasibility()) or outcome

    def _open(self, judge: Judge) -> MakeBackend:
        settings, observer = self._plan.settings, self._observer
        if not self._crew:
            return open_backend(settings, observer.notice)

        from pdcs.ranks.backend import open_ranks

        return open_ranks(self._crew, judge.form, settings, observer.notice, observer.detail)

    def _salvaged(self, judge: Judge, start: Start | None) -> Outcome:
        """After a fault: the best point if the device still gives it, else the caller's own."""
        with suppress(DeviceFaultError):
            if self.loop and self.loop.state.steps:
                return self.loop.termination.best(Status.NUMERICAL_ERROR)
        return Outcome(Status.NUMERICAL_ERROR, start and judge.assess(*start))

    def _infeasibility(self) -> Outcome | None:
        """The ray stands unless the search finds a proof that no point is feasible."""
        self._observer.detail("found a ray; searching for a feasible point")
        self.loop = None  # its memory is the search's

        judge = Judge.of(without_objective(self._problem._form))
        try:
            outcome = self._iterate(judge, plan_of_search(self._plan, self._reporter.iterations))
        except (DeviceFaultError, MemoryError) as failure:
            self._observer.notice(f"the search for a feasible point failed: {failure}")
            return None
        return outcome if outcome.status.is_primal_infeasible else None

    def _iterate(
        self,
        judge: Judge,
        plan: Plan,
        start: Start | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Outcome:
        try:
            loop, is_under_way = self._ready_loop(judge, plan, start, checkpoint)
            if self._reserve_time(judge, loop) and not is_under_way:
                self._watch.poll()  # the start alone takes several decompositions
        except StoppedError as stop:  # nothing of a set-up that was cut short is saved
            return Outcome(stop.status, judge.assess(*start or judge.form.origin()))

        self.loop = loop
        self._reporter.follow(loop)
        with library_threads_for(loop.presolved.form):
            return self._run_loop(loop, is_under_way, start, checkpoint)

    def _run_loop(
        self, loop: Loop, is_under_way: bool, start: Start | None, checkpoint: Checkpoint | None
    ) -> Outcome:
        if not is_under_way and (outcome := self._start(loop, start)):
            return outcome

        def after_check(errors: Errors) -> Outcome | None:
            self._reporter.check(loop, errors)
            if checkpoint and checkpoint.is_due:
                checkpointing.save(loop, checkpoint, self._reporter.effort())
            return self._handover.at_check(loop) if self._handover else None

        ending = loop.run(self._watch, after_check)
        self._reporter.note_steps(loop)
        if isinstance(ending, Status):
            if checkpoint:
                checkpointing.save(loop, checkpoint, self._reporter.effort())
            return loop.stop(ending)

        if checkpoint and ending.point and ending.status is Status.OPTIMAL:
            checkpointing.save_optimum(loop, checkpoint, self._reporter.effort(), ending.point)
        return ending

    def _ready_loop(
        self, judge: Judge, plan: Plan, start: Start | None, checkpoint: Checkpoint | None
    ) -> tuple[Loop, bool]:
        """A loop with its step size and weight, and whether it is under way already."""
        if loop := self._kept.take_unfinished(judge.form, start):
            return loop, True
        if loop := self._kept.take_renewed(judge, plan, self._watch):
            return loop, False

        loop = set_up(judge, plan, self._make_backend, self._watch)
        if checkpoint and checkpointing.resume(loop, checkpoint):
            path, iteration = plan.settings.checkpoint, loop.state.iterations
            self._observer.notice(f"resuming from {path} at iteration {iteration}")
            return loop, True

        set_first_step(loop, plan, self._watch)
        return loop, False

    def _reserve_time(self, judge: Judge, loop: Loop) -> float:
        settings, notice = self._plan.settings, self._observer.notice
        is_on_cpu = loop.engine.device.name == "cpu"
        forms = judge.form, loop.presolved.form

        self._watch.reserve = seconds_to_finish(*forms, is_on_cpu, settings.time_limit, notice)
        return self._watch.reserve

    def _start(self, loop: Loop, start: Start | None) -> Outcome | None:
        presolved, settings = loop.presolved, self._plan.settings
        tolerance = settings.rel_tol or settings.tol
        x, y = presolved.reduce(*start) if start else cold_point(presolved.form, tolerance)
        point = loop.engine.load(x, y)

        self._reporter.set_up_ends()
        return loop.start_from(point, partial(self._reporter.check, loop))
