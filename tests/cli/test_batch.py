"""A batch's first run."""

import json
import shutil
import signal
import threading
from pathlib import Path

import psutil
import pytest
from batches import DIET, ENDLESS, FURNITURE, place, rows
from support.places import RELEASES, SAMPLE_ANSWERS, SAMPLES, wait_for
from support.problems import slow_program


def test_samples_agree_with_their_reference(cli):
    known = SAMPLES / "reference.tsv"
    ran = cli("batch", SAMPLES, "--output-dir", "out", "-j", 2, "--reference", known)

    assert ran.code == 0
    assert f"{len(SAMPLE_ANSWERS)} agree, 0 disagree" in ran.out
    assert "shifted geometric mean" in ran.out
    assert sorted(Path(row["file"]).name for row in rows()) == sorted(SAMPLE_ANSWERS)
    for row in rows():
        assert Path("out", row["name"] + ".solution.json").exists()
        assert Path("out", row["name"] + ".iterations.csv").exists()
        assert "nan" not in row.values()


def test_a_disagreement_is_named(cli):
    known = Path("known.csv")
    known.write_text("file;status;objective\ndiet.mps.gz;optimal;13\ntangent.cbf;infeasible;\n")
    ran = cli("batch", DIET, SAMPLES / "tangent.cbf", "--output-dir", "out", "--reference", known)

    assert "0 agree, 2 disagree" in ran.out
    assert [row["agrees"] for row in rows()] == ["false", "false"]


def test_the_reference_has_a_tolerance_of_its_own(cli):
    def agrees(objective, *flags):
        Path("known.csv").write_text(f"file,status,objective\ndiet,optimal,{objective}\n")
        ran = cli("batch", DIET, "--output-dir", "out", "--reference", "known.csv", *flags)
        assert ran.code == 0
        return rows()[0]["agrees"] == "true"

    assert not agrees(13, "--tol", 1e-3)  # the optimum is 12
    seconds = rows()[0]["solve_seconds"]
    assert agrees(13, "--tol", 1e-3, "--reference-tol", 0.1)
    assert rows()[0]["solve_seconds"] == seconds

    assert not agrees(12.0001, "--tol", 1e-9, "--overwrite")
    assert agrees(12.0001, "--tol", 1e-9, "--reference-tol", 1e-4)
    assert cli("batch", DIET, "--output-dir", "other", "--reference-tol", 0.1).code == 64


def test_a_row_tells_how_it_was_solved_and_why_it_stalled(cli):
    limits = "--tol", 1e-7, "--time-limit", 50, "--max-iter", 3, "--fallback", "none"
    cli("batch", slow_program(Path("m.mps")), "--output-dir", "out", *limits)

    (row,) = rows()
    assert (row["tolerance"], row["time_limit"], row["solver"]) == ("1e-07", "50.0", "pdcs")
    assert 0 < float(row["cpu_seconds"]) < 50
    assert 1e7 < int(row["peak_bytes"]) < 1e9  # Python with NumPy takes tens of MB

    stall = json.loads(Path("out/m.solution.json").read_text())["stall"]
    assert row["stall"].startswith(stall["error"].replace("_", " "))
    assert stall["holders"][0]["name"] in row["stall"]


def test_a_row_has_the_models_size(cli):
    Path("m.lp").write_text("Min\n x + y + z\nSt\n a: x + y >= 1\n b: y + 2 z >= 1\nEnd\n")
    cli("batch", "m.lp", SAMPLES / "transport.h5", "--output-dir", "out")
    assert [rows()[0][key] for key in ("rows", "columns", "nonzeros")] == ["2", "3", "4"]
    assert int(rows()[1]["nonzeros"]) > 0


def test_a_stronger_fallback_retries_only_what_reached_a_limit(cli):
    files = slow_program(Path("m.mps")), SAMPLES / "overbooked.mps"
    command = "batch", *files, "--output-dir", "out", "--max-iter", 200
    cli(*command)
    stopped, proved = rows()
    assert stopped["status"] == "max_iter"

    assert cli(*command, "--fallback", "clarabel").code == 0
    assert "clarabel" in rows()[0]["solver"] and rows()[1] == proved
    assert cli(*command, "--fallback", "none").code == 64


