"""How a run ends."""

from dataclasses import dataclass

from pdcs.optimality.certificates import Certificate
from pdcs.optimality.judge import Assessment
from pdcs.result import Basis
from pdcs.status import Status


@dataclass(frozen=True)
class Outcome:
    status: Status
    point: Assessment | None = None
    certificate: Certificate | None = None
    solver: str = "pdcs"
    basis: Basis | None = None  # if the point is a vertex
