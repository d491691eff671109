"""The seam: all that the algorithm knows of a back end.

Between `load` and `unload` only scalars cross it. Vectors stay behind it, and are named by handles.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

from pdcs.arrays import Floats
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import Units
from pdcs.runtime.checkpoint import Transfers
from pdcs.settings.plan import Plan

Point: TypeAlias = Any  # the handle of a z = (x, y): it may be compared, and given back
Poll: TypeAlias = Callable[[], None]  # raises to abandon the work


class Move(NamedTuple):
    """A difference of two points, in the scaled problem."""

    primal_squares: float  # |dx|^2
    dual_squares: float  # |dy|^2
    interaction: float = 0.0  # dy'G dx
    curvature: float = 0.0  # dx'Q dx
    damped: float = 0.0  # dx'D dx, for the diagonal D that bounds Q


class Measures(NamedTuple):
    """What a point, or a ray, is worth on the working problem."""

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


class Floors(NamedTuple):
    """What is added to the own size of each row and column."""

    rows: float  # in the units of the first scale
    columns: float
    absolute: float  # in the problem's own


class Probed(NamedTuple):
    point: Point
    move: Move  # of one more PDHG step


class Check(NamedTuple):
    candidates: list[Probed]  # the last zhat, then the mean if there is one
    accelerated: Probed | None
    held_move: Move  # the part of the last zhat's move that held coordinates want


class Size(NamedTuple):
    coordinates: int  # of x and y
    linear: int  # those in no cone
    nonzeros: int  # of G
    work: float  # half a step's cost, in nonzeros
    round_trip: float  # the cost of waiting for the device once, in nonzeros


class Held(NamedTuple):
    """What a proposed working set leaves out."""

    coordinates: int
    in_columns: int  # the nonzeros of its variables
    in_rows: int


class Typical(NamedTuple):
    """The natural size of an entry of the scaled x, of the scaled y, and of the objective."""

    x: float
    y: float
    objective: float
    has_sides: bool  # without, x has no scale of its own, and its size only goes with y's
    has_costs: bool  # and likewise y


class DataNorms(NamedTuple):
    """Euclidean, and in the scaled problem."""

    costs: float
    sides: float  # each row's larger finite one
    tight_sides: float  # without the loose ones
    x_units: float
    y_units: float


class DistanceRule(NamedTuple):
    """How a move becomes a distance to the solution, in units of the mean of those that moved."""

    outgrown: float  # times its natural size, from which a coordinate is measured by its own
    rounding: float  # a move under this share of the largest is none
    at_rest: float  # the distance of a coordinate that has not moved
    floor: float  # is added to that of one that has
    ceiling: float
    within_cone: float  # a cone's member moves by at least this share of the cone's move
    memory: float  # the share that the earlier distances keep


class Scale(Protocol):
    """PDHG runs as if on diag(rows) G diag(columns). Points keep the problem's own numbers."""

    first_norms: DataNorms

    def equilibrate(
        self, units: Units, passes: int | None, from_units: bool = False, poll: Poll | None = None
    ) -> None:
        """Sets the first scale, starting from the natural units or from ones.

        Ruiz passes on the largest entries are followed by a Pock-Chambolle pass on the sums, which
        leaves |G| <= 1. With None there is no pass at all.
        """

    def largest_row_sum(self) -> float:
        """The scaled |G|_inf."""

    def mark_start(self) -> None:
        """The first move is counted from the anchor as it is now."""

    def rescale(self, rule: DistanceRule) -> None:
        """Folds the anchor's move into the distances, and takes the steps that suit those."""

    def saved_arrays(self) -> Mapping[str, Any]: ...

    def resume(self) -> None:
        """Once the lasting arrays have been filled."""


class Stopwatch(Protocol):
    def take(self) -> float:
        """The seconds that the device has worked since the last call."""


