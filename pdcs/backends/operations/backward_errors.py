"""The device's estimate of the judge's rule, which says when to ask the judge."""

import math
from collections import defaultdict
from functools import partial

from pdcs.backends.devices.launch import Launch, Stages, together
from pdcs.backends.interface import Typical
from pdcs.backends.operations.algebra import Algebra, Results
from pdcs.backends.storage.axis import Axis
from pdcs.backends.storage.vectors import Point, Vector
from pdcs.verdict.errors import SizeRule


class BackwardErrors:
    def __init__(self, algebra: Algebra, scratch: Point, first_scale: Vector) -> None:
        self._algebra = algebra
        self._scratch = scratch
        self._first_scale = first_scale
        self._rules = algebra.results("SizeRule")
        self._results = defaultdict[Point, Results](partial(algebra.results, "BackwardError"))

    def set_size_rule(self, rule: SizeRule, typical: Typical) -> None:
        """Without costs y has no scale, and without sides x has none. Any residual then passes."""
        self._rules.columns.host[:] = typical.y if typical.has_costs else math.inf, *rule
        self._rules.rows.host[:] = typical.x if typical.has_sides else math.inf, *rule

    def of(self, point: Point) -> dict[str, float]:
        """Once its stages have run."""
        columns, rows = self._results[point]
        return {"column_error": columns["backward_error"], "row_error": rows["backward_error"]}

    def stages(self, point: Point) -> Stages:
        """For a point with its products."""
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
                rule=self._rules.on(axis),
            )

        reducing = algebra.reducing(self._results[point], *map(launch, problem.axes))
        return together(residuals, *folds) + reducing
