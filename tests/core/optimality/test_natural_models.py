"""Models in the units that their users think in. Each value follows from the model by hand."""

import math

import cvxpy as cp
import numpy as np
import pytest
from support.places import CASES, table

import pdcs
import pdcs_formats
from pdcs import Cone
from pdcs.cvxpy import PDCS
from pdcs.optimality.judge import Judge

VERDICTS = {row["file"]: row for row in table(CASES / "verdicts" / "cases.tsv", "\t")}
WRONG = sorted((CASES / "verdicts" / "wrong").iterdir())


@pytest.mark.parametrize("name", VERDICTS)
def test_a_case_is_solved_and_checked(name, cli):
    path = CASES / "verdicts" / name
    ran = cli("solve", path, "-o", "answer.json", "--max-iter", 500_000, "--json")
    assert ran.json["status"] == "optimal"
    assert ran.json["objective"] == pytest.approx(float(VERDICTS[name]["objective"]), rel=5e-5)
    assert cli("check", path, "answer.json").code == 0


@pytest.mark.parametrize("answer", WRONG, ids=lambda path: path.stem)
def test_check_rejects_a_wrong_answer_and_names_its_place(answer, cli):
    (model,) = (CASES / "verdicts").glob(f"{answer.stem}.*")
    ran = cli("check", model, answer, "--json")
    assert (ran.code, ran.json["holds"]) == (1, False)
    assert ran.json.get("worst_rows") or ran.json["worst_columns"]


def test_the_notes_criteria_stay_at_hand(cli):
    """They pass the origin, which misses a cone by 12 beside a side of 1e7."""
    path = CASES / "verdicts" / "loose_side_hides_cone.cbf"
    problem = pdcs_formats.read(path).to_problem()
    for options in ({"use_row_check": False}, {"preset": "paper", "presolve": True}):
        assert pdcs.solve(problem, **options).iterations == 0
    answer = CASES / "verdicts" / "wrong" / "loose_side_hides_cone.json"
    assert cli("check", path, answer, "--no-use-row-check").code == 0


def test_an_absolute_tolerance_is_honoured_only_if_it_is_set():
    """min x + 2y with x + y >= 3e-9: the origin misses by 3e-9."""
    problem = pdcs.Problem(c=[1, 2], G=[[1, 1]], h=[3e-9], lower=0)
    assert pdcs.solve(problem, presolve=False).objective == pytest.approx(3e-9, rel=1e-4)
    judge = Judge(problem._form)
    origin = judge.assess(*problem._form.origin())
    assert judge.accepts(origin, pdcs.Settings(abs_tol=1e-8))
    assert not judge.accepts(origin, pdcs.Settings(tol=1e-8))


x = cp.Variable(2)


def budget(k):
    """Returns 1 and 2, with the second's variance capped at a quarter of the budget's square."""
    rules = [cp.sum(x) == k, x >= 0, cp.sum_squares(x[1]) <= k**2 / 4]
    return cp.Maximize(x @ [1, 2]), rules, 1.5 * k


def least_variance(k):
    t = cp.Variable()
    return cp.Minimize(t), [cp.sum(x) == 1, cp.sum_squares(k * x) <= t], k**2 / 2


def fourth_power(k):
    return cp.Minimize(cp.sum(cp.power(x, 4, approx=False))), [cp.sum(x) >= 2 * k], 2 * k**4


def entropy(k):
    return cp.Maximize(cp.sum(cp.entr(x) + k * x)), [], 2 * math.exp(k - 1)


def exponential(k):
    return cp.Minimize(cp.exp(x[0])), [x[0] >= k], math.exp(k)


def reciprocals(k):
    return cp.Minimize(cp.sum(cp.inv_pos(x))), [cp.sum(x) <= 2 * k], 2 / k


def loose_norm(k):
    return cp.Minimize(cp.norm(x)), [cp.norm(x - [3, 4]) <= 1, cp.norm(x) <= k], 4


def a_far_side_binds(k):
    return cp.Maximize(x @ [1, 2]), [x >= 0, cp.sum(x) <= k, x[1] - x[0] <= 1], 1.5 * k


def shifted(k):
    """The constant, -5k, is nearly all of the objective."""
    d = x - k
    return cp.Maximize(d @ [3, 2]), [d >= 0, cp.sum(d) <= 4, d @ [2, 1] <= 7], 11


