"""The work that needs the whole problem, where the root holds that beside its own block.

All ranks make each call. The root does the work, and hands the result out in blocks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

from pdcs.arrays import Floats
from pdcs.distributed.blocks import block_of_whole
from pdcs.driver.fallback import Fallback
from pdcs.driver.feasibility import without_objective
from pdcs.driver.referee import Referee
from pdcs.optimality.judge import Assessment, Judge
from pdcs.optimality.outcome import Outcome
from pdcs.presolve import Presolved, presolve
from pdcs.problem.standard_form import StandardForm
from pdcs.remote import Pair, gather_point, scatter, scatter_point
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.options import Settings

T = TypeVar("T")


class RootProblem:
    def __init__(self, whole: StandardForm | None, blocks: Judge, stop_token: StopToken) -> None:
        """Only the root has `whole`. `blocks` judges the same problem on all ranks."""
        self._whole = cast(StandardForm, whole)
        self._blocks = blocks
        self._stop_token = stop_token
        self.communicator = stop_token.communicator

    @cached_property
    def judge(self) -> Judge:
        """The judge of the whole problem, on the root alone."""
        return Judge(self._whole)

    @cached_property
    def presolved(self) -> Presolved:
        """The whole working problem, on the root alone."""
        return Presolved(self._whole)

    def without_objective(self, blocks: Judge) -> "RootProblem":
        whole = self.alone(lambda: without_objective(self._whole))
        return RootProblem(whole, blocks, self._stop_token)

    def alone(self, work: Callable[[], T]) -> T | None:
        """Returns what the work returns on the root, and None on the other ranks."""
        with self._stop_token.alone():
            return work() if self.communicator.is_root else None

    def presolve(self, settings: Settings) -> Presolved:
        """Returns this rank's block of the working problem, with the way back to its original."""
        original = self._blocks.form
        with self.communicator.jointly():  # the time may run out
            whole = self.alone(lambda: presolve(self._whole, self._stop_token.poll))
        if whole:
            self.presolved = whole
        if not self.communicator.broadcast(bool(whole and whole.reductions)):
            return Presolved(original)

        working = block_of_whole(self.communicator, whole and whole.form, settings.cone_scaling)
        return Presolved(working, [_Reductions(whole, original, working)])

    def changed(self, outcome: Outcome, change: Callable[[Outcome], Outcome]) -> Outcome:
        """Returns this rank's block of what the root makes of an outcome with a point."""
        if not outcome.point:
            return outcome
        point = cast(Pair, gather_point(self._blocks.form, outcome.point.x, outcome.point.y))
        whole = self.alone(lambda: change(replace(outcome, point=self.judge.assess(*point))))
        return self.outcome_in_blocks(whole) or outcome

    def point_in_blocks(self, point: Assessment | None) -> Assessment | None:
        block = scatter_point(self._blocks.form, (point.x, point.y) if point else None)
        return block and self._blocks.assess(*block)

    def outcome_in_blocks(self, outcome: Outcome | None) -> Outcome | None:
        """Returns this rank's block of the root's outcome, or None if the root has none."""
        proof: Any = outcome and outcome.certificate
        figures = proof and replace(proof, ray=None, violations=None, curvatures=None)
        shared: Outcome | None = self.communicator.broadcast(
            outcome and replace(outcome, point=None, certificate=figures)
        )
        if not (shared and shared.certificate):
            point = outcome.point if outcome else None
            return shared and replace(shared, point=self.point_in_blocks(point))

        form = self._blocks.form
        domain = form.columns if shared.status.is_dual_infeasible else form.rows
        ray = scatter(domain, proof and proof.ray)
        return replace(shared, certificate=replace(shared.certificate, ray=ray))


@dataclass(frozen=True)
class _Reductions:
    """All of the root's reductions, as one reduction between blocks."""

    whole: Any  # the root's `Presolved`
    original: StandardForm
    working: StandardForm

    def restore(self, x: Floats, y: Floats, is_ray: bool) -> Pair:
        point = gather_point(self.working, x, y)
        return cast(
            Pair, scatter_point(self.original, point and self.whole.restore(*point, is_ray))
        )

    def reduce(self, x: Floats, y: Floats) -> Pair:
        point = gather_point(self.original, x, y)
        return cast(Pair, scatter_point(self.working, point and self.whole.reduce(*point)))


class RootFallback(Fallback):
    """The root runs a `Fallback` on the whole problem, and all ranks get its points in blocks."""

    def __init__(
        self,
        root: RootProblem,
        referee: Referee,
        stop_token: StopToken,
        tell: Callable[[str], None],
    ) -> None:
        super().__init__(referee, stop_token, tell)
        self._root = root

    @cached_property
    def _whole(self) -> Fallback:
        referee = replace(self._referee, judge=self._root.judge, presolved=self._root.presolved)
        whole = Fallback(referee, self._stop_token, self._tell)
        whole.state = self.state
        return whole

    def is_due(self, work: float, error: float) -> bool:
        is_due = self._root.alone(lambda: self._whole.is_due(work, error))
        return bool(self._root.communicator.combined(int(bool(is_due)), "first"))

    def take_turn(self, work: float) -> Outcome | None:
        return self._shared(lambda: self._whole.take_turn(work))

    def take_remaining_turns(self) -> Outcome | None:
        return self._shared(lambda: self._whole.take_remaining_turns())

    def _shared(self, turns: Callable[[], Outcome | None]) -> Outcome | None:
        root = self._root
        outcome = root.alone(turns)
        self.best = root.point_in_blocks(root.alone(lambda: self._whole.best))
        if root.communicator.is_root:
            self._whole.best = None
        return root.outcome_in_blocks(outcome)
