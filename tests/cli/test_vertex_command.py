"""--vertex on the command line, and the files that HiGHS reads back."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import highspy
import numpy as np
import psutil
import pytest
from support.linear import assignment
from support.places import PDCS, SAMPLES, table, wait_for
from support.ranks import launch, needs_mpi

import pdcs_formats
from pdcs.problem.standard_form import Domain
from pdcs_formats import Model

OK = highspy.HighsStatus.kOk
UNNAMED_ROWS = """maximize
 obj: 3 x + 2 y + z + 5
subject to
 x + y + z <= 4
 cap: x + 3 y <= 6
 x - z <= 1
bounds
 x <= 3
end
"""


def write_assignment(path, size, is_integer=False):
    data = assignment(size)
    count = size * size
    model = Model(
        c=data["c"],
        A=data["G"].tocsr(),
        rows=Domain(data["h"], data["h"]),
        columns=Domain(np.zeros(count), np.ones(count)),
    )
    model.integer = np.full(count, is_integer)
    pdcs_formats.write(model, path)


def highs_with(model, **options):
    highs = highspy.Highs()
    for name, value in ({"log_to_console": False} | options).items():
        assert highs.setOptionValue(name, value) == OK
    assert highs.readModel(str(model)) == OK
    return highs


@pytest.mark.parametrize("name", ["diet.mps", "furniture.mps", "blend.lp", "unnamed.lp"])
def test_highs_reads_both_files_and_has_nothing_left_to_do(cli, name):
    Path("unnamed.lp").write_text(UNNAMED_ROWS)
    model = name if name == "unnamed.lp" else SAMPLES / name
    flags = "--vertex", "--relax", "--json"
    cli("solve", model, *flags, "-o", "ours.json")
    ran = cli("solve", model, *flags, "-o", "m.highs", "--basis-file", "m.bas")
    assert (ran.code, ran.json["vertex"]) == (0, True)
    assert cli("check", model, "m.highs", "--tol", 1e-12).code == 0

    ours, highs = json.loads(Path("ours.json").read_text()), highs_with(model)
    assert highs.readSolution("m.highs", 0) == OK
    read = highs.getSolution()
    assert (read.col_value, read.row_dual) == (ours["x"], ours["y"])

    highs = highs_with(model, solve_relaxation=True)
    assert highs.readBasis("m.bas") == OK
    highs.run()
    assert highs.getInfo().simplex_iteration_count == 0
    assert highs.getObjectiveValue() == pytest.approx(ours["objective"], rel=1e-12)
    assert highs.getSolution().col_value == pytest.approx(ours["x"])
    assert highs.getSolution().row_dual == pytest.approx(ours["y"])
    assert highs.getSolution().col_dual == pytest.approx(ours["reduced_costs"])


def test_a_vertex_starts_the_mip_solver(cli):
    write_assignment("m.mps", 12, is_integer=True)
    ran = cli("solve", "m.mps", "--relax", "--vertex", "-o", "m.highs", "--json")

    cold, warm = (highs_with("m.mps", mip_max_nodes=0, presolve="off") for _ in range(2))
    assert warm.readSolution("m.highs", 0) == OK
    cold.run(), warm.run()
    assert warm.getObjectiveValue() == ran.json["objective"] < cold.getObjectiveValue()


def test_a_model_without_names_has_those_of_its_conversion(cli):
    write_assignment("m.h5", 5)
    cli("convert", "m.h5", "m.mps")
    cli("solve", "m.h5", "--vertex", "-o", "m.highs", "--basis-file", "m.bas")
    highs = highs_with("m.mps")
    assert highs.readSolution("m.highs", 0) == highs.readBasis("m.bas") == OK
    assert cli("check", "m.h5", "m.highs").code == 0


def test_names_with_spaces_come_back(cli):
    model = pdcs_formats.read(SAMPLES / "diet.mps")
    model.column_names[0] = "rolled oats"
    pdcs_formats.write(model, "m.h5")
    cli("solve", "m.h5", "-o", "m.highs")
    assert "\nrolled_oats " in Path("m.highs").read_text()
    assert cli("check", "m.h5", "m.highs").code == 0


def test_highs_is_told_that_an_infeasible_model_has_no_point(cli):
    cli("solve", SAMPLES / "overbooked.mps", "-o", "m.highs")
    assert Path("m.highs").read_text().startswith("Model status\nInfeasible\n")
    highs = highs_with(SAMPLES / "overbooked.mps")
    assert highs.readSolution("m.highs", 0) == highspy.HighsStatus.kWarning


def test_our_formats_hold_the_basis(cli):
    Path("m.lp").write_text("min\n x + 2 y\nst\n need: x + y >= 1\n cap: x <= 5\nend\n")
    Path("options.toml").write_text("vertex = true\n")
    for name in ("m.json", "m.h5", "m.csv"):
        assert cli("solve", "m.lp", "--config", "options.toml", "-o", name).code == 0
        assert cli("check", "m.lp", name).code == 0

    places, stored = ["basic", "lower", "lower", "basic"], json.loads(Path("m.json").read_text())
    assert stored["column_basis"] + stored["row_basis"] == places
    assert [row["basis"] for row in table("m.csv")] == places
    with h5py.File("m.h5") as file:
        assert [*file["column_basis"].asstr(), *file["row_basis"].asstr()] == places


def test_refusals_come_before_any_file_is_touched(cli, monkeypatch):
    diet = SAMPLES / "diet.mps"
    ran = cli("solve", SAMPLES / "portfolio.cbf", "--vertex")
    assert ran.code == 64 and "needs a linear program" in ran.err
    ran = cli("solve", diet, "--basis-file", "m.bas")
    assert ran.code == 64 and "without --vertex" in ran.err

    monkeypatch.setitem(sys.modules, "highspy", None)
    for command in (["solve", diet], ["batch", diet, "--output-dir", "out"]):
        ran = cli(*command, "--vertex")
        assert ran.code == 69 and "[vertex]" in ran.err
    assert os.listdir() == []


def test_a_basis_replaces_only_a_basis(cli):
    solve = "solve", SAMPLES / "diet.mps", "--vertex", "-o", "m.highs", "--basis-file"
    Path("notes").write_text("mine")
    assert cli(*solve, "notes").code == 64 and Path("notes").read_text() == "mine"
    assert cli(*solve, "m.highs").code == 64
    assert cli(*solve, "m.bas").code == cli(*solve, "m.bas").code == 0

    earlier = Path("m.bas").read_text()
    ran = cli(*solve, "m.bas", "--max-iter", 0, "--no-presolve", "--json")
    assert (ran.code, ran.json["vertex"]) == (1, False) and "m.bas is not written" in ran.err
    assert Path("m.bas").read_text() == earlier


def test_a_batch_finds_vertices_and_retries_a_missing_one(cli):
    batch = "batch", SAMPLES / "diet.mps", SAMPLES / "portfolio.cbf", "--output-dir", "out"
    assert cli(*batch, "--vertex").code == 1
    diet, portfolio = table("out/results.csv")
    assert diet["status"] == "optimal" and "needs a linear program" in portfolio["error"]

    solution, journal = Path("out/diet.solution.json"), Path("out/batch.jsonl")
    assert "basic" in json.loads(solution.read_text())["column_basis"]
    entries = [json.loads(line) for line in journal.read_text().splitlines()]
    for entry in entries:
        entry.get("row", {})["vertex"] = False  # as if the batch had been interrupted
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in entries))

    written = solution.stat().st_mtime_ns
    cli(*batch, "--vertex")
    assert solution.stat().st_mtime_ns != written


@needs_mpi
def test_ranks_need_one_that_holds_the_matrix(tmp_path):
    def on_ranks(name):
        write_assignment(tmp_path / name, 12)
        return launch("-n", 2, *PDCS, "solve", name, "--mpi", "--vertex", "--json", cwd=tmp_path)

    assert "needs the whole matrix" in on_ranks("sliced.h5").stderr
    assert json.loads(on_ranks("whole.mps").stdout)["vertex"]


# A crossover that never ends, and holds the GIL as HiGHS's does.
STUCK = """
import ctypes, pathlib

