"""Writing free MPS: an equivalent problem, with the model's rows and columns first."""

import re
from itertools import pairwise
from typing import IO

import numpy as np
import scipy.sparse as sp

from pdcs.internal import Kind
from pdcs_formats.cones import POWER_KINDS, members_of, swap_exponential_order
from pdcs_formats.conventions import INFINITY
from pdcs_formats.errors import FormatError
from pdcs_formats.model_data import ModelData
from pdcs_formats.mps.sections import CONE_TYPES
from pdcs_formats.naming import WrittenNames
from pdcs_formats.restating import with_column_cones, with_sides_apart, without_loose_limits
from pdcs_formats.text_output import write_table

_CONE_LABELS = {kind: label for label, kind in CONE_TYPES.items()}
_NO_LIMIT = 1e30  # which every reader takes for infinite
_ENTRY = "    %s  %s  %r\n"


def write_mps(model: ModelData, file: IO[str]) -> list[str]:
    """Returns what the file could not hold."""
    model, losses = without_loose_limits(with_column_cones(model), "MPS")
    cones = model.columns.cones
    is_general_power = cones.is_kind(*POWER_KINDS) & (cones.head_counts != 2)
    if (is_general_power | cones.is_kind(Kind.SEMIDEFINITE)).any():
        what = "semidefinite cones, or power cones without two weights"
        raise FormatError(f"MPS cannot hold {what}; write CBF or HDF5")
    if (model.semicontinuous & (model.columns.upper == 0)).any():
        losses.append("MPS cannot hold a semi-continuous upper bound of 0: it reads as infinite")

    spans = model.rows.upper - model.rows.lower
    model = with_sides_apart(model, (spans < 0) | np.isfinite(spans) & (spans >= INFINITY))

    writer = _Writer(model, file)
    file.write(" ".join(["NAME", *model.name.split()]) + "\n")
    file.write("OBJSENSE\n    MAX\n" if model.maximize else "")
    writer.write_linear_part()
    writer.write_bounds()
    writer.write_quadratic()
    writer.write_cones()
    writer.write_discrete()
    file.write("ENDATA\n")
    return writer.names.losses("MPS") + losses


def _clean(name: str) -> str:
    return re.sub(r"^[*$']|[\s\x00-\x1f]", "_", name)


def mps_names(model: ModelData) -> WrittenNames:
    return WrittenNames(model, _clean)


