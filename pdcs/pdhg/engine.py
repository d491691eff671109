"""A working problem on a device, with the iterates and the operations on them.

Between `load` and `unload`, only scalars leave the device.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import Any

import numpy as np

from pdcs.arrays import Floats
from pdcs.device.choice import step_work
from pdcs.device.launch import Device, Stages, together
from pdcs.device.projection.cones import Cones
from pdcs.device.runner import Programs, Runner
from pdcs.device.storage.problem import Upload
from pdcs.device.storage.vectors import Point, Vector, combination
from pdcs.pdhg.algebra import Algebra, Results
from pdcs.pdhg.anderson import History, affordable_memory
from pdcs.pdhg.backward_error import ErrorEstimator, Floors
from pdcs.pdhg.iterates import Iterates
from pdcs.pdhg.lanczos import Lanczos
from pdcs.pdhg.measure import Measures, Move, Size, Typical
from pdcs.pdhg.paper.line_search import SearchedSteps
from pdcs.pdhg.scaling import Scale
from pdcs.pdhg.screening import WorkingSet
from pdcs.pdhg.state import Candidate, Check
from pdcs.pdhg.step import FusedSteps, StepVectors
from pdcs.problem.standard_form import REACH, StandardForm
from pdcs.runtime.stop_token import Poll
from pdcs.settings.plan import Plan
from pdcs.sharing import ALONE, Sharing

FIXED_REFLECTION = 0.9  # a full reflection, of 1, need not converge without an anchor
_LARGEST = sys.float_info.max
_LONGEST_BURST = 1000  # steps; on small problems their time goes to launches, not to work


class Engine:
    def __init__(
        self,
        device: Device,
        form: StandardForm,
        plan: Plan,
        poll: Poll | None = None,
        sharings: tuple[Sharing, Sharing] = (ALONE, ALONE),
    ) -> None:
        """Uploads the problem. It has no scale until `scale.equilibrate` is called."""
        self.device, self.ranks = device, sharings[0].everyone
        self._plan = plan
        self._runner = runner = Runner.on(device)
        self.stopwatch = runner.stopwatch
        self._programs = Programs(runner)
        self._upload = upload = Upload(runner.polled_by(poll), form, sharings)
        self.problem = problem = upload.problem

        coordinates = sum(form.G.shape)
        linear = coordinates - len(form.rows.cones.members) - len(form.columns.cones.members)
        own = (
            coordinates,
            linear,
            form.G.nnz,
            max(step_work(form), 1),
            device.tuning.round_trip_work,
        )
        self.size = Size(*(sharings[0].total(each) for each in own))

        cones = (
            Cones(device, upload.layouts[0], problem.columns, plan.settings.cone_scaling),
            Cones(device, upload.layouts[1], problem.rows, plan.settings.cone_scaling),
        )
        self._algebra = algebra = Algebra(runner, problem, cones)
        self._controls = algebra.controls
        self._controls["reflection"] = FIXED_REFLECTION
        self._controls["friction"] = 1.0

        self.iterates = iterates = Iterates(device, upload, plan.fuses_steps)
        self.anchor, self.best = iterates.anchor, iterates.best
        self.scale = Scale(algebra, upload, iterates)
        self._lanczos = Lanczos(runner, problem, iterates.trial)
        self._history: History | None = None
        self.working_set = WorkingSet(algebra, iterates, self.scale.first, self.size)

        self._steps: FusedSteps | SearchedSteps
        if plan.fuses_steps:
            vectors = StepVectors(
                iterates.current, iterates.last, iterates.sum, iterates.trial, iterates.trail
            )
            self._steps = FusedSteps(runner, algebra, problem, vectors)
        else:
            self._steps = SearchedSteps(algebra, iterates, plan, self.scale.norms_of_data)

        self._coefficients = runner.scalars.plain(2)
        self._distance = algebra.results("Difference")
        self._gains = algebra.results("GapGain")
        self._moves = defaultdict[Point, Results](partial(algebra.results, "Difference"))
        self._distances = defaultdict[Point, Results](partial(algebra.results, "Difference"))
        self._measures = defaultdict[Point, Results](
            partial(algebra.results, "MeasureColumns", "MeasureRows")
        )
        self._backward_errors = ErrorEstimator(algebra, iterates.trial, self.scale.first)
        self._is_componentwise = False
        self._measured_ahead: set[Point] = set()

    @property
    def form(self) -> StandardForm:
        return self._upload.form

    @property
    def typical(self) -> Typical:
        """The natural sizes of x, y and the objective under the first scale."""
        return self.scale.typical

    def replace(self, form: StandardForm) -> None:
        """Uploads new numbers for the same cones and patterns, skipping unchanged arrays."""
        has_other_quadratic = form.Q is not self.form.Q
        self.working_set.release()
        self._measured_ahead.clear()
        self._upload.replace(self._runner, form)
        if has_other_quadratic:
            self.scale.follow_quadratic()
        if not self._plan.fuses_steps:
            self.scale.follow_data()

    def load(self, x: Floats, y: Floats) -> Point:
        """Uploads x and y, and returns their projection on their sets."""
        self._runner.run_once(self._upload.put(x, y, self.iterates.mean))
        return self.revisit(self.iterates.mean)

    def revisit(self, point: Vector) -> Point:
        """Returns a projected copy of `anchor` or `best`, to measure or restart from."""
        self._end_steps()
        self._programs.submit(self._revisit, point)
        return self.iterates.mean

    def _revisit(self, point: Vector) -> Stages:
        mean = self.iterates.mean
        return self._copy(point, mean) + self._programs.stages(self._complete, mean, False)

    def unload(self, point: Vector) -> tuple[Floats, Floats]:
        return self._upload.take(self._runner, point)

    def fingerprint(self) -> bytes:
        """Returns the layout and first scale, which must match for saved arrays to be valid."""
        scales = self.device.download(self.scale.first.z).tobytes()
        return b"".join(layout.origins.tobytes() for layout in self._upload.layouts) + scales

    def saved_arrays(self) -> dict[str, Any]:
        """Returns the arrays that later steps depend on, for a checkpoint."""
        self._end_steps()
        iterates = self.iterates
        arrays = {"controls": self._controls.host}
        for name in ("current", "anchor"):
            arrays[name] = _stored(getattr(iterates, name))
        arrays |= {name: getattr(iterates, name).z for name in ("sum", "best", "last")}
        if iterates.trail is not None:
            arrays["trail"] = iterates.trail

        guesses = [array for cones in self._algebra.cones for array in cones.guesses]
        arrays |= {f"guesses.{number}": array for number, array in enumerate(guesses)}
        return arrays | (self._history.saved_arrays() if self._history else {})

    @property
    def step(self) -> float:
        return self._controls["step"]

    @property
    def weight(self) -> float:
        return self._controls["weight"]

    def set_step(self, step: float, weight: float) -> None:
        """Takes the root's, as another machine's logarithm may round differently."""
        step, weight = map(float, self.ranks.combined([step, weight], "first"))
        controls = self._controls
        controls["step"], controls["weight"] = step, weight
        controls["tau"], controls["sigma"] = step / weight, step * weight

    @property
    def friction(self) -> float:
        return self._controls["friction"]

    def set_friction(self, friction: float) -> None:
        """Sets the momentum's friction (see momentum.py). It must be 1 unless steps are fused."""
        if friction < self.friction == 1:
            self._programs.submit(self._reset_trail, self.iterates.current)

        # w <- what + reflection (what - w), in terms of w and 2 xhat - x
        controls, taken = self._controls, (1 + FIXED_REFLECTION) * friction / (1 + friction)
        controls["friction"], controls["trail_keeps"], controls["trail_takes"] = (
            friction,
            1 - taken,
            taken,
        )

    def _reset_trail(self, point: Vector) -> Stages:
        """Sets w to the point's x after a jump. Going on from the last zhat keeps the momentum."""
        if self.iterates.trail is None or point is self.iterates.last:
            return []
        return [[combination(self.device, self.iterates.trail, [point.x])]]

    def lanczos(self, poll: Poll | None = None) -> Iterator[float]:
        """Yields rising estimates of the scaled |G|^2, four steps apart. The last may be exact."""
        return self._lanczos.estimates(poll)

    def iterate(self, first: int, steps: int, ends_at_check: bool) -> int:
        """Takes some of `steps` steps after step `first`, and returns how many.

        The count depends only on the problem's size, and takes well under a second if a step does.
        """
        part = self.working_set.part
        fitting = int(self.device.tuning.quick_work // (part or self.size).work)
        burst = min(steps, max(fitting, 1), _LONGEST_BURST)
        return (part or self._steps).iterate(first, burst, ends_at_check and burst == steps)

    def _end_steps(self) -> None:
        self.working_set.hand_back()
        self._measured_ahead.clear()

    def _candidates(self) -> tuple[Point, ...]:
        """Returns the candidates that are to be formed, and sets the mean's coefficient."""
        self._end_steps()
        total = self._controls["mean_weight"]
        if self._plan.settings.method != "average" or total <= 0:
            return (self.iterates.last,)
        self._coefficients.host[0] = 1 / total
        return self.iterates.last, self.iterates.mean

    def form_candidates(self, at_check: bool = True) -> list[Point]:
        """Returns the iterate and the mean, if there is one, projected on their sets."""
        points = self._candidates()
        self._programs.run(self._form_candidates, points, at_check and self._plan.fuses_steps)
        return list(points)

    def drop_candidates(self) -> None:
        """Lends the candidates' memory to the judge. They are invalid until formed again."""
        iterates = self.iterates
        for array in (iterates.last.images.z, iterates.mean.all, iterates.trial.all):
            self.device.discard(array)

    def _form_candidates(self, points: tuple[Point, ...], has_hat: bool) -> Stages:
        """Fills the candidates. A fused step's zhat needs no projection, nor does their mean."""
        algebra, iterates, part = self._algebra, self.iterates, self._programs.stages
        stages = [] if has_hat else self._copy(iterates.current, iterates.last)
        if iterates.mean in points:
            terms = [iterates.sum.z], self._coefficients.device
            stages.append([combination(self.device, iterates.mean.z, *terms)])

        for point in points:
            stages += (
                part(algebra.products, point) if has_hat else part(self._complete, point, False)
            )
        return stages

    def check(
        self, remembered: int | None = None, measured: Container[int] = (), screens: bool = False
    ) -> Check:
        """Forms the candidates and probes them, in one round trip with what will be asked next.

        Given the number of moves `remembered` so far, it also stores the move since `mark_start`,
        and forms Anderson's extrapolation: the combination of points that best cancels the moves.
        It measures the candidates at the places in `measured`, or else the last of them. If it
        `screens`, it proposes a working set.
        """
        points, history = self._candidates(), self._history
        mixed = None
        if history and remembered is not None:
            history.turn(remembered, self.weight)
            mixed = history.mixed if remembered else None

        every = (*points, mixed) if mixed else points
        ahead = tuple(point for place, point in enumerate(every) if place in measured) or every[-1:]
        modes = remembered is not None, self.working_set.is_part, screens, self._is_componentwise
        self._programs.run(self._check, points, mixed, ahead, *modes)
        self._measured_ahead.update(ahead)

        candidates = [
            Candidate(each, self._moves[each].move(), self._distances[each].move(), each in ahead)
            for each in every
        ]
        accelerated = candidates.pop() if mixed else None
        is_mixed = history and history.is_solved
        return Check(
            candidates, accelerated if is_mixed else None, self._moves[every[0]].held_move()
        )

    def _check(
        self,
        points: tuple[Point, ...],
        mixed: Point | None,
        measured: tuple[Point, ...],
        remembers: bool,
        is_part: bool,
        screens: bool,
        is_componentwise: bool,
    ) -> Stages:
        part = self._programs.stages
        stages = list(part(self._form_candidates, points, self._plan.fuses_steps))
        if self._history and remembers:
            stages += part(self._history.remember, self.iterates.current)
        if self._history and mixed:
            stages += part(self._history.mix) + part(self._complete, mixed, False)
            points += (mixed,)

        for point in points:
            held = self.working_set.held if is_part and point is points[0] else None
            stages += part(self._probe, point, held) + part(self._from_anchor, point)
        for point in measured:
            stages += part(self._measure, point, True, False, is_componentwise)
        return stages + part(self.working_set.proposing) if screens else stages

    def _complete(self, point: Point, is_ray: bool) -> Stages:
        """Projects a point on its sets, and computes its products."""
        projecting = self._algebra.project(point, is_ray)
        return projecting + self._programs.stages(self._algebra.products, point)

    def probe(self, point: Point) -> Move:
        """Returns the move that one more PDHG step from a candidate would make."""
        self._programs.run(self._probe, point, None)
        return self._moves[point].move()

    def _probe(self, point: Point, held: Vector | None) -> Stages:
        algebra, trial, results = self._algebra, self.iterates.trial, self._moves[point]
        return algebra.trial_step(point, trial) + algebra.move(point, trial, results, held)

    def set_floors(self, floors: Floors | None) -> None:
        """Has later measures include the componentwise errors over these floors, or none."""
        if floors:
            self._backward_errors.set_floors(floors)
        self._is_componentwise = bool(floors)
        self._measured_ahead.clear()

    def measure(self, point: Point, original_units: bool = True, is_ray: bool = False) -> Measures:
        """Returns the objectives and residuals of a candidate, or of a ray."""
        is_plain = original_units and not is_ray
        is_componentwise = is_plain and self._is_componentwise
        if not (is_plain and point in self._measured_ahead):
            self._measured_ahead.discard(point)
            self._programs.run(self._measure, point, original_units, is_ray, is_componentwise)

        errors = self._backward_errors.of(point) if is_componentwise else {}
        measures = self._measures[point].measures(**errors)
        if not is_plain:
            return measures

        earlier, reach = self._controls["reach"], min(REACH * measures.largest_x, _LARGEST)
        self._controls["reach"] = reach
        if measures.largest_x > earlier and reach > earlier:  # the limit on bounds was too low
            self._measured_ahead.discard(point)
            return self.measure(point)
        return measures

    def _measure(
        self, point: Point, original_units: bool, is_ray: bool, is_componentwise: bool
    ) -> Stages:
        if is_componentwise:
            normwise = self._programs.stages(self._measure, point, True, False, False)
            return normwise + self._backward_errors.stages(point)
        return self._algebra.measure(point, self._measures[point], original_units, is_ray)

    def form_ray(self, anchor_share: float) -> Point:
        """Projects last zhat + share * anchor on the recession cones. A probe overwrites it."""
        self._programs.submit(self._form_ray, anchor_share)
        return self.iterates.trial

    def _form_ray(self, anchor_share: float) -> Stages:
        iterates, ray = self.iterates, self.iterates.trial
        shares = self.device.upload(np.array([1.0, anchor_share]))
        combining = combination(self.device, ray.z, [iterates.last.z, iterates.anchor.z], shares)
        return [[combining], *self._programs.stages(self._complete, ray, True)]

    def gap_along(self, point: Point, t: float) -> tuple[Move, float]:
        """Returns the move to the paper's z(t), for this t, and the duality gap that it gains."""
        self._coefficients.host[:] = t * self._controls["tau"], t * self._controls["sigma"]
        self._programs.run(self._gap_along, point)
        return self._distance.move(), sum(slot["gain"] for slot in self._gains)

    def _gap_along(self, point: Point) -> Stages:
        algebra, trial, steps = self._algebra, self.iterates.trial, self._coefficients.device
        gains = (
            axis.launch("GapGain", half=algebra.half(point, axis), hat=trial.on(axis))
            for axis in self.problem.axes
        )
        moving = together(
            algebra.primal_trial(point, trial, steps),
            algebra.dual_trial(point, trial, steps[1:], point),
        )
        return moving + together(
            algebra.distance(point, trial, self._distance), algebra.reducing(self._gains, *gains)
        )

    def distance_from_anchor(self, point: Point) -> Move:
        """Returns the distance from the restart point, with dx'Q dx if momentum is on."""
        self._programs.run(self._from_anchor, point)
        return self._distances[point].move()

    def _from_anchor(self, end: Point) -> Stages:
        algebra, results = self._algebra, self._distances[end]
        if self.iterates.trail is None:
            return algebra.distance(self.anchor, end, results)
        return algebra.curved_distance(self.anchor, end, self.iterates.trial, results)

    def size_of(self, point: Vector) -> Move:
        self._programs.run(self._algebra.distance, None, point, self._distance)
        return self._distance.move()

    def continue_from(self, point: Point) -> None:
        self._programs.submit(self._continue, point)

    def _continue(self, point: Point) -> Stages:
        return together(self._copy(point, self.iterates.current), self._reset_trail(point))

    def keep_as_best(self, point: Point) -> None:
        self._programs.submit(self._copy, point, self.best)

    def _copy(self, source: Vector, output: Vector) -> Stages:
        return [[combination(self.device, output.z, [source.z])]]

    def restart_from(self, point: Point) -> None:
        self._controls["epoch_steps"] = self._controls["mean_weight"] = 0
        self._programs.submit(self._restart, point)

    def _restart(self, point: Point) -> Stages:
        iterates = self.iterates
        outputs = _stored(iterates.current), _stored(iterates.anchor)
        copies = [combination(self.device, output, [point.all]) for output in outputs]
        clearing = combination(self.device, iterates.sum.z)
        return together([[*copies, clearing]], self._reset_trail(point))

    def reserve_history(self, wanted: int) -> int:
        """Allocates Anderson's history for up to `wanted` moves, and returns how many fit."""
        memory = affordable_memory(wanted, sum(self.form.G.shape), self.device.spare_bytes())
        memory = -int(self.ranks.combined(-memory, "largest"))  # the least
        self._history = History(self._runner, self._upload, memory) if memory else None
        return memory

    def mark_start(self) -> None:
        if self._history:
            self._programs.submit(self._copy, self.iterates.current, self._history.start)


MakeEngine = Callable[[StandardForm, Plan, Poll], Engine]  # for a working problem


def _stored(vector: Vector) -> Any:
    """Returns the vector's whole array, with its products if it keeps any."""
    return vector.all if isinstance(vector, Point) else vector.z
