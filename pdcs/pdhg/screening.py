"""Screening: variables that rest at a bound, and slack rows, are held still and left out of steps.

Checks still see the whole problem, so a wrong guess costs only time: the coordinate tries to move,
and is let go.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pdcs.backends.interface import Backend, Check, Held
from pdcs.pdhg.rescaling import Rescaling
from pdcs.pdhg.state import Counts
from pdcs.pdhg.step_size import movement
from pdcs.runtime.stateful import Saved, Stateful
from pdcs.settings.tuning import LARGE

_MARGIN = 15.0  # a reduced cost or a slack must be this many times its drift from the mean's
_SHARED_DRIFT = 0.3  # of the average drift is added, as one coordinate's may be small by chance
_WIDENING = 2.0  # of the margin after a wrong guess, so that few wrong ones follow
_NARROWING = 0.85  # after a good one; it takes four to undo a widening
_WIDEST = 1e100  # only keeps the margin finite
_HINDERED = 0.1  # the share of a step's squared move that the held coordinates may want

# A working set is a copy, so on a huge matrix it must be small.
_LARGEST_SHARE = 0.7  # of a step's work
_HUGE_SHARE = 0.2

# A set lasts for a few rescalings, and those come a tenth of the run apart.
_LIFE_SHARE = 0.4
_SHORTEST_LIFE = 80  # steps

# What building a set was measured to cost.
_ROUND_TRIPS = 300  # Python's part, which does not grow with the problem
_WHOLE_STEPS = 6  # to count the entries that stay
_PART_STEPS = 40  # to lay them out, and for the acceleration that is lost


@dataclass
class ScreeningState:
    widening: float = 1.0  # of the margin


class Screening(Stateful):
    def __init__(self, backend: Backend, counts: Counts, rescaling: Rescaling) -> None:
        self.state = ScreeningState()
        self._backend = backend
        self._set = backend.working_set
        self._counts = counts
        self._rescaling = rescaling
        self._hinders = False

    def observe(self, check: Check) -> None:
        """Notes whether the set in use hinders the steps."""
        weight = self._backend.weight
        wanted = movement(check.held_move, weight)
        self._hinders = wanted > _HINDERED * movement(check.candidates[0].move, weight)

    def review(self) -> bool:
        """Looks for a better set after each rescaling, and when this one hinders.

        It is called at the end of a check, and returns whether the set has changed.
        """
        if not self._hinders and self._rescaling.state.rescaled_at != self._counts.steps:
            return False
        widening = self.state.widening * (_WIDENING if self._hinders else _NARROWING)
        self.state.widening = min(max(widening, 1.0), _WIDEST)

        if self._hinders:
            self._set.release()
        if not self._proposes_better():
            return self._hinders

        with suppress(MemoryError):  # the whole problem's steps need no more room
            self._set.hold_proposed()
        return True

    def saved_arrays(self) -> Mapping[str, Any]:
        return self._set.saved_arrays() if self._set.is_part else {}

    def reset(self) -> None:
        super().reset()
        self._set.release()

    def resume(self, saved: Saved) -> None:
        super().resume(saved)
        if all(map(saved.has, self._set.saved_arrays())):
            saved.fill(self._set.saved_arrays())
            with suppress(MemoryError):
                self._set.resume()

    def _proposes_better(self) -> bool:
        size = self._backend.size
        if not self._pays(Held(size.linear, size.nonzeros, size.nonzeros)):  # the most to hope for
            return False
        margin = self.state.widening * _MARGIN
        return self._pays(self._set.propose(margin, _SHARED_DRIFT * margin))

    def _pays(self, held: Held) -> bool:
        """By an estimate, as if rows and columns were chosen independently."""
        size = self._backend.size
        held_twice = held.in_columns * held.in_rows / max(size.nonzeros, 1)
        work = size.work - (held.in_columns + held.in_rows - held_twice) - 2 * held.coordinates
        if work > size.work * (_LARGEST_SHARE if size.nonzeros < LARGE else _HUGE_SHARE):
            return False

        life = max(_LIFE_SHARE * self._counts.steps, _SHORTEST_LIFE)
        cost = _ROUND_TRIPS * size.round_trip + _WHOLE_STEPS * size.work + _PART_STEPS * work
        return (self._set.share * size.work - work) * life > cost
