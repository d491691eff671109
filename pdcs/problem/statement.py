"""A problem as the caller states it, at first and in updates."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from pdcs.arrays import Flags, Floats, Sparse, stack_rows
from pdcs.cones.cone import Cone
from pdcs.cones.kind import LINEAR_LABELS, Kind
from pdcs.cones.table import ConeTable
from pdcs.errors import ProblemError
from pdcs.problem.convexity import require_convex
from pdcs.problem.crossings import uncrossed
from pdcs.problem.inputs import as_matrix, as_sides, as_vector, first_where
from pdcs.problem.repairs import Repair, bounded_on, require_harmless, warnings_of
from pdcs.problem.standard_form import Domain, StandardForm


class _Places(NamedTuple):
    """The rows and variables to which the arguments of a `Problem` apply."""

    is_nonnegative: Flags  # per row: whether h is only its lower side
    is_boxed: Flags  # per variable: whether `lower` and `upper` hold for it
    own_rows: int  # a file's model has these, and its translation may add more
    restated_rows: Sequence[int] = ()  # the model's rows that are left free, as others replace them


class Problem:
    """Minimise (or maximise) c'x + x'Qx / 2 + constant, with Gx - h in `row_cones`.

    The first variables lie between `lower` and `upper`, and the last ones in `variable_cones`. A
    nonnegative row may have a second side: h <= Gx <= h_upper. The caller's arrays are never
    changed.
    """

    _form: StandardForm
    _sign: float  # -1 if the form's objective is the negative of the caller's
    _places: _Places
    _file_warnings: Sequence[str] = ()  # the ways in which it may differ from the file's model
    _repairs: Sequence[Repair] = ()  # of its quadratic forms
    _repaired: StandardForm | None = None  # the form with those; it stays when ranks take `_form`

    def __init__(
        self,
        *,
        c: Any,
        G: Any = None,
        h: Any = None,
        row_cones: Sequence[Cone] | None = None,
        h_upper: Any = None,
        lower: Any = None,
        upper: Any = None,
        variable_cones: Sequence[Cone] = (),
        Q: Any = None,
        constant: float = 0.0,
        maximize: bool = False,
    ) -> None:
        sign = self._sign = -1.0 if maximize else 1.0
        cost = as_vector(c, "c")
        matrix = as_matrix(np.zeros((0, len(cost))) if G is None else G, "G", len(cost))

        rows, is_nonnegative = _rows_in(row_cones, matrix.shape[0])
        columns, is_boxed = _variables_in(variable_cones, len(cost))
        self._places = _Places(is_nonnegative, is_boxed, len(rows))

        self._form = StandardForm(sign * cost, matrix, rows, columns)
        self._replace(h=h, h_upper=h_upper, lower=lower, upper=upper, Q=Q, constant=constant)

    @classmethod
    def _of(
        cls,
        form: StandardForm,
        maximize: bool,
        own_rows: int,
        restated_rows: Sequence[int],
        file_warnings: Sequence[str],
        repairs: Sequence[Repair],
    ) -> Self:
        """Wraps a form from pdcs_formats, which is checked, convex and in the file's own sense."""
        problem = cls.__new__(cls)
        problem._sign = -1.0 if maximize else 1.0
        if maximize:
            quadratic = None if form.Q is None else -form.Q
            form = replace(form, c=-form.c, Q=quadratic, constant=-form.constant)
        problem._form = uncrossed(form)
        problem._file_warnings = file_warnings
        problem._repairs = bounded_on(form, repairs)
        problem._repaired = form if repairs else None

        is_nonnegative = form.rows.is_linear & ~form.rows.is_equality
        problem._places = _Places(is_nonnegative, form.columns.is_linear, own_rows, restated_rows)
        return problem

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and variables."""
        return self._form.shape

    @property
    def _warnings(self) -> list[str]:
        """The warnings about the data, which every result repeats."""
        return [*self._file_warnings, *warnings_of(self._repairs)]

    def _require_harmless_repairs(self, x: Floats, reduced_costs: Floats) -> None:
        """Raises if a repair may have moved x. The reduced costs are signed for minimisation."""
        if self._repaired:
            require_harmless(
                self._repairs, self._repaired, np.asarray(x), np.asarray(reduced_costs)
            )

    def __repr__(self) -> str:
        rows, columns = self.shape
        return f"<Problem: {rows} rows, {columns} variables, {self._form.nonzeros} nonzeros>"

    def _updated(self, **arguments: Any) -> Self:
        problem = type(self).__new__(type(self))
        vars(problem).update(vars(self))
        problem._replace(**arguments)
        return problem

    def _replace(self, **arguments: Any) -> None:
        """Replaces the data that are not None. What is unchanged stays the same object."""
        form, sign, get = self._form, self._sign, arguments.get
        cost, matrix, constant, quadratic = form.c, form.G, form.constant, form.Q
        repairs = self._repairs

        if get("c") is not None:
            cost = sign * as_vector(get("c"), "c", len(cost))
        if get("constant") is not None:
            constant = sign * float(as_vector(get("constant"), "constant", 1)[0])
        if get("G") is not None:
            matrix = _with_rows(matrix, as_matrix(get("G"), "G", len(cost)), self._places)
        if get("Q") is not None:
            given = as_matrix(get("Q"), "Q", len(cost))
            convex, new = require_convex(given if sign > 0 else -given, "the objective")
            for repair in new:
                warnings.warn(repair.warning, RuntimeWarning, stacklevel=3)
            repairs = [*new, *(repair for repair in repairs if repair.side is not None)]
            quadratic = convex if convex.nnz else None

        rows = _with_sides(form.rows, get("h"), get("h_upper"), self._places)
        columns = _with_bounds(form.columns, get("lower"), get("upper"), self._places)
        self._form = uncrossed(StandardForm(cost, matrix, rows, columns, constant, quadratic))
        self._repairs = bounded_on(self._form, repairs)
        self._repaired = self._form if repairs else None


def _with_rows(matrix: Sparse, given: Sparse, places: _Places) -> Sparse:
    height = given.shape[0]
    if height not in (places.own_rows, matrix.shape[0]):
        raise ProblemError(f"G has {height} rows, where {places.own_rows} are needed")
    if height < matrix.shape[0]:
        given = stack_rows([given, matrix[height:]])

    for row in places.restated_rows:
        if (given[[row]] != matrix[[row]]).nnz:
            raise ProblemError(f"G cannot change row {row}, which is quadratic or an indicator's")
    return given


def _with_sides(rows: Domain, h: Any, h_upper: Any, places: _Places) -> Domain:
    if h is None and h_upper is None:
        return rows

    def sides(given: Any, name: str, absent: float, present: Floats) -> Floats:
        if given is None:
            return present
        values = as_sides(given, name, absent, places.own_rows, len(rows))
        for row in places.restated_rows:
            if values[row] != absent:
                cause = "as the row is quadratic or an indicator's"
                raise ProblemError(f"{name}[{row}] must be {absent}, {cause}")
        return np.concatenate([values, present[len(values) :]])

    has_one_side = ~places.is_nonnegative
    lower = sides(h, "h", -np.inf, rows.lower)
    if (row := first_where(has_one_side & (lower == -np.inf))) is not None:
        raise ProblemError(f"h[{row}] is -inf, and must be finite")

    upper = sides(h_upper, "h_upper", np.inf, np.where(has_one_side, lower, rows.upper))
    if (row := first_where(has_one_side & (upper < np.inf) & (upper != lower))) is not None:
        raise ProblemError(
            f"h_upper[{row}] is finite, but only a nonnegative row can have a second side"
        )
    return Domain(lower, np.where(has_one_side, lower, upper), rows.cones)


def _with_bounds(columns: Domain, lower: Any, upper: Any, places: _Places) -> Domain:
    if lower is None and upper is None:
        return columns

    def bounds(given: Any, name: str, absent: float, present: Floats) -> Floats:
        if given is None:
            return present
        is_boxed = places.is_boxed
        values = as_sides(given, name, absent, int(is_boxed.sum()), len(columns))
        if len(values) == len(columns):
            is_misplaced = ~is_boxed & (values != absent) & (values != present)
            if (column := first_where(is_misplaced)) is not None:
                raise ProblemError(f"{name}[{column}] is finite, but that variable is in a cone")
            values = values[is_boxed]

        merged = present.copy()
        merged[is_boxed] = values
        return merged

    low = bounds(lower, "lower", -np.inf, columns.lower)
    return Domain(low, bounds(upper, "upper", np.inf, columns.upper), columns.cones)


def _rows_in(cones: Sequence[Cone] | None, count: int) -> tuple[Domain, Flags]:
    """Returns the rows' domain with h = 0, and flags for the nonnegative rows."""
    cones = [Cone("nonnegative", count)] if cones is None else cones
    if (covered := _total_size(cones, "row_cones")) != count:
        raise ProblemError(f"row_cones cover {covered} rows, but G has {count}")

    table, _, is_nonnegative = _expand(cones, 0, count, "row")
    return Domain(np.zeros(count), np.where(is_nonnegative, np.inf, 0.0), table), is_nonnegative


