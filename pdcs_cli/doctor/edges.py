"""Problems whose sizes sit on the edges of a GPU's warps and blocks, and of its tuning."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from pdcs import Cone, Problem
from pdcs.cones.semidefinite import triangle_size
from pdcs.device.cuda.device import BLOCK, TUNING, WARP
from pdcs.device.launch import SLICE

_COUNTS = (0, 1, WARP - 1, WARP, WARP + 1, BLOCK + 1)
_ROW_LIMITS = (TUNING.longest_sliced_row, TUNING.longest_warp_task, TUNING.longest_segment)
_SMALL_CONES = {
    "second_order": 3,
    "rotated": 4,
    "exponential": 3,
    "dual_exponential": 3,
    "semidefinite": 3,
}


def _problem(matrix: Any, cones: Sequence[Cone] | None, random: np.random.Generator) -> Problem:
    rows, columns = matrix.shape
    cost, sides = random.normal(size=columns), random.normal(size=rows)
    return Problem(c=cost, G=matrix, h=sides, row_cones=cones, lower=-1)


def with_columns_of_each_length(rows: int, columns: int, random: np.random.Generator) -> Any:
    """Among many rows: one for several blocks, one for a block, and the others for warps."""
    shares = [(1, 1.0), (1, 0.1), (columns - 2, 0.01)]
    return sp.hstack([sp.random_array((rows, n), density=share, rng=random) for n, share in shares])


def _of_count(count: int) -> Problem:
    """That many variables, linear rows, and cones of each small kind, over entries of one byte."""
    random = np.random.default_rng(count)
    cones = [Cone("nonnegative", count), Cone("power", 3, count, (1, 3))]
    cones += [Cone(kind, size, count) for kind, size in _SMALL_CONES.items()]

    shape = sum(cone.size * cone.count for cone in cones), count
    return _problem(random.integers(-2, 3, shape) * (random.random(shape) < 0.1), cones, random)


def _of_row_lengths() -> Problem:
    """A slice of each length, over entries of single precision."""
    random = np.random.default_rng(0)
    limits = [limit + more for limit in _ROW_LIMITS for more in (0, 1)]
    lengths = np.repeat([*_COUNTS, *limits], SLICE)

    pattern = np.arange(lengths.max()) < lengths[:, None]
    return _problem((pattern * random.normal(size=pattern.shape)).astype(np.float32), None, random)


def _of_cone_sizes() -> Problem:
    random = np.random.default_rng(0)
    padding = SLICE - 1  # a wide cone's one head takes a slice
    limits = (TUNING.longest_warp_task, TUNING.huge_cone)
    long_sizes = [BLOCK + 1, *(limit - padding + more for limit in limits for more in (0, 1))]

    cones = [Cone("second_order", size, 4) for size in (1, 8, 9, WARP - 1, WARP, WARP + 1)]
    cones += [Cone("second_order", size) for size in long_sizes]
    cones += [Cone("rotated", 2), Cone("rotated", WARP + 1)]
    cones += [Cone("semidefinite", triangle_size(side)) for side in (12, 13, 15, 15, 17)]

    rows = sum(cone.size * cone.count for cone in cones)
    return _problem(with_columns_of_each_length(rows, 40, random), cones, random)


EDGES: dict[str, Callable[[], Problem]] = {
    **{f"count {count}": partial(_of_count, count) for count in _COUNTS},
    "row lengths": _of_row_lengths,
    "cone sizes": _of_cone_sizes,
}