def basic_solution(request, should_stop):
    pathlib.Path("stuck").touch()
    ctypes.PyDLL(None).sleep(1000)

def main():
    import pdcs.vertex.highs, pdcs.vertex.search, pdcs_cli.main
    pdcs.vertex.highs.basic_solution, pdcs.vertex.search._SMALL = basic_solution, 0
    pdcs_cli.main.main()
"""


@pytest.fixture
def stuck_solve(tmp_path):
    (tmp_path / "endless.py").write_text(STUCK)
    start = f"import sys; sys.path.append({str(tmp_path)!r}); import endless; endless.main()"
    command = [PDCS[0], "-c", start, "solve", SAMPLES / "diet.mps", "--vertex", "--json"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            wait_for((tmp_path / "stuck").exists)
            yield process, psutil.Process(process.pid).children()[0]
        finally:
            process.kill()


def test_ctrl_c_leaves_the_first_answer(stuck_solve):
    process, child = stuck_solve
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate(timeout=60)[0])
    assert (result["status"], result["vertex"]) == ("optimal", False)
    assert "interrupted" in result["warnings"][0] and not child.is_running()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it ends once it gets the GIL")
def test_the_crossover_ends_with_a_killed_solve(stuck_solve):
    process, child = stuck_solve
    process.kill()

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)
