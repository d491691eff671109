"""The meaning of the LP format, whose grammar is in native/lp.h."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np
import scipy.sparse as sp

from pdcs.internal import Domain, Flags, Floats, Integers, starts_of
from pdcs_formats import _scanner
from pdcs_formats._scanner import LpDialect, LpSection
from pdcs_formats.conventions import counted, set_bounds, with_infinities
from pdcs_formats.decoding import decoded
from pdcs_formats.errors import first_that_parses, shown
from pdcs_formats.lines import NO_BREAK_SPACE, Lines
from pdcs_formats.model import Model
from pdcs_formats.model_data import (
    Indicator,
    QuadraticTerms,
    kept_indicators,
    objective_and_row_terms,
    sos_sets,
)
from pdcs_formats.naming import distinct_names
from pdcs_formats.source import Source

# By their comments. Whatever HiGHS writes is either plain, or fails to parse as that.
_DIALECTS = {
    b"\\ LP format - for model browsing": [LpDialect.gurobi],
    b"\\ File written by HiGHS": [LpDialect.plain, LpDialect.highs],
}
_MODEL_NAME = rb"(?m)^\\(?:\s?Problem name:| Model )(.*)"  # CPLEX's comment, and Gurobi's

# What a model that was pasted from a page has for the plain signs.
_TYPESET_SIGNS = {
    NO_BREAK_SPACE: b" ",
    "\N{MINUS SIGN}".encode(): b"-",
    "\N{EN DASH}".encode(): b"-",
    "\N{LESS-THAN OR EQUAL TO}".encode(): b"<=",
    "\N{GREATER-THAN OR EQUAL TO}".encode(): b">=",
}


def read_lp(source: Source) -> Model:
    start = next(source.text(), b"")[:1000]
    dialects = next((each for mark, each in _DIALECTS.items() if mark in start), [LpDialect.plain])
    file = first_that_parses(lambda dialect: _scan(source, dialect), dialects)

    model = _model(file)
    model.name = decoded(found[1].strip()) if (found := re.search(_MODEL_NAME, start)) else ""
    model.notices += counted(file.line_after_end, "the text after End, from line {}, was ignored")
    return model


def _scan(source: Source, dialect: LpDialect) -> _scanner.LpFile:
    lines = Lines(_plain_blocks(source) if dialect == LpDialect.plain else source.blocks(), b"\\")
    with lines.located():
        file = _scanner.scan_lp(lines.next_block, lines.cursor, dialect)
        while lines.next_block():  # an archive's checksum comes last
            pass
    return file


def _plain_blocks(source: Source) -> Iterator[bytes]:
    for block in source.blocks():
        for typeset, plain in () if block.isascii() else _TYPESET_SIGNS.items():
            block = block.replace(typeset, plain)
        yield block


def _fields(records: _scanner.Records, count: int) -> tuple[Integers, Floats]:
    """A row for each integer field, and the values."""
    integers, values = records.take()
    return integers.reshape(-1, count).T, values


def _model(file: _scanner.LpFile) -> Model:
    """The file's row 0 is the objective."""
    (sections, lengths), sides = _fields(file.sides, 2)
    names, width, kept = file.rows.decoded(), len(file.columns), sections == LpSection.rows

    columns, values = file.entries.take()
    starts = starts_of(lengths).astype(np.int32 if len(values) < 2**31 else np.int64)
    matrix = sp.csr_array((values, columns, starts), shape=(len(kept), width))
    is_used = np.zeros(width, bool)
    is_used[columns] = True
    matrix.sum_duplicates()
    matrix.eliminate_zeros()

    (rows, first, second), values = _fields(file.products, 3)
    is_used[first] = is_used[second] = True
    terms = QuadraticTerms.of(rows, first, second, values)
    quadratic, quadratic_rows = objective_and_row_terms(terms, 0, kept, width)

    (sets, members), weights = _fields(file.members, 2)
    kinds, sizes = file.set_kinds.take()[0], np.bincount(sets, minlength=len(file.sets))
    switches = [Indicator(*each) for each in _fields(file.indicators, 3)[0].T.tolist()]
    is_used[members] = is_used[[each.column for each in switches]] = True

    row_names = list(compress(names, kept.tolist()))
    cuts = np.count_nonzero(sections == LpSection.cuts)
    model = Model(
        c=matrix[[0]].toarray().ravel(),
        A=matrix[kept],
        rows=Domain(with_infinities(sides[0::2][kept]), with_infinities(sides[1::2][kept])),
        columns=Domain(np.zeros(width), np.full(width, np.inf)),
        constant=0.0 - float(sides[0]),
        Q=quadratic,
        maximize=file.maximize,
        objective_name=names[0],
        row_names=row_names if all(row_names) else distinct_names(row_names, len(row_names), "R"),
        unnamed_rows=[row for row, name in enumerate(row_names) if not name],
        column_names=file.columns.decoded(),
        sos=sos_sets(kinds, file.sets.decoded(), sizes, members, weights),
        indicators=kept_indicators(switches, kept),
        quadratic_rows=quadratic_rows,
        notices=counted(cuts, "{} user cut(s) left out, as they are no part of the model"),
    )
    _set_columns(model, file)
    _note_likely_slips(model, is_used)
    return model


def _set_columns(model: Model, file: _scanner.LpFile) -> None:
    lower, upper = model.columns.lower, model.columns.upper
    (columns, relations), values = _fields(file.bounds, 2)
    repeats = set_bounds(lower, columns[relations >= 0], values[relations >= 0])
    repeats += set_bounds(upper, columns[relations <= 0], values[relations <= 0])
    model.notices += counted(repeats, "Bounds sets {} bound(s) again; the last value is used")

    is_crossed = upper < 0
    is_crossed[columns[relations >= 0]] = False
    _note(model, is_crossed, "have a negative upper bound, and still the default lower bound of 0")

    (columns, sections), _ = _fields(file.marks, 2)
    model.integer[columns[sections != LpSection.semicontinuous]] = True
    model.semicontinuous[columns[sections == LpSection.semicontinuous]] = True
    binary = columns[sections == LpSection.binary]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)


def _note_likely_slips(model: Model, is_used: Flags) -> None:
    """In this format a mistyped word is one more variable, and never an error."""
    _note(model, ~is_used, "are in no row and not in the objective")

    names = model.column_names or []
    if "/" in "".join(names):
        is_quotient = np.array([bool(re.search(r"/[\d.]+$", name)) for name in names])
        _note(model, is_quotient, "have a name that looks like a quotient, but is only a name")


def _note(model: Model, columns: Flags, what: str) -> None:
    if columns.any() and model.column_names:
        first = shown(model.column_names[int(np.argmax(columns))])
        model.notices.append(f"{columns.sum():,} column(s), first {first}, {what}")
