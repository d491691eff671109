"""Builds the part of a problem that is left when some linear coordinates are held still."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdcs.device.launch import (
    SLICE,
    DeviceArray,
    Launch,
    Stages,
    even_chunks,
    padded,
    together,
)
from pdcs.device.runner import Runner
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.matrix import Matrix, Moving
from pdcs.device.storage.problem import StoredProblem
from pdcs.device.storage.scattered import ScatteredMatrix, is_worth_scattering
from pdcs.device.storage.sliced import SlicedMatrix
from pdcs.device.storage.vectors import Point, Vector

_WINDOW = 8192  # coordinates that are sorted together; most are held, so it is the layout's twice


class ScreenedProblem(NamedTuple):
    problem: StoredProblem
    holds_off_zero: bool  # whether a held variable is not zero


class _Selection:
    """The coordinates of one axis that go on moving."""

    def __init__(self, runner: Runner, whole: StoredProblem, axis: Axis, held: Vector) -> None:
        self._runner = runner
        self._matrix = whole.matrix_onto(axis)
        self._axis = axis
        self._held = held.on(axis)

        tuning = runner.device.tuning
        self._windows = even_chunks(0, axis.length, tuning, tuning.chunk_cost / _WINDOW)
        self.counts = runner.scalars.shared("CountMoving", axis.is_rows)
        self.places = runner.device.zeros(axis.length, np.int32)
        self._lengths = runner.device.zeros(axis.length, np.int32)
        self._moving = Moving(held.on(axis), held.x if axis.is_rows else held.y, self._lengths)

    def count(self, values: Vector) -> Stages:
        axis = self._axis
        moving = {"held": self._held, "point": values.on(axis), "box_end": axis.box_end}
        self._counting = Launch("CountMoving", self._windows, moving)
        return together(
            [[self._matrix.count_moving(self._moving)]],
            self._runner.reducing(self._counting, self.counts.device),
        )

    def place(self) -> tuple[Axis, Launch]:
        """Returns the part's axis, and the launch that finds its origins. `count` runs first."""
        axis, device = self._axis, self._runner.device
        linear = int(self.counts["linear"])
        box_end = min(max(padded(linear), SLICE), axis.box_end)
        length = box_end + axis.length - axis.box_end
        origins = device.zeros(length, np.int32)

        # The order goes by these, and must be the same in every rank's copy.
        lengths = self._matrix.whole_lengths if axis.sharing.copies.size > 1 else self._lengths

        arguments = {"held": self._held, "lengths": lengths, "box_end": axis.box_end}
        arguments |= {"linear": linear, "new_box_end": box_end}
        arguments |= {"places": self.places, "origins": origins}
        return (
            Axis(self._runner, axis.is_rows, origins, box_end, device.zeros(length), axis.sharing),
            Launch("PlaceMoving", self._windows, arguments, self._counting.partials),
        )

    def sliced(self, axis: Axis, across: Axis, places_across: DeviceArray) -> SlicedMatrix:
        """Returns the part's matrix onto this axis. Both axes must have been placed."""
        source = self._matrix.moving_part(self._runner, self._moving, places_across)
        return SlicedMatrix(self._runner, source, axis, across.length)


def screened_problem(
    runner: Runner, whole: StoredProblem, held: Vector, values: Vector, scratch: Point
) -> ScreenedProblem:
    """Builds the part with held coordinates fixed at `values`. It has no scale or damping yet."""
    of_columns, of_rows = (_Selection(runner, whole, axis, held) for axis in whole.axes)
    runner.run_once(together(of_columns.count(values), of_rows.count(values)))
    holds_off_zero = whole.columns.sharing.total(of_columns.counts["held_off_zero"]) > 0

    (columns, place_columns), (rows, place_rows) = of_columns.place(), of_rows.place()
    stages, shift = [[place_columns, place_rows]], None
    if holds_off_zero:  # the held variables' activity comes off the sides
        held_x = whole.columns.launch("WhereHeld", held=held.x, values=values.x, output=scratch.x)
        stages += [[held_x], *whole.matrix.multiply(scratch.x, shift := scratch.y)]
    runner.run_once(stages)

    sliced = {
        columns: partial(of_columns.sliced, columns, rows, of_rows.places),
        rows: partial(of_rows.sliced, rows, columns, of_columns.places),
    }
    short, long = sorted(sliced, key=lambda axis: axis.length)
    stored = sliced[long]()
    matrices: dict[Axis, Matrix] = {long: stored}
    if is_worth_scattering(short.length, long.length, stored.nonzeros, runner.device.tuning):
        matrices[short] = ScatteredMatrix(runner.device, stored, short)
    else:
        matrices[short] = sliced[short]()

    n = columns.length
    quadratic: SlicedMatrix | None = None
    damping: DeviceArray | None = None
    if whole.quadratic:  # none of its variables is held
        source = whole.quadratic.part(whole.quadratic.lengths, of_columns.places)
        quadratic, damping = SlicedMatrix(runner, source, columns, n), runner.device.zeros(n)

    cost = runner.device.zeros(n)
    vectors = together(
        [[columns.gather(whole.cost, cost)]],
        columns.store_intervals(runner, whole.columns.intervals),
        rows.store_intervals(runner, whole.rows.intervals, shift),
    )
    runner.run_once(vectors)
    problem = StoredProblem(
        columns, rows, cost, matrices[rows], matrices[columns], quadratic, damping
    )
    return ScreenedProblem(problem, holds_off_zero)
