"""Ranks that each hold a block find what one process finds of the whole problem.

Else they might accept an answer that `pdcs check` refuses.
"""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from support.cones import EVERY_CONE, packed
from support.findings import differs, findings
from support.problems import LINEAR, infeasible, unbounded, with_solution
from support.ranks import Job, as_file, needs_mpi, solve_on_ranks

import pdcs
import pdcs_formats
from pdcs import Cone, Problem

pytestmark = needs_mpi

GRIDS = ["2x2", "1x4", "4x1"]
LONG = 4200  # a cone of so many members spans four blocks
ROUND = [Cone("second_order", 4), Cone("exponential", 3)]
random = np.random.default_rng(0)


def in_wild_units():
    """With faint entries, loose sides, and more costs than a quantile's sample takes."""
    G = sp.random_array((60, 30_000), density=0.03, rng=0, format="csr")
    G.data *= np.where(random.random(G.nnz) < 0.02, 1e-12, 1.0)
    G = sp.diags_array(10 ** random.uniform(-4, 4, 60)) @ G
    upper = np.where(random.random(30_000) < 0.3, 1e20, np.exp(random.normal(size=30_000)))
    c = np.exp(3 * random.normal(size=30_000)) * (random.random(30_000) < 0.9)
    return {"c": c, "G": G, "h": -G.sum(axis=1), "lower": 0, "upper": upper}


def long_lopsided_rows(partner):
    """|(t - 1, ...)| <= t + 1, with t - 1 at that place, and a sheared exponential cone."""
    G, h = (
        np.c_[random.normal(size=(LONG + 3, 5)), np.zeros(LONG + 3)],
        random.normal(size=LONG + 3),
    )
    G[[0, partner]], h[[0, partner]] = np.eye(6)[5], (-1, 1)
    G[LONG] = 9 * G[LONG + 1] + 0.01 * G[LONG]
    cones = [Cone("second_order", LONG), Cone("exponential", 3)]
    return {"c": np.eye(6)[5], "G": G, "h": h, "row_cones": cones}


def lopsided_variables(size, count, quadratic):
    G, c = random.normal(size=(8, size * count)), random.normal(size=size * count)
    G[:, 1::size], c[1::size] = -G[:, ::size], -c[::size]
    Q = (
        sp.block_diag([np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 2]])] * count)
        if quadratic
        else None
    )
    return {"c": c, "G": G, "Q": Q, "variable_cones": [Cone("second_order", size, count)]}


def without_interior():
    """Variable 0 adds a semidefinite matrix to a block at no cost. Variable 1 is in a row too."""
    ones, others = packed(np.ones((13, 13))), random.normal(size=(91, 6))
    G = np.vstack([np.eye(8)[1], np.c_[ones, ones, others]])
    cones = [Cone("nonnegative", 1), Cone("semidefinite", 91)]
    return {"c": np.r_[0, 0, np.ones(6)], "G": G, "h": np.ones(92), "row_cones": cones}


def crossed():
    lower = np.zeros(40)
    lower[[23, 37]] = 2
    return {"c": np.ones(40), "G": np.ones((9, 40)), "lower": lower, "upper": 1}


def flat_and_unbounded():
    """x_2k = x_2k+1 costs no curvature, and the first pair may grow for ever."""
    Q = sp.block_diag([np.array([[1, -1], [-1, 1]])] * 8)
    return {"c": np.r_[-1, 0, np.ones(14)], "G": np.eye(16), "Q": Q}


def along_a_long_cone():
    """|a| x_0 >= |a x_1| and x_1 >= x_0 leave one ray, so polishing needs the cone's tangent."""
    a = random.normal(size=LONG)
    G = np.vstack([[-1, 1], [np.linalg.norm(a), 0], np.c_[0 * a, a]])
    cones = [Cone("nonnegative", 1), Cone("second_order", LONG + 1)]
    return {"c": [-1, 0], "G": G, "row_cones": cones}


POINTS = {
    "every cone": with_solution(2, LINEAR + EVERY_CONE, EVERY_CONE, boxed=40)[0],
    "quadratic": with_solution(3, LINEAR + ROUND, ROUND, quadratic=True)[0],
    "wild units": in_wild_units(),
    "long rotated": with_solution(4, [Cone("rotated", LONG), *LINEAR], boxed=5)[0],
    "long lopsided": long_lopsided_rows(1),
    "long lopsided last": long_lopsided_rows(LONG - 1),
    "long lopsided variables": lopsided_variables(LONG, 1, quadratic=False),
    "lopsided quadratic": lopsided_variables(3, 9, quadratic=True),
    "no interior": without_interior(),
    "crossed": crossed(),
    "one row": {"c": [1, 2], "G": [[1, 1]], "h": [3], "lower": [0, 0]},
}
RAYS = {
    "infeasible": infeasible(4, LINEAR + ROUND),
    "infeasible linear": infeasible(6, LINEAR),
    "infeasible long": infeasible(7, [Cone("rotated", LONG)]),
    "unbounded": unbounded(5, LINEAR + ROUND),
    "unbounded long": along_a_long_cone(),
    "unbounded quadratic": flat_and_unbounded(),
}


def questions(name, problem):
    """A point far from the sets and one near an answer; or rays to polish, off either way."""
    (m, n), answer = problem.shape, pdcs.solve(problem, max_iter=2000 if name in RAYS else 100)
    far = random.normal(size=n), random.normal(size=m)
    near = [each * random.normal(1, 1e-3, len(each)) for each in (answer.x, answer.y)]
    if name in POINTS:
        return partial(findings, points=[far, near])

    side = "primal" if answer.status.is_primal_infeasible else "dual"
    mirrored = 2 * answer.x - near[0], 2 * answer.y - near[1]
    return partial(findings, rays=[(side, *near), (side, *mirrored)])


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """By a problem's name, one process's findings; by its name and a grid, the ranks'."""
    folder, alone, jobs = tmp_path_factory.mktemp("judge"), {}, {}
    for name, data in (POINTS | RAYS).items():
        file = as_file(Problem(**data), folder / f"{name}.h5")
        problem = pdcs_formats.read(file).to_problem()
        ask = questions(name, problem)
        with np.errstate(all="ignore"):
            alone[name] = ask(problem._form)
        for grid in GRIDS:  # with a checkpoint, the ranks take a fingerprint
            jobs[name, grid] = Job(file, grid, {"checkpoint": "c"}, instead=ask, slice_length=3000)
    return alone | {key: each[0] for key, each in solve_on_ranks(4, jobs, folder).items()}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("name", POINTS | RAYS)
def test_blocks_find_what_the_whole_does(found, name, grid):
    alone, shared = found[name], found[name, grid]
    assert isinstance(shared, dict), shared
    assert [key for key in alone if differs(alone[key], shared[key])] == []


def test_the_problems_are_of_the_kinds_that_they_are_named_for(found):
    assert all(found[name]["mixings"] for name in POINTS if "lopsided" in name)
    assert all(found[name]["proof 0"] and found[name]["proof 1"] for name in RAYS)
    assert found["infeasible linear"]["exact ray"].any()
    assert found["crossed"]["crossed bound"] == ("column", 23)

    is_far, (x, _) = found["no interior"]["start"]
    assert is_far and np.flatnonzero(x).tolist() == [0]
