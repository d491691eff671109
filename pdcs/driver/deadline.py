"""Holding the time limit where one eigendecomposition takes a good part of it.

A check cannot be cut short, so the steps end early enough for one to finish. What then overruns
the limit is the final verdict's one decomposition of each of the original blocks.
"""

import math
import time
from collections.abc import Callable
from functools import cache

import numpy as np

from pdcs.cones.semidefinite import Semidefinite
from pdcs.problem.standard_form import StandardForm

_LEAST_SIDE = 600  # less work than one such block takes some hundredths of a second
_TIMED_SIDE = 300
_LARGE_SIDE_GAIN = 0.6  # in the time for each side cubed: large blocks use the processor better
_PER_CHECK = 10  # decompositions in a check with a look for rays, and in choosing the best point
_REST_OF_VERDICT = 0.6  # its completion, Cholesky test and passes over the block, in decompositions
_GPU_GAIN = 0.1  # a guess


@cache
def _seconds_per_cube() -> float:
    matrix = np.random.default_rng(0).normal(size=(_TIMED_SIDE, _TIMED_SIDE))

    def seconds() -> float:
        started = time.perf_counter()
        np.linalg.eigh(matrix)
        return time.perf_counter() - started

    return _LARGE_SIDE_GAIN * min(seconds() for _ in range(3)) / _TIMED_SIDE**3


def _decomposing_seconds(form: StandardForm, least_cubes: int = 0) -> float:
    """Estimates the time to decompose all blocks on the host, on the slowest rank."""
    blocks = (family for family in form.cone_families if isinstance(family, Semidefinite))
    own = sum(float((each.sides**3).sum()) for each in blocks)
    cubes = max(form.rows.sharing.everyone.gathered(own))
    return cubes * _seconds_per_cube() if cubes >= least_cubes else 0.0


def _verdict_seconds(original: StandardForm, time_limit: float) -> float:
    """Estimates the final decomposition's time, or returns 0 if that cannot matter."""
    return _decomposing_seconds(original, _LEAST_SIDE**3) if time_limit < math.inf else 0.0


def _cause(seconds: float) -> str:
    return f"an eigendecomposition of the semidefinite blocks takes about {seconds:.2g} s"


def warn_of_overrun(
    original: StandardForm, time_limit: float, notice: Callable[[str], None]
) -> None:
    """Warns that the verdict will overrun the limit, which the set-up may itself use up."""
    verdict = _verdict_seconds(original, time_limit)
    if verdict and verdict >= time_limit / 2:
        notice(f"{_cause(verdict)}, and the final one may overrun the limit of {time_limit:g} s")


def seconds_to_finish(
    original: StandardForm,
    working: StandardForm,
    is_on_cpu: bool,
    time_limit: float,
    notice: Callable[[str], None],
) -> float:
    """Returns how long before the limit the steps must end."""
    if not (verdict := _verdict_seconds(original, time_limit)):
        return 0.0

    step = _decomposing_seconds(working) * (1.0 if is_on_cpu else _GPU_GAIN)
    reserve = _PER_CHECK * step + _REST_OF_VERDICT * verdict
    if reserve >= time_limit:
        limit = f"the time limit of {time_limit:g} s"
        notice(f"{_cause(verdict)}, so {limit} has no room for a step and a check")
    return reserve