class WorkingSet(Protocol):
    """The coordinates that steps move. Checks always see them all."""

    @property
    def share(self) -> float:
        """Of the whole problem's work; 1 if nothing is held."""

    @property
    def is_part(self) -> bool: ...

    def propose(self, own_margin: float, shared_margin: float) -> Held:
        """After a check, finds the linear coordinates that rest.

        Their reduced cost or slack exceeds the margins times two distances between the last zhat
        and the mean: that of their own entry of G'y or Gx, and that of an average entry.
        """

    def hold_proposed(self) -> None:
        """Raises `MemoryError`, and holds nothing, if there is no room."""

    def release(self) -> None: ...

    def saved_arrays(self) -> Mapping[str, Any]: ...

    def resume(self) -> None:
        """Holds what the lasting arrays say, once they have been filled."""


class Backend(Protocol):
    """A working problem on a device, with the iterates."""

    size: Size

    anchor: Point  # where the last restart was
    best: Point

    @property
    def device(self) -> Transfers:
        """For its name, and to copy lasting arrays."""

    @property
    def form(self) -> StandardForm: ...

    @property
    def typical(self) -> Typical:
        """Under the first scale."""

    @property
    def scale(self) -> Scale: ...

    @property
    def working_set(self) -> WorkingSet: ...

    @property
    def stopwatch(self) -> Stopwatch: ...

    # The problem and the answer.

    def replace(self, form: StandardForm) -> None:
        """New numbers on the same cones and patterns. An array that is the same object is kept."""

    def load(self, x: Floats, y: Floats) -> Point:
        """The nearest point of the two sets."""

    def revisit(self, point: Point) -> Point:
        """`anchor` or `best`, as a point to measure or restart from."""

    def unload(self, point: Point) -> tuple[Floats, Floats]: ...

    def fingerprint(self) -> bytes:
        """What must be the same for lasting arrays to mean the same."""

    def saved_arrays(self) -> Mapping[str, Any]:
        """For a checkpoint, all that a later step depends on."""

    # The steps.

    @property
    def step(self) -> float: ...

    @property
    def weight(self) -> float: ...

    def set_step(self, step: float, weight: float) -> None: ...

    @property
    def pull(self) -> float: ...

    def set_pull(self, pull: float) -> None:
        """See algorithm/inertia.py. Only fused steps take any but 1."""

    def lanczos(self, poll: Poll | None = None) -> Iterator[float]:
        """Rising estimates of the scaled |G|^2, four Lanczos steps apart. The last may be exact."""

    def iterate(self, first: int, steps: int, ends_at_check: bool) -> int:
        """Takes some of `steps` steps after step `first`, and returns how many.

        That depends on the problem's size alone, and takes well under a second if one step does.
        """

    # The checks.

    def form_candidates(self, at_check: bool = True) -> list[Point]:
        """The iterate and the mean, inside their sets."""

    def check(self, remembered: int | None = None) -> Check:
        """Forms the candidates and probes them.

        With the number of moves `remembered` so far, it adds the one since `mark_start`, and mixes
        the points that they reached as best cancels the moves.
        """

    def probe(self, point: Point) -> Move:
        """The move of one more PDHG step from a candidate."""

    def set_floors(self, floors: Floors) -> None: ...

    def measure(self, point: Point, original_units: bool = True, is_ray: bool = False) -> Measures:
        """Of a candidate, or of a ray."""

    def form_ray(self, anchor_share: float) -> Point:
        """The last zhat plus a share of the anchor, in the recession cones. A probe spoils it."""

    def gap_along(self, point: Point, reach: float) -> tuple[Move, float]:
        """The note's z(t): its move from the point, and the duality gap that it gains."""

    def distance_from_anchor(self, point: Point) -> Move:
        """With its curvature, if the steps can take a pull."""

    def size_of(self, point: Point) -> Move: ...

    def continue_from(self, point: Point) -> None: ...

    def restart_from(self, point: Point) -> None: ...

    def keep_as_best(self, point: Point) -> None: ...

    # Anderson's history.

    def reserve_history(self, wanted: int) -> int:
        """Makes room for up to so many earlier moves, and returns for how many."""

    def mark_start(self) -> None: ...


MakeBackend: TypeAlias = Callable[[StandardForm, Plan, Poll], Backend]  # for a working problem
