"""Solves on real ranks. Starting them is slow, so each launch takes many problems."""

import shutil
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from support import hardware
from support.cones import EVERY_CONE, packed
from support.problems import LINEAR, infeasible, unbounded, with_solution
from support.ranks import Job, as_file, launch, needs_mpi, solve_on_ranks

import pdcs
from pdcs import Cone, Problem
from pdcs.optimality.inspection import Inspection
from pdcs_cli.families import lasso

pytestmark = needs_mpi

ROUND = [Cone("second_order", 4), Cone("exponential", 3)]


def nearest_on_a_line(length, kind):
    """min |a x - b|, or half its square, in one long cone of rows. Least squares has the answer."""
    random = np.random.default_rng(length)
    a, b = random.uniform(0.1, 10, (length, 2)), random.normal(size=length)
    heads = np.array([[0, 0, 1]] if kind == "second_order" else [[0, 0, 1], [0, 0, 0]])
    data = {
        "c": [0, 0, 1],
        "G": np.vstack([heads, np.c_[a, np.zeros(length)]]),
        "h": np.r_[[0, -1][: len(heads)], b],
        "row_cones": [Cone(kind, length + len(heads))],
    }
    squares = np.linalg.lstsq(a, b)[1][0]
    return data, squares**0.5 if kind == "second_order" else squares / 2


def shortest_on_a_plane(length):
    """min |u| with a'u = 1, in one long cone of variables, is 1 / |a|."""
    a = np.random.default_rng(length).uniform(0.1, 1, length) / length**0.5
    data = {"c": np.r_[1, 0 * a], "G": [np.r_[0, a]], "h": [1], "row_cones": [Cone("zero", 1)]}
    return data | {"variable_cones": [Cone("second_order", length + 1)]}, 1 / np.linalg.norm(a)


def lopsided():
    """min t with x^2 <= t and x >= 300, written as |(t - 1, 2x)| <= t + 1."""
    G = [[0, 1], [1, 0], [1, 0], [0, 2]]
    cones = [Cone("nonnegative", 1), Cone("second_order", 3)]
    return {"c": [1, 0], "G": G, "h": [300, -1, 1, 0], "row_cones": cones}, 90000


def sum_of_squares(length):
    """min t with |a x - b|^2 <= t, written as |(t - 1, 2 (a x - b))| <= t + 1."""
    data, norm = nearest_on_a_line(length, "second_order")
    G, h = data["G"], data["h"]
    data["G"], data["h"] = np.vstack([G[0], G[0], 2 * G[1:]]), np.r_[-1, 1, 2 * h[1:]]
    return data | {"row_cones": [Cone("second_order", length + 2)]}, norm**2


def largest_eigenvalue(side):
    """The largest <C, X> over semidefinite X of trace 1."""
    C = np.random.default_rng(side).normal(size=(side, side))
    data = {"c": -packed(C + C.T), "G": [packed(np.eye(side))], "h": [1]}
    data["row_cones"] = [Cone("zero", 1)]
    data["variable_cones"] = [Cone("semidefinite", len(data["c"]))]
    return data, -np.linalg.eigvalsh(C + C.T)[-1]


def separable():
    """min |x - t|^2 / 2 with sum x = 0 moves each by the mean of t."""
    t = np.arange(12.0)
    data = {"c": -t, "Q": sp.eye_array(12), "constant": t @ t / 2, "G": np.ones((1, 12)), "h": [0]}
    return data | {"row_cones": [Cone("zero", 1)]}, 6 * t.mean() ** 2


KNOWN = {
    "linear": with_solution(1),
    "cones": with_solution(2, LINEAR + EVERY_CONE, EVERY_CONE, boxed=40),
    "quadratic": with_solution(3, LINEAR + ROUND, ROUND, quadratic=True),
    "separable": separable(),
    "one row": ({"c": [1, 2], "G": [[1, 1]], "h": [3], "lower": [0, 0]}, 3),
    "long rows": nearest_on_a_line(4200, "second_order"),
    "long rotated": nearest_on_a_line(4200, "rotated"),
    "long variables": shortest_on_a_plane(4200),
    "lopsided": lopsided(),
    "long lopsided": sum_of_squares(4200),
    "large block": largest_eigenvalue(40),
    "infeasible": (infeasible(4, LINEAR + ROUND), "primal_infeasible"),
    "unbounded": (unbounded(5, LINEAR + ROUND), "dual_infeasible"),
}
PROBLEMS = {name: Problem(**data) for name, (data, _) in KNOWN.items()}
LASSO = lasso(100, 0).to_problem()

