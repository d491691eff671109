"""When to restart, from which candidate, and under which weight."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from pdcs.device.storage.vectors import Point
from pdcs.method import Side
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.measure import Move
from pdcs.pdhg.momentum import next_friction
from pdcs.pdhg.paper.duality_gap import kkt_error, normalized_gap
from pdcs.pdhg.paper.primal_weight import note_update
from pdcs.pdhg.primal_weight import SMALL_CHANGE, guarded_update, may_be_stuck, unstuck
from pdcs.pdhg.state import Candidate, Counts
from pdcs.pdhg.step_size import fixed_point_error, movement
from pdcs.runtime.stateful import Stateful
from pdcs.settings.plan import Plan

FIXED_POINT, GAP, KKT = "fixed_point", "gap", "kkt"  # the measures of progress


@dataclass
class RestartsState:
    epoch_start: int = 0  # the step of the last restart
    initial_weight: float = 1.0
    at_restart: dict[str, float] = field(default_factory=dict)  # each measure's value
    at_last_check: dict[str, float] = field(default_factory=dict)
    gap_failed: bool = False  # in this epoch, so that the KKT error stands in


class Restarts(Stateful):
    def __init__(self, engine: Engine, plan: Plan, counts: Counts) -> None:
        self.state = RestartsState()
        self._engine = engine
        self._plan = plan
        self._counts = counts

        # Of the note's measures. The fixed-point error is tested at every check.
        settings = plan.settings
        self.frequencies: dict[str, int] = {}
        if settings.use_adaptive_restart and settings.use_duality_gap_restart:
            self.frequencies[GAP] = settings.duality_gap_restart_freq
        if settings.use_adaptive_restart and settings.use_kkt_restart:
            self.frequencies[KKT] = settings.kkt_restart_freq

    def begin(self, start: Point) -> None:
        self.state.initial_weight = self._engine.weight
        self._engine.restart_from(start)

    def probed(self, candidate: Candidate) -> Candidate:
        """Gives a candidate the fixed-point error of its move, which has cost one step."""
        assert candidate.move
        engine = self._engine
        self._counts.probes += 1
        candidate.fixed_point_error = fixed_point_error(
            candidate.move, engine.step, engine.weight, engine.friction
        )
        return candidate

    def choose(self, candidates: list[Candidate]) -> Candidate | None:
        """Returns the candidate to restart from, if a restart is due."""
        if self._plan.restarts_on_fixed_point:
            errors = [each.fixed_point_error for each in candidates]
            return self._if_due(FIXED_POINT, candidates, errors)

        for measure, frequency in self.frequencies.items():
            is_tested = self._counts.steps % frequency == 0
            if is_tested and (chosen := self._by_note(measure, candidates)):
                return chosen
        return None

    def _by_note(self, measure: str, candidates: list[Candidate]) -> Candidate | None:
        engine = self._engine
        points = [each.point for each in candidates]

        if measure == GAP and not self.state.gap_failed:
            gaps = [self._gap(point, engine.distance_from_anchor(point)) for point in points]
            if not self.state.gap_failed:
                return self._if_due(GAP, candidates, gaps)
        return self._if_due(KKT, candidates, [self._kkt_error(point) for point in points])

    def _kkt_error(self, point: Point) -> float:
        return kkt_error(self._engine.measure(point, original_units=False), self._engine.weight)

    def _gap(self, point: Point, moved: Move) -> float:
        engine = self._engine

        def norm(move: Move) -> float:
            return math.sqrt(movement(move, engine.weight) / engine.step)

        gap = normalized_gap(partial(engine.gap_along, point), norm, norm(moved))
        self.state.gap_failed |= gap is None
        return gap or 0.0

    def _if_due(
        self, measure: str, candidates: list[Candidate], values: list[float]
    ) -> Candidate | None:
        settings, state, steps = self._plan.settings, self.state, self._counts.steps
        value = min(values)
        at_restart = state.at_restart.get(measure, math.inf)
        previous = state.at_last_check.get(measure, math.inf)
        state.at_last_check[measure] = value

        has_decayed = value <= settings.restart_sufficient * at_restart
        has_stalled = previous < value <= settings.restart_necessary * at_restart
        is_long = steps - state.epoch_start >= settings.restart_artificial * steps
        return candidates[values.index(value)] if has_decayed or has_stalled or is_long else None

    def restart(
        self, chosen: Candidate, rescale: Callable[[], float] | None, lagging: Side | None
    ) -> bool:
        """Restarts, with `rescale` if that is due. Returns whether the step sizes have changed."""
        engine = self._engine
        moved = chosen.from_anchor or engine.distance_from_anchor(chosen.point)
        engine.restart_from(chosen.point)

        step = rescale() if rescale else engine.step
        weight = self._next_weight(moved, lagging)
        friction = next_friction(engine.friction, moved) if self._plan.fuses_steps else 1.0
        changes = weight / engine.weight, friction / engine.friction
        changes_steps = rescale is not None or any(map(self._is_worth_making, changes))
        if changes_steps:
            engine.set_step(step, weight)
            engine.set_friction(friction)
            if chosen.move:  # its error was in the norm of the old steps
                chosen.move = engine.probe(chosen.point)
                self.probed(chosen)

        self._begin_epoch(chosen, moved)
        return changes_steps

    def _begin_epoch(self, anchor: Candidate, moved: Move) -> None:
        state = self.state
        self._counts.restarts += 1
        state.epoch_start = self._counts.steps
        state.gap_failed = False
        state.at_last_check = {}

        state.at_restart = {FIXED_POINT: anchor.fixed_point_error}
        if self.frequencies:
            state.at_restart[KKT] = self._kkt_error(anchor.point)
        if GAP in self.frequencies:
            state.at_restart[GAP] = self._gap(anchor.point, moved)

    def _is_worth_making(self, change: float) -> bool:
        if self._plan.anderson_memory:
            return not 1 / SMALL_CHANGE < change < SMALL_CHANGE
        return change != 1

    def _next_weight(self, moved: Move, lagging: Side | None) -> float:
        rule = self._plan.settings.weight_rule
        weight, initial = self._engine.weight, self.state.initial_weight
        if rule == "fixed" or not math.isfinite(moved.primal_squares + moved.dual_squares):
            return weight
        if rule == "note":
            return note_update(weight, initial, moved)

        weight = guarded_update(weight, initial, moved, lagging)
        if may_be_stuck(weight, initial, moved):
            return unstuck(
                weight, moved, self._engine.size_of(self._engine.anchor), self._engine.typical
            )
        return weight
