"""The scale: the first one, and those that follow the iterates. See kernels/scaling.h.

In a rescaling, a coordinate with far to go gets long steps, and one at rest short ones.

For any positive a and b, these steps are stable:

    tau_j = a_j / sum_i |G_ij| b_i        sigma_i = b_i / sum_j |G_ij| a_j

PDHG's error bound, |x - x*|^2 in 1 / tau plus |y - y*|^2 in 1 / sigma, is least when a and b are
the distances to the solution. Recent moves stand in for those.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdcs.device.launch import DeviceArray, Launch, Stages, together
from pdcs.device.runner import Programs
from pdcs.device.storage.axis import Axis
from pdcs.device.storage.matrix import Fold
from pdcs.device.storage.problem import Upload
from pdcs.device.storage.vectors import Vector, combination
from pdcs.pdhg.algebra import Algebra
from pdcs.pdhg.iterates import Iterates
from pdcs.pdhg.lanczos import Estimates, spectral_norm
from pdcs.pdhg.measure import Size, Typical
from pdcs.pdhg.state import Counts
from pdcs.pdhg.step_size import SAFETY, fixed_step
from pdcs.problem.units import Units
from pdcs.runtime.stateful import Saved, Stateful
from pdcs.runtime.stop_token import Poll, StoppedError
from pdcs.settings.tuning import LARGE, BackOff


class DataNorms(NamedTuple):
    """The Euclidean norms of the scaled problem's data and natural units."""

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
    floor: float  # is added to the distance of a coordinate that has moved
    ceiling: float
    memory: float  # the share that the earlier distances keep


_SPACING = BackOff(0.05, least=30)  # at 0.02 the scale chases noise, and large LPs stall
_WITHIN_CONE = 0.1  # a member's least share of its cone's move, as a projection needs like factors
RULE = DistanceRule(
    outgrown=100.0,  # the natural units of a sound model can be off by ten times
    rounding=1e-12,
    at_rest=0.015,  # small, so that others get its share of the step; not 0, so that it can start
    floor=0.1,  # a small move may be chance
    ceiling=100.0,  # and one outlier must not starve the others in its rows
    memory=0.6,
)


