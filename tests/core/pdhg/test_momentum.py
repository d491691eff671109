"""Quadratic objectives whose Q is far flatter, in some directions, than any diagonal bound."""

import numpy as np
import pytest
import scipy.sparse as sp

import pdcs
from pdcs import Cone
from pdcs.pdhg.measure import Move
from pdcs.pdhg.momentum import next_friction


def with_dominant_direction(size=40, cones=(), slack_rows=0):
    """Q has one eigenvalue of 1e6 beside the others' 1. The optimum is chosen first."""
    random = np.random.default_rng(0)
    direction = 1 + 0.1 * random.normal(size=size)
    Q = np.eye(size) + 1e6 * np.outer(direction, direction) / size

    x = random.normal(size=size)
    x -= direction * (direction @ x) / (direction @ direction)
    c, boxed = -Q @ x, size - sum(cone.size for cone in cones)
    lower = np.where(np.arange(boxed) % 4, -np.inf, x[:boxed])
    c[:boxed] += np.isfinite(lower)
    if cones:  # x lies inside it
        shift = 20 * np.eye(size)[boxed]
        x, c = x + shift, c - Q @ shift

    G = random.normal(size=(1 + slack_rows, size))
    h = G @ x - np.append(0, np.full(slack_rows, 100))
    return pdcs.Problem(c=c + G[0], Q=Q, G=G, h=h, lower=lower, variable_cones=cones), x


@pytest.mark.parametrize(
    "shape", [{}, {"cones": [Cone("second_order", 5)]}, {"slack_rows": 2000}], ids=str
)
def test_the_steps_grow_as_the_root_of_the_condition_number(shape):
    problem, x = with_dominant_direction(**shape)
    result = pdcs.solve(problem, max_iter=40_000, threads=1, tol=1e-8)
    assert result.status == "optimal"
    assert result.x == pytest.approx(x, abs=1e-2)


def test_an_obstacle_bends_a_string_into_its_tangents():
    """With both ends at 0, and held up to 1 in the middle, it is two straight lines."""
    Q = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(999, 999))
    lower = np.where(np.arange(999) == 499, 1.0, -np.inf)
    problem = pdcs.Problem(c=np.zeros(999), Q=500 * Q, G=np.ones((1, 999)), h=[0], lower=lower)
    result = pdcs.solve(problem, max_iter=10_000, threads=1)
    assert result.status == "optimal"
    assert result.x == pytest.approx(1 - abs(np.arange(999) - 499) / 500, abs=1e-2)


def test_a_run_resumes_with_its_momentum(tmp_path):
    problem, _ = with_dominant_direction()
    whole = pdcs.solve(problem, max_iter=40_000)

    half = whole.iterations / 2
    stopped = pdcs.solve(
        problem, checkpoint=tmp_path / "state", callback=lambda at: at.iteration > half
    )
    assert stopped.status == "interrupted"
    with pytest.warns(RuntimeWarning, match="resuming"):
        resumed = pdcs.solve(problem, max_iter=40_000, checkpoint=tmp_path / "state")
    assert resumed.iterations == whole.iterations and (resumed.x == whole.x).all()


def test_the_pull_stays_full_where_the_bound_is_tight():
    assert next_friction(1.0, Move(1.0, 1.0, curvature=2.999999, damped=3.0)) == 1.0
    assert next_friction(1.0, Move(1.0, 1.0, curvature=3e-8, damped=3.0)) == pytest.approx(0.01)
    assert next_friction(0.1, Move(1.0, 1.0)) == 0.1
