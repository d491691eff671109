"""Handing over to Clarabel: its answers, our judge, and its process."""

import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu
from support.cones import EVERY_CONE
from support.deceptive import least_squares
from support.places import PDCS, table, wait_for
from support.problems import LINEAR, infeasible, slow_program, unbounded, with_solution

import pdcs
import pdcs_formats
from pdcs import Cone
from pdcs.driver import fallback
from pdcs.fallback import attempt, method
from pdcs.fallback.cost import analysed_cost
from pdcs.problem.fill import Pattern, count_fill
from pdcs.runtime import workers

pytestmark = pytest.mark.with_fallback

ODD_CONES = [
    Cone("power", 4, weights=[1]),
    Cone("power", 4, weights=[1, 2]),
    Cone("dual_power", 3, weights=[1, 4]),
]
DATA, OPTIMUM = with_solution(0)
PROBLEM = pdcs.Problem(**DATA)


def solve(problem=PROBLEM, **options):
    return pdcs.solve(problem, fallback="clarabel", threads=1, **options)


def answer_with(monkeypatch, answer):
    monkeypatch.setattr(workers, "in_thread", lambda _task, request, _: answer(request))


def true_answer(request):
    return attempt.attempt(request, lambda: False)


@pytest.fixture
def in_a_process(monkeypatch):
    monkeypatch.setattr(method, "_SMALL_WORK", 0)


def run_instead(monkeypatch, code):
    monkeypatch.setattr(workers, "_COMMAND", (sys.executable, "-c", code))


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(fallback, "_PDHG_SHARES", dict.fromkeys(fallback._PDHG_SHARES, 1e-9))


@pytest.mark.parametrize("cone", EVERY_CONE + ODD_CONES, ids=str)
@pytest.mark.parametrize("quadratic", [False, True])
def test_every_cone_is_handed_over(cone, quadratic):
    data, optimum = with_solution(1, [*LINEAR, cone], [cone], quadratic=quadratic)
    result = solve(pdcs.Problem(**data), max_iter=0)
    assert (result.status, result.solver) == ("optimal", "clarabel")
    assert result.objective == pytest.approx(optimum, rel=1e-5)


def test_a_cone_without_a_tail_is_an_orthant():
    cones = [Cone("second_order", 1), Cone("rotated", 2), Cone("power", 2, weights=[1, 2])]
    problem = pdcs.Problem(c=np.ones(5), G=np.eye(5), h=[1, 2, 3, 4, 5], row_cones=cones)
    result = solve(problem, max_iter=0, presolve=False)
    assert (result.solver, result.objective) == ("clarabel", pytest.approx(15, rel=1e-5))


def test_a_maximum_with_a_ranged_row_keeps_its_signs():
    """max 3a + 2b with 1 <= a + b <= 4, 0 <= a <= 1 and b >= 0: the row's price is 2."""
    data = {"c": [3, 2], "G": [[1, 1]], "h": [1], "h_upper": [4], "upper": [1, np.inf]}
    result = solve(pdcs.Problem(**data, lower=0, maximize=True), max_iter=0, presolve=False)
    assert result.solver == "clarabel"
    assert [*result.x, *result.y, result.objective] == pytest.approx([1, 3, 2, 9], abs=1e-5)


@pytest.mark.parametrize(("make", "side"), [(infeasible, "primal"), (unbounded, "dual")])
def test_a_ray_is_accepted_as_a_proof(make, side):
    result = solve(pdcs.Problem(**make(0, [*LINEAR, *EVERY_CONE[:3]])), max_iter=0)
    assert result.status.startswith(f"{side}_infeasible") and result.solver == "clarabel"


@pytest.mark.parametrize("claim", ["Solved", "PrimalInfeasible", "DualInfeasible"])
@pytest.mark.parametrize("value", [1e3, np.nan])
def test_a_wrong_answer_is_rejected_and_we_go_on(monkeypatch, at_once, capsys, claim, value):
    rows, columns = PROBLEM.shape
    x, y = np.full(columns, value), np.full(rows, value)
    answer_with(monkeypatch, lambda _: attempt.Answer(claim, x, y, np.zeros((1, 4))))
    result = solve(verbose=1, presolve=False)
    assert (result.status, result.solver) == ("optimal", "pdcs")
    assert result.objective == pytest.approx(OPTIMUM, rel=1e-5)
    assert re.search(rf"\({claim}.*\) is rejected", capsys.readouterr().out)


@pytest.fixture
def nearly_right(monkeypatch):
    def answer(request):
        right = true_answer(request)
        return right._replace(x=right.x * (1 + 1e-4))

    answer_with(monkeypatch, answer)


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


def test_an_answer_on_a_plateau_is_not_accepted(monkeypatch, capsys):
    """It passes the tolerance, but neither Clarabel's residuals nor ours are far under it."""

    def answer(request):
        right = true_answer(request)
        return right._replace(x=right.x * (1 + 1e-8), history=right.history.clip(min=1e-7))

    answer_with(monkeypatch, answer)
    assert solve(max_iter=0, verbose=1).status == "max_iter"
    assert "but not converged" in capsys.readouterr().out


@pytest.mark.parametrize("options", [{"fallback": "none"}, {"preset": "paper"}, {"max_iter": 50}])
def test_nothing_is_factorised_if_that_is_not_wanted(monkeypatch, options):
    answer_with(monkeypatch, lambda _: pytest.fail("handed over"))
    assert pdcs.solve(PROBLEM, **{"tol": 1e-300, "max_iter": 5000} | options).status == "max_iter"


