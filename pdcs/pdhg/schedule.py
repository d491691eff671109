"""The steps from one check to the next, and how many they are."""

from collections.abc import Iterable
from dataclasses import dataclass

from pdcs.pdhg.engine import Engine
from pdcs.pdhg.state import Counts
from pdcs.runtime.stateful import Stateful
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.plan import Plan
from pdcs.settings.tuning import USES
from pdcs.status import Status

_PROBES_PER_CHECK = 4  # at most: two candidates, the accelerated point, and one under a new weight
_EARLY_SPACING = 20  # the first rescalings gain most, so the first checks come this close
_EARLY_CHECKS = 4  # the spacing doubles once this many of it have passed
_CHECK_COST = 10  # in round trips; a problem is tiny if that is more than the early steps cost
_SMALL_PART = 0.15  # with steps this much cheaper, checks would take most of the time
_CHECK_STEPS = 12  # a check, with its restart and rescaling, costs as much as so many whole steps
_LONGEST_SPACING = 0.25  # of all steps so far, as restarts and rescalings wait for a check


@dataclass
class ScheduleState:
    next_check: int = 0  # in steps
    has_early_checks: bool = True


class Schedule(Stateful):
    def __init__(
        self, engine: Engine, plan: Plan, counts: Counts, frequencies: Iterable[int]
    ) -> None:
        """There is also a check at every multiple of each of the `frequencies`."""
        self.state = ScheduleState()
        self._engine = engine
        self._plan = plan
        self._counts = counts
        self._frequencies = tuple(frequencies)

        size = engine.size
        self._is_tiny = _EARLY_SPACING * size.work < _CHECK_COST * size.round_trip

    def reset(self) -> None:
        """Starts again. A tiny problem then has no early checks, as its scale is fair already."""
        super().reset()
        self.state.has_early_checks = not self._is_tiny

    def set_next_check(self) -> None:
        steps = self._counts.steps
        frequencies = (self._spacing(), *self._frequencies)
        self.state.next_check = min(steps - steps % each + each for each in frequencies)

    def _spacing(self) -> int:
        steps = self._counts.steps
        spacing = usual = self._plan.settings.check_freq
        closest = 2 * _EARLY_SPACING if self._is_tiny else _EARLY_SPACING
        is_early = self._plan.rescales and self.state.has_early_checks and USES.early_checks
        while is_early and spacing > closest and steps < _EARLY_CHECKS * spacing:
            spacing //= 2

        share = self._engine.working_set.share
        if share < _SMALL_PART and steps >= 2 * usual and USES.rare_checks:
            spacing *= 2
            while spacing * share < _CHECK_STEPS and 2 * spacing <= _LONGEST_SPACING * steps:
                spacing *= 2
        return spacing

    def step_to_check(self, stop_token: StopToken) -> Status | None:
        """Returns the reason, if the run must stop short of the check."""
        state, counts, limit = self.state, self._counts, self._plan.settings.max_iter
        probes = _PROBES_PER_CHECK if self._plan.restarts_on_fixed_point else 0

        while counts.steps < state.next_check:
            steps = state.next_check - counts.steps
            reaches_check = True
            if limit is not None and counts.iterations + steps + probes > limit:
                if counts.iterations >= limit:
                    return Status.MAX_ITER
                steps, reaches_check = limit - counts.iterations, False
                state.next_check = max(state.next_check, counts.steps + steps + 1)

            if status := stop_token.stop_reason():
                return status
            taken = self._engine.iterate(counts.steps, steps, reaches_check)
            counts.steps += taken
            counts.work += taken * self._engine.working_set.share * self._engine.size.work
        return None
