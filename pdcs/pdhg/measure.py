"""The figures that the device reports of a point, a move or the problem. Vectors stay on it."""

from typing import NamedTuple


class Move(NamedTuple):
    """A difference of two points, in the scaled problem."""

    primal_squares: float  # |dx|^2
    dual_squares: float  # |dy|^2
    interaction: float = 0.0  # dy'G dx
    curvature: float = 0.0  # dx'Q dx
    damped: float = 0.0  # dx'D dx, for the diagonal D that bounds Q


class Measures(NamedTuple):
    """The objectives' terms and the residuals of a point or a ray, on the working problem."""

    linear: float  # c'x
    linear_size: float  # the sum of its terms' magnitudes
    quadratic: float  # x'Qx
    interaction: float  # y'Gx

    bound_terms: float  # of the dual objective
    bound_term_sizes: float
    side_terms: float
    side_term_sizes: float

    primal_residual: float  # the largest entry
    primal_squares: float
    dual_residual: float
    dual_squares: float

    largest_x: float
    largest_activity: float  # of Gx
    largest_dual_product: float  # of G'y
    largest_curvature: float  # of Qx

    # The largest residual over its own size: only under `use_row_check`, and in original units.
    row_error: float = 0.0
    column_error: float = 0.0

    @property
    def objective(self) -> float:
        return self.linear + 0.5 * self.quadratic

    @property
    def dual_objective(self) -> float:
        return self.bound_terms + self.side_terms - 0.5 * self.quadratic


class Size(NamedTuple):
    coordinates: int  # of x and y
    linear: int  # those in no cone
    nonzeros: int  # of G
    work: float  # half a step's cost, in nonzeros
    round_trip: float  # the cost of waiting for the device once, in nonzeros


class Typical(NamedTuple):
    """The natural size of an entry of the scaled x, of the scaled y, and of the objective."""

    x: float
    y: float
    objective: float
    has_sides: bool  # without, x has no scale of its own, and its size only goes with y's
    has_costs: bool  # and likewise y
