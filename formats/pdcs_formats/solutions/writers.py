"""Writing a solution as JSON, HDF5, CSV, or in CBLIB's or HiGHS's format, by the extension."""

import csv
import json
from pathlib import Path
from typing import IO, Any

import numpy as np

from pdcs import OptionError
from pdcs.internal import Floats, is_stream, slices_of
from pdcs_formats.cones import matrices
from pdcs_formats.model_data import ModelData
from pdcs_formats.solutions.cblib import write_cblib
from pdcs_formats.solutions.highs import write_highs_solution
from pdcs_formats.solutions.solution import BASIS, FORMAT_VERSION, NAMES, VECTORS, Solution, strict
from pdcs_formats.spreadsheet import as_cell
from pdcs_formats.suffixes import split_name
from pdcs_formats.text_output import text_file

_FORMATS = {
    ".json": "json",
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".csv": "csv",
    ".sol": "sol",
    ".highs": "highs",
}


def solution_format(path: Path) -> str:
    compression = split_name(path.name).compression
    found = _FORMATS.get(Path(path.name.lower().removesuffix(compression)).suffix)
    if found is None and is_stream(path):
        return "json"
    if found is None or (found == "hdf5" and (compression or is_stream(path))):
        raise OptionError(
            f"cannot write {path}: a solution's name must end in .json, .h5, .csv, .sol or .highs"
        )
    return found


def write_solution(solution: Solution, model: ModelData, path: Path) -> None:
    if (chosen := solution_format(path)) == "hdf5":
        _write_hdf5(solution, model, path)
    else:
        writers = {
            "json": _write_json,
            "csv": _write_csv,
            "sol": write_cblib,
            "highs": write_highs_solution,
        }
        with text_file(path) as file:
            writers[chosen](solution, model, file)


def _contents(solution: Solution, blocks: dict[str, Any]) -> dict[str, Any]:
    """What JSON and HDF5 hold, in their order."""
    parts = {key: getattr(solution, key) for key in VECTORS} | {"matrices": blocks or None}
    parts |= {key: getattr(solution, key) for key in (*BASIS, *NAMES)}
    present = {key: value for key, value in parts.items() if value is not None}
    return {"format_version": FORMAT_VERSION, **solution.summary, **present}


def _matrices(solution: Solution, model: ModelData) -> dict[str, list[Floats]]:
    assert solution.slack is not None and solution.reduced_costs is not None
    assert solution.x is not None and solution.y is not None
    found = {
        "x": matrices(model.columns.cones, solution.x),
        "reduced_costs": matrices(model.columns.cones, solution.reduced_costs),
        "slack": matrices(model.rows.cones, solution.slack),
        "y": matrices(model.rows.cones, solution.y),
    }
    return {key: blocks for key, blocks in found.items() if blocks}


def _write_json(solution: Solution, model: ModelData, file: IO[str]) -> None:
    """One key a line, so that `head` shows the figures."""
    contents = _contents(solution, _matrices(solution, model))
    if solution.model_path:  # near the start, where the next run looks for it
        start = {key: contents[key] for key in ("format_version", "status")}
        contents = start | {"model_path": solution.model_path} | contents

    for count, (key, value) in enumerate(contents.items()):
        file.write(("," if count else "{") + f'\n "{key}": ')
        if key in VECTORS:
            _write_json_vector(value, file)
        else:
            file.write(
                json.dumps(value if key in BASIS + NAMES else strict(value), allow_nan=False)
            )
    file.write("\n}\n")


def _write_json_vector(vector: Floats, file: IO[str]) -> None:
    file.write("[")
    for place, values in slices_of(vector):
        file.write((", " if place.start else "") + json.dumps(strict(values))[1:-1])
    file.write("]")


def _write_hdf5(solution: Solution, model: ModelData, path: Path) -> None:
    from pdcs_formats.hdf5.writer import write_datasets  # h5py is slow to import

    blocks = {
        key: {str(number): block for number, block in enumerate(each)}
        for key, each in _matrices(solution, model).items()
    }
    nested = {
        key: json.dumps(strict(value))
        for key, value in solution.summary.items()
        if isinstance(value, dict)
    }
    write_datasets(path, _contents(solution, blocks) | nested)


def _write_csv(solution: Solution, model: ModelData, file: IO[str]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["name", "value", "dual", "kind", *["basis"] * bool(solution.column_basis)])
    for kind, names, values, duals, basis in (
        (
            "column",
            solution.column_names,
            solution.x,
            solution.reduced_costs,
            solution.column_basis,
        ),
        ("row", solution.row_names, solution.row_activity, solution.y, solution.row_basis),
        ("extra", None, None, solution.extra_duals, None),
    ):
        for place, some in slices_of(duals) if duals is not None else ():
            numbered = (f"{kind} {index}" for index in range(place.start, place.stop))
            cells = map(as_cell, names[place]) if names else numbered
            numbers = [""] * len(some) if values is None else np.asarray(values[place]).tolist()
            table = [cells, numbers, some.tolist(), [kind] * len(some)]
            if basis:
                table.append(basis[place])
            writer.writerows(zip(*table, strict=True))
