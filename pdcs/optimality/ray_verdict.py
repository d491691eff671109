"""Turns a ray into a status: y certifies "primal" infeasibility, and x "dual" infeasibility."""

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


def certificate_tolerance(kind: str, settings: Settings) -> float:
    return float(getattr(settings, f"eps_{kind}_infeasible_low_acc"))


def certificate_against(
    problem: RotatedProblem, kind: str, x: Floats, y: Floats, effort: Effort
) -> Certificate:
    if kind == "primal":
        return infeasibility_certificate(problem, y, effort)
    return unboundedness_certificate(problem, x, effort)


def ray_verdict(
    judge: Judge, kind: str, x: Floats, y: Floats, settings: Settings, effort: Effort
) -> Outcome | None:
    certificate = certificate_against(judge.rotated, kind, x, y, effort)
    return outcome_of(certificate, kind, settings) if certificate.holds(effort.tolerance) else None


def outcome_of(certificate: Certificate, kind: str, settings: Settings) -> Outcome:
    """Returns the verdict of a certificate that holds."""
    is_high = certificate.error <= getattr(settings, f"eps_{kind}_infeasible_high_acc")
    return Outcome(
        Status(f"{kind}_infeasible_{'high' if is_high else 'low'}_acc"), certificate=certificate
    )
