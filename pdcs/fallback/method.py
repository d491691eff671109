"""One run of Clarabel, as proposals for the driver."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdcs.fallback.cost import Cost
from pdcs.method import Proposal, ProposedPoint, ProposedRay, Side
from pdcs.optimality.convergence import DEEP, OBJECTIVE_ALLOWANCE, ROUNDING
from pdcs.optimality.errors import Triple
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.options import Settings

_SMALL_WORK = 3e9  # a second or two; up to here a process would take long to start, by comparison
_POLISHING_STEPS = 5000  # an interior point's ray has every entry, and is slow to come clean
_LAST_FALL = 10.0  # of the errors, over which the objective must have stood still


class Variant(NamedTuple):
    in_natural_units: bool = False
    is_regularised: bool = True  # as much as Clarabel's default has it


class InteriorPoint:
    def __init__(
        self, form: StandardForm, settings: Settings, cost: Cost, variant: Variant
    ) -> None:
        self.report = ""  # how the run has ended, for the log
        self._form = form
        self._settings = settings
        self._cost = cost
        self._variant = variant

    def run(self, stop_token: StopToken) -> Iterator[Proposal]:
        # These load Clarabel and multiprocessing, which would slow every start.
        from pdcs.fallback.attempt import Failure, Request
        from pdcs.fallback.workers import in_process, in_thread

        tolerance = self._settings.relative_tolerance
        request = Request(self._form, tolerance, *self._variant)
        worker = in_thread if self._cost.work <= _SMALL_WORK else in_process
        answer = worker(request, stop_token.should_stop)
        if isinstance(answer, Failure):
            self.report = answer.cause
            return

        self.report = answer.status
        if answer.status.endswith("Infeasible"):
            kind: Side = "primal" if "Primal" in answer.status else "dual"
            yield ProposedRay(kind, answer.x, answer.y, _POLISHING_STEPS, may_solve=True)
        else:
            yield ProposedPoint(answer.x, answer.y, self._confirmed_at(answer.history))

    def hear_rejection(self, errors: Triple) -> None:
        self.report += f", at {max(errors):.3g} tolerances"
        self.report += " but not converged" if max(errors) <= 1 else ""

    def _confirmed_at(self, history: np.ndarray) -> float:
        """Returns the error, in tolerances, up to which the judge may take the point as converged.

        `history` has each iteration's objective, primal and dual residual, and gap.
        """
        tolerance = self._settings.relative_tolerance
        if not self._settings.use_row_check:
            return 1.0

        objectives, errors = history[:, 0], history[:, 1:].max(axis=1)
        allowance = OBJECTIVE_ALLOWANCE * tolerance * (1 + abs(objectives[-1]))
        agrees = abs(objectives - objectives[-1]) <= allowance
        least = int(errors.argmin())  # its last steps may spoil what it measures
        earlier = np.flatnonzero(errors[:least] >= _LAST_FALL * errors[least])
        if errors[least] > ROUNDING and not agrees[[*earlier[-1:], least]].all():
            return 0.0

        deep = max(DEEP, ROUNDING / tolerance)
        least_residuals = history[agrees, 1:3].min(axis=0, initial=np.inf)
        return 1.0 if least_residuals.max() <= deep * tolerance else min(deep, 1.0)
