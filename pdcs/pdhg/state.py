"""The records that the parts of the loop share. All other state belongs to one part."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from pdcs.device.storage.vectors import Point
from pdcs.optimality.errors import Errors, Triple
from pdcs.pdhg.measure import Move


@dataclass
class Counts:
    """The counts of steps, restarts and work so far, which every part may read."""

    steps: int = 0  # of the iteration proper, rejected ones too
    probes: int = 0  # the steps that only measure a candidate
    restarts: int = 0
    checks: int = 0
    moves: int = 0  # in Anderson's history, which is void once the steps change
    leader: int = 1  # the place of the last check's best candidate, which the next one measures
    work: float = 0.0  # of the steps, in nonzeros; a step on a working set counts for less
    reported: int = 0  # the iterations of earlier solves, less those that other problems have taken

    @property
    def iterations(self) -> int:
        return self.steps + self.probes - self.reported

    @property
    def total_iterations(self) -> int:
        """The iterations, including those of the earlier solves that this one continues."""
        return self.steps + self.probes


class Estimate(NamedTuple):
    """What the device's measures say of a point's errors on the original problem."""

    errors: Errors  # the normwise errors
    normwise: Triple  # the same errors, in tolerances
    componentwise: Triple
    objective_size: float  # the smaller of its normwise and its componentwise size

    @property
    def in_tolerances(self) -> Triple:
        return self.normwise.at_least(self.componentwise)


@dataclass
class Candidate:
    """A point to stop at or restart from, with what has been measured of it."""

    point: Point
    move: Move | None = None  # of one more PDHG step
    from_anchor: Move | None = None
    is_measured: bool = False  # by the check that formed it, so that asking costs nothing
    fixed_point_error: float = math.inf
    estimate: Estimate | None = None


class Check(NamedTuple):
    candidates: list[Candidate]  # the last zhat, then the mean if there is one
    accelerated: Candidate | None
    held_move: Move  # the part of the last zhat's move that held coordinates want
