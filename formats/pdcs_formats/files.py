"""Reading any supported file, known by its content, and writing one, chosen by its extension."""

import os
from pathlib import Path

import numpy as np

from pdcs import OptionError
from pdcs_formats.cbf.reader import read_cbf
from pdcs_formats.cbf.writer import write_cbf
from pdcs_formats.detection import detect_format
from pdcs_formats.errors import naming_file
from pdcs_formats.lp.reader import read_lp
from pdcs_formats.lp.writer import write_lp
from pdcs_formats.matlab import read_variables
from pdcs_formats.model import Model
from pdcs_formats.model_data import validate
from pdcs_formats.mof.reader import read_mof
from pdcs_formats.mof.writer import write_mof
from pdcs_formats.mps.reader import read_mps
from pdcs_formats.mps.writer import write_mps
from pdcs_formats.sdpa import read_sdpa
from pdcs_formats.sedumi import sedumi_model
from pdcs_formats.source import Source
from pdcs_formats.suffixes import split_name
from pdcs_formats.text_output import text_file

_TEXT_WRITERS = {"cbf": write_cbf, "lp": write_lp, "mof": write_mof, "mps": write_mps}


def read(
    path: str | os.PathLike[str], *, mps_form: str = "auto", sense: str | None = None
) -> Model:
    """Reads a problem file, or standard input for "-". `sense` overrides the file's."""
    if mps_form not in ("auto", "free", "fixed") or sense not in (None, "min", "max"):
        raise OptionError("mps_form must be auto, free or fixed, and sense min or max")

    # What overflows is refused by `validate`, which can say where.
    with Source(path) as source, naming_file(source.name), np.errstate(all="ignore"):
        file_format = detect_format(source)
        model = _read_as(file_format, source, mps_form, sense is not None)
        validate(model)

    model.format = model.format or file_format
    model.maximize = model.maximize if sense is None else sense == "max"
    return model


def _read_as(file_format: str, source: Source, mps_form: str, sense_is_given: bool) -> Model:
    match file_format:
        case "mps":
            return read_mps(source, mps_form)
        case "cbf":
            return read_cbf(source, sense_is_given)
        case "sedumi":
            return sedumi_model(read_variables(source))
        case "hdf5":
            from pdcs_formats.hdf5.reader import read_hdf5  # h5py is slow to import

            return read_hdf5(source)
    return {"lp": read_lp, "mof": read_mof, "sdpa": read_sdpa}[file_format](source)


def output_format(path: str | os.PathLike[str]) -> str:
    name = split_name(os.fspath(path))
    if name.format in _TEXT_WRITERS or (name.format == "hdf5" and not name.compression):
        return str(name.format)
    raise OptionError(
        f"cannot write {path}: end the name in .h5, "
        "or in .mps, .lp, .cbf or .mof.json and perhaps .gz, .bz2, .xz or .zst"
    )


def write(model: Model, path: str | os.PathLike[str]) -> list[str]:
    """Writes the format that the extension names. Returns a line for each thing it cannot hold."""
    file_format = output_format(path)
    with naming_file(os.fspath(path)):
        if file_format == "hdf5":
            from pdcs_formats.hdf5.writer import write_hdf5

            return write_hdf5(model, Path(path))
        with text_file(Path(path)) as file:
            return _TEXT_WRITERS[file_format](model, file)
