"""The stages that programs on points are put together from."""

from typing import Any, NamedTuple

import numpy as np

from pdcs.device.arguments import struct_of
from pdcs.device.launch import DeviceArray, Launch, Stages, together
from pdcs.device.projection.cones import Cones
from pdcs.device.runner import Runner, Slot
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.problem import StoredProblem
from pdcs.device.storage.vectors import Point, Vector, combination
from pdcs.pdhg.measure import Measures, Move


class Results(NamedTuple):
    """Where a kernel leaves its results for x, and where for y."""

    columns: Slot
    rows: Slot

    def on(self, axis: Axis) -> DeviceArray:
        return self[axis.is_rows].device

    def move(self) -> Move:
        x, y = self
        of_quadratic = x["interaction"], x["damped_squares"]
        return Move(x["squares"], y["squares"], y["interaction"], *of_quadratic)

    def held_move(self) -> Move:
        return Move(self.columns["held_squares"], self.rows["held_squares"])

    def measures(self, **more: float) -> Measures:
        return Measures(**self.columns.by_name(), **self.rows.by_name(), **more)


class Algebra:
    def __init__(self, runner: Runner, problem: StoredProblem, cones: tuple[Cones, Cones]) -> None:
        self.runner = runner
        self.problem = problem
        self.cones = cones
        self.controls = runner.scalars.named("Controls")

    def results(self, of_columns: str, of_rows: str | None = None) -> Results:
        named = self.runner.scalars.named
        return Results(named(of_columns), named(of_rows or of_columns))

    def reducing(self, results: Results, of_columns: Launch, of_rows: Launch) -> Stages:
        return together(
            self.runner.reducing(of_columns, results.columns.device),
            self.runner.reducing(of_rows, results.rows.device),
        )

    def half(self, point: Point, axis: Axis) -> dict[str, Any]:
        """Returns a kernel's Half argument: the point's x or y, with its products."""
        half = {"axis": axis.packed, "point": point.on(axis), "image": point.images.on(axis)}
        if not axis.is_rows:
            half |= {"cost": self.problem.cost, "curvature": point.curvature}
        return half

    def damping(self, problem: StoredProblem) -> dict[str, Any]:
        """Returns a kernel's Damping argument, for the whole problem or a working set."""
        return {"diagonal": problem.damping, "friction": self.controls.on_device("friction")}

    def projected(self, launch: Launch, axis: Axis, vector: Vector, is_step: bool) -> Stages:
        """Returns stages that run the launch, and then project the vector on the axis's cones."""
        projector = self.cones[axis.is_rows].projector
        return [[launch], *projector.stages(vector.on(axis), is_step=is_step)]

    def project(self, point: Vector, is_ray: bool = False) -> Stages:
        """Projects x and y on their sets, or on those sets' recession cones."""
        sets = struct_of("Confine").enum
        targets = sets["recession_cone" if is_ray else "box"], sets["multiplier_signs"]

        def projected(axis: Axis) -> Stages:
            arguments = {"axis": axis.packed, "set": targets[axis.is_rows], "point": point.on(axis)}
            return self.projected(axis.launch("Confine", **arguments), axis, point, is_step=False)

        return together(*map(projected, self.problem.axes))

    def primal_products(self, point: Point) -> Stages:
        """Returns the stages that compute Gx and Qx."""
        activity = self.problem.matrix.multiply(point.x, point.images.y)
        if quadratic := self.problem.quadratic:
            return together(activity, quadratic.multiply(point.x, point.curvature))
        return activity

    def dual_product(self, point: Point) -> Stages:
        return self.problem.transpose.multiply(point.y, point.images.x)

    def products(self, point: Point) -> Stages:
        return together(self.primal_products(point), self.dual_product(point))

    def primal_trial(self, point: Point, hat: Point, tau: DeviceArray) -> Stages:
        columns, damping = self.problem.columns, self.damping(self.problem)
        x = self.half(point, columns)
        launch = columns.launch("PrimalTrial", x=x, damping=damping, step=tau, hat=hat.x)
        return self.projected(launch, columns, hat, is_step=True)

    def dual_trial(self, point: Point, hat: Point, sigma: DeviceArray, new: Point) -> Stages:
        """Returns the stages of a dual step, with Gx extrapolated through that of `new`."""
        rows = self.problem.rows
        y = self.half(point, rows)
        launch = rows.launch("DualTrial", y=y, new_activity=new.images.y, step=sigma, hat=hat.y)
        return self.projected(launch, rows, hat, is_step=True)

    def trial_step(self, point: Point, hat: Point) -> Stages:
        """Takes a PDHG step from a point with products. Computes G xhat and Q xhat, not G'yhat."""
        return [
            *self.primal_trial(point, hat, self.controls.on_device("tau")),
            *self.primal_products(hat),
            *self.dual_trial(point, hat, self.controls.on_device("sigma"), hat),
        ]

    def distance(self, start: Vector | None, end: Vector, results: Results) -> Stages:
        """Measures |dx|^2 and |dy|^2 between two vectors. A `start` of None is the origin."""
        return self.reducing(
            results, *(self._difference(axis, start, end) for axis in self.problem.axes)
        )

    def move(
        self, start: Point, end: Point, results: Results, held: Vector | None = None
    ) -> Stages:
        """Measures every field of the Move between two points, which must have their products."""
        columns, rows = self.problem.axes
        of_x = {"start_image": start.curvature, "end_image": end.curvature}
        of_y = {"start_image": start.images.y, "end_image": end.images.y}
        return self.reducing(
            results,
            self._difference(columns, start, end, held=held and held.x, **of_x),
            self._difference(rows, start, end, held=held and held.y, **of_y),
        )

    def curved_distance(
        self, start: Vector, end: Vector, scratch: Point, results: Results
    ) -> Stages:
        """Measures a distance with dx'Q dx. Q multiplies dx itself, or rounding would swamp it."""
        (columns, rows), quadratic = self.problem.axes, self.problem.quadratic
        assert quadratic
        device = self.runner.device
        of_x = self._difference(columns, None, scratch, end_image=scratch.curvature)
        return [
            [
                combination(
                    device, scratch.x, [end.x, start.x], device.upload(np.array([1.0, -1.0]))
                )
            ],
            *quadratic.multiply(scratch.x, scratch.curvature),
            *self.reducing(results, of_x, self._difference(rows, start, end)),
        ]

    def _difference(self, axis: Axis, start: Vector | None, end: Vector, **more: Any) -> Launch:
        ends = {"start": start and start.on(axis), "end": end.on(axis)}
        damping = None if axis.is_rows else self.problem.damping
        return axis.launch("Difference", scale=axis.scale, damping=damping, **ends, **more)

    def cone_residuals(
        self, point: Point, original_units: bool, is_ray: bool = False
    ) -> tuple[list[dict[str, Any]], Stages]:
        """Returns each axis's Measured argument, and the stages that fill its cones' residuals."""
        measured, residuals = [], []
        for axis, cones in zip(self.problem.axes, self.cones, strict=True):
            fields = {"half": self.half(point, axis), "cone_residual": cones.residual}
            fields |= {"units": None if original_units else axis.scale, "is_ray": is_ray}
            measured.append(fields)
            if axis.box_end < axis.length:
                projector = cones.of_residuals if original_units else cones.of_scaled_residuals
                slack = Launch("ConeSlack", cones.chunks, {"measured": fields})
                residuals.append([[slack], *projector.stages(cones.residual)])
        return measured, together(*residuals)

    def measure(
        self, point: Point, results: Results, original_units: bool = True, is_ray: bool = False
    ) -> Stages:
        """Measures a point that has its products. In scaled units, even far bounds count."""
        measured, residuals = self.cone_residuals(point, original_units, is_ray)
        columns, rows = self.problem.axes
        reach = self.controls.on_device("reach") if original_units or is_ray else None
        return residuals + self.reducing(
            results,
            columns.launch("MeasureColumns", measured=measured[0], reach=reach),
            rows.launch("MeasureRows", measured=measured[1]),
        )
