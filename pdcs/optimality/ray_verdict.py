"""From a ray to a status. y speaks against the "primal" side, and x against the "dual" side."""

from pdcs.arrays import Floats
from pdcs.optimality.certificates import (
    Certificate,
    Effort,
    infeasibility_certificate,
    unboundedness_certificate,
)
from pdcs.optimality.judge import Judge
from pdcs.optimality.outcome import Outcome
from pdcs.optimality.rotated_problem import RotatedProblem
from pdcs.settings.options import Settings
from pdcs.status import Status


def certificate_tolerance(side: str, settings: Settings) -> float:
    return float(getattr(settings, f"eps_{side}_infeasible_low_acc"))


def certificate_against(
    problem: RotatedProblem, side: str, x: Floats, y: Floats, effort: Effort
) -> Certificate:
    if side == "primal":
        return infeasibility_certificate(problem, y, effort)
    return unboundedness_certificate(problem, x, effort)


def ray_verdict(
    judge: Judge, side: str, x: Floats, y: Floats, settings: Settings, effort: Effort
) -> Outcome | None:
    certificate = certificate_against(judge.rotated, side, x, y, effort)
    if not certificate.holds(effort.tolerance):
        return None
    is_high = certificate.error <= getattr(settings, f"eps_{side}_infeasible_high_acc")
    return Outcome(
        Status(f"{side}_infeasible_{'high' if is_high else 'low'}_acc"), certificate=certificate
    )
