"""CBLIB's .sol: blocks of bare numbers, with semidefinite parts listed apart and unscaled."""

from typing import IO

import numpy as np

from pdcs import Status
from pdcs.internal import Domain, Floats, Kind, slices_of
from pdcs_formats._scanner import finite_number
from pdcs_formats.cones import matrix_places
from pdcs_formats.errors import FormatError
from pdcs_formats.lines import Lines
from pdcs_formats.model_data import ModelData
from pdcs_formats.solutions.solution import Solution
from pdcs_formats.text_output import write_table

KEYWORDS = (b"CLAIM", b"PRIMVAR", b"PRIMPSDVAR", b"DUALVAR", b"DUALPSDVAR")


def _matrix_factors(domain: Domain) -> Floats:
    """The factors on the entries of the semidefinite blocks, if those end the vector."""
    blocks = domain.cones.subset(domain.cones.kinds == Kind.SEMIDEFINITE)
    tail = np.arange(len(domain) - len(blocks.members), len(domain))
    return matrix_places(blocks.ranks)[2] if np.array_equal(blocks.members, tail) else np.zeros(0)


def read_cblib(lines: Lines, model: ModelData) -> Solution:
    solution, blocks, values = Solution(), dict[bytes, list[float]](), list[float]()
    for line in lines:
        if (word := line.strip().upper()) == b"CLAIM":
            if lines.words("a claim", 1)[0].upper() == b"INTEGER_INFEASIBILITY":
                solution.summary["status"] = "primal_infeasible"
        elif word in blocks:
            raise FormatError(f"{word.decode()} appears twice")
        elif word in KEYWORDS:
            values = blocks[word] = []
        else:
            values.append(finite_number(line.strip()))

    def vector(prefix: bytes, factors: Floats) -> Floats | None:
        scalars, tail = blocks.get(prefix + b"VAR"), np.array(blocks.get(prefix + b"PSDVAR", []))
        if scalars is None and not len(tail):
            return None
        return np.append(scalars or [], tail * factors if len(tail) == len(factors) else tail)

    solution.x = vector(b"PRIM", _matrix_factors(model.columns))
    solution.y = vector(b"DUAL", _matrix_factors(model.rows))
    return solution


def write_cblib(solution: Solution, model: ModelData, file: IO[str]) -> None:
    # A claim is about the model: its relaxation's optimum says nothing unless they are the same.
    status = Status(solution.summary["status"])
    if status.is_primal_infeasible:
        file.write("CLAIM\nINTEGER_INFEASIBILITY\n\n")
    elif status is Status.OPTIMAL and not solution.summary["relaxed"]:
        file.write("CLAIM\nINTEGER_OPTIMALITY\n\n")

    if solution.x is not None and not status.is_primal_infeasible:
        _write_vector(file, "PRIM", solution.x, _matrix_factors(model.columns))
    if solution.y is not None and not status.is_dual_infeasible:
        _write_vector(file, "DUAL", solution.y, _matrix_factors(model.rows))


def _write_vector(file: IO[str], prefix: str, vector: Floats, factors: Floats) -> None:
    count = len(vector) - len(factors)
    tail = np.asarray(vector[count:]) / factors
    blocks = {"VAR": vector[:count]} | ({"PSDVAR": tail} if len(tail) else {})
    for keyword, block in blocks.items():
        file.write(f"{prefix}{keyword}\n")
        for _, values in slices_of(block):
            write_table(file, "%r\n", values)
        file.write("\n")
