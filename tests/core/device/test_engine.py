"""The back end's operations, against their definitions in NumPy."""

import gc
import itertools
import sys
import time
import weakref

import numpy as np
import pytest
import scipy.sparse as sp

import pdcs
from benchmarks.traffic import own_bytes, traffic_of
from pdcs.device import cpu
from pdcs.device.cpu import CpuDevice
from pdcs.pdhg import scaling, screening
from pdcs.pdhg.anderson import affordable_memory
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.lanczos import spectral_norm
from pdcs.pdhg.scaling import RULE
from pdcs.pdhg.state import Counts
from pdcs.pdhg.step_size import SAFETY
from pdcs.problem.units import natural_units
from pdcs.runtime.stop_token import StoppedError
from pdcs.settings.plan import Plan
from pdcs_cli import families
from pdcs_cli.families import fisher


def random_problem(rows=60, columns=90, density=0.2, seed=0, **more):
    random = np.random.default_rng(seed)
    G = sp.random_array((rows, columns), density=density, rng=random, data_sampler=random.normal)
    data = {"c": random.normal(size=columns), "G": G, "h": random.normal(size=rows) - 1}
    return pdcs.Problem(**data | {"lower": -1, "upper": 2} | more)


def engine_of(problem, passes=3, **options):
    form = problem._form
    engine = Engine(CpuDevice(), form, Plan.of(pdcs.Settings(**options)))
    engine.scale.equilibrate(natural_units(form), passes)
    engine.set_step(0.9, 2.0)
    engine.restart_from(engine.load(*map(np.zeros, form.G.shape[::-1])))
    return engine


def take_steps(engine, count=20):
    engine.mark_start()
    done = 0
    while done < count:
        done += engine.iterate(done, count - done, ends_at_check=True)


def scale_of(engine):
    return engine.unload(engine._upload.scale)


def whole(engine, point):
    return np.concatenate(engine.unload(point))


def test_the_first_scale():
    engine = engine_of(random_problem())
    G = abs(engine.form.G.toarray())
    rows, columns = np.ones(60), np.ones(90)
    for fold in (np.max, np.max, np.max, np.sum):
        scaled = rows[:, None] * G * columns
        rows, columns = rows / fold(scaled, axis=1) ** 0.5, columns / fold(scaled, axis=0) ** 0.5
    assert np.concatenate(scale_of(engine)) == pytest.approx(np.concatenate([columns, rows]))

    assert engine.scale.largest_row_sum() == pytest.approx((rows * (G @ columns)).max())
    assert engine.scale.first_norms.costs == pytest.approx(np.linalg.norm(engine.form.c * columns))
    logs = np.log(natural_units(engine.form).y / rows)
    assert engine.typical.y == pytest.approx(np.exp(logs.mean()))


@pytest.mark.parametrize("outgrown", [1e9, 0.01])
def test_rescaling(outgrown):
    engine = engine_of(random_problem())
    engine.scale.mark_start()
    start, first = engine.unload(engine.anchor), scale_of(engine)
    take_steps(engine)
    engine.restart_from(engine.form_candidates()[0])
    engine.scale.set_rule(RULE._replace(memory=0.0, outgrown=outgrown))
    engine.size_of(engine.anchor)  # a round trip, which takes the rule along
    engine.scale.rescale()

    factors = []
    ends = engine.unload(engine.anchor)
    for before, after, scale, typical in zip(start, ends, first, engine.typical, strict=False):
        growth = np.maximum(abs(after) / scale / (outgrown * typical), 1)
        growth *= np.linalg.norm(after / scale / growth) / np.linalg.norm(after / scale)
        sizes = abs(after - before) / (scale * growth)
        distances = np.minimum(sizes / sizes[sizes > 0].mean() + RULE.floor, RULE.ceiling)
        factors.append(scale * growth * np.where(sizes > 0, distances, RULE.at_rest))

    (a, b), G = factors, abs(engine.form.G)
    steps = np.concatenate([a / (G.T @ b), b / (G @ a)])
    assert np.concatenate(scale_of(engine)) ** 2 == pytest.approx(steps)


