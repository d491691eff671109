"""The least change of sides and bounds that makes a problem feasible, with a margin."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats
from pdcs.conflicts.elastic import OUTWARD, Elastic
from pdcs.conflicts.interior import cone_centres, sum_over_cones
from pdcs.conflicts.solves import Solves
from pdcs.problem.standard_form import Domain, StandardForm
from pdcs.status import Status

_TOLERANCE = 1e-7  # so that the six digits shown are right
_LEAST_ITERATIONS = 150_000  # for each solve, which may also take as many as all work before it
_TIME_SHARE = 0.4  # of what is left, for each solve; the conflict is yet to shrink
_NOISE = 1e-6  # a move's share of all moves that is only the error of the solve

# The margin of a moved side: shares of its move and of its size. Other solvers need some room.
_OF_MOVE, _OF_SIZE = 1e-3, 1e-6
_ROUNDED = 0.5  # the share of the margin, or of a smaller move, that rounding may take
_WIDER = 30.0  # the factor on a margin that proved too small


class Mended(NamedTuple):
    """Sides are numbered as in `Elastic`."""

    needed: Floats  # every side, after the least change
    form: StandardForm  # without an objective, and with the margins
    x: Floats  # a point that the judge has found feasible for that
    is_least: bool


def mended(elastic: Elastic, solves: Solves) -> Mended | None:
    """Returns None if the limits ran out, or if the sides that may move are not enough."""
    max_iter = max(_LEAST_ITERATIONS, solves.iterations)
    result = elastic.solve(solves, _TOLERANCE, max_iter, _TIME_SHARE)
    if result.status is not Status.OPTIMAL and elastic.may_be_infeasible:
        elastic.widen()
        result = elastic.solve(solves, _TOLERANCE, max_iter, _TIME_SHARE)
    is_least = result.status is Status.OPTIMAL
    if np.isnan(result.objective):
        return None

    # A side truly moves only if its multiplier has reached its price.
    shares, gap = elastic.shares, abs(result.objective - result.dual_objective)
    is_sure = (shares > _NOISE * shares.sum()) & (shares > 1 - elastic.worth)
    for is_moved, factor in ((is_sure, 1.0), (shares > _NOISE * shares.sum(), _WIDER)):
        moves = shares * is_moved * elastic.sizes
        margins = factor * (_OF_MOVE * moves + (_OF_SIZE + gap) * elastic.sizes * is_moved)
        needed, form = _moved(elastic, moves, margins)

        check = solves.run(
            form, max_iter=max_iter, time_share=_TIME_SHARE, start=(elastic.point, None)
        )
        if check.status is Status.OPTIMAL:
            return Mended(needed, form, check.x, is_least and factor == 1)
    return None


def _moved(elastic: Elastic, moves: Floats, margins: Floats) -> tuple[Floats, StandardForm]:
    """Returns the sides after the moves, and the form that has the margins too.

    An equality moves as one, and its margin makes it a narrow range. A cone's offset moves too,
    and its margin leads into the cone.
    """
    form, sides = elastic.form, elastic.sides
    limits = form.rows.followed_by(form.columns)
    is_tied = sides[0] == sides[1]
    needed = sides + np.where(is_tied, (OUTWARD * moves).sum(axis=0), OUTWARD * moves)
    needed = np.where(needed != sides, _rounded(needed, sides, elastic.sizes), sides)
    written = needed + OUTWARD * np.where(is_tied, margins.max(axis=0), margins)

    shares = sum_over_cones(limits, margins[0] / elastic.sizes[0] + margins[1] / elastic.sizes[1])
    inward = shares * cone_centres(limits, elastic.sizes[0]) * elastic.may_move[0]
    return needed, with_sides(form, np.where(limits.is_linear, written, needed - inward))


def _rounded(needed: Floats, sides: Floats, sizes: Floats) -> Floats:
    """Drops the digits that are only the solve's error, and that the margin far exceeds."""
    resolutions = np.minimum(_ROUNDED * _OF_SIZE * sizes, _ROUNDED * abs(needed - sides))
    powers = 10.0 ** np.floor(-np.log10(resolutions))
    coarse, fine = (np.round(needed * each) / each + 0.0 for each in (powers, 10 * powers))
    rounded: Floats = np.where(abs(coarse - needed) <= resolutions, coarse, fine)
    return rounded


def with_sides(form: StandardForm, sides: Floats) -> StandardForm:
    of_rows, of_columns = np.split(sides, [len(form.rows)], axis=1)
    rows = Domain(of_rows[0].copy(), of_rows[1].copy(), form.rows.cones)
    columns = Domain(of_columns[0].copy(), of_columns[1].copy(), form.columns.cones)
    return replace(form, rows=rows, columns=columns)


def uncrossed(form: StandardForm, held: Flags) -> StandardForm | None:
    """Where two sides cross, moves the larger in size to the other. None if both are held."""
    limits = form.rows.followed_by(form.columns)
    sides, is_crossed = np.array([limits.lower, limits.upper]), limits.lower > limits.upper
    if (is_crossed & held).any():
        return None
    smaller = np.where(abs(limits.lower) < abs(limits.upper), limits.lower, limits.upper)
    return with_sides(form, np.where(is_crossed, smaller, sides))
