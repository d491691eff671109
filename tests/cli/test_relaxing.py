"""Discrete restrictions are dropped only when that is asked for, and the result says so."""

import json
import os
from pathlib import Path

import pytest
from batches import DIET, place, rows
from support.places import CASES

import pdcs
import pdcs_formats

INTEGER = CASES / "files" / "integer_relaxed.lp"  # its relaxation has 21, at (3, 1.5)

# Each relaxation has the optimum 8, at x = y = 4.
_START = "Maximize\n x + y\nSubject To\n c: x + y <= 8\n"
_BOUNDS = "Bounds\n 2 <= x <= 4\n y <= 4\n"
DISCRETE = {
    "1 integer variable": f"{_START}{_BOUNDS}Generals\n x\nEnd\n",
    "1 semi-continuous variable": f"{_START}{_BOUNDS}Semi-Continuous\n x\nEnd\n",
    "1 SOS set": f"{_START}{_BOUNDS}SOS\n s: S1:: x:1 y:2\nEnd\n",
    "1 indicator row": f"{_START} i: b = 1 -> x <= 3\n{_BOUNDS}Binaries\n b\nEnd\n",
}


@pytest.mark.parametrize("suffix", ["lp", "mps", "h5", "mof.json"])
@pytest.mark.parametrize("what", DISCRETE)
def test_each_kind_in_each_format(what, suffix, cli):
    Path("source.lp").write_text(DISCRETE[what])
    file = f"m.{suffix}"
    assert cli("convert", "source.lp", file).code == cli("info", file).code == 0

    ran = cli("solve", file)
    (line,) = ran.err.splitlines()
    assert ran.code == 65
    assert line.startswith(f"error: {file}: ") and what in line and "--relax" in line
    assert sorted(os.listdir()) == [file, "source.lp"]

    result = cli("solve", file, "--relax", "--json", "-q").json
    assert (result["relaxed"], result["objective"]) == (True, pytest.approx(8, abs=1e-4))
    assert what in result["warnings"][-1]


def test_the_config_key_and_the_verdict(cli):
    Path("c.toml").write_text("relax = true")
    ran = cli("solve", INTEGER, "--config", "c.toml")
    assert ran.code == 0
    assert "not for the model as it was written" in ran.out

    report = cli("check", INTEGER, "integer_relaxed.solution.json", "--json").json
    assert (report["holds"], report["relaxed"]) == (True, True)
    assert report["objective"] == pytest.approx(21, abs=1e-4)


def test_a_continuous_model_is_not_called_relaxed(cli):
    result = cli("solve", DIET, "--relax", "--json").json
    assert (result["relaxed"], result["warnings"]) == (False, [])


def test_python():
    model = pdcs_formats.read(INTEGER)
    with pytest.raises(pdcs.ProblemError, match=r"2 integer variables.*relax=True"):
        model.to_problem()

    result = pdcs.solve(model.to_problem(relax=True))
    assert result.objective == pytest.approx(21, abs=1e-4)
    assert result.warnings == ["solving the continuous relaxation of 2 integer variables"]


@pytest.mark.parametrize("flags", [(), ("-q",)])
def test_a_batch_says_it_once(flags, cli):
    place(INTEGER, "in/a.lp", "in/b.lp", "in/c.lp")
    place(DIET, "in/d.mps")
    command = ("batch", "in", "--output-dir", "out", *flags)

    ran = cli(*command)
    assert (ran.code, (ran.out + ran.err).count("--relax")) == (1, 1)
    assert "3 file(s), first in/a.lp" in ran.err
    assert [row["exit_code"] for row in rows()] == ["65", "65", "65", "0"]
    assert "--relax" in rows()[2]["error"]

    ran = cli(*command, "--relax", "--json")  # no result changes, so this needs no --overwrite
    assert (ran.code, ran.err.count("relaxation")) == (0, 1)
    assert [json.loads(line)["name"] for line in ran.out.splitlines()] == ["a", "b", "c"]
    assert [row["relaxed"] for row in rows()] == ["true", "true", "true", "false"]
    assert "relaxation of 2 integer variables" in rows()[0]["warnings"]