def _variables_in(cones: Sequence[Cone], count: int) -> tuple[Domain, Flags]:
    """Returns the variables' domain, and flags for those before the cones, as yet unbounded."""
    boxed = count - _total_size(cones, "variable_cones")
    if boxed < 0:
        raise ProblemError(f"variable_cones cover {count - boxed} variables, but c has {count}")

    table, is_zero, is_nonnegative = _expand(cones, boxed, count, "variable")
    lower, upper = np.where(is_zero | is_nonnegative, 0.0, -np.inf), np.where(is_zero, 0.0, np.inf)
    return Domain(lower, upper, table), np.arange(count) < boxed


def _total_size(cones: Sequence[Cone], name: str) -> int:
    if not isinstance(cones, Sequence) or not all(isinstance(cone, Cone) for cone in cones):
        raise ProblemError(f"{name} must be a list of pdcs.Cone")
    return sum(cone.size * cone.count for cone in cones)


def _expand(
    cones: Sequence[Cone], start: int, length: int, name: str
) -> tuple[ConeTable, Flags, Flags]:
    """Returns the table of nonlinear cones, and flags for the zero and nonnegative coordinates."""
    linear = {label: np.zeros(length, bool) for label in LINEAR_LABELS}
    is_member, weights = np.zeros(length, bool), np.zeros(length)
    kinds, sizes = list[Kind](), list[int]()

    for cone in cones:
        place = slice(start, start := start + cone.size * cone.count)
        linear.get(cone.kind, is_member)[place] = True
        if cone.kind not in linear:
            kinds += [Kind[cone.kind.upper()]] * cone.count
            sizes += [cone.size] * cone.count
        if cone.weights:
            weights[place].reshape(-1, cone.size)[:, : len(cone.weights)] = cone.weights

    table = ConeTable.of(kinds, sizes, is_member.nonzero(), weights[is_member])
    if kinds:
        table.validate(length, name)
    return table, linear["zero"], linear["nonnegative"]
