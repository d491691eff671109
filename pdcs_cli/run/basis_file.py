"""The output of --basis-file."""

from collections.abc import Callable
from pathlib import Path

from pdcs_formats.model_data import ModelData
from pdcs_formats.solutions.highs import write_highs_basis
from pdcs_formats.solutions.solution import Solution
from pdcs_formats.text_output import text_file


def write_basis_file(
    path: str | None, solution: Solution, model: ModelData, warn: Callable[[str], None]
) -> list[OSError]:
    """A failure is returned, as the result can still be printed."""
    if not (path and "vertex" in solution.summary):  # a config may name it for other runs
        return []
    if solution.column_basis is None:
        warn(f"{path} is not written, as there is no vertex")
        return []

    try:
        with text_file(Path(path)) as file:
            write_highs_basis(solution, model, file)
    except OSError as error:
        return [error]
    return []