class Scale:
    """PDHG runs as if on diag(rows) G diag(columns). Points keep the problem's own numbers.

    It works in the trial point, and leaves the others alone.
    """

    first_norms: DataNorms
    typical: Typical

    def __init__(self, algebra: Algebra, upload: Upload, iterates: Iterates) -> None:
        self._runner = algebra.runner
        self._programs = Programs(algebra.runner)
        self._algebra = algebra
        self._problem = algebra.problem
        self._upload = upload
        self._anchor = iterates.anchor
        self._factors, self._norms = iterates.trial, iterates.trial.images

        self.first = upload.vector()
        self._mark = upload.vector()  # where the anchor was at the last rescaling
        self.norms_of_data = algebra.results("DataNorms")
        self._rule = algebra.runner.scalars.named("Moves")
        self._outgrown = algebra.runner.scalars.plain(2)
        self._majorant: DeviceArray = None
        if self._problem.quadratic:
            self._majorant = algebra.runner.device.zeros(self._problem.columns.length)
            self._runner.run_once(self._bound_quadratic())

    @cached_property
    def _distances(self) -> Vector:
        distances = self._upload.vector()
        self._runner.run_once(self._ones(distances))
        return distances

    def equilibrate(
        self, units: Units, passes: int | None, from_units: bool = False, poll: Poll | None = None
    ) -> None:
        """Sets the first scale, starting from the natural units or from ones.

        Ruiz passes on the largest entries are followed by a Pock-Chambolle pass on the sums, which
        leaves |G| <= 1. With None there is no pass at all.
        """
        device, scale, natural = self._runner.device, self._upload.scale, self._mark
        stages = self._upload.put(units.x, units.y, natural, gap=1)
        if from_units:  # in which G's entries are near 1
            over_objective = device.upload(np.array([1 / units.objective]))
            rows = combination(device, scale.y, [natural.y], over_objective)
            stages.append([combination(device, scale.x, [natural.x]), rows])
            for axis in self._problem.axes:
                stages += self._algebra.cones[axis.is_rows].scaling.level(axis.scale)
        else:
            stages += self._ones(scale)

        if passes is not None:
            stages += self._ruiz_pass("largest_entry") * passes + self._ruiz_pass("sum")
        stages.append([combination(device, self.first.z, [scale.z])])
        stages += self._programs.stages(self._follow)

        loose = device.upload(np.array([units.side_limit * units.objective]))
        self._runner.polled_by(poll).run_once(stages + self._measure_data(natural, loose))
        self._read_norms(units)

    def _read_norms(self, units: Units) -> None:
        columns, rows = self.norms_of_data
        squares = [columns["squares"], rows["squares"], rows["tight_squares"]]
        squares += [columns["unit_squares"], rows["unit_squares"]]
        self.first_norms = DataNorms(*map(math.sqrt, squares))

        log_sums = np.array([columns["unit_logs"], rows["unit_logs"]])
        counts = [axis.sharing.whole_length for axis in self._problem.axes]
        x, y = np.exp(
            log_sums / np.maximum(counts, [len(units.x) or 1, len(units.y) or 1])
        ).tolist()
        self.typical = Typical(x, y, units.objective, units.has_sides, units.has_costs)

    def largest_row_sum(self) -> float:
        """Returns the infinity norm of the scaled G."""
        columns, rows = self._problem.axes
        sums, largest = self._norms.y, self._runner.scalars.shared("Largest")
        self._runner.run_once(
            self._problem.matrix.fold("sum", columns.scale, sums, rows.scale)
            + self._runner.reducing(rows.launch("Largest", values=sums), largest.device)
        )
        return largest["value"]

    def mark_start(self) -> None:
        """Records the current anchor as the point from which the first move is counted."""
        self._programs.submit(self._move_mark)

    def set_rule(self, rule: DistanceRule) -> None:
        """Sets the rule of later rescalings. It reaches the device with the next round trip."""
        for name in self._rule.names:
            self._rule[name] = getattr(rule, name)

        typical = self.typical
        self._outgrown.host[0] = rule.outgrown * typical.x if typical.has_sides else math.inf
        self._outgrown.host[1] = rule.outgrown * typical.y if typical.has_costs else math.inf

    def rescale(self) -> None:
        """Folds the anchor's move into the distances, and takes the steps that suit those."""
        self._programs.submit(self._rescale)

    def saved_arrays(self) -> dict[str, DeviceArray]:
        return {"scale": self._upload.scale.z, "mark": self._mark.z, "distances": self._distances.z}

    def resume(self) -> None:
        """Recomputes what depends on the scale, once a checkpoint has filled the saved arrays."""
        self._programs.submit(self._follow)

    def follow_quadratic(self) -> None:
        """Recomputes the diagonal bound on Q and the damping, after Q has changed."""
        self._runner.run_once(self._bound_quadratic() + self._follow())

    def follow_data(self) -> None:
        """Measures the data's norms again after new costs or sides, for the adaptive reflection."""
        self._programs.run(self._measure_data)

    def _measure_data(self, natural: Vector | None = None, loose: DeviceArray = None) -> Stages:
        def measuring(axis: Axis, **data: DeviceArray) -> Launch:
            units = {"units": natural and natural.on(axis), "origins": axis.origins}
            return axis.launch("DataNorms", axis=axis.packed, **units, **data)

        columns, rows = self._problem.axes
        return self._algebra.reducing(
            self.norms_of_data,
            measuring(columns, cost=self._problem.cost),
            measuring(rows, loose=loose),
        )

    def _along_both(self, build: Callable[..., Stages], *arguments: Any) -> Stages:
        return together(*(build(axis, *arguments) for axis in self._problem.axes))

    def _ones(self, output: Vector) -> Stages:
        return [[axis.launch("Balance", output=output.on(axis)) for axis in self._problem.axes]]

    def _move_mark(self) -> Stages:
        return [[combination(self._runner.device, self._mark.z, [self._anchor.z])]]

    def _fold(self, axis: Axis, how: Fold, factors: Vector) -> Stages:
        """Computes the norms of G's rows or columns under the factors, levelled within cones."""
        norms, across = self._norms.on(axis), factors.x if axis.is_rows else factors.y
        folding = self._problem.matrix_onto(axis).fold(how, across, norms, factors.on(axis))
        return folding + self._algebra.cones[axis.is_rows].scaling.level(norms)

    def _ruiz_pass(self, how: Fold) -> Stages:
        balancing = [
            axis.launch(
                "Balance", factors=axis.scale, norms=self._norms.on(axis), output=axis.scale
            )
            for axis in self._problem.axes
        ]
        return [*self._along_both(self._fold, how, self._upload.scale), balancing]

    def _rescale(self) -> Stages:
        squares = [self._runner.device.zeros(2) for _ in self._problem.axes]
        rebalancing = [
            axis.launch(
                "Rebalance",
                factors=self._factors.on(axis),
                norms=self._norms.on(axis),
                first_scale=self.first.on(axis),
                distances=self._distances.on(axis),
                own_squares=squares[axis.is_rows],
                other_squares=squares[not axis.is_rows],
                scale=axis.scale,
            )
            for axis in self._problem.axes
        ]
        return [
            *self._along_both(self._size_moves, squares),
            *self._along_both(self._blend_distances),
            *self._along_both(self._fold, "sum", self._factors),
            rebalancing,
            *self._programs.stages(self._follow),
        ]

    def _size_moves(self, axis: Axis, squares: list[DeviceArray]) -> Stages:
        """Leaves each coordinate's growth in the norms, and its move's size in the factors."""
        cones, sizes = self._algebra.cones[axis.is_rows].scaling, self._factors.on(axis)
        grown = {"point": self._anchor.on(axis), "first_scale": self.first.on(axis)}
        grown["growth"] = self._norms.on(axis)
        sizing = axis.launch("SizeMoves", mark=self._mark.on(axis), sizes=sizes, **grown)
        return [
            [axis.launch("Grow", outgrown=self._outgrown.device[int(axis.is_rows) :], **grown)],
            *cones.level(grown["growth"]),
            *self._runner.reducing(sizing, squares[axis.is_rows]),
            *cones.raise_to_share(sizes, _WITHIN_CONE),
            *cones.level(sizes),
        ]

    def _blend_distances(self, axis: Axis) -> Stages:
        """Blends the moves into the distances, and sets factors = first x growth x distances."""
        runner, factors = self._runner, self._factors.on(axis)
        largest, sums = runner.device.zeros(1), runner.device.zeros(2)
        moves = {"sizes": factors, "largest": largest, "rule": self._rule.device}
        distances, growth = self._distances.on(axis), self._norms.on(axis)
        terms = {"first": self.first.on(axis), "second": growth, "third": distances}
        return [
            *runner.reducing(axis.launch("Largest", values=factors), largest),
            *runner.reducing(axis.launch("SumMoves", moves=moves), sums),
            [axis.launch("BlendDistances", moves=moves, sums=sums, distances=distances)],
            *self._algebra.cones[axis.is_rows].scaling.level(distances),
            [axis.launch("Products", output=factors, **terms)],
        ]

    def _follow(self) -> Stages:
        """Updates what depends on the scale: the cones' shapes, and the damping.

        The damping is the same on all of a cone, so that projections stay Euclidean.
        """
        problem, cones = self._problem, self._algebra.cones
        stages = self._along_both(lambda axis: cones[axis.is_rows].shapes.update(axis.scale))
        if problem.quadratic:
            scale, damping = problem.columns.scale, problem.damping
            factors = {"first": self._majorant, "second": scale, "third": scale}
            stages.append([problem.columns.launch("Products", output=damping, **factors)])
            stages += cones[0].scaling.raise_to_largest(damping)
        return stages

    def _bound_quadratic(self) -> Stages:
        """Computes D_i = sum_j |Q_ij| sqrt(Q_ii / Q_jj), which makes D - Q semidefinite.

        The primal step is then an exact proximal step in the metric 1 / tau + D - Q.
        """
        columns, quadratic, Q = self._problem.columns, self._problem.quadratic, self._upload.form.Q
        assert quadratic and Q is not None
        diagonal = columns.sharing.copies.combined(Q.diagonal(), "sum")
        diagonal = self._runner.device.upload(np.maximum(diagonal, 0))
        roots, inverses = self._norms.x, self._factors.x
        return [
            [columns.gather(diagonal, roots)],
            [columns.launch("Balance", norms=roots, output=inverses)],
            [columns.launch("Products", first=roots, second=inverses, output=roots)],
            *quadratic.fold("sum", inverses, self._majorant, roots),
        ]


