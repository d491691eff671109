"""Files that earlier releases wrote. Every release must open them: never rewrite them."""

import os
import shutil

import pytest
from support.models import contents
from support.places import CASES, RELEASES, SAMPLES, table

from pdcs_formats import read

DIET = SAMPLES / "diet.mps"
INTEGER = CASES / "files" / "integer_relaxed.lp"  # 0.2.0 relaxed it unasked, to an optimum of 21


@pytest.fixture(params=RELEASES)
def stored(request):
    return RELEASES[request.param]


@pytest.mark.parametrize("name", ["problem.h5", "problem.mof.json"])
def test_problems(name, stored):
    """All were converted from problem.mps."""
    assert contents(read(stored / name)) == contents(read(RELEASES["0.1.0"] / "problem.mps"))


@pytest.mark.parametrize("suffix", ["json", "h5", "csv", "sol"])
def test_solutions(suffix, stored, cli):
    name = shutil.copy(stored / f"diet.solution.{suffix}", ".")
    report = cli("check", DIET, name, "--json").json
    assert (report["holds"], report["checked"]) == (True, "optimality")
    assert cli("solve", DIET, "--warm-start", name, "-o", name).code == 0


def test_a_run_that_reached_a_limit(cli):
    start = RELEASES["0.2.0"] / "stalled.solution.json"
    shutil.copy(RELEASES["0.2.0"] / "diet.log", "text")
    ran = cli("solve", DIET, "--warm-start", start, "--log-file", "text", "--json")
    assert ran.json["objective"] == pytest.approx(12, abs=1e-3)


def test_config(stored, cli):
    settings = cli("solve", DIET, "--config", stored / "config.toml", "--json").json["settings"]
    assert (settings["preset"], settings["tol"]) == ("paper", 1e-5)


def test_checkpoint(stored, cli):
    shutil.copy(stored / "diet.checkpoint", "state")
    ran = cli("solve", DIET, "--checkpoint", "state", "--json")
    assert ran.json["objective"] == pytest.approx(12, abs=1e-3) and "state" in ran.err


def test_batch_folder(stored, cli):
    shutil.copytree(stored / "batch", "out")
    shutil.copy(DIET, ".")
    assert "1 of 1 files are done" in cli("batch", "diet.mps", "--output-dir", "out").err
    assert table("out/results.csv")[0].items() >= table(stored / "batch/results.csv")[0].items()
    assert cli("plot", "out/diet.iterations.csv", "-o", "p.svg").code == 0


def test_the_solution_and_checkpoint_of_a_relaxed_model(cli):
    report = cli("check", INTEGER, RELEASES["0.2.0"] / "integer.solution.json", "--json").json
    assert (report["holds"], report["relaxed"]) == (True, True)

    shutil.copy(RELEASES["0.2.0"] / "integer.checkpoint", "state")
    ran = cli("solve", INTEGER, "--relax", "--checkpoint", "state", "--json")
    assert ran.json["objective"] == pytest.approx(21, abs=1e-3) and "state" in ran.err


def test_the_batch_folder_of_relaxed_models(cli):
    shutil.copytree(RELEASES["0.2.0"] / "batch", "out")
    shutil.copytree(RELEASES["0.2.0"] / "batch-checkpoints", "saved")
    for name in ("integer.lp", "unfinished.lp"):
        shutil.copy(INTEGER, name)
    finished = table("out/results.csv")[1]

    for flags in ((), ("--relax",)):
        ran = cli("batch", "integer.lp", "--output-dir", "out", *flags)
        assert (ran.code, "1 of 1 files are done" in ran.err) == (0, True)
        assert "continuous relaxation" in ran.out

    ran = cli("batch", "*.lp", "--output-dir", "out", "--checkpoint", "saved", "--relax")
    assert (ran.code, "saved/unfinished" in ran.err, os.listdir("saved")) == (0, True, [])
    _, kept, resumed = table("out/results.csv")
    assert kept.items() >= finished.items()
    assert float(resumed["objective"]) == pytest.approx(21, abs=1e-3)