@pytest.mark.parametrize("shape", [(60, 90), (1, 7), (3, 2), (300, 200)])
def test_the_norm_is_approached_from_below(shape):
    engine = engine_of(random_problem(*shape, density=0.9), passes=None)
    norm = np.linalg.norm(engine.form.G.toarray(), 2)
    assert (
        0.995 * norm < spectral_norm(engine.lanczos(), is_at_most_one=False) <= norm * (1 + 1e-12)
    )


def test_a_matrix_of_zeros_has_norm_zero():
    assert (
        spectral_norm(engine_of(random_problem(density=0.0)).lanczos(), is_at_most_one=False) == 0
    )


def test_the_accelerated_point_cancels_the_latest_moves():
    equalities = [pdcs.Cone("zero", 60)]
    engine = engine_of(random_problem(row_cones=equalities, lower=None, upper=None))
    assert engine.reserve_history(3) == 3

    points = [whole(engine, engine.iterates.current)]
    for remembered in range(6):
        take_steps(engine, 5)
        points.append(whole(engine, engine.iterates.current))
        check = engine.check(remembered)
        assert (check.accelerated is None) == (remembered == 0)

    columns, rows = scale_of(engine)
    moves = np.diff(points[-5:], axis=0) * np.concatenate([2**0.5 / columns, 2**-0.5 / rows])
    shares = np.linalg.solve(moves @ moves.T, np.ones(4))
    expected = shares / shares.sum() @ points[-4:]
    assert whole(engine, check.accelerated.point) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_dropped_candidates_come_back_as_they_were(monkeypatch):
    monkeypatch.setattr(cpu, "_WORTH_RELEASING", 0)
    engine = engine_of(random_problem(600, 900, 0.01))
    take_steps(engine)
    before = [point.all.copy() for point in engine.form_candidates()]

    engine.drop_candidates()
    assert sys.platform != "linux" or not np.array_equal(engine.iterates.mean.all, before[1])
    assert all(map(np.array_equal, (point.all for point in engine.form_candidates()), before))


def test_the_history_fits_the_spare_memory():
    memories = [affordable_memory(10, 10**6, spare) for spare in (1e8, 2e8, 1e9)]
    assert memories == [0, 5, 10]


def test_steps_on_a_working_set_equal_those_with_the_held_variables_fixed(monkeypatch):
    engine = engine_of(random_problem(h=np.full(60, -3.0)))
    take_steps(engine, 200)
    last = engine.check().candidates[0].point
    engine.restart_from(last)
    x, y = engine.unload(last)
    monkeypatch.setattr(screening, "_SHARED_DRIFT", 0.0)
    engine.working_set.set_margin(1.0)
    engine.working_set.propose()
    proposed = engine.working_set.proposal
    engine.working_set.hold_proposed()

    flags = engine.working_set.held
    held_x, held_y = (
        flags.on(axis)[layout.positions] == 1
        for axis, layout in zip(engine.problem.axes, engine._upload.layouts, strict=True)
    )
    assert held_x.sum() + held_y.sum() == proposed.coordinates
    assert held_x.any() and held_y.any() and engine.working_set.share < 1

    bounds = {"lower": np.where(held_x, x, -1), "upper": np.where(held_x, x, 2)}
    fixed = engine_of(random_problem(h=np.where(held_y, -np.inf, -3.0), **bounds))
    fixed.restart_from(fixed.load(x, y))
    for each in (engine, fixed):
        take_steps(each)
    for found, expected in zip(engine.form_candidates(), fixed.form_candidates(), strict=True):
        assert whole(engine, found) == pytest.approx(whole(fixed, expected), abs=1e-12)


def test_new_data_gives_the_steps_of_a_new_engine():
    def problem(seed):
        random, G = np.random.default_rng(seed), random_problem()._form.G.sign()
        G.data *= random.random(G.nnz) if seed else 1
        Q = sp.diags_array(1 + random.random(90))
        return random_problem(seed=seed, G=G, Q=Q, upper=1 + random.random(90))

    used, new = (engine_of(problem(seed), passes=None) for seed in (0, 1))
    take_steps(used)
    used.check()
    used.replace(new.form)
    for engine in (used, new):
        engine.set_step(0.05, 1.0)
        engine.restart_from(engine.load(np.ones(90), np.ones(60)))
        take_steps(engine)

    found, expected = (engine.measure(engine.check().candidates[1].point) for engine in (used, new))
    assert found == pytest.approx(expected, rel=1e-12)


