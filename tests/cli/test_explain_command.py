from pathlib import Path

import pytest
from support.places import SAMPLES

from pdcs_formats import read

OVERBOOKED = SAMPLES / "overbooked.mps"


def lp(rows, rest=""):
    Path("m.lp").write_text(f"Minimize\n cost: x + y\nSubject To\n{rows}\n{rest}\nEnd\n")
    return "m.lp"


def test_a_short_conflict_is_written_out(cli):
    ran = cli("explain", OVERBOOKED)
    assert ran.code == cli("solve", OVERBOOKED).code
    assert ran.out.splitlines() == [
        "The model is infeasible: 3 rows cannot hold together (irreducible).",
        "  north: from_north <= 3",
        "  south: from_south <= 4",
        "  order: from_north + from_south >= 8",
        "The least change that makes it feasible moves 1 limit:",
        "  order: its lower side, 8, would have to be 7",
    ]
    assert "proved a conflict" in ran.err and not cli("explain", OVERBOOKED, "-q").err


@pytest.mark.parametrize("suffix", ["lp", "mps.gz", "cbf", "mof.json", "h5"])
def test_the_conflict_and_the_repair_are_models(suffix, cli):
    file = lp(" big: x + y >= 8\n idle: x - z <= 50\n", "Bounds\n x <= 3\n y <= 4")
    cli("explain", file, "--conflict", f"c.{suffix}", "--repaired", f"r.{suffix}")
    assert cli("solve", f"c.{suffix}").code == 3
    assert cli("solve", f"r.{suffix}", "--json").json["objective"] == pytest.approx(7, abs=0.01)
    if suffix != "cbf":  # which has no names
        assert (read(f"c.{suffix}").row_names, read(f"c.{suffix}").column_names) == (
            ["big"],
            ["x", "y"],
        )


def test_json_has_it_all_and_keep_gives_the_next_best(cli):
    report = cli("explain", OVERBOOKED, "--json", "--keep", "ord*", "--conflict", "c.lp").json
    assert {each["name"] for each in report["conflict"]["constraints"]} == {
        "north",
        "south",
        "order",
    }
    move = {"kind": "row", "number": 1, "name": "south", "side": "upper", "old": 4, "new": 5}
    assert (report["exit_code"], report["repair"]["moves"]) == (3, [move])


def test_brackets_in_a_pattern_are_text(cli):
    file = lp(" need(1): x >= 8\n most(1): x <= 3")
    assert (
        "most(1): its upper side, 3, would have to be 8"
        in cli("explain", file, "--keep", "need(1)").out
    )

    ran = cli("explain", file, "--keep", "need")
    assert ran.code == 64 and "'*need*' would match 'need(1)'" in ran.err


@pytest.mark.parametrize(
    ("row", "side", "old", "new"),
    [
        ("[ x ^2 + y ^2 ] <= 4", "upper", 4, 18),  # at x = y = 3
        ("[ - x ^2 - y ^2 ] >= -4", "lower", -4, -18),
        ("x + y + [ x ^2 + y ^2 ] <= 4", "upper", 4, 24),
    ],
)
def test_a_quadratic_row_moves_its_own_side(row, side, old, new, cli):
    file = lp(f" disc: {row}\n need: x + y >= 6")
    outputs = "--repaired", "r.lp", "--conflict", "c.lp"
    report = cli("explain", file, "--keep", "need", "--json", *outputs).json
    assert {each["name"] for each in report["conflict"]["constraints"]} == {"disc", "need"}

    move = {"kind": "row", "number": 0, "name": "disc", "side": side, "old": old}
    assert report["repair"]["moves"] == [move | {"new": pytest.approx(new, rel=1e-5)}]
    assert (cli("solve", "r.lp").code, cli("solve", "c.lp").code) == (0, 3)


def test_integers_need_relax_and_stay_in_the_repaired_model(cli):
    file = lp(" need: x >= 8", "Bounds\n x <= 3\nGeneral\n x")
    assert cli("explain", file).code == 65
    assert "continuous relaxation" in cli("explain", file, "--relax", "--repaired", "r.lp").out
    assert read("r.lp").integer.tolist() == [True, False]


def test_other_files_are_not_replaced(cli):
    Path("mine.lp").write_text("my work")
    ran = cli("explain", OVERBOOKED, "--conflict", "mine.lp", "--repaired", "r.lp")
    assert (ran.code, Path("mine.lp").read_text()) == (64, "my work")
    assert "would have to be 7" in ran.out and Path("r.lp").exists()

    assert cli("explain", OVERBOOKED, "--repaired", "r.lp").code == 3  # it comes out the same
    assert cli("explain", OVERBOOKED, "--conflict", "mine.lp", "--overwrite").code == 3
    assert len(read("mine.lp").rows) == 3


@pytest.mark.parametrize(
    ("outputs", "code"),
    [
        (["--repaired", "m.lp", "--overwrite"], 64),
        (["--repaired", "a.lp", "--conflict", "a.lp"], 64),
        (["--conflict", "a.txt"], 64),
        (["--conflict", "absent/a.lp"], 74),
    ],
)
def test_a_wrong_output_is_refused_before_the_work(outputs, code, cli):
    ran = cli("explain", lp(" need: x <= -1"), *outputs)
    assert (ran.code, ran.out) == (code, "")


def test_unbounded_and_feasible_models(cli):
    ran = cli("explain", SAMPLES / "arbitrage.mps")
    assert ran.code == 5 and "An upper bound on sold would stop that" in ran.out

    ran = cli("explain", SAMPLES / "diet.mps", "--conflict", "c.lp")
    assert (ran.code, len(ran.out.splitlines())) == (0, 1)
    assert "c.lp is not written" in ran.err and not Path("c.lp").exists()


def test_solve_names_the_conflict_and_the_next_command(cli):
    ran = cli("solve", lp(" need: x + y >= 5\n spare: x - y <= 9", "Bounds\n x <= 1\n y <= 2"))
    assert "The proof uses 1 row and 2 bounds" in ran.out
    assert "  rows: need\n  bounds: y, x\n" in ran.out
    assert ran.out.endswith("pdcs explain m.lp\n")


def test_solve_names_the_columns_that_run_away(cli):
    ran = cli("solve", SAMPLES / "arbitrage.mps", "--log-file", "log")
    assert "sold" in ran.out and "pdcs explain" in ran.out and "sold" in Path("log").read_text()
