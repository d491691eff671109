"""How much memory a solve needs, and refusing what cannot fit before it is allocated."""

import os
import resource
import sys

from pdcs.errors import ProblemError
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime import cgroups
from pdcs.settings.plan import Plan

_LONGEST_VECTOR = 2**31 - 2**24  # which leaves room for the layout's padding
_SURE_TO_FIT = 10**7  # bytes; less than Python and NumPy have taken already
_HISTORY_BYTES = 1 << 28  # the most that acceleration takes on the CPU


def describe_bytes(count: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        count /= 1000
        if count < 1000 or unit == "TB":
            break
    return f"{count:.3g} {unit}" if count < 999.5 else f"{count:,.0f} {unit}"


def memory_limit() -> int:
    """Returns the least of the machine's memory, a container's or job's, and the process's."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    limits += cgroups.memory_limits()
    return min(limit for limit in limits if limit > 0)


def spare_bytes() -> int:
    """Returns the memory limit minus this process's peak use so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return max(memory_limit() - peak * (1 if sys.platform == "darwin" else 1024), 0)


def working_bytes(form: StandardForm, plan: Plan) -> int:
    """Returns the bytes that the device needs: the matrix twice, with padding, and the vectors.

    Anderson's history and a working set take only what is left.
    """
    length = sum(form.G.shape) + 16
    vectors = (20 if plan.fuses_steps else 22) + (0 if form.Q is None else 8)
    scratch = 3 * sum(family.scratch for family in form.cone_families)  # three projectors an axis
    return int(
        25 * form.G.nnz
        + (0 if form.Q is None else 13 * form.Q.nnz)
        + 8 * (vectors * length + scratch)
    )


def solve_bytes(form: StandardForm, plan: Plan) -> int:
    """Returns a CPU solve's bytes: working data, history, problem, presolved copy, host vectors."""
    history = min(12 * (plan.anderson_memory + 3) * sum(form.G.shape), _HISTORY_BYTES)
    return int(
        working_bytes(form, plan)
        + history
        + 12 * form.G.nnz * (1 + plan.settings.presolve)
        + 160 * sum(form.G.shape)
    )


def require_solve_memory(form: StandardForm, plan: Plan) -> None:
    for family in form.cone_families:
        family.require_projectable()
    if max(form.G.shape) >= _LONGEST_VECTOR:
        raise ProblemError("the problem has more rows or columns than 32-bit indices can number")

    needed = working_bytes(form, plan)
    if plan.settings.device != "cpu" or needed < _SURE_TO_FIT:
        return

    # Presolve may shrink the problem, so only what is far beyond the limit is refused here.
    limit = memory_limit()
    if needed > (2 if plan.settings.presolve else 1) * limit:
        sizes = f"about {describe_bytes(needed)}, and {describe_bytes(limit)} is all there is"
        raise MemoryError(f"the solve needs {sizes}")
