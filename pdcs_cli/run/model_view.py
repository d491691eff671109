"""An explanation of a file's problem, in the terms of the file's own model.

The problem has the model's rows first. After them come the cones that could not stay on their
variables, and last a cone for each quadratic row.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from pdcs.arrays import Flags, Floats
from pdcs.cones.kind import Kind
from pdcs.conflicts.explanation import Explanation
from pdcs.conflicts.findings import Conflict, Move, Repair
from pdcs.explainer import namer_of
from pdcs.internal import form_of
from pdcs.problem.standard_form import Domain
from pdcs_formats import Model
from pdcs_formats.translation import Translation


class ModelView:
    def __init__(self, translation: Translation) -> None:
        model = self.model = cast(Model, translation.model)
        form = self._as_written = translation.as_written
        self._own_name = namer_of(model.row_names, model.column_names)

        # A free or switched quadratic row has no cone.
        quadratic = np.unique(model.quadratic_rows.rows)
        switched = [each.row for each in model.indicators]
        quadratic = quadratic[~model.rows.is_free[quadratic] & ~np.isin(quadratic, switched)]

        cones = form.rows.cones
        last = cones.subset(np.arange(len(cones) - len(quadratic), len(cones)))
        self._quadratic_cones = last
        self._row_of = dict(
            zip(last.members.tolist(), quadratic[last.owners].tolist(), strict=True)
        )

    def name(self, kind: str, index: int) -> str:
        if kind == "column" or index < len(self.model.rows):
            return self._own_name(kind, index)
        if index in self._row_of:
            return self._own_name("row", self._row_of[index])
        column = self._as_written.G.indices[self._as_written.G.indptr[index]]
        return f"the cone on {self._own_name('column', int(column))}"

    @property
    def immovable(self) -> Flags:
        """Marks the problem's rows, then its columns, whose sides are no numbers of the model.

        The side of a convex quadratic row is in the first offset of its cone. Those are the cones
        with a constant in their last head.
        """
        form, cones = self._as_written, self._quadratic_cones
        is_immovable = np.zeros(sum(form.shape), bool)
        is_immovable[len(self.model.rows) : len(form.rows)] = True

        firsts = cones.members[cones.starts[:-1]]
        last_heads = firsts + cones.is_kind(Kind.ROTATED)
        is_immovable[firsts[form.rows.lower[last_heads] != 0]] = False
        return is_immovable

    def _quadratic_side(self, first: int, offset: float) -> float:
        """The side of the row whose cone begins here, if that has this first offset."""
        cones, row = self._quadratic_cones, self._row_of[first]
        is_rotated = cones.is_kind(Kind.ROTATED)[cones.owners[cones.members == first]].item()
        side = 2 * offset * self._as_written.rows.lower[first + 1] if is_rotated else offset**2
        return float(side if self.model.rows.upper[row] < np.inf else -side)

    def in_model_terms(self, explanation: Explanation) -> Explanation:
        """Has a quadratic row's own side move, in place of its cone's offset."""
        if not (repair := explanation.repair):
            return explanation
        moves = [self._own_move(move) for move in repair.moves]
        return replace(explanation, repair=replace(repair, moves=moves))

    def _own_move(self, move: Move) -> Move:
        if move.kind != "row" or move.number not in self._row_of:
            return move
        row, rows = self._row_of[move.number], self.model.rows
        side = "upper" if rows.upper[row] < np.inf else "lower"
        old, new = float(getattr(rows, side)[row]), self._quadratic_side(move.number, move.new)
        return Move("row", row, move.name, side, old, new)

    def repaired_model(self, repair: Repair) -> Model:
        """The whole model, with its objective and its discrete restrictions."""
        model, old, new = self.model, self._as_written, form_of(repair.problem)
        rows = _with_changes(model.rows, old.rows, new.rows)
        for first in (
            self._row_of.keys() & np.flatnonzero(old.rows.lower != new.rows.lower).tolist()
        ):
            row = self._row_of[first]
            sides = rows.upper if rows.upper[row] < np.inf else rows.lower
            sides[row] = self._quadratic_side(first, float(new.rows.lower[first]))
        return replace(
            model, rows=rows, columns=_with_changes(model.columns, old.columns, new.columns)
        )

    def conflict_model(self, conflict: Conflict) -> Model:
        """The conflict's constraints alone, under their own names, with no objective.

        A quadratic row is written as the cone that it is, which every format can hold.
        """
        form = form_of(conflict.problem)
        return Model(
            c=form.c,
            A=form.G,
            rows=form.rows,
            columns=form.columns,
            name=f"{self.model.name or 'model'}_conflict",
            row_names=[self._written_name("row", index) for index in conflict.rows.tolist()],
            column_names=[
                self._written_name("column", index) for index in conflict.columns.tolist()
            ],
        )

    def _written_name(self, kind: str, index: int) -> str:
        """What has no name gets its number in the whole model, as the writers would give it."""
        index = self._row_of.get(index, index) if kind == "row" else index
        names = (self.model.row_names if kind == "row" else self.model.column_names) or []
        return (names[index] if index < len(names) else "") or f"{kind[0].upper()}{index}"


def _with_changes(own: Domain, old: Domain, new: Domain) -> Domain:
    """The model's limits, with those replaced that the repair has changed in its problem."""

    def changed(side: str) -> Floats:
        before, after = (getattr(domain, side)[: len(own)] for domain in (old, new))
        return np.asarray(np.where(before != after, after, getattr(own, side)))

    return Domain(changed("lower"), changed("upper"), own.cones)
