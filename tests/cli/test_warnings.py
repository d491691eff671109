"""What a run warns of is in its result too, wherever that goes."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from batches import DIET, rows

import pdcs
import pdcs_formats

# The reader leaves out a second N row. Q is that of (x + 2y / 3)^2, rounded to indefinite.
DOUBTFUL = """NAME
ROWS
 N cost
 N other
 G sum
COLUMNS
 x sum 1
 y sum 1
RHS
 R sum 1
BOUNDS
 UP B x 3
 UP B y 3
QUADOBJ
 x x 1.000001
 x y 0.666667
 y y 0.444444
ENDATA
"""
ROUNDED = np.array([[1.000001, 0.666667], [0.666667, 0.444444]])


@pytest.fixture
def doubtful(tmp_path):
    (tmp_path / "m.mps").write_text(DOUBTFUL)
    return tmp_path / "m.mps"


def assert_both(warnings):
    of_reading, of_repair = warnings
    assert "1 other N row(s) left out" in of_reading
    assert of_repair.startswith("the objective is convex only up to")


def test_solve(cli, doubtful):
    ran = cli("solve", doubtful, "-q", "--json")
    assert_both(ran.json["warnings"])
    assert ran.err.splitlines() == [f"warning: {text}" for text in ran.json["warnings"]]
    assert_both(json.loads(Path("m.solution.json").read_text())["warnings"])

    cli("solve", doubtful, "-q", "-o", "s.h5")
    with h5py.File("s.h5") as file:
        assert_both(file["warnings"].asstr()[:])


def test_batch(cli, doubtful):
    ran = cli("batch", doubtful, DIET, "--output-dir", "out", "-q", "--json")
    assert_both(json.loads(ran.out.splitlines()[0])["warnings"])
    assert_both([line.partition("m.mps: ")[2] for line in ran.err.splitlines() if "m.mps" in line])

    cli("batch", doubtful, DIET, "--output-dir", "out")  # makes the table anew, from the journal
    assert_both(rows()[0]["warnings"].split(" | "))
    assert rows()[1]["warnings"] == ""


def test_a_warm_start_that_is_not_used(cli):
    Path("ray.json").write_text('{"status": "primal_infeasible_low_acc", "y": [1, 1]}')
    (warning,) = cli("solve", DIET, "--warm-start", "ray.json", "-q", "--json").json["warnings"]
    assert "starts cold" in warning


def test_python_and_updates(doubtful):
    with pytest.warns(RuntimeWarning, match="convex only"):
        solver = pdcs.Solver(pdcs_formats.read(doubtful).to_problem())
    assert_both(solver.solve().warnings)
    solver.update(h=[2])
    assert_both(solver.solve().warnings)

    solver.update(Q=np.eye(2))
    (of_reading,) = solver.solve().warnings
    assert "N row" in of_reading
    with pytest.warns(RuntimeWarning, match="convex only"):
        solver.update(Q=ROUNDED)
    assert_both(solver.solve().warnings)


def test_a_problem_from_arrays():
    with pytest.warns(RuntimeWarning, match="convex only") as heard:
        problem = pdcs.Problem(c=[1, 1], Q=ROUNDED, lower=0, upper=3)
    assert pdcs.solve(problem).warnings == [str(heard[0].message)]
    assert heard[0].filename == __file__
    assert pdcs.solve(pdcs.Problem(c=[1, 1], lower=0)).warnings == []


def test_a_warning_of_the_solve(tmp_path, monkeypatch):
    problem, state = pdcs_formats.read(DIET).to_problem(), tmp_path / "state"
    pdcs.solve(problem, max_iter=2, presolve=False, fallback="none", checkpoint=state)
    monkeypatch.setattr("pdcs.runtime.checkpoint.__version__", "9.9")
    with pytest.warns(RuntimeWarning):
        (warning,) = pdcs.solve(problem, presolve=False, checkpoint=state).warnings
    assert "another version" in warning
