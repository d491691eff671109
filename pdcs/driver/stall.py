"""Why a run has ended short of the tolerance."""

from pdcs.optimality.judge import Assessment, Judge
from pdcs.optimality.violations import worst_error
from pdcs.pdhg.loop import Loop
from pdcs.result import Stall
from pdcs.settings.options import Settings


def stall_of(loop: Loop, judge: Judge, point: Assessment, settings: Settings) -> Stall:
    """Returns what keeps `point`, the run's answer, from being optimal."""
    fault = worst_error(judge, point, settings)
    return Stall(
        error=fault.error,
        tolerances=fault.tolerances,
        since=loop.trend.level_since(fault.tolerances),
        iterations_left=loop.trend.iterations_left(fault.tolerances),
        holders=fault.holders,
        holder_count=fault.holder_count,
        suspicion=loop.rays.suspicion(),
    )
