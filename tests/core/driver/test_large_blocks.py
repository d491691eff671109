"""Where a run on a large semidefinite block starts, and when it ends."""

import numpy as np
import pytest
import scipy.sparse as sp
from support.cones import packed

import pdcs
from pdcs.cones.semidefinite import Semidefinite
from pdcs.driver import deadline
from pdcs.driver.starts import cold_point

SIDE = 30
SIZE = SIDE * (SIDE + 1) // 2
BLOCK = [pdcs.Cone("semidefinite", SIZE)]
DIAGONAL = np.eye(SIZE)[np.flatnonzero(packed(np.eye(SIDE)))]


def bisection(form, balance):
    """Of a ring: min <L, X> with diag(X) = 1 and <balance, X> = 0."""
    ring = np.roll(np.eye(SIDE), 1, axis=0)
    costs = packed(2 * np.eye(SIDE) - ring - ring.T + np.diag(np.arange(SIDE)))
    G, h = np.vstack([DIAGONAL, packed(balance)]), np.append(np.ones(SIDE), 0)
    equalities = [pdcs.Cone("zero", SIDE + 1)]

    if form == "rows":
        return pdcs.Problem(c=h, G=-G.T, h=-costs, row_cones=BLOCK, maximize=True)
    if form == "variables":
        return pdcs.Problem(c=costs, G=G, h=h, row_cones=equalities, variable_cones=BLOCK)
    G, h = sp.vstack([G, sp.eye_array(SIZE)]), np.append(h, np.zeros(SIZE))
    return pdcs.Problem(c=costs, G=G, h=h, row_cones=equalities + BLOCK)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", ["rows", "variables", "variables as rows"])
def test_a_block_with_no_interior(form, sign):
    """The ring's second eigenvalue is the bound, and points on a circle reach it."""
    value = SIDE * (2 - 2 * np.cos(2 * np.pi / SIDE)) + sum(range(SIDE))
    result = pdcs.solve(bisection(form, sign * np.ones((SIDE, SIDE))), max_iter=1500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-5))


@pytest.mark.parametrize("form", ["rows", "variables"])
def test_only_a_semidefinite_column_starts_far_out(form):
    indefinite = np.ones((SIDE, SIDE))
    indefinite[0, 0] = 0.99
    assert np.concatenate(cold_point(bisection(form, np.ones((SIDE, SIDE)))._form, 1e-6)).any()
    assert not np.concatenate(cold_point(bisection(form, indefinite)._form, 1e-6)).any()


@pytest.fixture
def slow_decompositions(monkeypatch):
    """A second each, on paper."""
    monkeypatch.setattr(deadline, "_LEAST_SIDE", SIDE)
    monkeypatch.setattr(deadline, "_seconds_per_cube", lambda: 1 / SIDE**3)
    return bisection("rows", np.ones((SIDE, SIDE)))


def test_a_limit_with_no_room_for_a_step_is_told_at_once(slow_decompositions):
    with pytest.warns(RuntimeWarning, match="about 1 s, so the time limit of 9 s has no room"):
        result = pdcs.solve(slow_decompositions, time_limit=9)
    assert (result.status, result.iterations) == ("time_limit", 0)


def test_an_overrun_is_told_though_the_set_up_uses_up_the_limit(slow_decompositions):
    with pytest.warns(RuntimeWarning, match="about 1 s, and the final one may overrun"):
        result = pdcs.solve(slow_decompositions, time_limit=1e-6)
    assert (result.status, result.iterations) == ("time_limit", 0)


def test_a_limit_with_room_changes_nothing(slow_decompositions):
    limited, free = (pdcs.solve(slow_decompositions, time_limit=each) for each in (100, np.inf))
    assert (limited.status, limited.iterations) == ("optimal", free.iterations)
    assert np.array_equal(limited.x, free.x)


def test_a_far_start_is_not_taken_for_a_ray():
    result = pdcs.solve(bisection("rows", np.ones((SIDE, SIDE))), max_iter=100)
    assert result.stall.suspicion is None


@pytest.mark.parametrize("depth", [0.0, 5e-5, 2e-4, 0.3])
def test_a_large_block_has_its_least_eigenvalue_as_its_error(depth):
    vectors = np.linalg.qr(np.random.default_rng(0).normal(size=(110, 110)))[0]
    values = packed(vectors * np.append(np.linspace(0, 1, 109), -depth) @ vectors.T)
    block, ones = Semidefinite(np.array([len(values)]), 0 * values), np.ones(len(values))

    assert block.backward_errors(values, ones, 1e-4) == pytest.approx(depth * (depth > 1e-4))
    assert block.holds_within(values, 1e-4 * ones) == (depth < 1e-4)
