"""Choosing the method: Clarabel gets a turn once PDHG has done about the work that it would take.

A solve then takes a small multiple of the better method's time, whichever that is. The choice rests
on counts of work and never on the clock, so results repeat to the bit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from pdcs.driver.referee import Referee
from pdcs.fallback.cost import LEAST_WORK, Cost, analysed_cost, least_cost
from pdcs.fallback.method import InteriorPoint, Variant
from pdcs.optimality.judge import Assessment
from pdcs.optimality.outcome import Outcome
from pdcs.presolve import Presolved
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.memory import describe_bytes, spare_bytes
from pdcs.runtime.stateful import Stateful
from pdcs.runtime.stop_token import StoppedError, StopToken

# PDHG's work before each turn, in shares of Clarabel's, by how many tolerances it is still off.
_PDHG_SHARES = {1e3: 0.2, 1.0: 0.5, 0.0: 1.2}
_ANALYSIS_SHARE = 0.1  # of PDHG's work so far, which the symbolic analysis may take
_RETRY = 3.0  # an analysis that was cut short is tried again after so many times the work
_WORTH_PRESOLVING = 3.0  # times less work; presolve is made for PDHG, and costs Clarabel digits
_MEMORY_SHARE = 0.5  # of what is spare; Clarabel's order can give twice the predicted factor


class _Turn(NamedTuple):
    referee: Referee  # which has the form that Clarabel is given
    variant: Variant


@dataclass
class FallbackState:
    turns: int = 0  # that Clarabel has finished
    last_turn_at: float = 0.0  # in PDHG's work
    cost: list[Any] = field(default_factory=list)  # of the next turn, as far as it is known
    has_led: bool = False  # whether PDHG has gone on from a point of Clarabel's


class Fallback(Stateful):
    def __init__(
        self, referee: Referee, stop_token: StopToken, tell: Callable[[str], None]
    ) -> None:
        self.state = FallbackState()
        self.best: Assessment | None = None  # of the rejected points, until the driver takes it
        self._referee = referee
        self._stop_token = stop_token
        self._tell = tell

    def is_due(self, work: float, error: float) -> bool:
        """Whether Clarabel's turn has come, after so much work of PDHG's has left that error."""
        share = next(share for least, share in _PDHG_SHARES.items() if not error < least)
        allowed = (work - self.state.last_turn_at) / share
        if allowed < LEAST_WORK or not self._has_turn():
            return False

        cost = self._known_cost()
        if cost.work <= allowed and not cost.is_complete:
            cost = self._analysed(_ANALYSIS_SHARE * work)
            least = 0.0 if cost.is_complete else _RETRY * allowed
            cost = cost._replace(work=max(cost.work, least))
        self.state.cost = list(cost)
        return cost.work <= allowed

    def take_turn(self, work: float) -> Outcome | None:
        """Returns Clarabel's answer if it is accepted."""
        (referee, variant), cost = self._turns[self.state.turns], self._known_cost()
        if not cost.is_complete:
            cost = self._analysed(math.inf)
        if self._stop_token.should_stop():
            return None

        if cost.bytes > (memory := _MEMORY_SHARE * spare_bytes()):
            sizes = f"about {describe_bytes(cost.bytes)}, and may take {describe_bytes(memory)}"
            self._tell(f"going without Clarabel: its factorisation needs {sizes}")
            self._end_turn(work)
            return None

        method = InteriorPoint(referee.presolved.form, referee.settings, cost, variant)
        self._tell("handing over to Clarabel")
        for proposal in method.run(self._stop_token):
            outcome = referee.verdict(proposal, method)
            if outcome.status.is_conclusive:
                self._tell(f"Clarabel's answer ({method.report}) is accepted")
                return replace(outcome, solver="clarabel")
            if outcome.point and self.error_of(outcome.point) < self.error_of(self.best):
                self.best = outcome.point

        if not self._stop_token.should_stop():
            self._tell(f"Clarabel's answer ({method.report}) is rejected")
            self._end_turn(work)
        return None

    def take_remaining_turns(self) -> Outcome | None:
        while self._has_turn() and not self._stop_token.should_stop():
            if outcome := self.take_turn(0.0):
                return outcome
        return None

    def error_of(self, point: Assessment | None) -> float:
        """Returns the largest of its errors, in tolerances."""
        referee = self._referee
        return max(referee.judge.in_tolerances(point, referee.settings)) if point else math.inf

    @cached_property
    def _turns(self) -> list[_Turn]:
        """Each solves problems on which the others fail."""
        presolved = second = self._referee
        first = replace(presolved, presolved=Presolved(presolved.judge.form))
        is_reduced = bool(presolved.presolved.reductions)
        if is_reduced:
            before, after = (least_cost(each.presolved.form).work for each in (first, second))
            if before > _WORTH_PRESOLVING * after:
                first, second = second, first

        turns = [
            _Turn(first, Variant()),
            _Turn(presolved, Variant(in_natural_units=True)),  # for wide ranges
            _Turn(first, Variant(is_regularised=False)),  # for nearly parallel rows
        ]
        return [*turns, _Turn(second, Variant())] if is_reduced else turns

    def _has_turn(self) -> bool:
        return self._referee.settings.fallback != "none" and self.state.turns < len(self._turns)

    def _next_form(self) -> StandardForm:
        return self._turns[self.state.turns].referee.presolved.form

    def _end_turn(self, work: float) -> None:
        self.state.turns += 1
        self.state.last_turn_at, self.state.cost = work, []

    def _known_cost(self) -> Cost:
        return Cost(*self.state.cost) if self.state.cost else least_cost(self._next_form())

    def _analysed(self, most_work: float) -> Cost:
        form = self._next_form()
        try:
            return analysed_cost(form, most_work, self._stop_token.poll)
        except StoppedError:
            return least_cost(form)
