"""Fused PDHG steps: two kernels and the projections, on vectors that hold no products."""

from typing import Any, NamedTuple

from pdcs.device.launch import DeviceArray, Launch, Stages, together
from pdcs.device.runner import Programs, Runner
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.problem import StoredProblem
from pdcs.device.storage.vectors import Point, Vector, combination
from pdcs.pdhg.algebra import Algebra

_STRIDE = 5  # the mean samples one step in so many; odd, as reflected steps alternate


class StepVectors(NamedTuple):
    """The vectors of fused steps, at full length so that cones lie where their projector looks."""

    z: Vector
    hat: Vector  # whole only after a sampled step
    sum: Vector  # of the sampled zhat
    scratch: Point  # for 2 xhat - x, and for c + Qw
    trail: DeviceArray | None  # w, if there is a Q. At a friction of 1, x stands in for it


def end_of(vector: DeviceArray, axis: Axis) -> DeviceArray:
    """Returns the end of the vector that an axis uses: all of it, except in a working set."""
    return vector[len(vector) - axis.length :]


class FusedSteps:
    def __init__(
        self, runner: Runner, algebra: Algebra, problem: StoredProblem, vectors: StepVectors
    ) -> None:
        """Sets up steps on `problem`, which is the algebra's, or a working set's part of it."""
        self._programs = Programs(runner)
        self._controls = algebra.controls
        self._cones = algebra.cones
        self._damping = algebra.damping(problem)
        self._device = runner.device
        self._problem = problem
        self._vectors = vectors

    def iterate(self, first: int, steps: int, ends_at_check: bool) -> int:
        """Takes as many of the steps as one program can, and returns how many."""
        trails = self._controls["friction"] < 1
        if first % _STRIDE == 0 and steps >= _STRIDE:
            self._controls["mean_weight"] += steps // _STRIDE
            self._programs.run(self._stride, trails, repeats=steps // _STRIDE)
            return steps - steps % _STRIDE

        if (plain := min(_STRIDE - 1 - first % _STRIDE, steps - ends_at_check)) > 0:
            self._programs.run(self._step, False, trails, repeats=plain)
            return plain

        self._controls["mean_weight"] += 1
        self._programs.run(self._step, True, trails)
        return 1

    def _stride(self, trails: bool) -> Stages:
        plain, sampled = (self._programs.stages(self._step, each, trails) for each in (False, True))
        return plain * (_STRIDE - 1) + sampled

    def _step(self, is_sampled: bool, trails: bool) -> Stages:
        """Returns one step's stages. A sampled step keeps its zhat, and adds it to the mean."""
        problem, vectors = self._problem, self._vectors
        columns, rows = problem.axes
        x, y = end_of(vectors.z.x, columns), end_of(vectors.z.y, rows)
        extrapolated = end_of(vectors.scratch.x, columns)

        w, dual_step = x, self._half_step(rows, extrapolated, is_sampled)
        if trails:
            w, shares = end_of(vectors.trail, columns), self._controls.on_device("trail_keeps")
            following = combination(self._device, w, [w, extrapolated], shares)
            dual_step = together(dual_step, [[following]])

        gradient, before = problem.cost, problem.transpose.before_product(y)
        if problem.quadratic:
            gradient = end_of(vectors.scratch.curvature, columns)
            before = together(before, problem.quadratic.multiply(w, gradient, problem.cost))
        return [
            *before,
            *self._half_step(columns, y, is_sampled, cost=gradient, damping=self._damping),
            *problem.matrix.before_product(extrapolated),
            *dual_step,
        ]

    def _half_step(self, axis: Axis, source: DeviceArray, is_sampled: bool, **more: Any) -> Stages:
        vectors, matrix = self._vectors, self._problem.matrix_onto(axis)
        relaxed = {"point": vectors.z.on(axis)}
        if is_sampled:
            relaxed["sum"] = vectors.sum.on(axis)
        if not axis.is_rows:
            relaxed["extrapolated"] = vectors.scratch.x
        reflection = {"reflection": self._controls.on_device("reflection")}

        hat = vectors.hat.on(axis)
        fused = {
            "product": matrix.product(source),
            "axis": axis.packed,
            "relaxation": {name: end_of(each, axis) for name, each in relaxed.items()} | reflection,
            "step": self._controls.on_device("sigma" if axis.is_rows else "tau"),
            "hat": end_of(hat, axis),
            "keep_from": 0 if is_sampled else axis.box_end,
        }
        kernel = "DualStep" if axis.is_rows else "PrimalStep"
        return [
            [Launch(kernel, matrix.chunks, {"fused": fused, **more})],
            *self._cones[axis.is_rows].projector.stages(hat, relaxed | reflection),
        ]
