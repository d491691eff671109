"""The steps from one check to the next, and how many they are."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pdcs.pdhg.engine import Engine
from pdcs.pdhg.state import Counts
from pdcs.runtime.stateful import Stateful
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.options import DEFAULTS
from pdcs.settings.plan import Plan
from pdcs.settings.tuning import USES
from pdcs.status import Status

_PROBES_PER_CHECK = 4  # at most: two candidates, the accelerated point, and one under a new weight
_EARLY_SPACING = 20  # the first rescalings gain most, so the first checks come this close
_EARLY_CHECKS = 4  # the spacing doubles once this many of it have passed

# A check, with its restart and rescaling, costs as much as so many whole steps and round trips.
_CHECK_STEPS, _CHECK_TRIPS = 6, 10
_LAUNCHES = 0.15  # of a round trip, which even the smallest step takes
_STEPS_OVER_CHECKS = 2, 15  # in work, at first and in a long run
_LATENESS = 8  # measured best over the benchmark sets
_LONGEST_SPACING = 0.25  # of all steps so far, as restarts and rescalings wait for a check


@dataclass
class ScheduleState:
    next_check: int = 0  # in steps
    earlier_steps: int = 0  # of the solve that has left this one its scale and its weight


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
        self._is_tiny = _EARLY_SPACING * size.work < _CHECK_TRIPS * size.round_trip

    def reset(self) -> None:
        """Starts again. A tiny problem counts as under way, as its scale is fair already."""
        earlier_steps = self.state.next_check if self._is_tiny else 0
        super().reset()
        self.state.earlier_steps = earlier_steps

    def set_next_check(self) -> None:
        steps = self._counts.steps
        frequencies = (self._spacing(), *self._frequencies)
        self.state.next_check = min(steps - steps % each + each for each in frequencies)

    def _spacing(self) -> int:
        """Returns `check_freq`; less at first, and more where checks would take most time."""
        steps = self._counts.steps + self.state.earlier_steps
        spacing = usual = self._plan.settings.check_freq
        if not self._plan.rescales:
            return usual

        closest = 2 * _EARLY_SPACING if self._is_tiny else _EARLY_SPACING
        while spacing > closest and steps < _EARLY_CHECKS * spacing and USES.early_checks:
            spacing //= 2

        size, share = self._engine.size, self._engine.working_set.share
        check_work = _CHECK_STEPS * size.work + _CHECK_TRIPS * size.round_trip
        check_steps = check_work / (share * size.work + _LAUNCHES * size.round_trip)

        # Checks cost in inverse proportion to their spacing, and a late one in proportion to it.
        least, most = _STEPS_OVER_CHECKS
        wanted = check_steps * min(max(math.sqrt(steps / check_steps / _LATENESS), least), most)

        may_grow = usual == DEFAULTS["check_freq"] and steps >= 2 * usual  # not the user's own
        if may_grow and usual < wanted and USES.rare_checks:
            spacing *= 2
            while spacing < wanted and 2 * spacing <= _LONGEST_SPACING * steps:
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
