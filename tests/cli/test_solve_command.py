"""pdcs solve: its outputs, its exit codes and what it says."""

import json
import re
import shlex
import shutil
from pathlib import Path

import h5py
import pytest
from support.places import SAMPLE_ANSWERS, SAMPLES, table
from support.problems import slow_program

import pdcs
from pdcs import Progress
from pdcs_cli.run import job
from pdcs_cli.run.iteration_log import IterationLog, read_log

DIET = SAMPLES / "diet.mps"
KEYS = {
    *("status", "exit_code", "objective", "dual_objective", "primal_residual", "dual_residual"),
    *("gap", "iterations", "read_seconds", "solve_seconds", "device", "relaxed", "settings"),
    *("device_seconds", "solver", "warnings", "version"),
}
VECTORS = {"x", "y", "reduced_costs", "row_activity", "column_names"}


def test_default_outputs_and_result_keys(cli):
    ran = cli("solve", SAMPLES / "furniture.mps", "--json")
    assert ran.json.keys() - {"largest_violation"} == {"file", *KEYS}  # if any row is missed
    assert (ran.json["relaxed"], ran.json["warnings"]) == (False, [])
    assert "\x1b" not in ran.out + ran.err

    solution = json.loads(Path("furniture.solution.json").read_text())
    assert solution.keys() >= {"format_version", *KEYS, *VECTORS}
    last = table("furniture.iterations.csv")[-1]
    assert int(last["iteration"]) == solution["iterations"]
    assert float(last["objective"]) == solution["objective"]


@pytest.mark.parametrize(
    ("flags", "written"),
    [
        ("--no-output", []),
        ("--output-dir a/b", ["a/b/diet.iterations.csv", "a/b/diet.solution.json"]),
        ("-o s.sol --iteration-log i.jsonl --log-file text", ["i.jsonl", "s.sol", "text"]),
    ],
)
def test_where_outputs_go(flags, written, cli):
    ran = cli("solve", DIET, "-q", *flags.split())
    assert (ran.code, ran.err, ran.out.split()[0]) == (0, "", "optimal")
    assert sorted(str(path) for path in Path().rglob("*") if path.is_file()) == written
    if "text" in written:
        assert "optimal" in Path("text").read_text()
        assert json.loads(Path("i.jsonl").read_text().splitlines()[0])["iteration"] == 0


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ([DIET, "--max-iter", 1], 1),
        ([DIET, "--time-limit", 0], 6),
        ([DIET, "--no-such-flag"], 64),
        ([DIET, "--gpu", "--device", "cpu"], 64),
        ([DIET, "-o", "s.xyz"], 64),
        ([DIET, "-o", "s.csv", "--iteration-log", "s.csv"], 64),
        ([DIET, "-q", "-v"], 64),
        ([], 64),
        (["absent.mps"], 66),
        (["."], 66),
        ([DIET, "--warm-start", "absent.json"], 66),
        ([DIET, "--checkpoint", SAMPLES / "portfolio.cbf"], 65),
        ([DIET, "-o", "nowhere/s.json"], 74),
        ([DIET, "--output-dir", DIET / "inside"], 74),
    ],
    ids=str,
)
def test_exit_codes(arguments, code, cli):
    ran = cli("solve", *arguments)
    assert ran.code == code
    assert code < 64 or (ran.err and not ran.out)


