"""Reading a solution, known by its content: our four formats, and other solvers'."""

import os
import re
import unicodedata
from dataclasses import replace
from typing import Any

import numpy as np

from pdcs_formats import _scanner
from pdcs_formats.decoding import WINDOWS_1252, decoded, with_line_feeds
from pdcs_formats.detection import is_hdf5, refuse_other_contents
from pdcs_formats.errors import FormatError, naming_file, shown
from pdcs_formats.json_input import load_json
from pdcs_formats.lines import Lines
from pdcs_formats.model_data import ModelData
from pdcs_formats.solutions import cblib, other_solvers
from pdcs_formats.solutions.solution import FORMAT_VERSION, NAMES, Solution
from pdcs_formats.source import Source
from pdcs_formats.spreadsheet import from_cell
from pdcs_formats.tables import Header, cell_number, find_header, table_rows

_VECTORS = ("x", "y", "extra_duals")  # all else follows from these
_HEAD_BYTES = 4096  # holds what tells one format from another
_COLUMNS = ("name", "value")  # by which a table is known


def read_solution(path: str | os.PathLike[str], model: ModelData) -> Solution:
    with Source(path) as source, naming_file(source.name):
        try:
            solution = _read_hdf5(source) if is_hdf5(source) else _read_text(source, model)
        except _scanner.ScanError as error:
            raise FormatError(str(error)) from None
        _validate(solution)
    return replace(
        solution,
        column_names=_respelled(solution.column_names, model.column_names),
        row_names=_respelled(solution.row_names, model.row_names),
    )


def _respelled(names: list[str] | None, in_model: list[str] | None) -> list[str] | None:
    """Returns the names, each spelled as in the model if that has it in another spelling."""
    if not (names and in_model) or names == in_model:
        return names
    if (known := set(in_model)).issuperset(names):
        return names
    by_spelling = {_one_spelling(name): name for name in in_model}
    return [name if name in known else by_spelling.get(_one_spelling(name), name) for name in names]


def _one_spelling(name: str) -> str:
    """macOS may save `é` as two characters, and a reader of Latin-1 has `œ` as a control code.

    A format of words has `_` for a space.
    """
    return unicodedata.normalize("NFC", name.translate(WINDOWS_1252)).replace(" ", "_")


def _validate(solution: Solution) -> None:
    is_certificate = "infeasible" in str(solution.summary.get("status"))
    if solution.x is None and solution.y is None and not is_certificate:
        raise FormatError("the file holds no solution: it has neither x nor y")

    for vector, names in ((solution.x, solution.column_names), (solution.y, solution.row_names)):
        if vector is not None and names is not None and len(names) != len(vector):
            raise FormatError(f"the solution has {len(vector):,} values for {len(names):,} names")
    for key in _VECTORS:
        if (vector := getattr(solution, key)) is not None and not np.isfinite(vector).all():
            raise FormatError(f"{key} holds something that is not a finite number")


def _require_version(version: Any) -> None:
    if not isinstance(version, int | float):
        raise FormatError(f"format_version must be a number, not {shown(str(version))}")
    if version > FORMAT_VERSION:
        raise FormatError(f"solution format {version!r} needs a newer pdcs")


def _read_text(source: Source, model: ModelData) -> Solution:
    head = next(source.text(), b"")
    start = head.lstrip()[:_HEAD_BYTES]
    if start.startswith(b"<") and b"<CPLEXSolution" in start:
        return other_solvers.read_cplex_xml(source, model)
    if start.startswith(b"{"):
        document = load_json(source)
        is_gurobis = "SolutionInfo" in document
        return (
            other_solvers.read_gurobi_json(document, model) if is_gurobis else _read_json(document)
        )

    refuse_other_contents(source)
    if re.match(rb"(c )?Problem: ", start):
        raise FormatError("this is GLPK's style of solution; write HiGHS's default style instead")
    if header := _csv_header(head[:_HEAD_BYTES]):
        return _read_csv(source, header)

    is_from_highs = start.startswith(b"Model status")
    lines = Lines(source.blocks(), b"" if is_from_highs else b"#")
    with lines.located():
        if is_from_highs:
            return other_solvers.read_highs(lines, model)
        if lines.peek().strip() == b"Columns":
            return other_solvers.read_highs_table(lines, model)
        if lines.peek().strip().upper() in cblib.KEYWORDS:
            return cblib.read_cblib(lines, model)
        return other_solvers.read_pairs(lines, model)


def _read_json(document: dict[str, Any]) -> Solution:
    _require_version(document.get("format_version", 1))
    parts = {key: document[key] for key in (*_VECTORS, *NAMES) if document.get(key) is not None}
    for key, values in parts.items():
        what, types = ("names", {str}) if key in NAMES else ("finite numbers", {int, float})
        if not isinstance(values, list) or not set(map(type, values)) <= types:
            raise FormatError(f"{key} must be a list of {what}")
        try:
            parts[key] = values if key in NAMES else np.array(values, float)
        except OverflowError:
            raise FormatError(f"{key} holds a number that is too large") from None

    summary: dict[str, Any] = {
        key: document[key] for key in ("status", "objective") if key in document
    }
    return Solution(summary=summary, **parts)


def _read_hdf5(source: Source) -> Solution:
    from pdcs_formats.hdf5.datasets import open_datasets  # h5py is slow to import

    with open_datasets(source) as data:
        _require_version(float(data.floats("format_version", 1, 1.0)[0]))
        objective = float(data.floats("objective", 1, np.nan)[0])
        parts: dict[str, Any] = {key: data.floats(key) for key in _VECTORS if key in data}
        parts |= {key: data.texts(key) for key in NAMES}
        return Solution(summary={"status": data.text("status"), "objective": objective}, **parts)


def _csv_header(head: bytes) -> Header | None:
    try:
        return find_header(decoded(with_line_feeds(head)), _COLUMNS)
    except FormatError:
        return None


def _read_csv(source: Source, header: Header) -> Solution:
    names: dict[str, list[str]] = {"column": [], "row": [], "extra": []}
    values: dict[str, list[float]] = {kind: [] for kind in names}
    for line, row in table_rows(decoded(b"".join(source.blocks())), header, label="name"):
        if (kind := row.get("kind", "column").lower()) not in names:
            raise FormatError(f"expected column, row or extra, found {shown(kind)}", line=line)

        number = row.get("value" if kind == "column" else "dual", "")
        values[kind].append(cell_number(number, line))
        names[kind].append(from_cell(row.get("name", "")))

    x, y, extra = map(np.array, values.values())
    return Solution(
        x=x,
        y=y if "kind" in header.columns else None,
        extra_duals=extra,
        column_names=names["column"],
        row_names=names["row"],
    )
