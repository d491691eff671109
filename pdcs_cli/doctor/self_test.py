"""Tests of a device: its kernels against the CPU's, and a small problem of each cone."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import scipy.sparse as sp

from pdcs import Cone, Problem, Settings, solve
from pdcs.arrays import Floats, dot, largest
from pdcs.device.cpu import CpuDevice
from pdcs.device.cuda.device import TUNING, CudaDevice
from pdcs.device.launch import Device
from pdcs.device.projection.on_host import ConeProjection
from pdcs.device.storage.matrix import Fold
from pdcs.internal import form_of
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.scaling import RULE
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import natural_units
from pdcs.settings.plan import Plan
from pdcs_cli.doctor.edges import with_columns_of_each_length
from pdcs_cli.doctor.report import Finding

Operations = Iterator[tuple[str, Floats]]  # the name of each, and what it leaves

_STEPS = 5  # one of them adds to the mean
_ACCURACY = 1e-4  # of an objective whose errors are under 1e-6
_AGREEMENT = 1e-6  # projections end their searches at about 1e-7
_CONES = (
    Cone("nonnegative", 5),
    Cone("second_order", 4, 2),
    Cone("rotated", 3, 2),
    Cone("exponential", 3, 2),
    Cone("dual_exponential", 3, 2),
    Cone("power", 3, 2, (1, 2)),
    Cone("dual_power", 4, 2, (1, 2)),
    Cone("semidefinite", 6),
    Cone("semidefinite", 91),
)
_WIDE_CONES = (Cone("second_order", 100), Cone("rotated", 1500))
_HUGE_CONE = Cone("second_order", TUNING.huge_cone + 1)


def _problem_with_answer(cones: Sequence[Cone]) -> tuple[Problem, float]:
    """Moreau's two parts of a random point are a slack and its multiplier."""
    random = np.random.default_rng(0)
    rows = sum(cone.size * cone.count for cone in cones)
    table = form_of(Problem(c=np.zeros(rows), variable_cones=cones)).columns.cones

    point = random.normal(size=rows)
    slack = np.maximum(point, 0)
    slack[table.members] = ConeProjection(table)(point[table.members])

    x = random.normal(size=4)
    matrix = random.normal(size=(rows, len(x)))
    cost = matrix.T @ (slack - point)
    return Problem(c=cost, G=matrix, h=matrix @ x - slack, row_cones=cones), dot(cost, x)


def solve_each_cone(device: str) -> Iterator[Finding]:
    for cone in _CONES:
        problem, answer = _problem_with_answer([Cone("nonnegative", 8), cone])
        result = solve(problem, device=device, presolve=False, fallback="none", max_iter=100_000)

        error = abs(result.objective - answer) / (1 + abs(answer))
        passes = result.status == "optimal" and error < _ACCURACY
        yield Finding(
            f"{cone.kind}, size {cone.size}", passes, f"{result.status}, off by {error:.0e}"
        )


def repeat_a_solve(device: str) -> Iterator[Finding]:
    """A race between lanes, which no emulator may show, would change the last bits."""
    problem, _ = _problem_with_answer([*_CONES, *_WIDE_CONES])
    first, second = (solve(problem, device=device, fallback="none", max_iter=200) for _ in range(2))

    is_same = first.x.tobytes() + first.y.tobytes() == second.x.tobytes() + second.y.tobytes()
    yield Finding("a solve, twice", is_same, "the same bits" if is_same else "other bits")


def _problem_for_every_kernel() -> Problem:
    random = np.random.default_rng(0)
    cones = (*_CONES, *_WIDE_CONES, _HUGE_CONE)
    rows, columns = sum(cone.size * cone.count for cone in cones), 300

    return Problem(
        c=random.normal(size=columns),
        Q=sp.eye_array(columns),
        G=with_columns_of_each_length(rows, columns, random),
        h=random.normal(size=rows),
        row_cones=cones,
        lower=-1,
        upper=1,
    )


def _take_steps(engine: Engine) -> None:
    engine.mark_start()
    steps = 0
    while steps < _STEPS:
        steps += engine.iterate(steps, _STEPS - steps, ends_at_check=True)


def started_engine(form: StandardForm, device: Device, preset: str) -> Engine:
    plan = Plan.of(Settings.create(preset=preset))
    engine = Engine(device, form, plan)
    engine.scale.equilibrate(natural_units(form), passes=2)
    engine.scale.set_rule(RULE)
    engine.reserve_history(2)
    engine.set_step(0.9, 1.0)

    random = np.random.default_rng(1)
    rows, columns = form.G.shape
    engine.restart_from(engine.load(random.normal(size=columns), random.normal(size=rows)))
    return engine


def _steps_and_measures(engine: Engine) -> Operations:
    yield "projections", np.concatenate(engine.unload(engine.anchor))

    _take_steps(engine)
    last, mean = engine.form_candidates()
    yield "steps", np.concatenate([*engine.unload(last), *engine.unload(mean)])

    measures = engine.measure(last), engine.measure(mean, original_units=False)
    yield "measures", np.concatenate(measures)
    yield "trial step", np.array(engine.probe(last))
    yield "duality gap", np.array([engine.gap_along(last, 0.5)[1]])


def _what_the_default_adds(engine: Engine) -> Operations:
    device, problem, trial = engine.device, engine.problem, engine.iterates.trial
    for how in get_args(Fold):
        device.run(device.prepare(problem.transpose.fold(how, problem.rows.scale, trial.x)))
        yield f"{how.replace('_', ' ')} of each column", engine.unload(trial)[0]

    yield "first scale", np.array([*engine.scale.first_norms, engine.scale.largest_row_sum()])
    engine.scale.rescale()
    yield "Lanczos steps", np.array([next(engine.lanczos())])

    engine.check(remembered=0, screens=True)  # with a margin of 0
    engine.working_set.hold_proposed()
    _take_steps(engine)

    check = engine.check(remembered=1)
    last = check.candidates[0]
    yield "steps on a working set", np.concatenate(engine.unload(last.point))
    yield "acceleration", np.array((check.accelerated or last).move)
    yield "ray", np.array(engine.measure(engine.form_ray(-1.0), is_ray=True))


def exercise_kernels(form: StandardForm, device: Device) -> Operations:
    cones = form.rows.cones
    factors = np.random.default_rng(2).random(len(cones.members))
    yield "factors of cones", ConeProjection(cones, device=device).levelled(factors)

    engine = started_engine(form, device, "default")
    yield from _steps_and_measures(engine)
    yield from _what_the_default_adds(engine)

    for name, values in _steps_and_measures(started_engine(form, device, "paper")):
        yield f"{name}, under the paper preset", values


def _warn(text: str) -> None:
    warnings.warn(text, RuntimeWarning, stacklevel=1)


def compare_kernels(card: int, problem: Problem | None = None) -> Iterator[Finding]:
    form = form_of(problem or _problem_for_every_kernel())
    cpu = CpuDevice()
    cpu.tuning = replace(cpu.tuning, tracks_spectra=False)  # tracking is inexact
    on_cpu = exercise_kernels(form, cpu)
    on_gpu = exercise_kernels(form, CudaDevice(card, _warn))

    for (name, expected), (_, found) in zip(on_cpu, on_gpu, strict=True):
        error = largest((found - expected) / (1 + abs(expected)))
        yield Finding(name, error <= _AGREEMENT, f"differs from the CPU by {error:.0e}")
