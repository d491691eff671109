"""A problem on the device."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdcs import _native
from pdcs.arrays import Floats, Sparse, column_lengths, row_lengths
from pdcs.device.launch import Compressed, DeviceArray, Stages, together
from pdcs.device.runner import Runner
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.layout import Layout
from pdcs.device.storage.matrix import Matrix, Source
from pdcs.device.storage.scattered import ScatteredMatrix, is_worth_scattering
from pdcs.device.storage.sliced import SlicedMatrix
from pdcs.device.storage.vectors import Point, Vector, combination
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.sharing import ALONE, Sharing


@dataclass(frozen=True)
class StoredProblem:
    """The working problem, or a working set's part of it."""

    columns: Axis
    rows: Axis
    cost: DeviceArray
    matrix: Matrix
    transpose: Matrix
    quadratic: SlicedMatrix | None
    damping: DeviceArray | None  # of the primal step, by Q

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.columns, self.rows

    def matrix_onto(self, axis: Axis) -> Matrix:
        """Returns the matrix whose products lie along that axis."""
        return self.matrix if axis.is_rows else self.transpose


class Upload:
    """Lays the working problem out on the device, and moves numbers between the two orders."""

    def __init__(
        self, runner: Runner, form: StandardForm, sharings: tuple[Sharing, Sharing] = (ALONE, ALONE)
    ) -> None:
        self._device = device = runner.device
        self.form, self._sharings = form, sharings

        G, tuning = form.G, device.tuning
        is_wide = is_worth_scattering(G.shape[0], G.shape[1], G.nnz, tuning)
        is_tall = is_worth_scattering(G.shape[1], G.shape[0], G.nnz, tuning)
        by_column = None if is_tall else runner.transposed(G)
        heights = np.diff(device.download(by_column.starts)) if by_column else column_lengths(G)
        lengths: tuple[Any, Any] = heights, row_lengths(G)
        self.layouts = (
            Layout(form.columns.cones, lengths[0], sharings[0]),
            Layout(form.rows.cones.dual(), lengths[1], sharings[1]),
        )
        self._column_count, self._row_count = n, m = [layout.length for layout in self.layouts]
        self.scale = self.vector()
        columns, rows = (self._axis(runner, is_rows) for is_rows in (False, True))

        stored: dict[Axis, SlicedMatrix] = {}
        if by_column:
            stored[columns] = SlicedMatrix(
                runner, self._source(runner, G, rows, by_column), columns, m
            )
        del by_column  # its memory serves the next matrix
        if not is_wide:
            stored[rows] = SlicedMatrix(runner, self._source(runner, G, columns), rows, n)

        def scattered(axis: Axis, across: Axis) -> Matrix:
            own = self.layouts[axis.is_rows].spread(lengths[axis.is_rows]).astype(np.int32)
            return ScatteredMatrix(device, stored[across], axis, device.upload(own))

        matrix = stored.get(rows) or scattered(rows, columns)
        transpose = stored.get(columns) or scattered(columns, rows)
        quadratic = damping = None
        if form.Q is not None:
            source = self._source(runner, form.Q, columns)
            quadratic, damping = SlicedMatrix(runner, source, columns, n), device.zeros(n)

        cost = device.zeros(n)
        self.problem = StoredProblem(columns, rows, cost, matrix, transpose, quadratic, damping)
        runner.run_once(self._store_vectors(runner, None))

    def vector(self) -> Vector:
        return Vector(self._device.zeros(self._column_count + self._row_count), self._column_count)

    def point(self) -> Point:
        return Point(self._device, self._column_count, self._row_count, self.form.Q is not None)

    def replace(self, runner: Runner, form: StandardForm) -> None:
        earlier, self.form = self.form, form
        columns, rows = self.problem.axes
        matrix, transpose = self.problem.matrix, self.problem.transpose
        if form.G is not earlier.G and isinstance(transpose, SlicedMatrix):
            transpose.refill(runner, self._source(runner, form.G, rows, runner.transposed(form.G)))
        if form.G is not earlier.G and isinstance(matrix, SlicedMatrix):
            matrix.refill(runner, self._source(runner, form.G, columns))
        if self.problem.quadratic and form.Q is not earlier.Q:
            self.problem.quadratic.refill(runner, self._source(runner, form.Q, columns))
        runner.run_once(self._store_vectors(runner, earlier))

    def put(self, x: Floats, y: Floats, output: Vector, gap: int = 0) -> Stages:
        """Vectors in the problem's order, into the device's."""
        launches = []
        for axis, half in zip(self.problem.axes, (x, y), strict=True):
            if gap or half.any():
                launches.append(axis.gather(self._device.upload(half), output.on(axis), gap))
            else:  # as in most cold starts
                launches.append(combination(self._device, output.on(axis)))
        return [launches]

    def take(self, runner: Runner, vector: Vector) -> tuple[Floats, Floats]:
        """Copies a vector to the host, in the problem's order."""
        columns, rows = self.problem.axes
        x, y = (self._device.zeros(count) for count in self.form.G.shape[::-1])
        runner.run_once([[columns.scatter(vector.x, x), rows.scatter(vector.y, y)]])
        return self._device.download(x), self._device.download(y)

    def _axis(self, runner: Runner, is_rows: bool) -> Axis:
        layout, scale = self.layouts[is_rows], self.scale.y if is_rows else self.scale.x
        origins = self._device.upload(layout.origins)
        return Axis(runner, is_rows, origins, layout.box_end, scale, self._sharings[is_rows])

    def _source(
        self, runner: Runner, matrix: Sparse, columns: Axis, transpose: Compressed | None = None
    ) -> Source:
        places = self._device.zeros(self.form.G.shape[not columns.is_rows], np.int32)
        runner.run_once([[columns.launch("Invert", origins=columns.origins, places=places)]])
        rows = transpose or Compressed.of(matrix, self._device)
        return Source.of(rows, places, _native.narrowest_size(matrix.data))

    def _store_vectors(self, runner: Runner, earlier: StandardForm | None) -> Stages:
        """Uploads the costs, bounds and sides that differ from the earlier ones."""
        form, problem, upload = self.form, self.problem, self._device.upload
        programs = []
        if earlier is None or form.c is not earlier.c:
            programs.append([[problem.columns.gather(upload(form.c), problem.cost)]])

        for axis, name in zip(problem.axes, ("columns", "rows"), strict=True):
            domain = getattr(form, name)
            if earlier is None or _has_other_ends(domain, getattr(earlier, name)):
                ends = {"lower": upload(domain.lower), "upper": upload(domain.upper)}
                programs.append(axis.store_intervals(runner, ends))
        return together(*programs)


def _has_other_ends(domain: Domain, earlier: Domain) -> bool:
    return domain.lower is not earlier.lower or domain.upper is not earlier.upper
