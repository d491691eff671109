"""The note's steps: a line search, an adaptive reflection and a pull toward the anchor."""

from typing import Any

from pdcs.device.launch import Launch, Stages, together
from pdcs.device.runner import ONE_TEAM, Programs
from pdcs.device.storage.vectors import Point, combination
from pdcs.pdhg.algebra import Algebra, Results
from pdcs.pdhg.iterates import Iterates
from pdcs.settings.plan import Plan


class SearchedSteps:
    def __init__(self, algebra: Algebra, iterates: Iterates, plan: Plan, norms: Results) -> None:
        """`norms` will have the results of DataNorms."""
        self._programs = Programs(algebra.runner)
        self._algebra = algebra
        self._iterates = iterates
        self._plan = plan
        self._norms = norms

        self._move = algebra.results("Difference")
        self._measures = algebra.results("MeasureColumns", "MeasureRows")
        self._blend = algebra.runner.scalars.named("DecideStep")

    def iterate(self, first: int, steps: int, ends_at_check: bool) -> int:
        self._programs.run(self._step, repeats=steps)
        return steps

    def _step(self) -> Stages:
        """Lines 4 to 7 of the note's Algorithm 1, for one trial of the line search."""
        algebra, iterates, plan = self._algebra, self._iterates, self._plan
        current, anchor, trial = iterates.current, iterates.anchor, iterates.trial
        assert isinstance(current, Point) and isinstance(anchor, Point)

        stages = algebra.trial_step(current, trial)
        stages += together(algebra.dual_product(trial), algebra.move(current, trial, self._move))
        if plan.settings.use_adaptive_reflection:
            stages += algebra.measure(trial, self._measures, original_units=False)
        stages.append([Launch("DecideStep", ONE_TEAM, self._decision())])

        device, blend = algebra.runner.device, self._blend
        points = trial.all, current.all, anchor.all
        terms = iterates.sum.z, (current if plan.anchors else trial).z
        return [
            *stages,
            [combination(device, current.all, points, blend.on_device("of_trial"))],
            [combination(device, iterates.sum.z, terms, blend.on_device("of_sum"))],
        ]

    def _decision(self) -> dict[str, Any]:
        settings = self._plan.settings
        decision = {
            "controls": self._algebra.controls.device,
            "primal_move": self._move.columns.device,
            "dual_move": self._move.rows.device,
            "cost_norms": self._norms.columns.device,
            "side_norms": self._norms.rows.device,
            "searches": settings.use_adaptive_step_size_weight,
            "anchors": self._plan.anchors,
            "blend": self._blend.device,
        }
        if settings.use_adaptive_reflection:
            decision |= {name: slot.device for name, slot in self._measures._asdict().items()}
        return decision
