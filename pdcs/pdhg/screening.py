"""Screening: variables that rest at a bound, and slack rows, are held still and left out of steps.

Checks still see the whole problem, so a wrong guess costs only time: the coordinate tries to move,
and is let go. See kernels/screening.h.

The whole problem's vectors stay the truth. The steps to a check copy their part in, work in vectors
that only checks need, and copy it out. The last zhat keeps the values of the held coordinates.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdcs.device.launch import DeviceArray, Launch, Stages, together
from pdcs.device.runner import Programs
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.vectors import Vector
from pdcs.pdhg.algebra import Algebra
from pdcs.pdhg.iterates import Iterates
from pdcs.pdhg.measure import Size
from pdcs.pdhg.scaling import Rescaling
from pdcs.pdhg.screened_problem import screened_problem
from pdcs.pdhg.state import Check, Counts
from pdcs.pdhg.step import FusedSteps, StepVectors, end_of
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
    """Decides when a working set pays, and when it hinders."""

    def __init__(
        self, working_set: "WorkingSet", size: Size, counts: Counts, rescaling: Rescaling
    ) -> None:
        self.state = ScreeningState()
        self._set = working_set
        self._size = size
        self._counts = counts
        self._rescaling = rescaling
        self._hinders = self._is_proposing = False

    def wants_proposal(self) -> bool:
        """Returns whether the coming check should propose a working set, as a rescaling is due."""
        self._is_proposing = self._rescaling.is_due() and self._may_pay()
        self._set.set_margin(_MARGIN * self._widened(_NARROWING))
        return self._is_proposing

    def observe(self, check: Check, weight: float) -> None:
        """Notes whether the set in use hinders the steps."""
        assert check.candidates[0].move
        wanted = movement(check.held_move, weight)
        self._hinders = wanted > _HINDERED * movement(check.candidates[0].move, weight)

    def review(self) -> bool:
        """Takes a better set after a rescaling, and another one if this one hinders.

        It is called at the end of a check, and returns whether the set has changed.
        """
        if not self._hinders and self._rescaling.state.rescaled_at != self._counts.steps:
            return False
        self.state.widening = self._widened(_WIDENING if self._hinders else _NARROWING)

        if self._hinders:
            self._set.release()
            self._set.set_margin(_MARGIN * self.state.widening)
            self._set.propose()
        if not ((self._hinders or self._is_proposing) and self._pays(self._set.proposal)):
            return self._hinders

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
            self._set.resume()

    def _widened(self, factor: float) -> float:
        return min(max(self.state.widening * factor, 1.0), _WIDEST)

    def _may_pay(self) -> bool:
        size = self._size
        return self._pays(Held(size.linear, size.nonzeros, size.nonzeros))

    def _pays(self, held: "Held") -> bool:
        """Estimates whether holding these pays, as if rows and columns were held independently."""
        size = self._size
        held_twice = held.in_columns * held.in_rows / max(size.nonzeros, 1)
        work = size.work - (held.in_columns + held.in_rows - held_twice) - 2 * held.coordinates
        if work > size.work * (_LARGEST_SHARE if size.nonzeros < LARGE else _HUGE_SHARE):
            return False

        life = max(_LIFE_SHARE * self._counts.steps, _SHORTEST_LIFE)
        cost = _ROUND_TRIPS * size.round_trip + _WHOLE_STEPS * size.work + _PART_STEPS * work
        return (self._set.share * size.work - work) * life > cost


class Held(NamedTuple):
    """What a proposed working set leaves out."""

    coordinates: int
    in_columns: int  # the nonzeros of its variables
    in_rows: int


def _put_held(
    axis: Axis, held: Vector, last: Vector, output: Vector, factor: DeviceArray | None = None
) -> Launch:
    """Overwrites the held coordinates with their values, times a factor."""
    vectors = {"values": last.on(axis), "others": output.on(axis), "output": output.on(axis)}
    return axis.launch("WhereHeld", held=held.on(axis), factor=factor, **vectors)


class _ScreenedSteps:
    def __init__(self, algebra: Algebra, iterates: Iterates, held: Vector, size: Size) -> None:
        self._algebra = algebra
        self._iterates = iterates
        self._held = held
        self._problem, self._holds_off_zero = screened_problem(
            algebra.runner, algebra.problem, held, iterates.last, iterates.trial
        )

        dropped = algebra.problem.matrix.nonzeros - self._problem.matrix.nonzeros
        for whole, own in zip(algebra.problem.axes, self._problem.axes, strict=True):
            dropped += 2 * (whole.length - own.length)
        self.work = max(size.work - self._problem.rows.sharing.total(dropped), 1)

        runner = algebra.runner.for_work(int(self.work))
        self._programs = Programs(runner)
        trail = None if iterates.trail is None else iterates.trial.images.x
        self._own = StepVectors(
            iterates.mean, iterates.last.images, iterates.mean.images, iterates.trial, trail
        )
        self._steps = FusedSteps(runner, algebra, self._problem, self._own)
        self._is_copied_in = False

    def iterate(self, first: int, steps: int, ends_at_check: bool) -> int:
        if not self._is_copied_in:
            self._programs.submit(self._copy_in)
            self._is_copied_in = True
        return self._steps.iterate(first, steps, ends_at_check)

    def hand_back(self) -> None:
        if self._is_copied_in:
            self._programs.submit(self._copy_out)
            self._is_copied_in = False

    def _copy_in(self) -> Stages:
        """Gathers the working set's iterates, and its scale, which a check may have changed."""
        whole, part, own = self._algebra.problem, self._problem, self._own
        launches = [part.columns.gather(whole.damping, part.damping)] if part.quadratic else []
        if own.trail is not None:
            trail = end_of(own.trail, part.columns)
            launches.append(part.columns.gather(self._iterates.trail, trail))
        for axis, of_whole in zip(part.axes, whole.axes, strict=True):
            launches.append(axis.gather(of_whole.scale, axis.scale, gap=1))
            for source, copy in ((self._iterates.current, own.z), (self._iterates.sum, own.sum)):
                launches.append(axis.gather(source.on(axis), end_of(copy.on(axis), axis)))
        return [launches]

    def _copy_out(self) -> Stages:
        iterates, own = self._iterates, self._own
        pairs = (iterates.current, own.z), (iterates.last, own.hat), (iterates.sum, own.sum)
        stages = [
            [axis.scatter(end_of(own.on(axis), axis), whole.on(axis)) for whole, own in pairs]
            for axis in self._problem.axes
        ]
        if own.trail is not None:
            columns = self._problem.columns
            stages[0].append(columns.scatter(end_of(own.trail, columns), iterates.trail))
        if self._holds_off_zero:
            columns, weight = self._algebra.problem.columns, self._algebra.controls
            factor = weight.on_device("mean_weight")
            stages.append([_put_held(columns, self._held, iterates.last, iterates.sum, factor)])
        return stages