@pytest.mark.parametrize(("error", "code"), [(MemoryError(), 71), (ZeroDivisionError(), 70)])
def test_unforeseen_errors(error, code, cli, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.delenv("PDCS_DEBUG")
    monkeypatch.setattr(job, "SingleSolve", fail)
    assert cli("solve", DIET).code == code


def test_warm_start_from_a_file(cli):
    def iterations(*flags):
        return cli("solve", "m.mps", "--json", *flags).json["iterations"]

    text = slow_program(Path("m.mps")).read_text()
    cold = iterations("-o", "cold.h5")
    assert iterations("--warm-start", "cold.h5") < cold / 4

    Path("m.mps").write_text(text.replace("COLUMNS\n", "COLUMNS\n new cost 5 r0 1\n"))
    assert iterations("--warm-start", "cold.h5") < cold / 4


def test_a_resume_adds_to_the_logs_and_may_tighten_the_tolerance(cli):
    command = ("solve", slow_program(Path("m.mps")), "--json", "--checkpoint", "state")
    first = cli(*command, "--log-file", "text", "--tol", 1e-5, "--max-iter", 300).json
    text, log = Path("text").read_text(), table("m.iterations.csv")
    ran = cli(*command, "--log-file", "text", "--tol", 1e-8)

    assert (first["status"], ran.json["status"]) == ("max_iter", "optimal")
    assert "at iteration 300" in ran.err
    assert ran.json["gap"] <= 1e-8
    assert ran.json["solve_seconds"] > first["solve_seconds"]
    assert Path("text").read_text().startswith(text + "pdcs ")

    longer = table("m.iterations.csv")
    assert longer[: len(log)] == log
    assert (longer[0]["tolerance"], longer[-1]["tolerance"]) == ("1e-05", "1e-08")
    for column in ("iteration", "seconds"):
        values = [float(row[column]) for row in longer]
        assert values == sorted(values)


def test_from_an_optimum_a_tighter_tolerance_goes_on_and_another_problem_starts_anew(cli):
    flags = ("--json", "--checkpoint", "state", "--log-file", "text", "--iteration-log", "log.csv")

    def starts():
        return sum(row["iteration"] == "0" for row in table("log.csv"))

    loose = cli("solve", slow_program(Path("m.mps")), *flags, "--tol", 1e-3).json
    tight = cli("solve", "m.mps", *flags, "--tol", 1e-8)
    assert f"at iteration {loose['iterations']}" in tight.err
    assert (tight.json["status"], tight.json["gap"] <= 1e-8, starts()) == ("optimal", True, 1)
    assert Path("text").read_text().count("m.mps: ") == 2

    assert cli("solve", DIET, *flags).code == 0
    assert (starts(), "m.mps: " in Path("text").read_text()) == (1, False)


def test_the_time_on_the_device_is_reported(cli):
    said = cli("solve", DIET, "-v").out
    solution = json.loads(Path("diet.solution.json").read_text())
    assert 0 < solution["device_seconds"] < solution["solve_seconds"]
    assert f"{solution['device_seconds']:.3g} s (" in said

    assert "device's operations" not in cli("solve", DIET, "-o", "s.h5").out
    with h5py.File("s.h5") as file:
        assert "device_seconds" in [*file, *file.attrs]


def test_a_resume_that_stops_in_set_up_keeps_the_log(cli):
    command = ("solve", slow_program(Path("m.mps")), "--checkpoint", "state")
    cli(*command, "--max-iter", 300)
    *log, _ = table("m.iterations.csv")

    assert cli(*command, "--time-limit", 0).code == 6
    assert cli(*command).code == 0
    assert table("m.iterations.csv")[: len(log)] == log


def test_the_first_line_has_the_version_device_and_tolerance(cli):
    expected = f"pdcs {pdcs.__version__}, device cpu, tolerance 0.0001"
    assert cli("solve", DIET, "--tol", 1e-4, "--log-file", "text").err.splitlines()[0] == expected
    assert Path("text").read_text().splitlines()[0] == expected


@pytest.mark.parametrize(
    ("flags", "advice", "is_saved"),
    [
        (["--max-iter", 1], "raise --max-iter", True),
        (["--time-limit", 0], "Raise --time-limit", False),  # as the set-up is cut short
    ],
)
def test_a_limit_says_how_to_go_on(flags, advice, is_saved, cli):
    said = cli("solve", DIET, *flags).out
    assert advice in said
    assert "--warm-start diet.solution.json" in said

    said = cli("solve", DIET, *flags, "--checkpoint", "a b").out
    assert ("--checkpoint 'a b'" in said) == Path("a b").exists() == is_saved


@pytest.mark.parametrize("name", ["diet.mps", "overbooked.mps", "arbitrage.mps"])
def test_a_verdict_is_a_sentence_with_a_check_that_passes(name, cli):
    file = f"$my {name}"
    shutil.copy(SAMPLES / name, file)
    ran = cli("solve", file, "-v", "--tol", 1e-3, "--iteration-log", "log.csv")

    verdict, *rest = ran.out.splitlines()
    assert re.fullmatch(rf"{SAMPLE_ANSWERS[name]['status']}\w* - [A-Z].*\.", verdict)
    assert not re.search(r"\bnan\b", ran.out + ran.err + Path("log.csv").read_text())

    commands = [shlex.split(line.split(": pdcs ")[1]) for line in rest if line.startswith("To ")]
    codes = {command[0]: cli(*command).code for command in commands}
    assert codes == ({"check": 0, "explain": ran.code} if ran.code else {"check": 0})


def test_a_resumed_log_never_steps_back_in_time(tmp_path):
    """A checkpoint's clock stops before the last row of its run's log."""
    for iteration, seconds in ((100, 2.0), (180, 1.5)):
        log = IterationLog(tmp_path / "log.csv", 1e-6, is_resumed=True)
        figures = dict.fromkeys(vars(Progress)["__annotations__"], 0)
        log.record(Progress(**figures | {"iteration": iteration, "seconds": seconds}))
        log.file.close()
    assert [row["seconds"] for row in read_log(tmp_path / "log.csv")] == [2.0, 2.0]
