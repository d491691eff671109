"""Every rank runs the driver: the ranks take one process's steps, and never part ways."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import mishaps
from support.problems import LINEAR, infeasible, unbounded, with_solution
from support.ranks import Job, as_file, needs_mpi, solve_on_ranks

import pdcs
from pdcs import Cone, Problem
from pdcs.optimality.inspection import Inspection
from pdcs.presolve import presolve
from pdcs_cli.families import lasso

pytestmark = needs_mpi

CONES = [*LINEAR, Cone("second_order", 4), Cone("exponential", 3)]
DATA, OPTIMUM = with_solution(1, CONES)
PROBLEM = Problem(**DATA)
LASSO = lasso(100, 0).to_problem()
ALONE = {"fallback": "none"}
PINNED = ALONE | {"max_iter": 100}  # with two restarts, and their rescalings
CLARABEL = {"fallback": "clarabel", "max_iter": 10}
RAYS = {"infeasible": Problem(**infeasible(4, CONES)), "unbounded": Problem(**unbounded(5, CONES))}


def reducible():
    """min sum x, with x_j + x_j+1 >= 2 for even j, and every fourth x fixed at 3 by its bounds."""
    lower, upper = np.zeros(40), np.full(40, np.inf)
    lower[::4] = upper[::4] = 3
    G = sp.kron(sp.eye_array(20), np.ones((1, 2)))
    return Problem(c=np.ones(40), G=G, h=np.full(20, 2), lower=lower, upper=upper), 10 * 3 + 10 * 2


@pytest.fixture(scope="module")
def on_two(tmp_path_factory):
    folder = tmp_path_factory.mktemp("driver")
    file, answer = as_file(PROBLEM, folder / "p.h5"), pdcs.solve(PROBLEM, tol=1e-9)
    jobs = {
        "presolved": Job(reducible()[0], options=ALONE | {"warm_start": (np.ones(40), None)}),
        "warm": Job(PROBLEM, options=ALONE | {"warm_start": answer}),
        "bad start": Job(PROBLEM, options={"warm_start": ([1.0], None)}),
        "clarabel": Job(PROBLEM, options=CLARABEL),
        "clarabel by slices": Job(file, options=CLARABEL),
        "stopped": Job(PROBLEM, options={"callback": mishaps.stop_at_once}),
        "raised": Job(PROBLEM, options={"callback": mishaps.fail_at_once}),
        "late": Job(PROBLEM, options={"time_limit": 600}, on_each_rank=mishaps.fast_clock),
        "fault": Job(PROBLEM, options=ALONE, on_each_rank=mishaps.device_fault),
        "out of step": Job(PROBLEM, options=ALONE, on_each_rank=mishaps.extra_collective),
        "no room": Job(LASSO, options=ALONE, on_each_rank=mishaps.no_room_for_a_working_set),
    }
    jobs |= {name: Job(problem, options=CLARABEL) for name, problem in RAYS.items()}
    for grid in ("1x2", "2x1"):
        jobs[grid, True], jobs[grid, False] = Job(PROBLEM, grid, PINNED), Job(file, grid, PINNED)
    return solve_on_ranks(2, jobs, folder)


def inspection(problem):
    return Inspection(problem, pdcs.Settings(), str, str)


def test_one_rank_gives_the_bits_of_one_process(tmp_path):
    [shared] = solve_on_ranks(1, {"": Job(PROBLEM, options=ALONE)}, tmp_path)[""]
    alone = pdcs.solve(PROBLEM, **ALONE)
    assert (shared.status, shared.iterations) == ("optimal", alone.iterations)
    assert (shared.x.tobytes(), shared.y.tobytes()) == (alone.x.tobytes(), alone.y.tobytes())


@pytest.mark.parametrize("grid", ["1x2", "2x1"])
@pytest.mark.parametrize("is_whole", [True, False])
def test_two_ranks_take_the_steps_of_one_process(on_two, grid, is_whole):
    """The estimates of |G| begin from other random vectors, so the step sizes differ by 1e-8."""
    alone = pdcs.solve(PROBLEM, presolve=is_whole, **PINNED)
    assert alone.status == "max_iter" and max(alone.primal_residual, alone.gap) > 1e-4
    for shared in on_two[grid, is_whole]:
        assert shared.iterations == alone.iterations
        assert shared.x == pytest.approx(alone.x, abs=1e-6)
        assert shared.y == pytest.approx(alone.y, abs=1e-6)
        assert shared.stall.holders == alone.stall.holders


def test_the_root_presolves_and_postsolves_for_all(on_two):
    problem, optimum = reducible()
    assert presolve(problem._form).reductions
    for result in on_two["presolved"]:
        assert result.objective == pytest.approx(optimum, rel=1e-5)
        assert inspection(problem).of_point(result.x, result.y)["holds"]


def test_all_start_from_the_roots_warm_start(on_two):
    cold = pdcs.solve(PROBLEM, **ALONE)
    for result in on_two["warm"]:
        assert result.status == "optimal" and result.iterations < cold.iterations / 4
    assert [type(error) for error in on_two["bad start"]] == [pdcs.ProblemError] * 2


def test_the_root_falls_back_for_all(on_two):
    for point, of_y, of_x in zip(*(on_two[name] for name in ("clarabel", *RAYS)), strict=True):
        assert {point.solver, of_y.solver, of_x.solver} == {"clarabel"}
        assert point.status == "optimal" and point.objective == pytest.approx(OPTIMUM, rel=1e-5)
        assert inspection(RAYS["infeasible"]).of_infeasibility(of_y.y)["holds"]
        assert inspection(RAYS["unbounded"]).of_unboundedness(of_x.x)["holds"]
    assert [type(error) for error in on_two["clarabel by slices"]] == [pdcs.OptionError] * 2


def test_the_roots_callback_stops_or_fails_all(on_two):
    assert [result.status for result in on_two["stopped"]] == ["interrupted"] * 2
    assert list(map(repr, on_two["raised"])) == ["KeyError('from the callback')"] * 2


def test_the_time_is_up_for_all_once_it_is_for_one(on_two):
    assert [result.status for result in on_two["late"]] == ["time_limit"] * 2


def test_one_ranks_device_fault_leaves_all_the_best_point(on_two):
    for result in on_two["fault"]:
        assert result.status == "numerical_error" and result.x.any()
        assert "the device of rank 1 failed" in result.warnings


def test_ranks_that_are_out_of_step_fail_and_do_not_hang(on_two):
    assert all("out of step" in str(error) for error in on_two["out of step"])


def test_all_go_without_a_working_set_that_one_has_no_room_for(on_two):
    for result in on_two["no room"]:
        assert inspection(LASSO).of_point(result.x, result.y)["holds"]