def regression_on_years():
    return pdcs.Problem(**least_squares(np.random.default_rng(0)).data)


def test_the_turn_comes_at_the_same_iteration_however_slow_the_run():
    quick = pdcs.solve(regression_on_years())
    slow = pdcs.solve(regression_on_years(), callback=lambda _: time.sleep(0.02), threads=2)
    assert (slow.solver, slow.iterations) == ("clarabel", quick.iterations)
    assert np.array_equal(slow.x, quick.x)


def test_a_large_problem_is_solved_in_a_process(in_a_process):
    result = solve(max_iter=0)
    assert (result.solver, result.objective) == ("clarabel", pytest.approx(OPTIMUM, rel=1e-5))


def test_ctrl_c_reaches_the_caller_while_clarabel_runs(monkeypatch):
    def endless(request, should_stop):
        signal.raise_signal(signal.SIGINT)
        wait_for(should_stop)

    monkeypatch.setattr(attempt, "attempt", endless)
    with pytest.raises(KeyboardInterrupt):
        solve(max_iter=0)


def fill_of(matrix, most_steps=np.inf):
    matrix = sp.csr_array(matrix)
    return count_fill([Pattern(matrix.indptr, matrix.indices, 0)], matrix.shape[0], 0, most_steps)


@pytest.mark.parametrize("side", [2, 50, 2000])
def test_a_tree_has_no_fill(side):
    nodes = np.arange(1, side)
    for parents in (nodes - 1, 0 * nodes, np.random.default_rng(0).integers(nodes)):
        tree = sp.coo_array((np.ones(side - 1), (nodes, parents)), (side, side))
        assert fill_of(tree).entries == 2 * side - 1


def test_a_dense_matrix_has_a_full_triangle():
    assert fill_of(np.ones((60, 60)))[:2] == (60 * 61 / 2, pytest.approx(60**3 / 3))


@pytest.mark.parametrize("kind", ["grid", "random"])
def test_the_fill_is_near_that_of_superlu(kind):
    line = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(40, 40))
    edges = (
        sp.kronsum(line, line)
        if kind == "grid"
        else sp.random_array((1600, 1600), density=2e-3, rng=0)
    )
    matrix = (edges + edges.T + 100 * sp.eye_array(1600)).tocsc()
    theirs = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).L.nnz
    assert fill_of(matrix).entries == pytest.approx(theirs, rel=0.2)

    cut_short = fill_of(matrix, most_steps=1000)
    assert not cut_short.is_complete and cut_short.entries < theirs


def test_a_semidefinite_block_costs_its_square():
    size = 300 * 301 // 2
    cones = [Cone("semidefinite", size)]
    problem = pdcs.Problem(c=[1], G=np.ones((size, 1)), h=np.zeros(size), row_cones=cones)
    assert analysed_cost(problem._form, np.inf).bytes > 8 * size**2 / 2


def test_what_cannot_fit_the_memory_is_not_started(monkeypatch, capsys):
    answer_with(monkeypatch, lambda _: pytest.fail("handed over"))
    monkeypatch.setattr(fallback, "spare_bytes", lambda: 1000)
    assert solve(max_iter=0, verbose=1).status == "max_iter"
    assert "its factorisation needs about" in capsys.readouterr().out


def test_the_time_limit_ends_the_process(monkeypatch, in_a_process):
    run_instead(monkeypatch, "import time; time.sleep(100)")
    before = psutil.Process().children()
    result = solve(max_iter=0, time_limit=1)
    assert result.status == "time_limit" and result.solve_seconds < 50
    assert psutil.Process().children() == before


def test_a_crash_is_told_and_the_run_goes_on(monkeypatch, at_once, in_a_process, capsys):
    run_instead(monkeypatch, "raise SystemExit('no memory')")
    assert solve(verbose=1).status == "optimal"
    assert "failed: no memory" in capsys.readouterr().out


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
        "import time, pathlib; from pdcs.fallback import attempt; from pdcs.runtime import workers;"
        "attempt.attempt = lambda *_: (pathlib.Path('begun').touch(), time.sleep(100));"
        "workers.serve()"
    )
    parent = (
        "import sys; from pdcs.fallback import method; from pdcs.runtime import workers;"
        "from pdcs_cli.main import main;"
        f"method._SMALL_WORK = 0; workers._COMMAND = sys.executable, '-c', {child!r}; main()"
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


@pytest.mark.filterwarnings("ignore:resuming")
def test_a_resume_from_any_check_around_a_turn_ends_as_an_unbroken_run(tmp_path):
    problem = pdcs_formats.read(slow_program(tmp_path / "a.mps")).to_problem()
    path, saved = tmp_path / "state", []
    options = {"tol": 1e-300, "max_iter": 1500, "checkpoint": str(path)}

    def keep(_):
        saved.extend([path.read_bytes()] if path.exists() else [])

    unbroken = pdcs.solve(problem, callback=keep, checkpoint_interval=1e-9, **options)
    assert unbroken.solver == "clarabel+pdcs"
    for contents in saved:
        path.write_bytes(contents)
        assert np.array_equal(pdcs.solve(problem, **options).x, unbroken.x)
