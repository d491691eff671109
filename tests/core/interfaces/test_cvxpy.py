import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

import pdcs
from pdcs.cvxpy import PDCS

SUITES = ("LPs", "QPs", "SOCPs", "SDPs", "ECPs", "PCPs", "MixedCPs", "InfeasibleProblems")
STANDARD_TESTS = [
    getattr(suite, name)
    for suite in (getattr(helpers, f"StandardTest{each}") for each in SUITES)
    for name in vars(suite)
    if name.startswith("test_") and "_mi_" not in name and name != "test_lp_7"
]


@pytest.mark.parametrize("case", STANDARD_TESTS, ids=lambda case: case.__name__)
def test_cvxpys_own(case):
    case(solver=PDCS(tol=1e-8))


def test_cvxpys_ill_posed_program():
    """CVXPY's test_lp_7, which imports SDPA before it solves."""
    case = helpers.lp_7()
    case.solve(PDCS(tol=1e-8))
    case.verify_objective(places=4)


def regression():
    data = np.random.default_rng(0).normal(size=(30, 20))
    x = cp.Variable(20, bounds=[-0.2, 0.2])
    level = cp.Parameter(value=1.0)
    return cp.Problem(cp.Minimize(cp.norm1(data @ x - level))), level


def test_bounds_and_statistics(capsys):
    problem, _ = regression()
    expected = problem.solve(solver=cp.CLARABEL)

    assert problem.solve(solver=PDCS(), verbose=True) == pytest.approx(expected, rel=1e-5)
    statistics = problem.solver_stats
    assert "dual objective" in capsys.readouterr().out
    assert len(statistics.extra_stats.y) == 60  # the bounds made no rows
    assert statistics.solve_time > 0
    assert statistics.num_iters == statistics.extra_stats.iterations


@pytest.mark.parametrize("solver", [PDCS, lambda: "PDCS_PY"], ids=["instances", "name"])
def test_equal_solvers_compile_once_and_start_warm(solver):
    problem, level = regression()
    problem.solve(solver=solver())
    cold = problem.solver_stats.num_iters
    chain = problem.get_problem_data(solver())[1]

    problem.solve(solver=solver(), warm_start=True)
    assert problem.solver_stats.num_iters < cold / 4
    problem.solve(solver=solver(), warm_start=False)
    assert problem.solver_stats.num_iters == cold

    level.value = 2.0
    value = problem.solve(solver=solver())
    assert problem.get_problem_data(solver())[1] is chain
    assert value == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-5)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options():
    problem, _ = regression()
    problem.solve(solver=PDCS(method="halpern", max_iter=99), max_iter=10)
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, 10)
    assert problem.solver_stats.extra_stats.settings.method == "halpern"

    problem.solve(solver=PDCS(tol=1e-3))
    assert problem.solver_stats.extra_stats.settings.tol == 1e-3

    with pytest.raises(ValueError, match="did you mean 'max_iter'"):
        problem.solve(solver=PDCS(), max_iters=10)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_solver_path_goes_on_after_a_limit_or_a_missing_device():
    problem, _ = regression()
    no_such_card = {"device": "cuda:999"}
    path = [("PDCS_PY", no_such_card), ("PDCS_PY", {"max_iter": 1}), "PDCS_PY", cp.CLARABEL]

    problem.solve(solver_path=path)
    assert (problem.status, problem.solver_stats.solver_name) == (cp.OPTIMAL, "PDCS_PY")
    assert "PDCS_PY" in cp.installed_solvers()
    with pytest.raises(pdcs.DeviceUnavailableError):
        problem.solve(solver=PDCS(), **no_such_card)


@pytest.mark.parametrize("atom", [cp.sum_squares, cp.log_sum_exp, lambda x: cp.sum(cp.huber(x))])
def test_perspective(atom):
    x, scale = cp.Variable(3), cp.Variable(nonneg=True)
    objective = cp.Minimize(cp.perspective(atom(x), scale) + scale)
    problem = cp.Problem(objective, [x >= [1, 2, 3], scale >= 0.5])
    expected = problem.solve(solver=cp.CLARABEL)
    assert problem.solve(solver=PDCS()) == pytest.approx(expected, rel=1e-4)


