"""The problem as the componentwise test sees it: with lopsided cones rotated, and natural units."""

from functools import cached_property

from pdcs.arrays import Floats
from pdcs.optimality.errors import FLOOR
from pdcs.optimality.sets import ConvexSet
from pdcs.presolve import Presolved
from pdcs.presolve.cone_rotation import rotate_row_cones, rotate_variable_cones
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import Units, natural_units


class RotatedProblem:
    """The original problem after `presolve.cone_rotation`, which changes only lopsided cones."""

    def __init__(self, original: StandardForm) -> None:
        self.rotation = Presolved(original)
        self.rotation.apply(rotate_row_cones(original))
        self.rotation.apply(rotate_variable_cones(self.rotation.form))

        form = self.form = self.rotation.form
        self.of_x = ConvexSet.of(form.columns)
        self.of_y = ConvexSet.of_multipliers(form.rows)
        self.of_activity = ConvexSet.of(form.rows)
        self.of_reduced_costs = ConvexSet.of_multipliers(form.columns)

    @cached_property
    def units(self) -> Units:
        """The natural units from a rough fit, which is enough for a metric."""
        return natural_units(self.form, may_be_rough=True)

    def projected(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Projects x and y on their sets. Input and output are in the original's coordinates."""
        x, y = self.rotation.reduce(x, y)
        x = self.of_x.projected(x, lambda: FLOOR * self.units.x)
        y = self.of_y.projected(y, lambda: FLOOR * self.units.y)
        return self.rotation.restore(x, y)