# The problem, the grid, and how it is solved.
CASES = [
    ("linear", "1x1", ""),
    ("linear", "1x2", ""),
    ("linear", "1x2", "paper"),
    ("linear", "2x1", "sliced"),
    ("cones", "2x1", ""),
    ("quadratic", "2x1", "sliced"),
    ("separable", "1x2", ""),
    ("long rotated", "2x1", "sliced"),
    ("long variables", "1x2", ""),
    ("long variables", "1x2", "sliced"),
    ("lopsided", "1x2", "sliced"),
    ("long lopsided", "2x1", "sliced"),
    ("long lopsided", "2x1", ""),
    ("large block", "1x2", "sliced"),
    ("infeasible", "1x2", "sliced"),
    ("unbounded", "2x1", "sliced"),
    ("infeasible", "2x1", ""),
    ("one row", "3x1", "sliced"),
    ("long rows", "3x1", ""),
    ("unbounded", "1x3", ""),
    ("cones", "2x2", "sliced"),
    ("quadratic", "2x2", ""),
    ("long rows", "2x2", "sliced"),
    ("infeasible", "2x2", "sliced"),
    ("unbounded", "2x2", "sliced"),
    ("one row", "4x1", ""),
]
OPTIONS = {"": {}, "sliced": {}, "paper": {"preset": "paper", "tol": 1e-4}}


def rank_count(grid):
    return int(grid[0]) * int(grid[2])


def more_jobs(count, folder):
    """Those of the tests that follow the first."""
    if count == 4:
        return {"screened": Job(LASSO, "2x2", must_screen=True)}
    if count != 2:
        return {}

    problem, file = PROBLEMS["linear"], as_file(PROBLEMS["linear"], folder / "saved.h5")
    saving = {"checkpoint": str(folder / "state"), "max_iter": 50}
    from_one = saving | {"checkpoint": str(folder / "from one")}
    by_slices = saving | {"checkpoint": str(folder / "by slices")}
    pdcs.solve(problem, **from_one)
    return {
        "failing": Job(problem, failing_rank=1),
        "refused": Job(problem, options={"tol": -1}),
        "again": Job(problem, "1x2"),
        "stopped": Job(problem, "1x2", saving),
        "resumed": Job(problem, "1x2", saving | {"max_iter": None}),
        "sliced unbroken": Job(file, "1x2"),
        "sliced stopped": Job(file, "1x2", by_slices),
        "sliced resumed": Job(file, "1x2", by_slices | {"max_iter": None}),
        "from one": Job(file, options=from_one | {"max_iter": None}),
        "for one": Job(file, options=saving | {"checkpoint": str(folder / "for one")}),
    }


@pytest.fixture(scope="module")
def on_ranks(tmp_path_factory):
    launches = {}

    def results(count):
        if count not in launches:
            folder = tmp_path_factory.mktemp("ranks")
            jobs = more_jobs(count, folder)
            for name, grid, how in (case for case in CASES if rank_count(case[1]) == count):
                problem = PROBLEMS[name]
                if how == "sliced":
                    problem = as_file(problem, folder / f"{name}.h5")
                jobs[name, grid, how] = Job(problem, grid, OPTIONS[how])
            launches[count] = solve_on_ranks(count, jobs, folder) | {"folder": folder}
        return launches[count]

    return results


def assert_right(name, result, tolerance=1e-6):
    assert isinstance(result, pdcs.Result), result
    known, check = (
        KNOWN[name][1],
        Inspection(PROBLEMS[name], pdcs.Settings(tol=tolerance), str, str),
    )
    if known == "primal_infeasible":
        assert result.status.is_primal_infeasible and check.of_infeasibility(result.y)["holds"]
    elif known == "dual_infeasible":
        assert result.status.is_dual_infeasible and check.of_unboundedness(result.x)["holds"]
    else:
        assert result.status == "optimal" and check.of_point(result.x, result.y)["holds"]
        assert result.objective == pytest.approx(known, rel=100 * tolerance)


@pytest.mark.parametrize(("name", "grid", "how"), CASES)
def test_every_rank_gets_the_right_answer(on_ranks, name, grid, how):
    first, *others = on_ranks(rank_count(grid))[name, grid, how]
    assert_right(name, first, OPTIONS[how].get("tol", 1e-6))
    assert all(np.array_equal(first.x, other.x) for other in others)

    # A sum that missed a rank, or counted one twice, may still converge, but not by the same path.
    alone = pdcs.solve(
        PROBLEMS[name], presolve=how != "sliced" or "lopsided" in name, **OPTIONS[how]
    )
    assert first.iterations <= 2 * alone.iterations + 50


def test_the_same_ranks_give_the_same_bits(on_ranks):
    first, second = on_ranks(2)["linear", "1x2", ""][0], on_ranks(2)["again"][0]
    assert (first.x.tobytes(), first.y.tobytes()) == (second.x.tobytes(), second.y.tobytes())


def test_the_copies_of_a_block_agree_on_a_working_set(on_ranks):
    result = on_ranks(4)["screened"][0]
    assert isinstance(result, pdcs.Result), result
    assert Inspection(LASSO, pdcs.Settings(), str, str).of_point(result.x, result.y)["holds"]
    assert result.iterations <= 2 * pdcs.solve(LASSO).iterations


