"""The LP in its natural units, where HiGHS's absolute tolerances mean the same for any model."""

from typing import NamedTuple, Self

import numpy as np

from pdcs.arrays import Floats
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import natural_units
from pdcs.vertex.linear_program import LinearProgram


class Scaling(NamedTuple):
    """The units of x, of the rows and of the objective. As powers of 2, they round nothing."""

    x: Floats
    rows: Floats
    objective: float

    @classmethod
    def natural(cls, form: StandardForm) -> Self:
        units = natural_units(form, may_be_rough=True)
        objective = _nearest_power(np.array(units.objective))
        return cls(_nearest_power(units.x), _nearest_power(units.rows), float(objective))

    @classmethod
    def none(cls, form: StandardForm) -> Self:
        return cls(np.ones(len(form.columns)), np.ones(len(form.rows)), 1.0)

    @property
    def y(self) -> Floats:
        return self.objective / self.rows

    def program(self, form: StandardForm) -> LinearProgram:
        G = form.G
        return LinearProgram(
            form.c * self.x / self.objective,
            form.columns.lower / self.x,
            form.columns.upper / self.x,
            form.rows.lower / self.rows,
            form.rows.upper / self.rows,
            G.indptr,
            G.indices,
            G.data * self.x[G.indices] / np.repeat(self.rows, np.diff(G.indptr)),
        )


def _nearest_power(sizes: Floats) -> Floats:
    powers: Floats = np.exp2(np.round(np.log2(sizes)))
    return powers
