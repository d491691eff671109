"""The option `vertex`: what its answer is, and what happens when there is none."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.optimize
from support import deceptive
from support.linear import assignment, degenerate

import pdcs
from pdcs import Cone, OptionError, Problem
from pdcs.vertex import highs, search
from pdcs.vertex.complementary import complementary


def assert_basic(data, result):
    """The basis alone must give the point, and prove it optimal."""
    G, columns, rows = np.asarray(data["G"], float), result.basis.columns, result.basis.rows
    places, values = np.append(columns, rows), np.append(result.x, result.row_activity)
    lower, upper = np.append(data["lower"], data["h"]), np.append(data["upper"], data["h_upper"])
    is_basic, whole = places == "basic", np.hstack([G, -np.eye(len(G))])

    fixed = np.select([places == "lower", places == "upper"], [lower, upper], 0.0)
    assert (values == fixed)[~is_basic].all()
    assert np.linalg.solve(whole[:, is_basic], -whole @ fixed) == pytest.approx(values[is_basic])
    assert ((lower <= values) & (values <= upper)).all()

    multipliers = np.append(result.reduced_costs, result.y)
    assert multipliers[: len(columns)] == pytest.approx(data["c"] - G.T @ result.y, abs=1e-9)
    multipliers *= -1 if data["maximize"] else 1
    assert not multipliers[is_basic].any()
    assert (values == lower)[multipliers > 0].all() and (values == upper)[multipliers < 0].all()


@pytest.mark.parametrize("seed", range(60))
def test_the_basis_gives_the_point_and_proves_it(seed, monkeypatch):
    bases, cross = [], highs._crossed_over
    monkeypatch.setattr(highs, "_crossed_over", lambda *a: bases.append(cross(*a)) or bases[-1])
    data, optimum = degenerate(seed)
    result = pdcs.solve(Problem(**data), vertex=True)

    assert (result.status, result.warnings) == ("optimal", [])
    assert result.objective == pytest.approx(optimum, abs=1e-9)
    assert_basic(data, result)

    has_side = np.isfinite(data["h"]) | np.isfinite(data["h_upper"])
    assert bases[0] or not data["G"][has_side].any()  # the crossover has accepted our start


@pytest.mark.parametrize("size", [30, 100])  # in a thread, and in a process
def test_an_assignment_comes_back_whole(size, capsys):
    data = assignment(size)
    costs = data["c"].reshape(size, size)
    assert (pdcs.solve(Problem(**data)).x % 1).any()

    result = pdcs.solve(Problem(**data), vertex=True, verbose=1)
    assert set(result.x) == {0.0, 1.0}
    assert result.objective == costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    assert "after 0 simplex pivots" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(10))
def test_units_do_not_matter(seed):
    data, optimum = degenerate(seed)
    random = np.random.default_rng(seed)
    rows, columns = (2.0 ** random.integers(-25, 25, count) for count in data["G"].shape)
    data |= {"G": rows[:, None] * data["G"] * columns, "c": data["c"] * columns}
    data |= {side: rows * data[side] for side in ("h", "h_upper")}
    data |= {bound: data[bound] / columns for bound in ("lower", "upper")}

    result = pdcs.solve(Problem(**data), vertex=True)
    assert result.basis and result.objective == pytest.approx(optimum, abs=1e-8)


@pytest.mark.with_fallback
@pytest.mark.filterwarnings("ignore:no vertex. the crossover starts from an optimum")
@pytest.mark.parametrize(
    "kind", ["schedule", "transport", "trade", "median_regression", "wedge", "wide_range"]
)
def test_deceptive_models_stay_right(kind):
    for seed in range(4):
        case = getattr(deceptive, kind)(np.random.default_rng(seed))
        result = case.solve(vertex=True, max_iter=20_000)
        assert case.is_right(result.status, result.objective) or result.status == "max_iter"
        assert bool(result.basis) == (result.status == "optimal")


def test_a_problem_without_rows():
    problem = Problem(c=[1, -1, 0, 0], lower=[2, 0, -np.inf, 1], upper=[3, 5, np.inf, 4])
    result = pdcs.solve(problem, vertex=True)
    assert result.x[:3].tolist() == [2, 5, 0] and result.x[3] in (1, 4)
    assert result.basis.columns[:3].tolist() == ["lower", "upper", "zero"]


def test_each_solve_of_a_solver_has_its_own_vertex():
    solver = pdcs.Solver(Problem(c=[1, 2], G=[[1, 1]], h=[1], lower=0), vertex=True)
    assert solver.solve().basis.columns.tolist() == ["basic", "lower"]
    solver.update(c=[3, 2])
    assert solver.solve().basis.columns.tolist() == ["lower", "basic"]

    with pytest.raises(OptionError, match="needs a linear program"):
        solver.update(Q=np.eye(2))
    assert solver.solve().objective == 2


def test_a_checkpoint_of_an_optimum_goes_on_to_a_vertex(tmp_path):
    problem, path = Problem(**assignment(10)), tmp_path / "state"
    first = pdcs.solve(problem, checkpoint=path)
    second = pdcs.solve(problem, checkpoint=path, vertex=True)
    assert second.basis and second.iterations == first.iterations > 0


def test_the_smaller_of_a_distance_and_a_multiplier_vanishes():
    values, multipliers = complementary(
        np.array([1e-7, 0.5, 1 - 1e-7, 0.0, -1e-7]),
        np.array([0.3, 1e-7, -0.3, -1e-7, 0.0]),
        np.zeros(5),
        np.ones(5),
    )
    assert values.tolist() == [0, 0.5, 1, 0, 0]
    assert multipliers.tolist() == [0.3, 0, -0.3, 0, 0]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"Q": np.eye(3)}, "a quadratic objective"),
        ({"variable_cones": [Cone("second_order", 3)]}, "cones"),
    ],
)
def test_only_a_linear_program_is_taken(extra, cause):
    with pytest.raises(OptionError, match=f"needs a linear program.*{cause}"):
        pdcs.solve(Problem(c=[1, 0, 0], **extra), vertex=True, callback=pytest.fail)


def test_a_missing_highspy_is_found_before_the_solve(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(ImportError, match=r"\[vertex\]"):
        pdcs.solve(Problem(**assignment(10)), vertex=True, callback=pytest.fail)


def test_a_run_that_ends_at_a_limit_has_no_vertex():
    with pytest.warns(RuntimeWarning, match="starts from an optimum"):
        result = pdcs.solve(Problem(**assignment(30)), vertex=True, max_iter=2)
    assert (result.status, result.basis) == ("max_iter", None)


def test_the_simplex_method_goes_on_if_the_crossover_fails(monkeypatch):
    monkeypatch.setattr(highs, "_crossed_over", lambda *_: None)
    assert set(pdcs.solve(Problem(**assignment(10)), vertex=True).x) == {0.0, 1.0}


def assert_first_answer_stands(cause, **options):
    problem = Problem(**assignment(10))
    with pytest.warns(RuntimeWarning, match=f"the first answer stands: .*{cause}"):
        result = pdcs.solve(problem, vertex=True, **options)
    assert (result.status, result.basis, len(result.warnings)) == ("optimal", None, 1)
    assert (result.x == pdcs.solve(problem).x).all()


def test_a_vertex_that_is_not_optimal_is_rejected(monkeypatch):
    def dearest(request, should_stop, solve=highs.basic_solution):
        program = request.program._replace(costs=-request.program.costs)
        return solve(request._replace(program=program), should_stop)

    monkeypatch.setattr(highs, "basic_solution", dearest)
    assert_first_answer_stands("does not meet the tolerance")


def test_a_failure_of_the_simplex_method_is_told(monkeypatch):
    monkeypatch.setattr(highs, "_crossed_over", lambda *_: None)
    monkeypatch.setitem(highs._OPTIONS, "simplex_iteration_limit", 0)
    assert_first_answer_stands("Iteration limit")


@pytest.mark.parametrize("error", [RuntimeError("no pivot"), MemoryError("the memory ran out")])
def test_an_exception_of_highs_is_told(error, monkeypatch):
    monkeypatch.setattr(highs, "_crossed_over", Mock(side_effect=error))
    assert_first_answer_stands(str(error))


def crash(request, should_stop):
    sys.exit("out of luck")


def hang(request, should_stop):
    time.sleep(1000)


def test_a_process_that_dies_is_told(monkeypatch):
    monkeypatch.setattr(search, "_SMALL", 0)
    monkeypatch.setattr(highs, "basic_solution", crash)
    monkeypatch.setattr(search, "_ATTEMPTS", search._ATTEMPTS[:1])
    assert_first_answer_stands("out of luck")


def test_the_time_limit_ends_a_crossover(monkeypatch):
    monkeypatch.setattr(search, "_SMALL", 0)
    monkeypatch.setattr(highs, "basic_solution", hang)
    assert_first_answer_stands("the time ran out", time_limit=2)


def test_the_simplex_method_hears_a_stop():
    form = Problem(**assignment(30))._form
    request = highs.Request(search.Scaling.none(form).program(form), None, 1e-7)

    # HiGHS refuses a thread on which it has already run with another number of threads.
    with ThreadPoolExecutor(1) as pool:
        failure = pool.submit(highs.basic_solution, request, lambda: True).result()
    assert "Interrupted" in failure.cause
