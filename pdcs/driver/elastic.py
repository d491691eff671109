"""The turn to the elastic problem, for a run whose ray of infeasibility will not come clean."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from pdcs.conflicts.elastic import elastic_certificate
from pdcs.conflicts.solves import Solve
from pdcs.driver.referee import Referee
from pdcs.optimality.outcome import Outcome
from pdcs.optimality.ray_verdict import outcome_of
from pdcs.pdhg.loop import Loop
from pdcs.runtime.memory import spare_bytes, working_bytes
from pdcs.runtime.stateful import Stateful
from pdcs.settings.plan import Plan
from pdcs.settings.tuning import USES, BackOff

_TURNS = BackOff(2.0)  # each starts afresh, so they must grow fast
_LEAST_ITERATIONS = 30_000  # of a turn; planning models take 5,000 to 25,000
_MEMORY_FACTOR = 4  # over the problem's own; the elastic one may have twice the columns, in copies


@dataclass
class ElasticState:
    ended_at: int = 0  # the run's iterations after the last turn


class ElasticTurns(Stateful):
    def __init__(self, referee: Referee, solve: Solve, tell: Callable[[str], None]) -> None:
        self.state = ElasticState()
        self._referee = referee
        self._solve = solve
        self._tell = tell

    def is_due(self, loop: Loop) -> bool:
        has_waited = _TURNS.is_due(loop.state.iterations, self.state.ended_at)
        return has_waited and loop.rays.fails_to_prove_infeasibility and USES.elastic_turns

    def take_turn(self, loop: Loop) -> Outcome | None:
        """Returns the verdict, if a certificate is found. The iterations count as the loop's."""
        referee, done = self._referee, loop.state.iterations
        budget = max(_LEAST_ITERATIONS, done)
        if referee.settings.max_iter is not None:
            budget = min(budget, (referee.settings.max_iter - done) // 2)

        form, settings, certificate = referee.judge.form, referee.settings, None
        if _MEMORY_FACTOR * working_bytes(form, Plan.of(settings)) < spare_bytes():
            self._tell("looking for a conflict, with elastic sides")
            with suppress(MemoryError):  # of a GPU
                certificate, spent = elastic_certificate(
                    form, settings, budget, referee.should_stop, self._solve
                )
                loop.state.reported -= spent

        self.state.ended_at = loop.state.iterations
        return outcome_of(certificate, "primal", settings) if certificate else None
