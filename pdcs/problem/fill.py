"""The size of a sparse Cholesky factor, found without making it. See kernels/cpu/fill.cpp."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdcs import _native
from pdcs.arrays import Integers


class Pattern(NamedTuple):
    """Compressed rows of a symmetric matrix. Only the entries below its diagonal count."""

    starts: Integers
    columns: Integers
    first_row: int


class Fill(NamedTuple):
    entries: float
    flops: float
    is_complete: bool  # if not, these are lower bounds


def count_fill(
    patterns: list[Pattern],
    order: int,
    cliques: int,
    most_steps: float,
    poll: Callable[[], None] | None = None,
) -> Fill:
    """Counts the factor's entries and flops. The last `cliques` rows stand for dense blocks."""
    blocks = [
        (np.asarray(starts, np.int32), np.asarray(columns, np.int32), first_row, 0)
        for starts, columns, first_row in patterns
    ]
    return Fill(*_native.count_fill(blocks, order, cliques, float(most_steps), poll))
