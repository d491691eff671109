"""What HiGHS is given and returns. A child process loads this, and starts sooner without SciPy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.int8]

LOWER, BASIC, UPPER, ZERO = range(4)  # HiGHS's codes for the places in a basis


class LinearProgram(NamedTuple):
    """Minimise costs'x, with x and Ax between their bounds. The last three hold A by rows."""

    costs: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    values: Floats


class CrossoverStart(NamedTuple):
    """An LP with no free or ranged row, and a point of it that is exactly complementary."""

    program: LinearProgram  # its last columns are the slacks of the ranged rows
    x: Floats
    y: Floats
    reduced_costs: Floats
    kept_rows: NDArray[np.intp]  # those of the whole LP that are not free
    ranged_rows: NDArray[np.intp]  # of the whole LP


class BasisCodes(NamedTuple):
    columns: Codes
    rows: Codes


class BasicSolution(NamedTuple):
    x: Floats
    y: Floats
    basis: BasisCodes
    pivots: int  # of the simplex method
