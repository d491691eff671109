"""The model that users hold: a file's data, and the way from it to the solver."""

import warnings
from copy import copy
from dataclasses import replace

from pdcs import Problem
from pdcs_formats.model_data import ModelData
from pdcs_formats.translation import Translation


class Model(ModelData):
    """A problem in its file's order and sense. `ModelData` lists the fields."""

    def __repr__(self) -> str:
        sizes = f"{len(self.rows)} rows, {len(self.c)} columns, {self.A.nnz} nonzeros"
        return f"<Model {self.name!r}: {sizes}>"

    def to_problem(self, *, relax: bool = False) -> Problem:
        """The problem, with the model's variables, and the model's rows first.

        Integer, semi-continuous, SOS and indicator restrictions raise `FormatError`, unless
        `relax` drops them.
        """
        if not relax:
            self.require_continuous("to_problem(relax=True)")

        own, bounds = copy(self), self.columns  # so that the caller may go on to change these
        own.c = self.c.copy()
        own.columns = replace(bounds, lower=bounds.lower.copy(), upper=bounds.upper.copy())

        translation = Translation(own)
        for notice in translation.notices:
            warnings.warn(notice, RuntimeWarning, stacklevel=2)
        return translation.problem
