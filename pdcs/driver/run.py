"""One solve, phase by phase."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pdcs.distributed.blocks import ProblemBlock
from pdcs.driver.answer import result_of
from pdcs.driver.deadline import seconds_to_finish, warn_of_overrun
from pdcs.driver.elastic import ElasticTurns
from pdcs.driver.fallback import Fallback
from pdcs.driver.feasibility import plan_of_search, without_objective
from pdcs.driver.iteration import Iteration
from pdcs.driver.progress import ProgressReporter
from pdcs.driver.referee import Referee
from pdcs.driver.root import RootFallback, RootProblem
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
from pdcs.pdhg.loop import Loop
from pdcs.presolve import Presolved
from pdcs.problem.repairs import require_bounded
from pdcs.problem.statement import Problem
from pdcs.remote import gather, scatter_point
from pdcs.result import Progress, Result, Stall
from pdcs.runtime.checkpoint import Checkpoint
from pdcs.runtime.library_threads import library_threads_for
from pdcs.runtime.memory import require_solve_memory
from pdcs.runtime.stop_token import StoppedError, StopToken
from pdcs.settings.options import Settings, overridden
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
    ) -> None:
        """The clock starts here. The workspace has what earlier solves left, and keeps ours.

        If the problem is a rank's block, every rank makes a run, and all take the same steps.
        """
        self._problem = problem
        self._plan = Plan.of(settings, expects_updates=workspace is not None)
        self._warnings = problem._warnings

        def notice(text: str) -> None:
            self._warnings.append(text)
            observer.notice(text)

        self._observer = replace(observer, notice=notice)
        self._communicator = problem._form.rows.sharing.everyone
        self._workspace = workspace or Workspace()
        self._stop_token = StopToken(
            settings.time_limit, observer.is_interrupted, self._communicator
        )
        self._reporter = ProgressReporter(self._observer, self._stop_token, problem._sign)
        self._iteration: Iteration | None = None

    @property
    def loop(self) -> Loop | None:
        return self._iteration.loop if self._iteration else None

    @np.errstate(all="ignore")  # overflow shows as a status
    def solve(self, warm_start: WarmStart = None) -> Result:
        require_bounded(self._problem._repairs)
        start = self._start(warm_start)
        judge = Judge(self._problem._form)
        root = self._root_problem(judge)

        if crossed_bound := judge.crossed_bound():
            outcome = Outcome(Status.PRIMAL_INFEASIBLE_HIGH_ACC)
        else:
            outcome = self._outcome(judge, root, start)
        if self._plan.expects_updates:
            iteration = self._iteration
            working = (iteration.loop, iteration.referee.presolved) if iteration else None
            self._workspace.keep(outcome, working, judge.form)
        if self._plan.settings.vertex:
            outcome = self._at_vertex(outcome, judge, root)

        result = result_of(
            self._problem,
            outcome,
            settings=self._plan.in_force,
            device=self._reporter.device,
            crossed_bound=crossed_bound,
            basis=outcome.basis,
            stall=self._stall(judge, outcome),
            largest_violation=outcome.point and largest_violation(judge, outcome.point),
            warnings=list(dict.fromkeys(self._warnings)),  # each once
            **self._reporter.usage()._asdict(),
        )
        self._require_harmless_repairs(result, has_point=bool(outcome.point))
        self._reporter.end(result)
        return result

    def _start(self, warm_start: WarmStart) -> Start | None:
        if start := warm_point(self._problem, warm_start):  # which sends the other ranks theirs
            return start
        block = scatter_point(self._problem._form, None)
        return Start(*block) if block else self._workspace.point

    def _root_problem(self, judge: Judge) -> RootProblem | None:
        problem = self._problem
        if isinstance(problem, ProblemBlock) and problem.is_whole_on_root:
            return RootProblem(problem.whole, judge, self._stop_token)
        return None

    def _at_vertex(self, outcome: Outcome, judge: Judge, root: RootProblem | None) -> Outcome:
        observer = self._observer
        arguments = self._plan.settings, self._stop_token, observer.notice, observer.event
        if root:
            return root.changed(outcome, lambda whole: at_vertex(whole, root.judge, *arguments))
        return at_vertex(outcome, judge, *arguments)

    def _stall(self, judge: Judge, outcome: Outcome) -> Stall | None:
        if not (self.loop and outcome.point and outcome.status.is_cut_short):
            return None

        settings = self._plan.settings
        # The componentwise errors would keep a stopped run waiting.
        is_rule_slow = self._stop_token.reserve or judge.form.nonzeros > LARGE
        if is_rule_slow and max(outcome.point.errors.in_tolerances(settings)) > 1:
            settings = replace(settings, use_row_check=False)
        return stall_of(self.loop, judge, outcome.point, settings)

    def _outcome(self, judge: Judge, root: RootProblem | None, start: Start | None) -> Outcome:
        settings, notice = self._plan.settings, self._observer.notice
        if not (self._workspace.working or self._communicator.is_distributed):
            require_solve_memory(judge.form, self._plan)
        if not self._workspace.make_engine:
            self._workspace.make_engine = open_engine(settings, self._communicator, self._observer)
        self._make_engine = self._workspace.make_engine
        warn_of_overrun(judge.form, settings.time_limit, notice)

        checkpoint = None
        if settings.checkpoint:
            checkpoint = Checkpoint(settings, self._problem._form, self._stop_token, notice)
            self._reporter.earlier = checkpoint.usage

        is_confirmed, may_save_set_up = False, not self._workspace.working
        if checkpoint and (saved := scatter_point(judge.form, checkpoint.point)):
            start = Start(*saved)
            is_confirmed, may_save_set_up = checkpoint.is_confirmed, checkpoint.was_optimal
        if start and may_save_set_up:
            point = judge.assess(*start)
            if judge.accepts(point, settings if is_confirmed else at_rounding(settings)):
                return Outcome(Status.OPTIMAL, point)

        try:
            with self._communicator.jointly():
                outcome = self._iterate(judge, root, self._plan, start, checkpoint)
        except DeviceFaultError as fault:
            notice(str(fault))
            outcome = self._salvaged(judge, start)
        return (outcome.status.is_dual_infeasible and self._infeasibility(root)) or outcome

    def _require_harmless_repairs(self, result: Result, has_point: bool) -> None:
        problem = self._problem
        if result.status.is_conclusive and self._communicator.broadcast(bool(problem._repairs)):
            vectors = result.x, problem._sign * result.reduced_costs
            whole = [gather(problem._form.columns, each * has_point) for each in vectors]
            problem._require_harmless_repairs(*whole)

    def _salvaged(self, judge: Judge, start: Start | None) -> Outcome:
        """Returns the best point if a failed device still gives it, and else the caller's start."""
        with suppress(DeviceFaultError), self._communicator.jointly():
            has_steps = self._communicator.gathered(bool(self.loop and self.loop.state.steps))
            if self._iteration and all(has_steps):
                return self._iteration.best(Status.NUMERICAL_ERROR)
        return Outcome(Status.NUMERICAL_ERROR, start and judge.assess(*start))

    def _infeasibility(self, root: RootProblem | None) -> Outcome | None:
        """Searches for a feasible point after a ray, and returns any proof that there is none."""
        self._observer.detail("found a ray; searching for a feasible point")
        self._iteration = None  # its memory is the search's

        judge = Judge(without_objective(self._problem._form))
        plan = plan_of_search(self._plan, self._reporter.iterations)
        try:
            with self._communicator.jointly():
                outcome = self._iterate(judge, root and root.without_objective(judge), plan)
        except (DeviceFaultError, MemoryError) as failure:
            self._observer.notice(f"the search for a feasible point failed: {failure}")
            return None
        return outcome if outcome.status.is_primal_infeasible else None

    def _iterate(
        self,
        judge: Judge,
        root: RootProblem | None,
        plan: Plan,
        start: Start | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Outcome:
        settings, stop_token = plan.settings, self._stop_token
        try:
            unfinished = self._workspace.take_unfinished(judge.form, start)
            renewed = unfinished or self._workspace.take_renewed(judge, plan, stop_token)
            loop, presolved = renewed or set_up(judge, plan, self._make_engine, stop_token, root)

            referee = Referee(judge, presolved, settings, stop_token.should_stop)
            arguments = referee, stop_token, self._reporter.event
            fallback = RootFallback(root, *arguments) if root else Fallback(*arguments)
            others = fallback, self._elastic(referee)
            iteration = Iteration(loop, referee, stop_token, self._reporter, checkpoint, *others)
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

    def _elastic(self, referee: Referee) -> ElasticTurns | None:
        if self._communicator.is_distributed or referee.settings.preset == "paper":
            return None
        return ElasticTurns(referee, _AuxiliaryRun.solved, self._reporter.event)

    def _reserve_time(self, judge: Judge, loop: Loop, presolved: Presolved) -> float:
        settings, notice = self._plan.settings, self._observer.notice
        is_on_cpu = loop.engine.device.name == "cpu"
        forms = judge.form, presolved.form

        seconds = seconds_to_finish(*forms, is_on_cpu, settings.time_limit, notice)
        self._stop_token.reserve = float(self._communicator.combined(seconds, "largest"))
        return self._stop_token.reserve


class _AuxiliaryRun(Run):
    """A silent solve on behalf of another, which has no elastic problem of its own."""

    @classmethod
    def solved(
        cls,
        problem: Problem,
        settings: Settings,
        warm_start: WarmStart,
        callback: Callable[[Progress], object],
        **options: Any,
    ) -> Result:
        return cls(problem, overridden(settings, options), Observer(callback)).solve(warm_start)

    def _elastic(self, referee: Referee) -> None:
        return None
