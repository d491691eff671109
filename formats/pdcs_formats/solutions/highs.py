"""Writing HiGHS's solution file, in its default style, and its basis file.

HiGHS counts lines and matches names, and a name is one word. So the layout is exactly its own, and
the names are those of the model as it would be written to MPS.
"""

from typing import IO, Any

import numpy as np

from pdcs import Status
from pdcs.internal import BASIS_PLACES
from pdcs_formats.model_data import ModelData
from pdcs_formats.mps.writer import mps_names
from pdcs_formats.naming import WrittenNames
from pdcs_formats.solutions.solution import Solution
from pdcs_formats.text_output import write_table

_CODES = {place: code for code, place in enumerate(BASIS_PLACES)}
_LIMITS = {
    Status.MAX_ITER: "Iteration limit reached",
    Status.TIME_LIMIT: "Time limit reached",
    Status.INTERRUPTED: "Interrupted by user",
}


def write_highs_solution(solution: Solution, model: ModelData, file: IO[str]) -> None:
    """The format has no place for a certificate."""
    status, names = Status(solution.summary["status"]), _names(model)
    has_point = status is Status.OPTIMAL or status.is_cut_short
    feasibility = "Feasible" if status is Status.OPTIMAL else "Infeasible"

    file.write(f"Model status\n{_model_status(status)}\n\n# Primal solution values\n")
    if has_point:
        file.write(f"{feasibility}\nObjective {float(solution.summary['objective'])!r}\n")
        _write_values(file, names, solution.x, solution.row_activity)
        file.write(f"\n# Dual solution values\n{feasibility}\n")
        _write_values(file, names, solution.reduced_costs, solution.y)
    else:
        file.write("None\n\n# Dual solution values\nNone\n")

    file.write("\n# Basis\n")
    _write_basis(file, names, solution)


def write_highs_basis(solution: Solution, model: ModelData, file: IO[str]) -> None:
    _write_basis(file, _names(model), solution)


def _names(model: ModelData) -> WrittenNames:
    names = mps_names(model)
    for row in model.unnamed_rows:
        names.rows[row] = f"HiGHS_R{row}"  # as its own reader of LP files calls them
    return names


def _model_status(status: Status) -> str:
    if status.is_primal_infeasible:
        return "Infeasible"
    if status.is_dual_infeasible:
        return "Primal infeasible or unbounded"
    return "Optimal" if status is Status.OPTIMAL else _LIMITS.get(status, "Solve error")


def _write_basis(file: IO[str], names: WrittenNames, solution: Solution) -> None:
    file.write("HiGHS_basis_file v2\n")
    if solution.column_basis is None or solution.row_basis is None:
        file.write("None\n")
        return

    file.write("Valid\n")
    bases = solution.column_basis, solution.row_basis
    _write_values(file, names, *([_CODES[place] for place in places] for places in bases))


def _write_values(file: IO[str], names: WrittenNames, of_columns: Any, of_rows: Any) -> None:
    parts = ("Columns", names.columns, of_columns), ("Rows", names.rows, of_rows)
    for title, its_names, values in parts:
        file.write(f"# {title} {len(values)}\n")
        write_table(file, "%s %r\n", its_names[: len(values)], np.asarray(values))
