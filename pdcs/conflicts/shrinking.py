"""From any proved conflict to a small one, and if possible an irreducible one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdcs.arrays import row_lengths
from pdcs.conflicts.deletion import filtered
from pdcs.conflicts.solves import Solves
from pdcs.conflicts.sparser import Weighting, sparser
from pdcs.conflicts.support import Subsystem, only
from pdcs.conflicts.vertex import toward_vertex

_PLAIN = Weighting(softness=10.0, spread=0.2, may_turn=False)
_REWEIGHTED = Weighting(softness=0.1, spread=0.2, may_turn=False)
_AFRESH = Weighting(softness=10.0, spread=3.0, may_turn=True)

_LEAST_ITERATIONS = 20_000  # for a sparser ray, which may also take as many as all work before it
_HEADWAY = 0.98  # a sparser ray is followed by another if it has cut the size to this share
_MOST_FREEDOM = 200  # of a long conflict's certificate; each step to a vertex removes some dozens

# Irreducible sets differ in size. Where a person might read one through, others near it are tried.
_READABLE = 500
_TRIES = 6
_NEIGHBOURHOOD = 10_000  # nonzeros, which keeps a try to a fraction of a second

_MOST_DELETED = 1000  # the size of a conflict that is still worth a solve for each constraint


class Shrinking:
    """`best` is always a proved conflict, so the work may stop at any time."""

    def __init__(
        self, whole: Subsystem, part: Subsystem, solves: Solves, on_smaller: Callable[[int], None]
    ) -> None:
        self.best = part
        self.is_irreducible = False
        self._whole = whole
        self._solves = solves
        self._on_smaller = on_smaller
        self._max_iter = max(_LEAST_ITERATIONS, solves.iterations)
        self._random = np.random.default_rng(0)  # so that every run gives the same answer

    def run(self) -> None:
        self._descend(self.best, _PLAIN)

        for _ in range(_TRIES):
            if not 2 < self.best.size <= _READABLE:
                break
            if other := self._sparser(_neighbourhood(self._whole, self.best), _AFRESH):
                self._descend(other, None)

        if not self.is_irreducible and self.best.size <= _MOST_DELETED:
            self._offer(*filtered(self.best, self._whole.form, self._solves, self._offer))

    def _offer(self, part: Subsystem, is_irreducible: bool = False) -> None:
        if part.size < self.best.size:
            self._on_smaller(part.size)
        if (part.size, not is_irreducible) < (self.best.size, not self.is_irreducible):
            self.best, self.is_irreducible = part, is_irreducible

    def _sparser(self, system: Subsystem, weighting: Weighting) -> Subsystem | None:
        if self._solves.should_stop() or not system.form.nonzeros:
            return None
        return sparser(system, weighting, self._solves, self._max_iter, self._random)

    def _descend(self, part: Subsystem, weighting: Weighting | None) -> None:
        """Takes sparser rays for as long as they help, and then steps toward a vertex."""
        while not self._solves.should_stop():
            if weighting:
                size, other = part.size, self._sparser(part, weighting)
                part = other if other and other.size < size else part
                weighting = _REWEIGHTED if part.size <= _HEADWAY * size else None
            self._offer(part)

            # Each constraint beyond one for each column leaves the multipliers a way to shift.
            if part.size <= _READABLE or part.size - len(part.columns) <= _MOST_FREEDOM:
                is_irreducible, smaller = toward_vertex(part, self._solves, self._random)
                part = smaller or part
                self._offer(part, is_irreducible)
                if is_irreducible:
                    break
                if smaller:
                    continue
            if not weighting:
                break


def _neighbourhood(whole: Subsystem, part: Subsystem) -> Subsystem:
    """Returns the conflict with the rows nearest to it, and all the bounds of their columns."""
    form, lengths = whole.form, row_lengths(whole.form.G)
    may_join = form.rows.is_linear & ~form.rows.is_free
    has_row = np.isin(whole.rows, part.rows)

    def columns_of_rows() -> np.ndarray:
        return form.column_term_sizes(has_row.astype(float)) > 0

    while True:
        touches = form.row_term_sizes(columns_of_rows().astype(float)) > 0
        near = np.flatnonzero(touches & may_join & ~has_row)
        near = near[np.argsort(lengths[near], kind="stable")]
        fitting = near[lengths[near].cumsum() <= _NEIGHBOURHOOD - lengths[has_row].sum()]
        has_row[fitting] = True
        if not len(near) or len(fitting) < len(near):
            break

    has_column = (columns_of_rows() & form.columns.is_linear) | np.isin(whole.columns, part.columns)
    system = replace(whole, y=part.spread(len(has_row)))
    return system.with_limits(only(form.rows, has_row), only(form.columns, has_column))