def test_an_engine_is_freed_without_the_collector():
    engine = engine_of(random_problem())
    engine.reserve_history(3)
    take_steps(engine)
    engine.check(0, screens=True)
    engine.working_set.hold_proposed()

    gc.disable()
    try:
        arrays = weakref.ref(engine.iterates.current.z.base)
        del engine
        assert arrays() is None
    finally:
        gc.enable()


def test_a_long_program_of_the_set_up_is_abandoned():
    engine, polls = engine_of(random_problem(300, 300, 0.5)), itertools.count()

    def poll():
        if next(polls):  # the first comes before the program starts
            raise TimeoutError

    program = engine.device.prepare(engine._algebra.products(engine.iterates.last))
    started = time.perf_counter()
    with pytest.raises(TimeoutError):
        engine._runner.polled_by(poll).run(program, repeats=10**12)
    assert time.perf_counter() - started < 30  # they would take years


def test_the_answer_does_not_depend_on_where_runs_of_steps_are_cut(monkeypatch):
    problem = families.fisher(40, 200, 0.5, 0).to_problem()
    expected = pdcs.solve(problem, max_iter=600, threads=1)
    monkeypatch.setattr("pdcs.pdhg.engine._LONGEST_BURST", 7)
    assert pdcs.solve(problem, max_iter=600, threads=1).x.tobytes() == expected.x.tobytes()


@pytest.mark.parametrize(
    "build",
    [
        lambda size: families.fisher(30 * size, 300, 0.5, 0),
        lambda size: families.lasso(300 * size, 0),
    ],
    ids=["Fisher", "Lasso"],
)
def test_only_scalars_cross_between_the_upload_and_the_answer(build, monkeypatch):
    """A new program brings a table with a number for each chunk, and a chunk is hundreds long."""
    for cost in ("_ROUND_TRIPS", "_WHOLE_STEPS", "_PART_STEPS"):
        monkeypatch.setattr(f"pdcs.pdhg.screening.{cost}", 0)
    problems = [build(size).to_problem() for size in (1, 10)]
    small, large = (traffic_of(problem, max_iter=400, tol=1e-12) for problem in problems)

    def most(traffic, name):
        return max(check[name] for check in traffic.checks)

    def tables(check):
        return check["bytes"] - check["scalar bytes"]

    assert any(check["working sets"] for check in large.checks)
    assert most(large, "round trips") <= 2 * most(small, "round trips")
    assert max(map(tables, large.checks)) < sum(problems[1].shape)  # an eighth of one vector
    assert tables(large.total) < 2.1 * own_bytes(problems[1], large.result)


def test_a_check_without_a_restart_is_one_round_trip():
    checks = traffic_of(random_problem(), max_iter=3000, tol=1e-300, restart_artificial=1.0).checks
    assert min(check["round trips"] for check in checks) == 1


def test_a_check_with_a_restart_is_two_round_trips():
    """A look for a ray, Lanczos steps or a new working set add some, and are the exception."""
    checks = traffic_of(fisher(50, 200, 0.5, 0).to_problem(), fallback="none").checks
    assert np.median([check["round trips"] for check in checks if check["restarts"]]) == 2


def test_a_stop_during_a_slow_rescaling_leaves_a_safe_step(monkeypatch):
    def stop():
        raise StoppedError(pdcs.Status.INTERRUPTED)

    engine = engine_of(random_problem())

    def next_step():
        rescaling = scaling.Rescaling(engine.scale, engine.size, Counts(), has_far_optimum=False)
        return rescaling.rescale(engine.step, engine.lanczos, stop)

    assert next_step() > SAFETY
    monkeypatch.setattr(scaling, "LARGE", 0)
    assert next_step() == SAFETY
