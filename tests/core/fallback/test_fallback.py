"""Handing over to Clarabel: its answers, our judge, and its process."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from support.cones import EVERY_CONE
from support.places import PDCS, table, wait_for
from support.problems import LINEAR, infeasible, slow_program, unbounded, with_solution

import pdcs
from pdcs import Cone
from pdcs.driver import handover
from pdcs.fallback import attempts, process
from pdcs.fallback.cost import Cost, cost_by_pattern
from pdcs.fallback.messages import Answer, Refusal, Request

ODD_CONES = [
    Cone("power", 4, weights=[1]),
    Cone("power", 4, weights=[1, 2]),
    Cone("dual_power", 3, weights=[1, 4]),
]
DATA, OPTIMUM = with_solution(0)
PROBLEM = pdcs.Problem(**DATA)


def solve(problem=PROBLEM, **options):
    return pdcs.solve(problem, fallback="clarabel", threads=1, **options)


def answer_with(monkeypatch, replies):
    monkeypatch.setattr(process, "replies", lambda request, _: (each for each in replies(request)))


def run_instead(monkeypatch, code):
    monkeypatch.setattr(process, "_COMMAND", (sys.executable, "-c", code))


@pytest.fixture
def in_this_process(monkeypatch):
    answer_with(monkeypatch, attempts._replies)


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(handover, "_LATEST", 0.0)
    monkeypatch.setattr(handover, "_OF_OWN_TIME", 1e6)


@pytest.mark.parametrize("cone", EVERY_CONE + ODD_CONES, ids=str)
@pytest.mark.parametrize("quadratic", [False, True])
def test_every_cone_is_handed_over(in_this_process, cone, quadratic):
    data, optimum = with_solution(1, [*LINEAR, cone], [cone], quadratic=quadratic)
    result = solve(pdcs.Problem(**data), max_iter=0)
    assert (result.status, result.solver) == ("optimal", "clarabel")
    assert result.objective == pytest.approx(optimum, rel=1e-5)


def test_a_cone_without_a_tail_is_an_orthant(in_this_process):
    cones = [Cone("second_order", 1), Cone("rotated", 2), Cone("power", 2, weights=[1, 2])]
    problem = pdcs.Problem(c=np.ones(5), G=np.eye(5), h=[1, 2, 3, 4, 5], row_cones=cones)
    result = solve(problem, max_iter=0, presolve=False)
    assert (result.solver, result.objective) == ("clarabel", pytest.approx(15, rel=1e-5))


def test_a_maximum_with_a_ranged_row_keeps_its_signs(in_this_process):
    """max 3a + 2b with 1 <= a + b <= 4, 0 <= a <= 1 and b >= 0: the row's price is 2."""
    data = {"c": [3, 2], "G": [[1, 1]], "h": [1], "h_upper": [4], "upper": [1, np.inf]}
    result = solve(pdcs.Problem(**data, lower=0, maximize=True), max_iter=0, presolve=False)
    assert result.solver == "clarabel"
    assert [*result.x, *result.y, result.objective] == pytest.approx([1, 3, 2, 9], abs=1e-5)


@pytest.mark.parametrize(("make", "side"), [(infeasible, "primal"), (unbounded, "dual")])
def test_a_ray_is_accepted_as_a_proof(in_this_process, make, side):
    result = solve(pdcs.Problem(**make(0, [*LINEAR, *EVERY_CONE[:3]])), max_iter=0)
    assert result.status.startswith(f"{side}_infeasible") and result.solver == "clarabel"


@pytest.mark.parametrize("claim", ["Solved", "PrimalInfeasible", "DualInfeasible"])
@pytest.mark.parametrize("value", [1e3, np.nan])
def test_a_wrong_answer_is_rejected_and_we_go_on(monkeypatch, at_once, capsys, claim, value):
    rows, columns = PROBLEM.shape
    answer_with(
        monkeypatch, lambda _: [Answer(claim, np.full(columns, value), np.full(rows, value))]
    )
    result = solve(verbose=1)
    assert (result.status, result.solver) == ("optimal", "pdcs")
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-5)
    assert f"({claim}) is rejected" in capsys.readouterr().out


@pytest.fixture
def nearly_right(monkeypatch):
    def replies(request):
        status, x, y = next(attempts._replies(request))
        return [Answer(status, x * (1 + 1e-4), y)]

    answer_with(monkeypatch, replies)


def test_we_go_on_from_a_rejected_point_that_is_better(nearly_right, at_once):
    records = []
    result = solve(callback=records.append)
    assert (result.status, result.solver) == ("optimal", "clarabel+pdcs")
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-5)
    assert all(np.diff([record.iteration for record in records]) > 0)


def test_a_rejected_point_is_the_answer_if_it_is_the_best(nearly_right):
    result = solve(max_iter=0)
    assert (result.status, result.solver) == ("max_iter", "clarabel")
    assert 1 < result.stall.tolerances < 1e4