def test_general_power_cone():
    """The weighted geometric mean on the simplex is largest at the weights."""
    x, z, weights = cp.Variable(3), cp.Variable(), np.array([0.2, 0.3, 0.5])
    problem = cp.Problem(cp.Maximize(z), [cp.sum(x) == 1, cp.PowConeND(x, z, weights)])
    assert problem.solve(solver=PDCS()) == pytest.approx(np.prod(weights**weights), abs=1e-5)


def test_hinge_loss_gets_no_bounds_from_cvxpy():
    """w = 1 separates two points at +-1 with no loss. Bounds on the hinge terms would give 2."""
    w = cp.Variable(2)
    points, labels = np.array([[1.0, 0.0], [-1.0, 0.0]]), np.array([1.0, -1.0])
    loss = cp.sum(cp.pos(1 - cp.multiply(labels, points @ w)))
    problem = cp.Problem(cp.Minimize(loss + 0.1 * cp.norm1(w)))
    assert problem.solve(solver=PDCS()) == pytest.approx(0.1, abs=1e-5)


def test_the_tightest_bound_gets_the_dual():
    """At x = (0, 2), the costs 3 and -5 are paid by x_0 >= 0 and x_1 <= 2 alone."""
    x = cp.Variable(2, nonneg=True)
    constraints = [x >= 0, x >= -1, x <= [np.inf, 2], x <= 4]
    problem = cp.Problem(cp.Minimize(3 * x[0] - 5 * x[1]), constraints)

    assert problem.solve(solver=PDCS()) == pytest.approx(-10, abs=1e-5)
    duals = np.array([constraint.dual_value for constraint in constraints])
    assert duals == pytest.approx(np.array([[3, 0], [0, 0], [0, 5], [0, 0]]), abs=1e-5)


@pytest.mark.parametrize("size", [1, 2], ids=["crossed bounds", "a row against bounds"])
def test_bounds_take_part_in_a_certificate(size):
    """Equal duals on x >= 1 and sum(x) <= 0 add up to 0 >= 1."""
    x = cp.Variable(size)
    constraints = [x >= 1, cp.sum(x) <= 0]
    problem = cp.Problem(cp.Minimize(cp.sum(x)), constraints)

    problem.solve(solver=PDCS())
    assert problem.status == cp.INFEASIBLE
    assert all(each.dual_value == pytest.approx(1 / size, abs=1e-5) for each in constraints)


@pytest.mark.parametrize("base", [0, 1e7])
def test_the_constant_reaches_the_solver(base):
    """The optimum is 11, at x - base = (3, 1)."""
    d = cp.Variable(2) - base
    constraints = [d >= 0, d[0] + d[1] <= 4, d[0] + 3 * d[1] <= 6, 2 * d[0] + d[1] <= 7]
    problem = cp.Problem(cp.Maximize(3 * d[0] + 2 * d[1]), constraints)

    assert problem.solve(solver=PDCS(), max_iter=50_000) == pytest.approx(11, rel=1e-3)
    assert problem.status == "optimal"
    assert problem.solution.opt_val == pytest.approx(11, rel=1e-3)
    assert problem.solver_stats.extra_stats.objective == pytest.approx(-11, rel=1e-3)


def test_parameters_update_one_solver(monkeypatch):
    """They reach the costs, the sides, the bounds and the matrix, and make it infeasible once."""
    made, init = [], pdcs.Solver.__init__
    monkeypatch.setattr(pdcs.Solver, "__init__", lambda *given: made.append(init(*given)))
    random = np.random.default_rng(0)
    x, prices, A = cp.Variable(6), cp.Parameter(6), cp.Parameter((3, 6))
    total, cap, weight = cp.Parameter(), cp.Parameter(), cp.Parameter(nonneg=True)
    problem = cp.Problem(
        cp.Minimize(prices @ x + weight * cp.sum_squares(x) + total),
        [cp.sum(x) == total, x <= cap, cp.norm(A @ x) <= 5],
    )

    for total.value in (1, 2, 50, 1.5, 1):
        prices.value, A.value = random.normal(size=6), random.normal(size=(3, 6))
        cap.value, weight.value = random.uniform(1, 2, 2)
        expected = cp.Problem(problem.objective, problem.constraints).solve(solver=cp.CLARABEL)
        assert problem.solve(solver=PDCS()) == pytest.approx(expected, rel=1e-4, abs=1e-4)
    assert len(made) == 1
