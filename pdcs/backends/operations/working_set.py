"""Steps on a part of the problem, while its other coordinates are held still.

The whole problem's vectors stay the truth. The steps to a check copy their part in, work in vectors
that only checks need, and copy it out. The last zhat keeps the values of the held coordinates.
"""

from functools import cached_property

import numpy as np

from pdcs.backends.devices.launch import DeviceArray, Launch, Stages, together
from pdcs.backends.devices.runner import Programs
from pdcs.backends.interface import Held, Size
from pdcs.backends.operations.algebra import Algebra
from pdcs.backends.operations.iterates import Iterates
from pdcs.backends.operations.part import build_part
from pdcs.backends.operations.stepper import FusedSteps, StepVectors, end_of
from pdcs.backends.storage.axis import Axis
from pdcs.backends.storage.vectors import Vector


def _put_held(
    axis: Axis, held: Vector, last: Vector, output: Vector, factor: DeviceArray | None = None
) -> Launch:
    """Overwrites the held coordinates with their values, times a factor."""
    vectors = {"values": last.on(axis), "others": output.on(axis), "output": output.on(axis)}
    return axis.launch("WhereHeld", held=held.on(axis), factor=factor, **vectors)


class _PartSteps:
    def __init__(self, algebra: Algebra, iterates: Iterates, held: Vector, size: Size) -> None:
        self._algebra = algebra
        self._iterates = iterates
        self._held = held
        self._problem, self._holds_off_zero = build_part(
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
        """With the scale, which a check may have changed."""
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


class Screen:
    """The back end's `WorkingSet`."""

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
        self.part: _PartSteps | None = None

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
        return self.part.work / self._size.work if self.part else 1.0

    def propose(self, own_margin: float, shared_margin: float) -> Held:
        for axis, margins in zip(self._algebra.problem.axes, self._margins, strict=True):
            margins.host[:] = own_margin, shared_margin / (axis.length * axis.sharing.blocks.size)
        self._programs.run(self._choose)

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
        self.part = _PartSteps(self._algebra, self._iterates, self.held, self._size)

    def _choose(self) -> Stages:
        return together(*map(self._choose_along, self._algebra.problem.axes))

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
        """The iterate takes the held values, and the mean has had them all along."""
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
