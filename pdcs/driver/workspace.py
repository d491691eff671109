"""What one solve leaves to the next, and fitting it to new data."""

import math
from dataclasses import dataclass, field

from pdcs.driver.starts import Start
from pdcs.optimality.judge import Judge
from pdcs.optimality.outcome import Outcome
from pdcs.pdhg.engine import MakeEngine
from pdcs.pdhg.lanczos import spectral_norm
from pdcs.pdhg.loop import Loop
from pdcs.pdhg.step_size import fixed_step
from pdcs.presolve import Presolved, presolve
from pdcs.problem.comparison import DATA, changed_data, has_same_structure, magnitudes
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.plan import Plan
from pdcs.status import Status

_FAR = 30.0  # data that have grown or shrunk by more need a scale and a weight of their own

Working = tuple[Loop, Presolved]


@dataclass
class Workspace:
    make_engine: MakeEngine | None = None
    point: Start | None = None  # the last answer that was one

    # A solve takes the loop away, so one that ends in an exception leaves nothing half changed.
    working: Working | None = None
    _original: StandardForm | None = None  # the problem that it last ran on
    _is_solved: bool = False

    # Of the problem that the loop was set up for.
    _first_weight: float | None = None
    _first_magnitudes: dict[str, float] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Start | None]:
        """Keeps only the point in a copy or a pickle, as a loop holds its arrays' addresses."""
        return {"point": self.point}

    def keep(self, outcome: Outcome, working: Working | None, original: StandardForm) -> None:
        """Keeps the point and the loop, unless the run has diverged to a ray or to overflow."""
        if not outcome.point or outcome.status is Status.NUMERICAL_ERROR:
            return
        self.point = Start(outcome.point.x.copy(), outcome.point.y)  # x goes to the caller
        self.working, self._original = working, original
        self._is_solved = outcome.status is Status.OPTIMAL

        if working and self._first_weight is None:
            self._first_weight = working[0].restarts.state.initial_weight
            self._first_magnitudes = magnitudes(original, DATA)

    def take_unfinished(self, original: StandardForm, start: Start | None) -> Working | None:
        """Returns the loop as a limit has left it, if nothing has changed since.

        A new start from its best point could end at that same point, solve after solve.
        """
        is_unchanged = original is self._original and start is self.point
        if not self.working or self._is_solved or not is_unchanged:
            return None
        (loop, presolved), self.working = self.working, None
        loop.state.reported += loop.state.iterations
        return loop, presolved

    def take_renewed(self, judge: Judge, plan: Plan, stop_token: StopToken) -> Working | None:
        """Returns the loop on the judge's problem, or None if that needs its own set-up."""
        working, self.working = self.working, None
        presolved = working and self._fitted(working[1], judge.form, stop_token)
        if not (working and presolved and self._first_weight):
            self._first_weight = None
            return None

        loop, engine = working[0], working[0].engine
        has_other_matrix = presolved.form.G is not engine.form.G
        loop.renew(presolved.form, judge.sizes)

        step = engine.step
        if has_other_matrix and not plan.settings.use_adaptive_step_size_weight:
            step = fixed_step(spectral_norm(engine.lanczos(stop_token.poll), is_at_most_one=False))
        engine.set_step(step, _next_weight(engine.weight, self._first_weight))
        return loop, presolved

    def _fitted(
        self, earlier: Presolved, original: StandardForm, stop_token: StopToken
    ) -> Presolved | None:
        """Returns the new problem presolved, if it can take the place of the earlier one."""
        changes = changed_data(self._original, original)
        for kind, size in magnitudes(original, changes).items():
            if not size / _FAR <= self._first_magnitudes.get(kind, 0.0) <= size * _FAR:
                return None

        if changes.isdisjoint({"G", "Q"}) and (repeated := earlier.with_vectors_of(original)):
            return repeated
        presolved = Presolved(original)
        if earlier.reductions:
            presolved = presolve(original, stop_token.poll, ignores_values=True)
        return presolved if has_same_structure(earlier.form, presolved.form) else None


def _next_weight(last: float, first: float) -> float:
    """Blends the last weight with the first, so that it cannot drift from solve to solve."""
    return math.sqrt(last * first)
