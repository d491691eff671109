"""What a run says when it ends short of the tolerance."""

import json
import math
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.places import PDCS
from support.problems import slow_program, with_solution

import pdcs
from pdcs import Cone
from pdcs.optimality.judge import Judge
from pdcs.optimality.violations import worst_error
from pdcs.pdhg.state import Counts
from pdcs.pdhg.trend import Trend
from pdcs.runtime.text_log import verdict_lines


def trend_of(error_at, iterations):
    counts = Counts()
    trend = Trend(counts)
    for counts.steps in range(80, iterations + 1, 80):
        trend.record(error_at(counts.steps))
    return trend


def test_a_power_law_is_followed_to_the_tolerance():
    trend = trend_of(lambda k: (1e5 / k) ** 2, 20_000)
    assert trend.iterations_left(25.0) == pytest.approx(80_000)


def test_a_level_error_is_dated_and_has_no_end():
    trend = trend_of(lambda k: max(1e6 / k, 500.0), 100_000)
    assert 1000 <= trend.level_since(500.0) <= 1200
    assert trend.iterations_left(500.0) == math.inf


def test_a_short_run_shows_no_rate():
    assert math.isnan(trend_of(lambda k: 1e6 / k, 400).iterations_left(2500.0))


def fault_at(x, y, **data):
    judge = Judge(pdcs.Problem(**data)._form)
    return worst_error(judge, judge.assess(np.array(x, float), np.array(y, float)), pdcs.Settings())


def places(fault):
    return [(each.kind, each.index, each.cone) for each in fault.holders]


def test_violated_rows_are_ranked_and_counted():
    fault = fault_at([1, 0.9, 1, 0.5, 0.99, 0.7], [0] * 6, c=np.zeros(6), G=np.eye(6), h=np.ones(6))
    assert (fault.error, fault.holder_count) == ("primal_residual", 4)
    assert places(fault) == [("row", 3, None), ("row", 5, None), ("row", 1, None)]


def test_a_small_row_is_named_before_a_large_one_that_misses_by_more():
    fault = fault_at([1 - 1e-7, 0.5], [0, 0], c=[0, 0], G=np.diag([1e8, 1]), h=[1e8, 1])
    assert places(fault) == [("row", 1, None)]


def test_a_column_holds_the_dual_residual():
    fault = fault_at([0, 0], [1, 1], c=[1, 3], G=np.eye(2), h=[0, 0])
    assert (fault.error, places(fault)) == ("dual_residual", [("column", 1, None)])


def test_a_cone_holds_the_gap_as_one():
    """Both points are feasible. The first row is tight, and the cone's y's is 5 - 3."""
    cones = [Cone("nonnegative", 1), Cone("second_order", 2)]
    y = [1, 1, -1]
    fault = fault_at([1, 5, 3], y, c=y, G=np.eye(3), h=[1, 0, 0], row_cones=cones)
    assert (fault.error, places(fault)) == ("gap", [("row", 1, "second_order")])


@pytest.fixture(scope="module")
def cut_short():
    return pdcs.solve(pdcs.Problem(**with_solution(0)[0]), max_iter=10)


def test_only_a_run_that_is_cut_short_has_a_stall(cut_short):
    assert cut_short.stall.tolerances >= getattr(cut_short, cut_short.stall.error) / 1.001e-6
    assert pdcs.solve(pdcs.Problem(**with_solution(0)[0])).stall is None


@pytest.mark.parametrize(
    ("facts", "said", "unsaid"),
    [
        ({"iterations_left": 5e3}, ["is likely", "5,000 more", "raise max_iter"], ["stuck"]),
        ({"iterations_left": 1e7}, ["is unlikely"], ["raise", "tol to"]),
        ({"tolerances": 0.1, "iterations_left": 0.0}, ["not been seen to fall"], ["times"]),
        ({"iterations_left": math.inf, "since": 900}, ["stuck since iteration 900"], ["raise"]),
        ({"iterations_left": math.nan, "since": 900}, ["too short", "raise"], ["stuck"]),
        ({"suspicion": "unbounded"}, ["may be unbounded", "missing bound"], ["likely"]),
    ],
)
def test_the_advice_follows_the_facts(cut_short, facts, said, unsaid):
    stall = replace(cut_short.stall, **{"tolerances": 40.0, "since": 9000} | facts)
    text = " ".join(verdict_lines(replace(cut_short, stall=stall, iterations=10_000)))
    assert [words for words in said if words not in text] == []
    assert [words for words in unsaid if words in text] == []


def test_the_command_gives_the_files_names(tmp_path):
    log, solution = tmp_path / "log", tmp_path / "answer.json"
    command = [*PDCS, "solve", slow_program(tmp_path / "slow.mps"), "--max-iter", "30"]
    command += ["--log-file", log, "-o", solution]
    shown = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout

    worst = json.loads(solution.read_text())["stall"]["holders"][0]
    name = f"{worst['kind']} '{'r' if worst['kind'] == 'row' else 'x'}{worst['index']}'"
    assert worst["name"] == name
    assert f"held by {name}" in shown and f"held by {name}" in log.read_text()
