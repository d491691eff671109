"""What the driver asks of a method, and what a method tells it.

A method works on one standard form, and only proposes. The driver alone postsolves and judges.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Protocol

from pdcs.arrays import Floats
from pdcs.optimality.errors import Errors, Triple
from pdcs.runtime.stop_token import StopToken

Side = Literal["primal", "dual"]


class ProposedPoint(NamedTuple):
    x: Floats
    y: Floats

    # The largest residual, in tolerances, at which the point counts as converged. It is 1 if the
    # method has seen its residuals fall on, and 0 if the method only wants to know the errors.
    confirmed_at: float


class ProposedRay(NamedTuple):
    """y is to prove the primal side infeasible, or x the dual side."""

    side: Side
    x: Floats
    y: Floats
    polishing_steps: int  # that are worth spending on it
    may_solve: bool  # whether a small problem may be solved for an exact ray


class Checked(NamedTuple):
    """The method has reached a place at which it can be reported on, saved or interrupted."""

    errors: Errors


Proposal = ProposedPoint | ProposedRay


class Method(Protocol):
    def run(self, stop_token: StopToken) -> Iterator[Proposal | Checked]:
        """Works until it has no more to propose, or must stop."""

    def hear_rejection(self, errors: Triple) -> None:
        """Takes the judge's errors of the last proposed point, in tolerances."""
