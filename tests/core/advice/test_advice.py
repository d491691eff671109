"""The advice on kinds of model whose troubles are known by construction."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import deceptive
from support.linear import assignment

import pdcs
from pdcs import Cone, Problem
from pdcs.advice import method, sample
from pdcs.advice.report import advise
from pdcs_cli import families


def advice_on(problem):
    problem = Problem(**problem) if isinstance(problem, dict) else problem
    return advise(problem._form, "{} {}".format)


def named(advice, kind):
    """The places of each of the worst hazards of that kind."""
    worst = (
        each for found in advice["hazards"] if found["kind"] == kind for each in found["worst"]
    )
    return [[place["name"] for place in each["places"]] for each in worst]


def trajectory(steps):
    """Least thrust that brings a mass to rest. The variables are positions, speeds and thrusts."""
    now, then = sp.eye_array(steps, steps + 1), sp.eye_array(steps, steps + 1, k=1)
    dt, thrust = 1 / steps, sp.eye_array(steps)
    G = sp.block_array([[then - now, -dt * now, None], [None, then - now, -dt * thrust]])

    upper = np.full(3 * steps + 2, 50.0)
    lower = -upper
    ends = [0, steps, steps + 1, 2 * steps + 1]
    lower[ends] = upper[ends] = 1, 0, 0, 0
    Q = sp.diags_array(np.repeat([0.0, dt], [2 * steps + 2, steps]))
    rows = {"G": G, "h": np.zeros(2 * steps), "row_cones": [Cone("zero", 2 * steps)]}
    return Problem(c=np.zeros(len(upper)), Q=Q, lower=lower, upper=upper, **rows)


@pytest.mark.parametrize(
    ("kind", "hazard"),
    [
        (deceptive.schedule, "large_offset"),
        (deceptive.trade, "cost_offset"),
        (deceptive.median_regression, "parallel_columns"),
        (deceptive.least_squares, "parallel_columns"),
        (deceptive.poisson_regression, "parallel_columns"),
        (deceptive.wedge, "parallel_rows"),
        (deceptive.wide_range, "wide_range"),
    ],
)
def test_deceptive_models_show_their_hazard(kind, hazard):
    for seed in range(5):
        advice = advice_on(kind(np.random.default_rng(seed)).data)
        assert named(advice, hazard) and advice["method"] == "clarabel"


@pytest.mark.parametrize(
    "model",
    [
        lambda: families.fisher(50, 200, 0.5, 0),
        lambda: families.lasso(1000, 0),
        lambda: families.portfolio(6, 300, 50, 0),
    ],
)
def test_generated_families_are_harmless_and_suit_pdhg(model):
    advice = advice_on(model().to_problem())
    assert (advice["method"], advice["hazards"]) == ("pdhg", [])


@pytest.mark.with_fallback
def test_a_long_chain_goes_to_clarabel_as_foretold():
    problem = trajectory(2000)
    advice = advice_on(problem)
    assert advice["method"] == pdcs.solve(problem, max_iter=20_000).solver == "clarabel"
    assert advice["chain_length"] == pytest.approx(2000, abs=2) and not advice["is_close"]
    assert "a chain of" in advice["reason"]


def test_a_factor_that_does_not_fit_leaves_pdhg_with_a_warning(monkeypatch):
    monkeypatch.setattr(method, "memory_limit", lambda: 10**6)
    advice = advice_on(trajectory(2000))
    assert advice["method"] == "pdhg" and not advice["factorisation"]["fits"]
    assert "would not fit" in advice["reason"] and "slowed by a chain" in advice["reason"]


def test_a_big_m_is_named_with_its_row():
    G = [[1, 1, 0], [0, -1, 1e9]]
    advice = advice_on({"c": [1, 2, 5], "G": G, "h": [1, 0], "lower": 0})
    assert ["column 1", "column 2", "row 1"] in named(advice, "wide_range")


def test_a_change_of_units_is_no_hazard():
    data, random = assignment(8), np.random.default_rng(0)
    rows, columns = (10 ** random.uniform(-6, 6, count) for count in data["G"].shape)
    data |= {"G": data["G"].toarray() * rows[:, None] * columns}
    assert not advice_on(data | {"c": data["c"] * columns, "h": rows})["hazards"]


def test_an_offset_counts_only_where_it_cancels():
    data = {"c": [1, 1, 1], "G": [[1, 0, 0], [0, -1, 1]], "h": [3e9, 60], "lower": 1.7e9}
    assert named(advice_on(data), "large_offset") == [["column 1", "row 1"]]


@pytest.fixture
def features():
    """Among 30 that are unrelated, 4 is a year, 17 a constant, and 20 an exact multiple of 21."""
    random = np.random.default_rng(0)
    features = random.normal(size=(200, 30))
    features[:, 4], features[:, 17] = random.integers(2000, 2025, 200), 1
    features[:, 20] = -3 * features[:, 21]
    return features


def test_parallel_features_are_found_beside_rows_of_their_own(features):
    G = np.vstack([features, np.eye(30), -np.eye(30)])
    advice = advice_on({"c": np.ones(30), "G": G, "h": -np.ones(len(G))})
    assert named(advice, "parallel_columns") == [["column 4", "column 17"]]


def test_parallel_features_are_found_in_normal_equations(features):
    advice = advice_on({"c": np.ones(30), "Q": features.T @ features})
    assert named(advice, "parallel_columns") == [["column 4", "column 17"]]


def test_a_large_problem_is_sampled_and_never_analysed(features, monkeypatch):
    monkeypatch.setattr(sample, "_MOST_ENTRIES", 2000)
    monkeypatch.setattr(method, "_LARGEST_ANALYSED", 2000)
    monkeypatch.setattr(method, "analysed_cost", pytest.fail)
    G = np.hstack([np.zeros((200, 5)), features])
    advice = advice_on({"c": np.ones(35), "G": G, "h": -np.ones(200)})

    assert advice["is_sample"] and 0 < 30 * advice["rows_examined"] <= 2000
    assert advice["factorisation"]["is_lower_bound"]
    assert named(advice, "parallel_columns") == [["column 9", "column 22"]]


@pytest.mark.parametrize(
    "data",
    [
        {"c": [1.0]},
        {"c": [0, 0], "G": np.zeros((2, 2)), "h": [0, 0], "row_cones": [Cone("zero", 2)]},
        {"c": [1, 0], "G": [[1, 0], [0, 0]], "h": [1, 0], "row_cones": [Cone("zero", 2)]},
        {"c": [1, 0, 0], "variable_cones": [Cone("second_order", 3)]},
    ],
)
def test_next_to_nothing_has_no_hazard(data):
    assert advice_on(data)["hazards"] == []


def test_info_names_the_rows_and_columns(cli, tmp_path):
    (tmp_path / "m.lp").write_text(
        "min\n start + finish\nst\n lasts: finish - start >= 60\n"
        "bounds\n start >= 1.7e9\n finish >= 1.7e9\nend\n"
    )
    advice = cli("info", "m.lp", "--json").json["advice"]
    assert named(advice, "large_offset") == [["column 'start'", "row 'lasts'"]]

    text = cli("info", "m.lp").out
    assert "likely Clarabel" in text and "row 'lasts' turns on a difference of 60" in text
    assert "Clarabel" in cli("info", "m.lp", "m.lp").out
