"""Writing HDF5, and a model in our layout."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pdcs.internal import Domain, RemoteVector, is_stream, replacing, slices_of
from pdcs_formats.errors import FormatError
from pdcs_formats.hdf5.reader import FORMAT_VERSION
from pdcs_formats.model_data import ModelData, SosSet


def write_datasets(path: Path, datasets: dict[str, Any]) -> None:
    """A dict is a group, a list is of texts, and None is left out.

    A vector that lies with ranks is written slice by slice.
    """
    if is_stream(path):
        raise FormatError("HDF5 must be written to a regular file")

    # Through a Python file, a full disk is an OSError and not the library's abort.
    with replacing(path) as draft, draft.open("w+b") as stream, h5py.File(stream, "w") as file:
        _fill(file, datasets)


def _fill(group: Any, datasets: dict[str, Any]) -> None:
    for name, value in datasets.items():
        if isinstance(value, dict):
            _fill(group.create_group(name), value)
        elif isinstance(value, RemoteVector):
            dataset = group.create_dataset(name, (len(value),), np.float64)
            for place, values in slices_of(value):
                dataset[place] = values
        elif value is not None:
            group[name] = _texts(value) if isinstance(value, list) else value


def _texts(texts: list[str]) -> Any:
    """UTF-8 of one length loads many times faster than separate strings, if it wastes little."""
    encoded = [text.encode(errors="replace") for text in texts]
    width = max(map(len, encoded), default=0) or 1
    is_even = width * len(encoded) <= 4 * sum(map(len, encoded)) + 4096
    return np.array(encoded, h5py.string_dtype(length=width if is_even else None))


def write_hdf5(model: ModelData, path: Path) -> list[str]:
    """The layout holds everything, so there are no losses to return."""
    datasets: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "c": model.c,
        "constant": float(model.constant),
        "maximize": int(model.maximize),
        "name": [model.name],
        "objective_name": [model.objective_name],
        "integer": model.integer.astype(np.int8) if model.integer.any() else None,
        "semicontinuous": model.semicontinuous.astype(np.int8)
        if model.semicontinuous.any()
        else None,
        "sos": _sos(model.sos) if model.sos else None,
        **_domain("row", model.rows, model.row_names),
        **_domain("column", model.columns, model.column_names),
    }
    for name, matrix in (("A", model.A), ("Q", model.Q)):
        if matrix is not None:
            datasets[name] = {part: getattr(matrix, part) for part in ("indptr", "indices", "data")}
    if model.indicators:
        fields = np.transpose(model.indicators)
        datasets["indicators"] = dict(zip(("row", "column", "value"), fields, strict=True))
    if terms := model.quadratic_rows:
        datasets["quadratic_rows"] = {
            "row": terms.rows,
            "first": terms.first,
            "second": terms.second,
            "value": terms.values,
        }

    write_datasets(path, datasets)
    return []


def _domain(kind: str, domain: Domain, names: list[str] | None) -> dict[str, Any]:
    cones = domain.cones
    table = {
        "kind": cones.kinds.astype(np.int8),
        "size": cones.sizes,
        "member": cones.members,
        "weight": cones.weights if cones.weights.any() else None,
    }
    return {
        f"{kind}_lower": domain.lower,
        f"{kind}_upper": domain.upper,
        f"{kind}_names": None if names is None else list(names),
        f"{kind}_cones": table if len(cones) else None,
    }


def _sos(sets: list[SosSet]) -> dict[str, Any]:
    return {
        "kind": np.array([each.kind for each in sets]),
        "name": [each.name for each in sets],
        "size": np.array([len(each.columns) for each in sets]),
        "member": np.array([column for each in sets for column in each.columns], np.int64),
        "weight": np.array([weight for each in sets for weight in each.weights], float),
    }
