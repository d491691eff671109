"""The device's estimate of the componentwise errors, which says when to ask the judge."""

from collections import defaultdict
from functools import partial
from typing import NamedTuple

from pdcs.device.launch import Launch, Stages, together
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.vectors import Point, Vector
from pdcs.pdhg.algebra import Algebra, Results


class Floors(NamedTuple):
    """What is added to the own size of each row and column."""

    rows: float  # in the units of the first scale
    columns: float
    absolute: float


class ErrorEstimator:
    def __init__(self, algebra: Algebra, scratch: Point, first_scale: Vector) -> None:
        self._algebra = algebra
        self._scratch = scratch
        self._first_scale = first_scale
        self._floors = algebra.runner.scalars.plain(4)
        self._results = defaultdict[Point, Results](partial(algebra.results, "BackwardError"))

    def set_floors(self, floors: Floors) -> None:
        self._floors.host[:] = floors.columns, floors.absolute, floors.rows, floors.absolute

    def of(self, point: Point) -> dict[str, float]:
        """Returns the point's largest column and row errors, once its `stages` have run."""
        columns, rows = self._results[point]
        return {"column_error": columns["backward_error"], "row_error": rows["backward_error"]}

    def stages(self, point: Point) -> Stages:
        """Returns the stages that estimate the errors of a point, which must have its products."""
        algebra, problem, terms = self._algebra, self._algebra.problem, self._scratch
        measured, residuals = algebra.cone_residuals(point, original_units=False)
        folds = [
            problem.matrix.fold("sum", point.x, terms.y),
            problem.transpose.fold("sum", point.y, terms.x),
        ]
        if problem.quadratic:
            folds.append(problem.quadratic.fold("sum", point.x, terms.curvature))

        def launch(axis: Axis) -> Launch:
            return axis.launch(
                "BackwardError",
                measured=measured[axis.is_rows],
                reach=algebra.controls.on_device("reach"),
                terms=terms.on(axis),
                curvature_terms=None if axis.is_rows else terms.curvature,
                first_scale=self._first_scale.on(axis),
                floors=self._floors.device[2 * axis.is_rows :],
            )

        reducing = algebra.reducing(self._results[point], *map(launch, problem.axes))
        return together(residuals, *folds) + reducing