def test_a_run_that_ends_soon_hands_nothing_over(monkeypatch):
    answer_with(monkeypatch, lambda _: pytest.fail("handed over"))
    assert solve().solver == "pdcs"


def semidefinite_rows(side, used):
    size = side * (side + 1) // 2
    G = sp.csr_array((np.ones(len(used)), (used, np.zeros(len(used), int))), shape=(size, 1))
    return pdcs.Problem(c=[1], G=G, h=np.zeros(size), row_cones=[Cone("semidefinite", size)])


def test_a_dense_semidefinite_block_costs_its_square_and_a_sparse_one_little():
    dense = semidefinite_rows(300, np.arange(45_150))
    diagonal = semidefinite_rows(300, np.arange(1, 301).cumsum() - 1)
    assert cost_by_pattern(dense._form).bytes > 8 * 45_150**2 / 2
    assert cost_by_pattern(diagonal._form).bytes < 1e7


def test_what_cannot_fit_the_memory_is_not_started(monkeypatch, capsys):
    answer_with(monkeypatch, lambda _: pytest.fail("handed over"))
    monkeypatch.setattr(handover, "spare_bytes", lambda: 1000)
    assert solve(max_iter=0, verbose=1).status == "max_iter"
    assert "its factorisation needs at least" in capsys.readouterr().out


def test_fill_is_seen_before_anything_is_factorised():
    G = sp.random_array((1500, 1500), density=0.005, rng=0)
    form = pdcs.Problem(c=np.ones(1500), G=G, h=np.ones(1500))._form
    budget = Cost(100.0, 2 * cost_by_pattern(form).bytes)
    [refusal] = attempts._replies(Request(form, 1e-6, 1, budget))
    assert isinstance(refusal, Refusal) and refusal.needed.bytes > budget.bytes


def test_the_time_limit_ends_the_process(monkeypatch):
    run_instead(monkeypatch, "import time; time.sleep(100)")
    before = psutil.Process().children()
    result = solve(max_iter=0, time_limit=1)
    assert result.status == "time_limit" and result.solve_seconds < 50
    assert psutil.Process().children() == before


def test_a_crash_is_told_and_the_run_goes_on(monkeypatch, at_once, capsys):
    run_instead(monkeypatch, "raise SystemExit('no memory')")
    assert solve(verbose=1).status == "optimal"
    assert "it failed (no memory)" in capsys.readouterr().out


def test_without_clarabel_the_option_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(pdcs.OptionError, match="pip install"):
        solve()


def run(folder, *words):
    return subprocess.run([*PDCS, *words], capture_output=True, text=True, cwd=folder)


def test_the_command_resumes_with_a_fallback_and_says_who_solved(tmp_path):
    slow_program(tmp_path / "a.mps")
    command = ["solve", "a.mps", "--max-iter", "30", "--checkpoint", "state", "--log-file", "log"]
    assert run(tmp_path, *command).returncode == 1

    done = run(tmp_path, *command, "--fallback", "clarabel")
    assert done.returncode == 0 and "Clarabel found this answer" in done.stdout
    assert "is accepted" in (tmp_path / "log").read_text()
    assert json.loads((tmp_path / "a.solution.json").read_text())["solver"] == "clarabel"
    assert run(tmp_path, "check", "a.mps", "a.solution.json").returncode == 0


def test_a_batch_takes_a_fallback_for_what_it_left_unsolved(tmp_path):
    slow_program(tmp_path / "a.mps")
    command = ["batch", "a.mps", "--max-iter", "30", "--output-dir", "out"]
    run(tmp_path, *command)
    run(tmp_path, *command, "--fallback", "clarabel")
    assert [row["status"] for row in table(tmp_path / "out" / "results.csv")] == ["optimal"]
    assert "other options" in run(tmp_path, *command).stderr


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_the_process_ends_with_the_command(tmp_path, stop):
    """Clarabel's solves are replaced by a long sleep, which touches a file first."""
    child = (
        "import time, pathlib; from pdcs.fallback import attempts as a;"
        "a._replies = lambda _: (pathlib.Path('begun').touch(), time.sleep(100)); a.main()"
    )
    parent = (
        "import sys; from pdcs.fallback import process; from pdcs_cli.main import main;"
        f"process._COMMAND = sys.executable, '-c', {child!r}; main()"
    )
    words = [
        "solve",
        slow_program(tmp_path / "a.mps"),
        "--max-iter",
        "30",
        "--fallback",
        "clarabel",
    ]
    with subprocess.Popen([sys.executable, "-c", parent, *words], cwd=tmp_path) as command:
        wait_for((tmp_path / "begun").exists)
        [clarabel] = psutil.Process(command.pid).children()
        asked = time.monotonic()
        command.send_signal(stop)

    wait_for(lambda: not clarabel.is_running() or clarabel.status() == psutil.STATUS_ZOMBIE)
    assert time.monotonic() - asked < 50
    if stop == signal.SIGINT:
        assert json.loads((tmp_path / "a.solution.json").read_text())["status"] == "interrupted"