@dataclass
class RescalingState:
    rescaled_at: int = 0  # in steps


class Rescaling(Stateful):
    """Decides when to rescale, and finds the step that the new scale allows."""

    def __init__(self, scale: Scale, size: Size, counts: Counts, has_far_optimum: bool) -> None:
        """Ignores growth if the optimum is far, since a coordinate may then start far out."""
        self._rule = RULE._replace(outgrown=math.inf) if has_far_optimum else RULE
        self.state = RescalingState()
        self._scale = scale
        self._size = size
        self._counts = counts

    def saved_arrays(self) -> Mapping[str, Any]:
        return self._scale.saved_arrays()

    def reset(self) -> None:
        """Resets the schedule, but lets the next solve's first rescaling keep these distances."""
        self.state.rescaled_at = min(self.state.rescaled_at, 1)

    def resume(self, saved: Saved) -> None:
        super().resume(saved)
        self._scale.resume()
        self._set_rule()

    def mark_start(self) -> None:
        self._scale.mark_start()
        self._set_rule()

    def _set_rule(self) -> None:
        has_distances = self.state.rescaled_at > 0
        self._scale.set_rule(self._rule if has_distances else self._rule._replace(memory=0.0))

    def is_due(self) -> bool:
        return _SPACING.is_due(self._counts.steps, self.state.rescaled_at)

    def rescale(self, step: float, lanczos: Estimates, poll: Poll) -> float:
        """Rescales at a restart, and returns the step size for the new scale."""
        is_first = self.state.rescaled_at == 0
        self.state.rescaled_at = self._counts.steps
        self._scale.rescale()
        if is_first:
            self._set_rule()

        # A norm that has reached its bound of 1 tends to stay there.
        if step <= SAFETY and not is_first:
            return SAFETY

        # A stop may cut a slow estimate short, though a resume then differs in its bits.
        is_slow = self._size.work > LARGE
        try:
            return fixed_step(
                spectral_norm(lanczos(poll if is_slow else None), is_at_most_one=True)
            )
        except StoppedError:  # the run is about to stop, and that bound is safe to resume with
            return SAFETY