class WorkingSet:
    """The coordinates that steps move. Checks always see them all."""

    def __init__(
        self, algebra: Algebra, iterates: Iterates, first_scale: Vector, size: Size
    ) -> None:
        self._programs = Programs(algebra.runner)
        self._algebra = algebra
        self._iterates = iterates
        self._first_scale = first_scale
        self._size = size
        self._margins = [algebra.runner.scalars.plain(2) for _ in algebra.problem.axes]
        self._chosen = algebra.results("ChooseHeld")
        self.part: _ScreenedSteps | None = None

    @cached_property
    def held(self) -> Vector:
        return self._flags()

    @cached_property
    def _proposed(self) -> Vector:
        return self._flags()

    def _flags(self) -> Vector:
        like = self._first_scale
        return Vector(self._algebra.runner.device.zeros(len(like.z), np.int8), len(like.x))

    @property
    def is_part(self) -> bool:
        return self.part is not None

    @property
    def share(self) -> float:
        """The working set's share of the whole problem's work; 1 if nothing is held."""
        return self.part.work / self._size.work if self.part else 1.0

    def set_margin(self, margin: float) -> None:
        """Sets how far from moving a coordinate must be, for the next proposal to hold it.

        Its reduced cost or slack must exceed the margin times two distances between the last zhat
        and the mean: that of its own entry of G'y or Gx, and a share of an average entry's.
        """
        for axis, margins in zip(self._algebra.problem.axes, self._margins, strict=True):
            count = axis.length * axis.sharing.blocks.size
            margins.host[:] = margin, _SHARED_DRIFT * margin / count

    def propose(self) -> None:
        self._programs.run(self.proposing)

    def proposing(self) -> Stages:
        """Returns the stages that find the linear coordinates that rest, after a check."""
        return together(*map(self._choose_along, self._algebra.problem.axes))

    @property
    def proposal(self) -> Held:
        columns, rows = self._chosen
        coordinates = columns["coordinates"] + rows["coordinates"]
        return Held(int(coordinates), int(columns["nonzeros"]), int(rows["nonzeros"]))

    def hold_proposed(self) -> None:
        self.release()
        self._programs.run(self._adopt)
        self.resume()

    def release(self) -> None:
        self.hand_back()
        self.part = None

    def hand_back(self) -> None:
        """Brings the whole problem's vectors up to date."""
        if self.part:
            self.part.hand_back()

    def saved_arrays(self) -> dict[str, DeviceArray]:
        return {"held": self.held.z}

    def resume(self) -> None:
        """Builds the working set from the `held` flags, unless a rank has no room for it."""
        with suppress(MemoryError):
            with self._algebra.problem.rows.sharing.everyone.jointly():
                part = _ScreenedSteps(self._algebra, self._iterates, self.held, self._size)
            self.part = part

    def _choose_along(self, axis: Axis) -> Stages:
        algebra, last, runner = self._algebra, self._iterates.last, self._algebra.runner
        quadratic = None if axis.is_rows else algebra.problem.quadratic
        drift_sum = runner.device.zeros(1)
        drift = {
            "image": last.images.on(axis),
            "mean_image": self._iterates.mean.images.on(axis),
            "first_scale": self._first_scale.on(axis),
        }
        choice = axis.launch(
            "ChooseHeld",
            half=algebra.half(last, axis),
            drift=drift,
            drift_sum=drift_sum,
            margins=self._margins[axis.is_rows].device,
            lengths=algebra.problem.matrix_onto(axis).whole_lengths,
            quadratic_lengths=quadratic and quadratic.whole_lengths,
            held=self._proposed.on(axis),
        )
        summing = runner.reducing(axis.launch("Drift", **drift), drift_sum)
        return summing + runner.reducing(choice, self._chosen.on(axis))

    def _adopt(self) -> Stages:
        """Copies in the proposed flags, and sets the iterate and the mean to the held values."""
        iterates, axes = self._iterates, self._algebra.problem.axes
        weight = self._algebra.controls.on_device("mean_weight")
        proposed, held, last = self._proposed, self.held, iterates.last
        return [
            [
                axis.launch("CopyFlags", source=proposed.on(axis), output=held.on(axis))
                for axis in axes
            ],
            [_put_held(axis, held, last, iterates.current) for axis in axes],
            [_put_held(axis, held, last, iterates.sum, weight) for axis in axes],
        ]
