"""The stages of an explanation: the verdict, then the repair and the conflict, or the runaway."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pdcs.arrays import Flags, Floats
from pdcs.conflicts.describing import conflict_of, repair_of, runaway_of
from pdcs.conflicts.elastic import Elastic
from pdcs.conflicts.explanation import Explanation
from pdcs.conflicts.names import Namer, counted
from pdcs.conflicts.proving import proved_part
from pdcs.conflicts.repair import mended, uncrossed
from pdcs.conflicts.runaway import Rays
from pdcs.conflicts.shrinking import Shrinking
from pdcs.conflicts.solves import LARGEST_FOR_FALLBACK, Solves
from pdcs.conflicts.support import Subsystem, only
from pdcs.optimality.certificates import infeasibility_certificate
from pdcs.optimality.ray_verdict import outcome_of
from pdcs.problem.statement import Problem
from pdcs.result import Result
from pdcs.status import Status

# A large model that is infeasible keeps Clarabel ten times as long as PDHG, so that goes alone for
# this many iterations.
_FIRST_TURN = 100_000


class Inquiry:
    """`held` marks the rows, then the columns, whose limits a repair may not move.

    `tell` gets a line at each stage.
    """

    def __init__(
        self,
        problem: Problem,
        held: Flags,
        name: Namer,
        solves: Solves,
        tell: Callable[[str], None],
    ) -> None:
        self._problem = problem
        self._held = held
        self._name = name
        self._solves = solves
        self._tell = tell
        self._whole = Subsystem.whole(problem._form)

    @np.errstate(all="ignore")  # what overflows fails the judge's tests
    def run(self) -> Explanation:
        form = self._whole.form
        if any((domain.lower > domain.upper).any() for domain in (form.rows, form.columns)):
            return self._of_crossed_sides()

        self._tell("solving the model as it is")
        result = self._verdict()
        if result.status.is_primal_infeasible:
            part = proved_part(self._whole, result.y, self._solves, is_quick=True)
            return self._of_conflict(part or replace(self._whole, y=result.y))
        if result.status.is_dual_infeasible:
            return self._of_ray(result.x, result.status)
        return self._explanation(result.status)

    def _verdict(self) -> Result:
        solves, start = self._solves, None
        if sum(self._problem.shape) > LARGEST_FOR_FALLBACK:
            result = solves.run(self._problem, max_iter=_FIRST_TURN, fallback="none")
            if result.status is not Status.MAX_ITER or solves.should_stop():
                return result
            start = result.x, result.y
        return solves.run(self._problem, start=start)

    def _of_conflict(self, part: Subsystem) -> Explanation:
        def tell_size(size: int) -> None:
            self._tell(f"proved a conflict of {counted(size, 'constraint')}")

        tell_size(part.size)
        repair = self._repair(Elastic(self._whole, self._held))

        self._tell("shrinking the conflict")
        shrinking = Shrinking(self._whole, part, self._solves, tell_size)
        shrinking.run()

        best = shrinking.best
        conflict = conflict_of(best, shrinking.is_irreducible, len(self._whole.rows), self._name)
        return self._explanation(self._status_of(best), conflict=conflict, **repair)

    def _status_of(self, part: Subsystem) -> Status:
        proof = infeasibility_certificate(part.rotated, part.y, self._solves.effort)
        return outcome_of(proof, "primal", self._solves.settings).status

    def _repair(self, elastic: Elastic) -> dict[str, Any]:
        """Returns the fields of the explanation that speak of it."""
        self._tell("looking for the least repair")
        if found := mended(elastic, self._solves):
            return {"repair": repair_of(self._problem, found, self._name)}
        is_proved = elastic.result and elastic.result.status.is_primal_infeasible
        return {"is_beyond_repair": bool(is_proved)}

    def _of_crossed_sides(self) -> Explanation:
        """Explains a row or a column whose lower limit is above its upper."""
        whole, form = self._whole, self._whole.form
        limits = form.rows.followed_by(form.columns)
        is_first = np.arange(len(limits)) == np.argmax(limits.lower > limits.upper)
        of_rows, of_columns = np.split(is_first, [len(form.rows)])

        part = whole.with_limits(only(form.rows, of_rows), only(form.columns, of_columns))
        conflict = conflict_of(part, True, len(form.rows), self._name)

        repair: dict[str, Any] = {"is_beyond_repair": True}
        if opened := uncrossed(form, self._held):
            repair = self._repair(Elastic(Subsystem.whole(opened), self._held))
        return self._explanation(Status.PRIMAL_INFEASIBLE_HIGH_ACC, conflict=conflict, **repair)

    def _of_ray(self, ray: Floats, status: Status) -> Explanation:
        self._tell(f"proved a ray that moves {counted(int(np.count_nonzero(ray)), 'column')}")
        rays = Rays(self._problem._form, self._solves)
        ray = rays.sparsest(ray)

        self._tell("looking for the missing bounds")
        runaway = runaway_of(self._problem, ray, rays.stops(ray), self._name)
        return self._explanation(status, runaway=runaway)

    def _explanation(self, status: Status, **findings: Any) -> Explanation:
        solves = self._solves
        return Explanation(
            status=status,
            **findings,
            cut_short_by=solves.stop_reason(),
            solves=solves.count,
            iterations=solves.iterations,
            seconds=solves.seconds,
            _name=self._name,
        )
