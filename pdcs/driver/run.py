"""One solve, phase by phase."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pdcs.distributed.crew import Crew
from pdcs.driver.answer import result_of
from pdcs.driver.deadline import seconds_to_finish, warn_of_overrun
from pdcs.driver.feasibility import plan_of_search, without_objective
from pdcs.driver.iteration import Iteration
from pdcs.driver.progress import ProgressReporter
from pdcs.driver.referee import Referee
from pdcs.driver.set_up import open_engine, set_first_step, set_up
from pdcs.driver.stall import stall_of
from pdcs.driver.starts import Start, WarmStart, cold_point, warm_point
from pdcs.driver.workspace import Workspace
from pdcs.errors import DeviceFaultError
from pdcs.observer import Observer
from pdcs.optimality.convergence import at_rounding
from pdcs.optimality.judge import Judge
from pdcs.optimality.outcome import Outcome
from pdcs.optimality.violations import largest_violation
from pdcs.pdhg.engine import MakeEngine
from pdcs.pdhg.loop import Loop
from pdcs.presolve import Presolved
from pdcs.problem.repairs import require_bounded
from pdcs.problem.statement import Problem
from pdcs.remote import Remote, as_held
from pdcs.result import Result, Stall
from pdcs.runtime.checkpoint import Checkpoint
from pdcs.runtime.library_threads import library_threads_for
from pdcs.runtime.memory import require_solve_memory
from pdcs.runtime.stop_token import StoppedError, StopToken
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan
from pdcs.settings.tuning import LARGE
from pdcs.status import Status
from pdcs.vertex.search import at_vertex


class Run:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        observer: Observer,
        workspace: Workspace | None = None,
        crew: Crew | None = None,
    ) -> None:
        """The clock starts here. The workspace has what earlier solves left, and keeps ours.

        With a crew this is its rank 0, and all its ranks share the steps.
        """
        if isinstance(problem._form, Remote) and settings.fallback == "auto":
            settings = replace(settings, fallback="none")  # no rank holds the matrix
        self._problem = problem
        self._plan = Plan.of(settings, expects_updates=workspace is not None)
        self._warnings = problem._warnings

        def notice(text: str) -> None:
            self._warnings.append(text)
            observer.notice(text)

        self._observer = replace(observer, notice=notice)
        self._crew = crew
        self._workspace = workspace or Workspace()
        self._stop_token = StopToken(settings.time_limit, observer.is_interrupted)
        self._reporter = ProgressReporter(self._observer, self._stop_token, problem._sign)
        self._iteration: Iteration | None = None

    @property
    def loop(self) -> Loop | None:
        return self._iteration.loop if self._iteration else None

    @np.errstate(all="ignore")  # overflow shows as a status
    def solve(self, warm_start: WarmStart = None) -> Result:
        require_bounded(self._problem._repairs)
        start = warm_point(self._problem, warm_start) or self._workspace.point
        judge = Judge.of(self._problem._form)

        if crossed_bound := judge.crossed_bound():
            outcome = Outcome(Status.PRIMAL_INFEASIBLE_HIGH_ACC)
        else:
            outcome = self._outcome(judge, start)
        if self._plan.expects_updates:
            iteration = self._iteration
            working = (iteration.loop, iteration.referee.presolved) if iteration else None
            self._workspace.keep(outcome, working, judge.form)
        if self._plan.settings.vertex:
            tell = self._observer.notice, self._observer.event
            outcome = at_vertex(outcome, judge, self._plan.settings, self._stop_token, *tell)

        result = result_of(
            self._problem,
            outcome,
            settings=self._in_force(),
            device=self._reporter.device,
            crossed_bound=crossed_bound,
            basis=outcome.basis,
            stall=self._stall(judge, outcome),
            largest_violation=outcome.point and largest_violation(judge, outcome.point),
            warnings=list(dict.fromkeys(self._warnings)),  # each once
            **self._reporter.usage()._asdict(),
        )
        if self._problem._repairs and result.status.is_conclusive:
            vectors = np.asarray(result.x), self._problem._sign * np.asarray(result.reduced_costs)
            self._problem._require_harmless_repairs(
                *(each * bool(outcome.point) for each in vectors)
            )
        self._reporter.end(result)
        return result

    def _in_force(self) -> Settings:
        settings = self._plan.in_force
        return (
            replace(settings, presolve=False)
            if isinstance(self._problem._form, Remote)
            else settings
        )

    def _stall(self, judge: Judge, outcome: Outcome) -> Stall | None:
        if not (self.loop and outcome.point and outcome.status.is_cut_short):
            return None

        settings = self._plan.settings
        # The componentwise errors would keep a stopped run waiting.
        is_rule_slow = self._stop_token.reserve or judge.form.nonzeros > LARGE
        if is_rule_slow and max(outcome.point.errors.in_tolerances(settings)) > 1:
            settings = replace(settings, use_row_check=False)
        return stall_of(self.loop, judge, outcome.point, settings)

    def _outcome(self, judge: Judge, start: Start | None) -> Outcome:
        settings, notice = self._plan.settings, self._observer.notice
        if not (self._workspace.working or self._crew):
            require_solve_memory(judge.form, self._plan)
        self._make_engine = self._workspace.make_engine or self._open(judge)
        self._workspace.make_engine = self._make_engine
        warn_of_overrun(judge.form, settings.time_limit, notice)

        checkpoint = None
        if settings.checkpoint:
            checkpoint = Checkpoint(settings, self._problem._form, self._stop_token, notice)
            self._reporter.earlier = checkpoint.usage

        is_confirmed, may_save_set_up = False, not self._workspace.working
        if checkpoint and checkpoint.point:
            start = Start(*as_held(judge.form, *checkpoint.point))
            is_confirmed, may_save_set_up = checkpoint.is_confirmed, checkpoint.was_optimal
        if start and may_save_set_up:
            point = judge.assess(*start)
            if judge.accepts(point, settings if is_confirmed else at_rounding(settings)):
                return Outcome(Status.OPTIMAL, point)

        try:
            outcome = self._iterate(judge, self._plan, start, checkpoint)
        except DeviceFaultError as fault:
            notice(str(fault))
            outcome = self._salvaged(judge, start)
        return (outcome.status.is_dual_infeasible and self._infeasibility()) or outcome

    def _open(self, judge: Judge) -> MakeEngine:
        settings, observer = self._plan.settings, self._observer
        if not self._crew:
            return open_engine(settings, observer.notice)

        from pdcs.distributed.backend import open_ranks

        return open_ranks(self._crew, judge.form, settings, observer.notice, observer.detail)

    def _salvaged(self, judge: Judge, start: Start | None) -> Outcome:
        """After a fault: the best point if the device still gives it, else the caller's own."""
        with suppress(DeviceFaultError):
            if self._iteration and self._iteration.loop.state.steps:
                return self._iteration.best(Status.NUMERICAL_ERROR)
        return Outcome(Status.NUMERICAL_ERROR, start and judge.assess(*start))

    def _infeasibility(self) -> Outcome | None:
        """The ray stands unless the search finds a proof that no point is feasible."""
        self._observer.detail("found a ray; searching for a feasible point")
        self._iteration = None  # its memory is the search's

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
        settings, stop_token = plan.settings, self._stop_token
        try:
            unfinished = self._workspace.take_unfinished(judge.form, start)
            renewed = unfinished or self._workspace.take_renewed(judge, plan, stop_token)
            loop, presolved = renewed or set_up(judge, plan, self._make_engine, stop_token)

            referee = Referee(judge, presolved, settings, stop_token.should_stop)
            iteration = Iteration(loop, referee, stop_token, self._reporter, checkpoint)
            is_under_way = bool(unfinished) or iteration.resume()
            if not (renewed or is_under_way):
                set_first_step(loop, plan, stop_token)
            if self._reserve_time(judge, loop, presolved) and not is_under_way:
                stop_token.poll()  # the start alone takes several decompositions
        except StoppedError as stop:  # nothing of a set-up that was cut short is saved
            return Outcome(stop.status, judge.assess(*start or judge.form.origin()))

        self._iteration = iteration
        self._reporter.follow(loop)
        with library_threads_for(presolved.form):
            if not is_under_way:
                tolerance = settings.relative_tolerance
                x, y = presolved.reduce(*start) if start else cold_point(presolved.form, tolerance)
                loop.start_from(x, y)
                self._reporter.set_up_ends()
            return iteration.run()

    def _reserve_time(self, judge: Judge, loop: Loop, presolved: Presolved) -> float:
        settings, notice = self._plan.settings, self._observer.notice
        is_on_cpu = loop.engine.device.name == "cpu"
        forms = judge.form, presolved.form

        self._stop_token.reserve = seconds_to_finish(*forms, is_on_cpu, settings.time_limit, notice)
        return self._stop_token.reserve
