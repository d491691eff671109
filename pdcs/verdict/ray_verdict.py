"""From a ray to a status. y speaks against the "primal" side, and x against the "dual" side."""

from pdcs.arrays import Floats
from pdcs.remote import by_blocks
from pdcs.settings.options import Settings
from pdcs.status import Status
from pdcs.verdict.balanced import Balanced
from pdcs.verdict.certificates import (
    Effort,
    Proof,
    infeasibility_proof,
    unboundedness_proof,
)
from pdcs.verdict.judge import Judge
from pdcs.verdict.outcome import Outcome


def proof_tolerance(side: str, settings: Settings) -> float:
    return float(getattr(settings, f"eps_{side}_infeasible_low_acc"))


@by_blocks
def proof_against(problem: Balanced, side: str, x: Floats, y: Floats, effort: Effort) -> Proof:
    if side == "primal":
        return infeasibility_proof(problem, y, effort)
    return unboundedness_proof(problem, x, effort)


def ray_verdict(
    judge: Judge, side: str, x: Floats, y: Floats, settings: Settings, effort: Effort
) -> Outcome | None:
    proof = proof_against(judge.balanced, side, x, y, effort)
    if not proof.holds(effort.tolerance):
        return None
    is_high = proof.error <= getattr(settings, f"eps_{side}_infeasible_high_acc")
    return Outcome(Status(f"{side}_infeasible_{'high' if is_high else 'low'}_acc"), proof=proof)