class _Writer:
    def __init__(self, model: ModelData, file: IO[str]) -> None:
        self._model, self._file = model, file
        self.names = mps_names(model)
        self._rows, self._columns = self.names.rows, self.names.columns

    def _set_name(self, name: str) -> str:
        """Some readers take a word that names a row or a column for that."""
        while name in self._rows or name in self._columns:
            name += "_"
        return name

    def write_linear_part(self) -> None:
        model, file, names = self._model, self._file, self._rows[:-1]
        lower, upper = model.rows.lower, model.rows.upper
        spans = upper - lower
        with np.errstate(invalid="ignore"):
            # A range starts from the side that gives the other one back exactly, if either does.
            from_upper = np.isinf(lower) | (lower + spans != upper) & (abs(upper) < abs(lower))

        file.write(f"ROWS\n N  {self._rows[-1]}\n")
        write_table(
            file, " %s  %s\n", np.select([lower == upper, from_upper], ["E", "L"], "G"), names
        )
        self._write_columns()

        sides = np.nan_to_num(np.where(from_upper, upper, lower), posinf=_NO_LIMIT)
        sides = np.append(sides, -model.constant)
        file.write("RHS\n")
        write_table(
            file, f"    {self._set_name('RHS')}  %s  %r\n", self._rows, sides, where=sides != 0
        )

        if (is_ranged := np.isfinite(spans) & (spans > 0)).any():
            file.write("RANGES\n")
            write_table(
                file, f"    {self._set_name('RANGE')}  %s  %r\n", names, spans, where=is_ranged
            )

    def _write_columns(self) -> None:
        model, matrix = self._model, self._model.A.tocsc()
        is_empty = np.diff(matrix.indptr) == 0  # a cost of zero declares it
        priced = np.flatnonzero((model.c != 0) | is_empty)
        rows = np.insert(matrix.indices, matrix.indptr[priced], len(model.rows))
        values = np.insert(matrix.data, matrix.indptr[priced], model.c[priced])
        starts = matrix.indptr + np.searchsorted(priced, np.arange(len(model.c) + 1))
        columns = np.repeat(self._columns, np.diff(starts))

        self._file.write("COLUMNS\n")
        changes = np.flatnonzero(np.diff(model.integer.astype(int), prepend=-1, append=-1))
        for first, end in pairwise(changes):
            run = slice(starts[first], starts[end])
            self._file.write("    MARKER  'MARKER'  'INTORG'\n" if model.integer[first] else "")
            write_table(self._file, _ENTRY, columns[run], self._rows[rows[run]], values[run])
            self._file.write("    MARKER  'MARKER'  'INTEND'\n" if model.integer[first] else "")

    def write_bounds(self) -> None:
        model, name = self._model, self._set_name("BOUND")
        lower, upper, semi = model.columns.lower, model.columns.upper, model.semicontinuous
        is_fixed = (lower == upper) & ~semi
        is_free = np.isinf(lower) & np.isinf(upper) & ~semi
        other = ~is_fixed & ~is_free

        self._file.write("BOUNDS\n")
        for kind, chosen in (
            ("FR", is_free),
            ("MI", other & np.isinf(lower)),
            ("PL", other & ~semi & model.integer & np.isinf(upper)),
        ):
            write_table(self._file, f" {kind} {name}  %s\n", self._columns, where=chosen)
        for kind, chosen, values in (
            ("FX", is_fixed, lower),
            ("LO", other & np.isfinite(lower) & ((lower != 0) | (upper < 0)), lower),
            ("UP", other & ~semi & np.isfinite(upper), upper),
            ("SC", semi & ~model.integer, np.minimum(upper, _NO_LIMIT)),
            ("SI", semi & model.integer, np.minimum(upper, _NO_LIMIT)),
        ):
            write_table(
                self._file, f" {kind} {name}  %s  %r\n", self._columns, values, where=chosen
            )

    def write_quadratic(self) -> None:
        model, file, names = self._model, self._file, self._columns
        if model.Q is not None:
            triangle = sp.triu(model.Q, format="csr").tocoo()
            file.write("QUADOBJ\n")
            write_table(file, _ENTRY, names[triangle.row], names[triangle.col], triangle.data)

        for row, terms in model.quadratic_rows.by_row().items():
            first, second, is_off = (
                names[terms.first],
                names[terms.second],
                terms.first != terms.second,
            )
            values = np.where(is_off, 0.5, 1.0) * terms.values
            file.write(f"QCMATRIX  {self._rows[row]}\n")
            write_table(file, _ENTRY, first, second, values)
            write_table(file, _ENTRY, second, first, values, where=is_off)

    def write_cones(self) -> None:
        cones = swap_exponential_order(self._model.columns.cones)
        for cone, kind in enumerate(cones.kinds.tolist()):
            parameter = float(cones.exponents[cones.starts[cone]])
            self._file.write(f"CSECTION  K{cone}  {parameter!r}  {_CONE_LABELS[kind]}\n")
            write_table(self._file, "    %s\n", self._columns[members_of(cones, cone)])

    def write_discrete(self) -> None:
        model, file = self._model, self._file
        file.write("SOS\n" if model.sos else "")
        for each, name in zip(model.sos, self.names.sets, strict=True):
            file.write(f" S{each.kind} {name}\n")
            write_table(
                file, "    %s  %r\n", self._columns[each.columns], np.array(each.weights, float)
            )

        file.write("INDICATORS\n" if model.indicators else "")
        for row, column, value in model.indicators:
            file.write(f" IF {self._rows[row]}  {self._columns[column]}  {value}\n")