@pytest.mark.parametrize("version", RELEASES)
def test_a_released_batch_resumes_into_the_new_columns(version, cli):
    shutil.copytree(RELEASES[version] / "batch", "out")
    before = rows()
    assert cli("batch", FURNITURE, "--output-dir", "out").code == 0

    *kept, added = rows()
    assert all(row.items() >= old.items() for row, old in zip(kept, before, strict=True))
    assert (kept[0]["tolerance"], kept[0]["cpu_seconds"]) == ("1e-06", "")
    assert float(added["cpu_seconds"]) > 0


def test_namesakes_bad_files_and_formulas(cli):
    place(DIET, "a/m.mps", "=1+1.mps")
    place(FURNITURE, "b/m.mps")
    Path("b/broken.mps").write_text("ROWS\n ? r\n")
    Path("known.csv").write_text("file,status,objective\nx/a/m.mps,optimal,12\nb/m.h5,optimal,44\n")
    paths = ("a", "b/*.mps", "a/m.mps", "=1+1.mps", "absent.mps")
    ran = cli("batch", *paths, "--output-dir", "out", "--json", "--reference", "known.csv")

    assert ran.code == 1
    assert len([json.loads(line) for line in ran.out.splitlines()]) == 5
    found = {row["file"]: row for row in rows()}
    for file, code in {"b/broken.mps": "65", "absent.mps": "66", "'=1+1.mps": "0"}.items():
        assert found[file]["exit_code"] == code
    for file, value in {"a/m.mps": 12, "b/m.mps": 44}.items():
        solution = json.loads(Path("out", found[file]["name"] + ".solution.json").read_text())
        assert solution["objective"] == pytest.approx(value, abs=1e-3)
        assert found[file]["agrees"] == "true"


def test_the_warm_start_is_a_folder(cli):
    slow_program(Path("m.mps"))
    cli("batch", "m.mps", "--output-dir", "cold")
    cli("batch", "m.mps", "--output-dir", "out", "--warm-start", "cold")
    assert int(rows()[0]["iterations"]) < int(rows("cold")[0]["iterations"]) / 4


@pytest.mark.parametrize(
    ("number", "cause"),
    [(signal.SIGSEGV, "crashed"), (signal.SIGKILL, "memory"), (signal.SIGSTOP, "no answer")],
)
def test_a_crash_or_a_hang_costs_one_row(number, cause, cli):
    def strike():
        wait_for(Path("out/m.iterations.csv").exists)
        children = psutil.Process().children()
        (server,) = (child for child in children if "pdcs_cli.batch.server" in child.cmdline())
        server.children()[0].send_signal(number)

    threading.Thread(target=strike).start()
    files = slow_program(Path("m.mps")), SAMPLES / "overbooked.mps"
    assert cli("batch", *files, *ENDLESS, "--time-limit", 2).code == 1

    struck, infeasible = rows()
    assert struck["status"] == "error"
    assert cause in struck["error"]
    assert float(struck["cpu_seconds"]) > 0 and int(struck["peak_bytes"]) > 0
    assert infeasible["status"].startswith("primal_infeasible")


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ([DIET], 64),
        (["empty", "--output-dir", "out"], 66),
        ([DIET, "--output-dir", DIET], 74),
        ([DIET, "--output-dir", "out", "-j", 0], 64),
    ],
)
def test_refusals(arguments, code, cli):
    Path("empty").mkdir()
    assert cli("batch", *arguments).code == code


def test_a_reference_matches_a_name_whose_accent_is_stored_apart(cli):
    place(DIET, "in/re\u0301gime.mps")
    Path("known.csv").write_text("file,status,objective\nr\u00e9gime.mps,optimal,12\n")
    cli("batch", "in", "--output-dir", "out", "--reference", "known.csv")
    assert rows()[0]["reference_status"] == "optimal"
