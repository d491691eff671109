"""No output destroys what cannot be made again at once, unless --overwrite is given."""

import gzip
import json
import os
import shutil
from pathlib import Path

import pytest
from batches import rows
from support.places import STORED

from pdcs_cli.run import job

AT_A_LIMIT = ("--no-presolve", "--max-iter", 1, "--fallback", "none")


def model(path, demand):
    """Its optimum is 3 * demand - 6."""
    Path(path).parent.mkdir(exist_ok=True)
    rest = "Bounds\n x <= 3\nEnd\n"
    Path(path).write_text(f"Minimize\n x + 3 y\nSubject To\n c: x + y >= {demand}\n{rest}")


@pytest.fixture(autouse=True)
def models(cli):
    for path, demand in {"a/m.lp": 5, "b/m.lp": 50, "m1.lp": 7, "m2.lp": 70}.items():
        model(path, demand)


def files(folder="."):
    return {str(path): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def objective(path):
    return pytest.approx(json.loads(Path(path).read_text())["objective"], rel=1e-4)


def assert_refused(cli, *command):
    before = files()
    ran = cli(*command)
    assert (ran.code, "--overwrite" in ran.err) == (64, True)
    assert files() == before


def test_an_edited_model_replaces_its_own_outputs(cli):
    cli("solve", "a/m.lp", "--log-file", "text", "--iteration-log", "log.jsonl")
    names = files().keys()

    model("new", 6)
    os.replace("new", "a/m.lp")  # as editors save
    ran = cli("solve", "./b/../a/m.lp", "--log-file", "text", "--iteration-log", "log.jsonl")
    assert (ran.code, "warning" in ran.err) == (0, False)
    assert files().keys() == names
    assert objective("m.solution.json") == 12


@pytest.mark.parametrize("name", ["s.json", "s.json.gz", "s.h5", "s.csv", "s.sol"])
def test_a_named_solution_is_replaced_by_a_verdict_and_kept_from_a_limit(name, cli):
    command = ("solve", "-o", name, "--iteration-log", "log.csv")
    cli(*command, "m1.lp")
    names = files().keys()
    assert cli(*command, "m2.lp").code == 0
    assert files().keys() == names

    old = name.replace("s.", "s.old1.", 1)
    ran = cli(*command, "m2.lp", *AT_A_LIMIT)
    assert (ran.code, old in ran.err) == (1, True)
    assert (cli("check", "m2.lp", old).code, cli("check", "m2.lp", name).code) == (0, 1)


def test_a_limit_replaces_a_limit_but_no_verdict(cli):
    cli("solve", "a/m.lp")
    verdict = Path("m.solution.json").read_bytes()
    for _ in range(2):
        assert cli("solve", "a/m.lp", *AT_A_LIMIT).code == 1
    assert sorted(Path().glob("*.json")) == [Path("m.old1.solution.json"), Path("m.solution.json")]
    assert Path("m.old1.solution.json").read_bytes() == verdict


def test_another_models_outputs_are_set_aside(cli):
    cli("solve", "a/m.lp")
    log = Path("m.iterations.csv").read_bytes()
    ran = cli("solve", "b/m.lp", "-q", "--json")
    assert "m.old1.solution.json" in ran.err
    assert ran.json["warnings"] == []  # it has no bearing on the answer
    assert Path("m.old1.iterations.csv").read_bytes() == log

    cli("solve", "a/m.lp")
    found = [objective(f"m.{each}solution.json") for each in ("old1.", "old2.", "")]
    assert found == [9, 144, 9]


def test_a_solution_that_appears_during_the_solve_is_set_aside(cli, monkeypatch):
    cli("solve", "a/m.lp", "-o", "other.json")
    solve = job.Run.solve

    def beside_another_run(*arguments):
        os.rename("other.json", "m.solution.json")
        return solve(*arguments)

    monkeypatch.setattr(job.Run, "solve", beside_another_run)
    cli("solve", "b/m.lp")
    assert [objective("m.old1.solution.json"), objective("m.solution.json")] == [9, 144]


def test_a_solution_that_names_no_model_is_set_aside(cli):
    earlier = STORED / "v1" / "diet.solution.json"
    shutil.copy(earlier, "m1.solution.json")
    assert cli("solve", "m1.lp").code == 0
    assert Path("m1.old1.solution.json").read_bytes() == earlier.read_bytes()


def test_overwrite_sets_nothing_aside(cli):
    cli("solve", "a/m.lp")
    names = files().keys()
    cli("solve", "b/m.lp", "--overwrite", *AT_A_LIMIT)
    assert files().keys() == names
    assert json.loads(Path("m.solution.json").read_text())["status"] == "max_iter"


@pytest.mark.parametrize(
    "command",
    [
        "solve m1.lp -o m2.h5",
        "solve m1.lp -o m2.mof.json",
        "solve m1.lp -o notes.csv",
        "solve m1.lp -o m2.iterations.csv",
        "solve m1.lp --log-file m2.lp",
        "solve m1.lp --log-file link",
        "solve m1.lp --log-file m2.solution.json",
        "solve m1.lp --iteration-log m2.lp",
        "solve m1.lp --iteration-log notes.csv",
        "solve m1.lp --config c.toml --log-file c.toml",
        "batch --log-file m1.lp m2.lp --output-dir run",
        "convert m1.lp m2.lp",
        "convert m1.lp m2.h5",
        "generate lasso --rows 20 -o m2.h5",
        "plot m2.iterations.csv -o paper.pdf",
    ],
)
def test_a_file_of_another_kind_needs_overwrite(command, cli):
    cli("solve", "m2.lp")
    for name in ("m2.h5", "m2.mof.json"):
        cli("convert", "m2.lp", name)
    Path("notes.csv").write_text("name,value\nbudget,3\n")
    Path("c.toml").write_text("tol = 1e-4")
    Path("paper.pdf").write_text("%PDF-1.5\nwith a figure by Matplotlib")
    Path("link").symlink_to("m2.lp")

    assert_refused(cli, *command.split())
    before = files()
    assert cli(*command.split(), "--overwrite").code == 0
    assert not files().items() >= before.items()


def test_a_report_or_a_checkpoint_replaces_no_model(cli):
    assert_refused(cli, "doctor", "--report", "m2.lp")
    before = files()
    assert cli("solve", "m1.lp", "--checkpoint", "m2.lp").code == 65
    assert files() == before


@pytest.mark.parametrize(
    "command",
    [
        *(f"convert m1.lp c.{end}" for end in ("h5", "mps", "lp.gz", "cbf.bz2", "mof.json.xz")),
        "generate fisher --buyers 3 --goods 4 -o g.h5",
        *(f"plot m1.iterations.csv -o p.{end}" for end in ("png", "svg", "pdf")),
        "batch m1.lp --output-dir run --log-file text",
        "doctor --report report.txt",
    ],
)
def test_the_same_command_runs_again(command, cli, monkeypatch):
    monkeypatch.setattr("pdcs_cli.doctor.diagnosis._describe_cuda", lambda report: 0)
    cli("solve", "m1.lp")
    expected = 69 if command.startswith("doctor") else 0
    assert cli(*command.split()).code == expected
    names = sorted(os.listdir())
    assert cli(*command.split()).code == expected
    assert sorted(os.listdir()) == names


def test_the_same_text_from_another_compressor_is_no_loss(cli):
    cli("convert", "m1.lp", "c.mps")
    Path("c.mps.gz").write_bytes(gzip.compress(Path("c.mps").read_bytes(), 1))
    assert cli("convert", "m1.lp", "c.mps.gz").code == 0
    assert_refused(cli, "convert", "m2.lp", "c.mps.gz")


def test_an_empty_file_is_no_loss(cli):
    for name in ("s.json", "text", "c.mps"):
        Path(name).touch()
    assert cli("solve", "m1.lp", "-o", "s.json", "--log-file", "text").code == 0
    assert cli("convert", "m1.lp", "c.mps").code == 0


def test_a_solve_leaves_a_batch_folder_whole(cli):
    cli("batch", "a", "--output-dir", "run")
    assert_refused(cli, "solve", "b/m.lp", "--output-dir", "run")
    assert_refused(cli, "solve", "b/m.lp", "-o", "run/results.csv")
    assert_refused(cli, "solve", "b/m.lp", "--iteration-log", "run/batch.jsonl")
    assert cli("solve", "a/m.lp", "--output-dir", "run").code == 0


@pytest.mark.parametrize(("file", "value"), [("a/m.lp", 9), ("b/m.lp", 144)])
def test_a_batch_sets_aside_what_a_solve_has_left(file, value, cli):
    cli("solve", file, "--output-dir", "out")
    ran = cli("batch", "a", "--output-dir", "out", "-q", *AT_A_LIMIT)
    assert "m.old1.solution.json" in ran.err
    assert objective("out/m.old1.solution.json") == value
    assert [(row["name"], row["status"]) for row in rows()] == [("m", "max_iter")]


def test_a_retry_keeps_a_verdict_that_a_solve_has_found_since(cli):
    cli("batch", "a", "--output-dir", "out", *AT_A_LIMIT)
    cli("solve", "a/m.lp", "--output-dir", "out")
    cli("batch", "a", "--output-dir", "out", *AT_A_LIMIT, "--max-iter", 2)
    assert (rows()[0]["iterations"], objective("out/m.old1.solution.json")) == ("2", 9)


def test_a_batch_replaces_no_file_of_another_kind(cli):
    model("out/m.iterations.csv", 1)
    assert_refused(cli, "batch", "a", "--output-dir", "out")
