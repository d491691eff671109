"""From a method's proposal to an outcome: postsolve, judge and confirm."""

from collections.abc import Callable
from dataclasses import dataclass

from pdcs.arrays import Floats
from pdcs.method import Method, Proposal, ProposedPoint, ProposedRay
from pdcs.optimality.certificates import Effort
from pdcs.optimality.judge import Assessment, Judge
from pdcs.optimality.outcome import Outcome
from pdcs.optimality.ray_verdict import certificate_against, certificate_tolerance, ray_verdict
from pdcs.optimality.rotated_problem import RotatedProblem
from pdcs.presolve import Presolved
from pdcs.settings.options import Settings
from pdcs.status import Status


@dataclass(frozen=True)
class Referee:
    judge: Judge  # of the original problem
    presolved: Presolved  # the way from that to the problem that the method sees
    settings: Settings
    should_stop: Callable[[], bool]

    def assess(self, x: Floats, y: Floats) -> Assessment:
        """Returns what a point of the working problem is worth on the original."""
        return self.judge.assess(*self.presolved.restore(x, y))

    def verdict(self, proposal: Proposal, method: Method) -> Outcome:
        """Returns the outcome, whose status is `continue` if the proposal is rejected."""
        if isinstance(proposal, ProposedRay):
            return self._of_ray(proposal) or Outcome(Status.CONTINUE)
        return self._of_point(proposal, method)

    def _of_point(self, proposal: ProposedPoint, method: Method) -> Outcome:
        point = self.assess(proposal.x, proposal.y)
        errors = self.judge.in_tolerances(point, self.settings)
        if errors.gap <= 1 and max(errors.primal, errors.dual) <= proposal.confirmed_at > 0:
            return Outcome(Status.OPTIMAL, point)

        method.hear_rejection(errors)
        return Outcome(Status.CONTINUE, point)

    def _of_ray(self, ray: ProposedRay) -> Outcome | None:
        """Polishes it on the working problem first, where presolve may have laid a cone bare."""
        presolved, x, y = self.presolved.unfilled(ray.x, ray.y)
        side, working = ray.side, presolved.form
        tolerance = certificate_tolerance(side, self.settings)
        effort = Effort(tolerance, ray.polishing_steps, self.should_stop, ray.may_solve)

        if presolved.reductions:
            certificate = certificate_against(RotatedProblem(working), side, x, y, effort)
            if not certificate.holds(tolerance):
                return None
            x, y = working.origin()
            x, y = (x, certificate.ray) if side == "primal" else (certificate.ray, y)

        x, y = presolved.restore(x, y, is_ray=True)
        return ray_verdict(self.judge, side, x, y, self.settings, effort)
