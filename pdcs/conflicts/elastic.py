"""The elastic problem, in which each side and bound may move at a price of 1 / its size.

It is feasible and bounded, so a solve of it ends where one of an infeasible problem may only
drift. Its optimum is the least relative change that makes the problem feasible. If that is
positive, its duals are a certificate of infeasibility.

Here the rows and the columns are numbered in one run, the rows first. Arrays of two lines have the
lower sides in the first, and the upper sides in the second.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats, finite_or_zero
from pdcs.conflicts.proving import proved_part
from pdcs.conflicts.solves import Solve, Solves, Start
from pdcs.conflicts.support import Subsystem
from pdcs.optimality.certificates import Certificate, infeasibility_certificate
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.result import Result
from pdcs.settings.options import Settings, overridden
from pdcs.status import Status

OUTWARD = np.array([[-1.0], [1.0]])  # the way in which each side moves to give room

# A side's size is its magnitude plus this share of its natural unit, so that zero has a price too.
_SIZE_OF_ZERO = 0.01

# A proof is tried at each. The first mostly does, and at the last the duals need no polishing.
_TOLERANCES = (1e-4, 1e-7, 1e-10, 1e-13)
_LEAST_ITERATIONS = 5000  # for the second, which may also take as many as the first
_NO_MOVE = 1e-13  # an optimum that is rounding
_AT_PRICE = 0.5  # where a side moves, its multiplier is its price; one above this share may be


class Elastic:
    """The elastic problem of a form, and the latest point of its solves.

    The sides of rows and columns that are `held` never move. Until `widen`, nor do sides of zero,
    which are mostly laws such as a balance or a sign. The others are enough to reach x = 0, and
    keep the problem nearly as small as it was.
    """

    def __init__(self, whole: Subsystem, held: Flags | None = None) -> None:
        self._whole = whole
        form = self.form = whole.form
        self.result: Result | None = None

        limits, units = form.rows.followed_by(form.columns), whole.rotated.units
        natural = np.concatenate([units.rows, units.x])
        self.sides = np.array([limits.lower, limits.upper])
        self.sizes = abs(finite_or_zero(self.sides)) + _SIZE_OF_ZERO * natural

        self.may_move = np.isfinite(self.sides) & (True if held is None else ~held)
        tight = limits.within(units.side_limit * natural)
        is_loose = ~np.isfinite([tight.lower, tight.upper])
        self._moves = self.may_move & (self.sides != 0) & ~is_loose

        # Only held sides can keep the elastic problem from having a point.
        self.may_be_infeasible = bool((np.isfinite(self.sides) & ~self.may_move).any())

        self._start: Start | None = None
        self._elastic_form = self._built()

    def _built(self) -> StandardForm:
        """Builds the problem. Each side that moves gets a column: its move, over its size."""
        form, (side, place) = self.form, self._moves.nonzero()
        count = len(place)

        # A row's move is taken off its activity. A column is its part inside its bounds, plus its
        # move, so that its bounds stay bounds.
        effects = sp.hstack([-sp.eye_array(len(form.rows)), form.G], format="csc")
        steps = sp.diags_array(OUTWARD[side, 0] * self.sizes[side, place])
        matrix = sp.hstack([form.G, effects[:, place] @ steps], format="csr")

        cost = np.concatenate([np.zeros(len(form.c)), np.ones(count)])
        shares = Domain(np.zeros(count), np.full(count, np.inf))
        return StandardForm(cost, matrix, form.rows, form.columns.followed_by(shares))

    def solve(
        self, solves: Solves, tol: float, max_iter: int | None = None, time_share: float = 1.0
    ) -> Result:
        """Goes on from the latest point."""
        result = self.result = solves.run(
            self._elastic_form, tol=tol, max_iter=max_iter, time_share=time_share, start=self._start
        )
        if result.status is Status.OPTIMAL or result.status.is_cut_short:
            self._start = result.x, result.y
        return result

    @property
    def shares(self) -> Floats:
        """The move of each side at the latest point, over its size."""
        assert self.result
        shares = np.zeros(self.sides.shape)
        shares[self._moves] = self.result.x[len(self.form.c) :]
        return shares

    @property
    def point(self) -> Floats:
        """The x that meets the moved sides."""
        assert self.result
        moves = (OUTWARD * self.shares * self.sizes).sum(axis=0)
        point: Floats = self.result.x[: len(self.form.c)] + moves[len(self.form.rows) :]
        return point

    @property
    def worth(self) -> Floats:
        """What a move of each side would save at the latest duals, over its price."""
        assert self.result
        y = self.result.y
        multipliers = np.concatenate([y, -self.form.dual_product(y)])
        worth: Floats = -OUTWARD * multipliers * self.sizes
        return worth

    def widen(self) -> None:
        """Lets every side move that is not held."""
        self._moves, self._start = self.may_move, None
        self._elastic_form = self._built()

    def conflict(self, solves: Solves, max_iter: int) -> Subsystem | None:
        """Solves to ever finer tolerances, until the judge accepts a proof made of the duals."""
        last_iteration = solves.iterations + max_iter
        budget = max_iter
        for tolerance in _TOLERANCES:
            result = self.solve(solves, tolerance, min(budget, last_iteration - solves.iterations))
            has_move = result.dual_objective > _NO_MOVE and (self.worth > _AT_PRICE).any()
            goes_on = bool(has_move) and result.status is Status.OPTIMAL

            # Clarabel's point is far within any tolerance already.
            is_first = tolerance == _TOLERANCES[0]
            will_improve = is_first and goes_on and result.solver == "pdcs"
            if part := proved_part(self._whole, result.y, solves, is_quick=will_improve):
                return part
            if not goes_on:
                break

            # The last digits may never come, and polishing can do without them.
            budget = max(result.iterations, _LEAST_ITERATIONS) if is_first else max_iter
        return None


def elastic_certificate(
    form: StandardForm,
    settings: Settings,
    max_iter: int,
    should_stop: Callable[[], bool],
    solve: Solve,
) -> tuple[Certificate | None, int]:
    """Looks for a proof that the form is infeasible, among the duals of its elastic problem.

    Returns the proof, if the judge has accepted one for the form itself, and the iterations spent.
    `solve` is called as `pdcs.solve`, and must not itself turn to the elastic problem.
    """
    solves = Solves(solve, overridden(settings, {"max_iter": max_iter}), should_stop)
    whole = Subsystem.whole(form)
    if not (part := Elastic(whole).conflict(solves, max_iter)):
        return None, solves.iterations

    proof = infeasibility_certificate(whole.rotated, part.spread(len(form.rows)), solves.effort)
    return (proof if proof.holds(solves.effort.tolerance) else None), solves.iterations
