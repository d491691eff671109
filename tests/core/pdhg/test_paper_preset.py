from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from support.note import Note
from support.places import SAMPLE_ANSWERS, SAMPLES, assert_answer
from support.problems import LINEAR, with_solution

import pdcs
from pdcs import Cone
from pdcs.device.cpu import CpuDevice
from pdcs.driver.run import Run
from pdcs.observer import Observer
from pdcs.pdhg import restarts
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.paper.duality_gap import normalized_gap
from pdcs.pdhg.step_size import movement
from pdcs.problem.units import natural_units
from pdcs.settings.plan import Plan

CONES = {
    "linear": [],
    "second order": [Cone("second_order", 4, 2)],
    "exponential": [Cone("exponential", 3, 2)],
}


@pytest.mark.parametrize("method", ["average", "halpern"])
@pytest.mark.parametrize("event", ["restart", "kkt", "reset"])
@pytest.mark.parametrize("cones", CONES)
def test_first_iterates_match_the_note(cones, event, method, monkeypatch):
    data = with_solution(3, [Cone("zero", 12), Cone("nonnegative", 24), *CONES[cones]], boxed=40)[0]
    data["c"] = data["c"] * (
        1e5 if event == "reset" else 1
    )  # which takes the weight out of its range
    problem, gap_fails = pdcs.Problem(**data), (60, 120) if event == "kkt" else ()
    settings = pdcs.Settings.create(
        preset="paper", method=method, duality_gap_restart_freq=10, check_freq=1, tol=1e-300
    )
    iterates = []

    def record(progress):
        engine = run.loop.engine
        iterates.append((np.concatenate(engine.unload(engine.iterates.current)), progress))
        return progress.iteration >= 200

    monkeypatch.setattr(
        restarts,
        "normalized_gap",
        lambda *a: None if run.loop.state.steps in gap_fails else normalized_gap(*a),
    )
    run = Run(problem, settings, Observer(record, print, print))
    run.solve()
    columns, rows = run.loop.engine.unload(run.loop.engine.scale.first)
    note, scale = Note(data, rows, columns, method), np.concatenate([columns, rows])
    for (found, progress), expected in zip(
        iterates[1:201], note.iterates(200, 10, gap_fails), strict=True
    ):
        assert found / scale == pytest.approx(expected, abs=1e-8 * abs(expected).max())
        assert (progress.step, progress.weight) == pytest.approx((note.step, note.weight), rel=1e-5)
        note.step = (
            progress.step
        )  # the line search is chaotic, and would grow rounding errors tenfold in ten steps
    assert note.events["restart"] == run.loop.state.restarts >= 5 and note.events[event] > 0


@pytest.mark.parametrize("radius", [0.01, 1.0, 30.0])
def test_normalized_gap_matches_its_definition(radius):
    data = with_solution(0, [*LINEAR, Cone("second_order", 4), Cone("dual_exponential", 3)])[0]
    form, random, G = pdcs.Problem(**data)._form, np.random.default_rng(0), data["G"]
    engine = Engine(CpuDevice(), form, Plan.of(pdcs.Settings()))
    engine.scale.equilibrate(natural_units(form), None)
    engine.set_step(0.2, 3.0)
    point = engine.load(random.normal(size=12), random.normal(size=16))
    (x, y), new_x, new_y = (
        engine.unload(point),
        cp.Variable(12, bounds=[data["lower"], data["upper"]]),
        cp.Variable(16),
    )
    ball = (
        cp.norm(cp.hstack([(new_x - x) / (0.2 / 3) ** 0.5, (new_y - y) / (0.2 * 3) ** 0.5]))
        <= radius
    )
    sets = [
        new_y[3:9] >= 0,
        cp.SOC(new_y[9], new_y[10:13]),
        cp.ExpCone(new_y[13], new_y[14], new_y[15]),
    ]
    gain = (G.T @ y - data["c"]) @ (new_x - x) + (data["h"] - G @ x) @ (new_y - y)
    expected = cp.Problem(cp.Maximize(gain), [ball, *sets]).solve(solver=cp.CLARABEL) / radius

    def norm(move):
        return (movement(move, 3.0) / 0.2) ** 0.5

    found = normalized_gap(partial(engine.gap_along, point), norm, radius)
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", ["average", "halpern"])
@pytest.mark.parametrize("name", SAMPLE_ANSWERS)
def test_preset_solves_the_samples(name, method, cli):
    result = cli(
        "solve",
        SAMPLES / name,
        "--preset",
        "paper",
        "--method",
        method,
        "--max-iter",
        1e6 // 1,
        "--json",
    ).json
    assert_answer(result["status"], result["objective"], SAMPLE_ANSWERS[name])
