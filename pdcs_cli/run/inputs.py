"""Reading what a run is given, and keeping its outputs off it."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pdcs_formats
from pdcs.arrays import Floats, Sparse
from pdcs.communicator import Communicator
from pdcs.distributed.blocks import ProblemBlock
from pdcs.errors import OptionError
from pdcs.runtime.atomic import is_stream
from pdcs.settings.options import Settings
from pdcs_cli.failures import reading
from pdcs_cli.options.declared import READING
from pdcs_formats.detection import detect_format
from pdcs_formats.errors import naming_file
from pdcs_formats.model_data import DiscreteModelError
from pdcs_formats.solutions.readers import read_solution
from pdcs_formats.source import Source
from pdcs_formats.translation import Translation


def read_model(file: str, run: Mapping[str, Any]) -> pdcs_formats.Model:
    with reading(file):
        return pdcs_formats.read(file, **{name: run[name] for name in READING if run.get(name)})


def may_be_mps(file: str) -> bool:
    """True also of a file whose format cannot be told now. Reading it will say what is wrong."""
    if file != "-" and os.path.isfile(file):
        with suppress(OSError, pdcs_formats.FormatError), Source(file) as source:
            return detect_format(source) == "mps"
    return True


def require_some_mps(files: Iterable[str]) -> None:
    """For a command that was given --mps-form."""
    if not any(map(may_be_mps, files)):
        raise OptionError("--mps-form has no effect, as no MPS file is read")


def read_translated(
    file: str, run: Mapping[str, Any], settings: Settings, ranks: Communicator
) -> Translation:
    """Each rank reads a slice of A, if the file allows. If not, the root reads it all."""
    if ranks.is_distributed and (translation := _read_by_slices(file, run, settings, ranks)):
        return translation

    model = read_model(file, run)
    if ranks.is_distributed and model.format == "hdf5":
        needs = "our layout, with A as CSR and no quadratic rows"
        model.notices.append(f"rank 0 has read all of A: slices need {needs}")
    return _translated(file, model, run)


def _translated(file: str, model: pdcs_formats.Model, run: Mapping[str, Any]) -> Translation:
    if not run.get("relax"):
        try:
            model.require_continuous("--relax")
        except DiscreteModelError as error:
            raise DiscreteModelError(error.cause, file) from None
    with naming_file(file):
        return Translation(model)


def _read_by_slices(
    file: str, run: Mapping[str, Any], settings: Settings, ranks: Communicator
) -> Translation | None:
    from pdcs_formats.hdf5.slices import read_outline

    with reading(file):
        outline = read_outline(file, run.get("sense"))
    if not ranks.broadcast(outline and file) or not outline:
        return None

    model, entries = outline
    own, nonzeros = _read_slice(file, ranks, entries)
    translation = _translated(file, model, run)
    translation.hand_over(partial(ProblemBlock.of_slices, ranks, own, settings=settings), nonzeros)
    return translation


def read_block(ranks: Communicator) -> ProblemBlock | None:
    """The other ranks call this as the root reads. It returns None if the root reads all."""
    file: str | None = ranks.broadcast(None)
    return ProblemBlock.of_slices(ranks, _read_slice(file, ranks)[0]) if file else None


def _read_slice(file: str, ranks: Communicator, entries: Any = None) -> tuple[Sparse, int]:
    """Returns this rank's slice of A, and the nonzeros of all. The root knows where they lie."""
    from pdcs_formats.hdf5.slices import read_slice

    with reading(file), ranks.jointly():
        place = ranks.ask_root(ranks.rank, lambda rank: entries.slice(rank, ranks.size))
        own = read_slice(file, place)
    return own, sum(ranks.gathered(own.nnz))


def require_distinct(inputs: Iterable[str | None], outputs: Iterable[str | Path | None]) -> None:
    """No output may replace an input, or another output."""
    taken = {os.path.realpath(path) for path in inputs if path and path != "-"}
    for path in (Path(output) for output in outputs if output):
        if os.path.realpath(path) in taken and not is_stream(path):
            raise OptionError(f"{path} is named twice, and one use would overwrite the other")
        taken.add(os.path.realpath(path))


def read_warm_start(
    path: str, standard: Translation, warn: Callable[[str], None]
) -> tuple[Floats | None, Floats | None] | None:
    """x and y in the order of the standard form."""
    model = standard.model
    with reading(path):
        solution = read_solution(path, model)
    if "infeasible" in str(solution.summary.get("status")):
        warn(f"{path} holds a certificate, not a point, so the solve starts cold")
        return None

    with naming_file(path):
        x, y = solution.aligned(model, exactly=False)
    if solution.x is not None and len(solution.x) != len(model.c) and not solution.omits_zeros:
        warn(
            f"{path} has {len(solution.x):,} columns and the problem {len(model.c):,};"
            " what is missing starts at 0"
        )
    return x, None if y is None else solution.duals_of(standard, y)