MODELS = [
    *((budget, k) for k in (1e-6, 1e6)),
    *((least_variance, k) for k in (1e-5, 1e-3, 1e3)),
    *((fourth_power, k) for k in (1e-3, 3e3)),
    *((entropy, k) for k in (10, 25)),
    *((exponential, k) for k in (15, 40)),
    *((reciprocals, k) for k in (1e-5, 1e5)),
    *((loose_norm, k) for k in (1e8, 1e20, 1e308)),
    *((a_far_side_binds, k) for k in (1e8, 1e20)),
    *((shifted, k) for k in (1e4, 1e7)),
]


@pytest.mark.parametrize(("model", "k"), MODELS, ids=lambda each: getattr(each, "__name__", each))
def test_a_model(model, k):
    objective, rules, value = model(k)
    problem = cp.Problem(objective, rules)
    problem.solve(solver=PDCS(), max_iter=50_000)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(value, rel=1e-4))


@pytest.mark.parametrize("size", [1e-6, 1, 1e3])
@pytest.mark.parametrize("loss", [cp.norm, cp.norm1, cp.sum_squares, None])
def test_an_exact_fit_finishes_at_zero(loss, size):
    """The optimum is 0, and without a loss so are the costs."""
    A = np.random.default_rng(0).normal(size=(12, 2))
    residual = A @ (x - [size, -size])
    rules = [] if loss else [residual == 0]
    problem = cp.Problem(cp.Minimize(loss(residual) if loss else 0), rules)
    problem.solve(solver=PDCS(), max_iter=20_000)
    assert problem.status == "optimal"
    assert x.value == pytest.approx([size, -size], rel=1e-3)


def test_a_bell_curves_tails_do_not_set_the_units():
    """Transport between two shifted copies of a bell curve costs the square of the shift."""
    grid = np.arange(30)
    source, target = (np.exp(-((grid - centre) ** 2) / 2.0) for centre in (10, 17))
    plan = cp.Variable((30, 30), nonneg=True)
    rules = [cp.sum(plan, 1) == source / source.sum(), cp.sum(plan, 0) == target / target.sum()]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply((grid[:, None] - grid) ** 2, plan))), rules)
    problem.solve(solver=PDCS(), max_iter=20_000)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(49, rel=1e-4))


def wedges(angle):
    """x - y >= 1 and (1 + angle) y >= x hold from y = 1 / angle. And its dual."""
    G = np.array([[1, -1], [-1, 1 + angle]])
    yield pdcs.Problem(c=[1, 0], G=G, h=[1, 0], lower=0)
    yield pdcs.Problem(c=[1, 0], G=-G.T, h=[-1, 0], lower=0, maximize=True)


@pytest.mark.with_fallback
@pytest.mark.parametrize("angle", [1e-3, 1e-5])
def test_a_wedge_is_solved(angle):
    for problem in wedges(angle):
        result = pdcs.solve(problem, max_iter=30_000)
        assert (result.status, result.objective) == ("optimal", pytest.approx(1 + 1 / angle, 1e-4))


@pytest.mark.parametrize("angle", [1e-7, 1e-9, 1e-11])
def test_a_thin_wedge_is_neither_infeasible_nor_unbounded(angle):
    for problem in wedges(angle):
        assert "infeasible" not in pdcs.solve(problem, max_iter=30_000).status


def test_a_problem_with_no_sides_finishes():
    """Its optimum is 0, as c lies in the cone."""
    G = np.random.default_rng(0).normal(size=(3, 3))
    problem = pdcs.Problem(c=G.T @ [2, 1, 1], G=G, row_cones=[Cone("second_order", 3)])
    result = pdcs.solve(problem, max_iter=20_000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-5))


@pytest.mark.parametrize("k", [1e-5, 1e-3, 1e-2])
def test_the_rough_first_scale_of_a_large_problem_does_not_reach_the_verdict(k, monkeypatch):
    monkeypatch.setattr("pdcs.problem.units._WORK", 0)
    test_a_model(least_variance, k)


@pytest.mark.parametrize(("miss", "is_accepted"), [(1e-5, True), (1e-3, False)])
def test_a_large_problems_row_is_held_to_its_terms(miss, is_accepted, monkeypatch):
    """x0 - x1 = 0 has terms of 2, and may miss by 2e-4. The far row hides it from the norms."""
    monkeypatch.setattr("pdcs.problem.units._WORK", 0)
    G = [[1, -1, 0], [0, 1, 0], [0, 0, 1e6]]
    judge = Judge(pdcs.Problem(c=[0, 0, 0], G=G, h=[0, 1, 1e6], h_upper=[0, 1, 1e6])._form)
    assert judge.rotated.units.is_rough

    point = judge.assess(np.array([1 + miss, 1, 1]), np.zeros(3))
    assert judge.accepts(point, pdcs.Settings()) == is_accepted