def test_a_failure_on_any_rank_is_raised_on_all(on_ranks):
    assert [repr(error) for error in on_ranks(2)["failing"]] == ["MemoryError('full')"] * 2
    assert [type(error) for error in on_ranks(2)["refused"]] == [pdcs.OptionError] * 2


@pytest.mark.parametrize(
    "names",
    [("stopped", "resumed", "again"), ("sliced stopped", "sliced resumed", "sliced unbroken")],
)
def test_a_resume_on_the_same_ranks_ends_as_an_unbroken_run(on_ranks, names):
    stopped, resumed, unbroken = (on_ranks(2)[name][0] for name in names)
    assert stopped.status == "max_iter"
    assert resumed.iterations == unbroken.iterations
    assert resumed.x.tobytes() == unbroken.x.tobytes()


def test_a_checkpoint_passes_between_one_process_and_ranks_that_read_slices(on_ranks):
    assert_right("linear", on_ranks(2)["from one"][0])

    with pytest.warns(RuntimeWarning, match="other ranks: starting from its best point"):
        result = pdcs.solve(PROBLEMS["linear"], checkpoint=str(on_ranks(2)["folder"] / "for one"))
    assert_right("linear", result)


LONG_SUMS = """
import numpy as np
from mpi4py.MPI import COMM_WORLD as world
from pdcs.distributed.mpi import connected

with connected(world) as group:
    for values in (np.arange(20_000.0), np.arange(18_000).reshape(2, -1), np.arange(30_001.0)):
        assert (group.combined((1 + world.rank) * values, "sum") == 10 * values).all()
        assert (group.combined((1 + world.rank) * values, "max") == 4 * values).all()
"""


def test_four_ranks_combine_long_arrays():
    done = launch("-n", 4, sys.executable, "-c", LONG_SUMS)
    assert done.returncode == 0, done.stderr


needs_compiler = pytest.mark.skipif(
    not shutil.which("c++"), reason="the stand-in for CuPy needs a compiler"
)


@needs_compiler
def test_cards_exchange_through_nccl_inside_their_graphs(tmp_path):
    jobs = {
        name: Job(PROBLEMS[name], grid, {"device": "cuda", "tol": 1e-4})
        for name, grid in (("linear", "1x2"), ("long rows", "2x1"))
    }
    jobs["linear"].problem = as_file(PROBLEMS["linear"], tmp_path / "linear.h5")
    jobs["linear"].options["checkpoint"] = str(tmp_path / "state")
    for name, of_ranks in solve_on_ranks(2, jobs, tmp_path, "stand-in").items():
        for rank, (result, opened_cards, counts) in enumerate(of_ranks):
            assert_right(name, result, 1e-4)
            assert opened_cards == {rank} and counts["captured exchange"] > 0


@needs_compiler
def test_ranks_capture_alike_though_their_blocks_and_cards_differ(tmp_path):
    """The stand-in for NCCL ends the run at an exchange that only some ranks have captured."""
    on_cards = {"device": "cuda", "tol": 1e-4}
    data, largest = largest_eigenvalue(14)  # one rank gets the block, and so calls cuSOLVER
    jobs = {
        "one block": Job(Problem(**data), "1x2", on_cards | {"presolve": False}),
        "graph sizes": Job(PROBLEMS["cones"], "2x1", on_cards, on_each_rank=hardware.small_graphs),
        "failure": Job(
            PROBLEMS["linear"], "1x2", on_cards, on_each_rank=hardware.one_cannot_capture
        ),
    }
    results = solve_on_ranks(2, jobs, tmp_path, "stand-in")

    assert results["one block"][0][0].objective == pytest.approx(largest, rel=1e-3)
    assert_right("cones", results["graph sizes"][0][0], 1e-4)
    assert_right("linear", results["failure"][0][0], 1e-4)


@needs_compiler
def test_ranks_that_see_one_card_each_take_it_unless_it_is_the_same(tmp_path):
    jobs = {
        (shown.__name__, device): Job(
            PROBLEMS["one row"], options={"device": device}, on_each_rank=shown
        )
        for shown in (hardware.the_same_card, hardware.a_card_each)
        for device in ("auto", "cuda")
    }
    results = solve_on_ranks(2, jobs, tmp_path, "stand-in")
    outcomes = {name: of_ranks[0][0] for name, of_ranks in results.items()}

    refusal = outcomes.pop(("the_same_card", "cuda"))
    assert isinstance(refusal, pdcs.DeviceUnavailableError) and "would share" in str(refusal)
    assert [result.device for result in outcomes.values()] == ["cpu", "cuda:0", "cuda:0"]
    for result in outcomes.values():
        assert_right("one row", result)
