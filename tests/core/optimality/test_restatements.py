"""Planted answers over every cone, restated in other units. Each must be found as fast."""

import math

import numpy as np
import pytest
from support.cones import EVERY_CONE
from support.problems import LINEAR, infeasible, unbounded, with_solution
from support.restatements import RESTATEMENTS, dense, loose_bounds, slack_row

import pdcs
from pdcs import Cone

KINDS = [Cone("nonnegative", 4), *EVERY_CONE]
each_kind = pytest.mark.parametrize("seed", range(len(KINDS)), ids=[cone.kind for cone in KINDS])

MOST_GROWTH = 2.5  # of the iterations over the plain problem's, as a geometric mean


def solve(data):
    return pdcs.solve(pdcs.Problem(**data), max_iter=100_000, threads=1)


def restated_results(data, seed, without=()):
    """Yields a label, the result, and the factor on the optimal value."""
    data, random, logs = dense(data), np.random.default_rng(seed), []
    plain = solve(data).iterations
    for restate, size in RESTATEMENTS:
        if restate not in without:
            restated, factor = restate(data, size, random)
            result = solve(restated)
            logs.append(math.log(result.iterations / plain))
            yield f"{restate.__name__} {size:g}", result, factor
    assert math.exp(np.mean(logs)) <= MOST_GROWTH


@pytest.mark.parametrize("quadratic", [False, True], ids=["linear", "quadratic"])
@pytest.mark.parametrize("place", ["rows", "variables"])
@each_kind
def test_an_optimum(seed, place, quadratic):
    cones = [KINDS[seed]] * 2
    if place == "rows":
        data, value = with_solution(seed, [*LINEAR, *cones], quadratic=quadratic)
    else:
        data, value = with_solution(seed, LINEAR, cones, boxed=5, quadratic=quadratic)

    for label, result, factor in restated_results(data, seed):
        assert result.status == "optimal", label
        assert result.objective / factor == pytest.approx(value, rel=1e-4, abs=1e-4), label


@each_kind
def test_an_infeasible_problem(seed):
    for label, result, _ in restated_results(infeasible(seed, [*LINEAR, *[KINDS[seed]] * 2]), seed):
        assert result.status.is_primal_infeasible, label


@each_kind
def test_an_unbounded_problem(seed):
    data = unbounded(seed, [*LINEAR, KINDS[seed]])
    for label, result, _ in restated_results(data, seed, without=(slack_row, loose_bounds)):
        assert result.status.is_dual_infeasible, label
