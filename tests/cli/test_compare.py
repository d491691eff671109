"""pdcs compare, on tables whose figures are worked out here, and on real and stored batches."""

import csv
import io
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from batches import DIET, FURNITURE, place, rows
from support.places import RELEASES, ROOT, SAMPLES
from test_docs import run_page

from pdcs_cli.compare.comparison import Comparison, Rules
from pdcs_cli.compare.runs import read_runs

HEADER = "file,status,objective,solve_seconds,iterations,time_limit\n"
OLD = """\
set/a.mps.gz,optimal,12,6,100,90
set/b.mps.gz,optimal,44,15,3000,90
set/c.mps.gz,time_limit,5,90.5,9000,90
set/d.mps.gz,primal_infeasible_high_acc,,26,500,90
set/e.mps.gz,optimal,0,39,700,90
"""
NEW = """\
e,Optimal,1e-5,40,70,90
d,Primal Infeasible,,2,50,90
c,Solved,7,15,10,90
b,Out of memory,,,,90
a,OPTIMAL,12,54,20,90
"""


@pytest.fixture
def tables(cli):
    Path("old.csv").write_text(HEADER + OLD)
    Path("new.csv").write_text(HEADER + NEW)
    return "old.csv", "new.csv"


def table(cli, *arguments):
    ran = cli("compare", *arguments, "--format", "csv")
    assert ran.code == 0, ran.err
    return list(csv.DictReader(io.StringIO(ran.out)))


def mean(costs, shift=10):
    return math.prod(cost + shift for cost in costs) ** (1 / len(costs)) - shift


def figures(row, *columns):
    return pytest.approx([float(row[column]) for column in columns])


@pytest.mark.parametrize("shift", [10, 1, 0])
def test_the_summary(shift, tables, cli):
    old, new = table(cli, *tables, *["--shift", shift] * (shift != 10))
    means = mean([6, 15, 90, 26, 39], shift), mean([54, 90, 15, 2, 40], shift)
    of_all = mean([54, 2, 40], shift) / mean([6, 26, 39], shift)

    assert figures(old, "files", "solved", "mean", "ratio") == [5, 4, means[0], 1]
    assert figures(new, "mean", "ratio") == [means[1], means[1] / means[0]]
    assert figures(new, "ratio if all solve", "wins", "losses") == [of_all, 2, 2]
    assert (old["unsolved"], new["unsolved"]) == ("1 time_limit", "1 Out of memory")


def test_iterations_and_a_common_limit(tables, cli):
    _, new = table(cli, *tables, "--against", "iterations")
    assert figures(new, "mean", "wins") == [mean([20, 9000, 10, 50, 70], 1000), 4]

    old, new = table(cli, *tables, "--time-limit", 30)
    assert figures(old, "solved", "mean") == [3, mean([6, 15, 30, 26, 30])]
    assert new["unsolved"] == "2 too slow, 1 Out of memory"


def test_a_short_limit_does_not_make_failures_cheap(tables, cli):
    Path("new.csv").write_text(HEADER + "".join(f"{name},limit,,1,1,1\n" for name in "abcde"))
    assert figures(table(cli, *tables)[1], "mean") == [90]
    assert "The time limits differ: 90 in old, 1 in new." in cli("compare", *tables).out


def test_without_limits_a_failure_costs_the_longest_time(cli):
    Path("x.csv").write_text("file,status,solve_seconds\na,optimal,6\nb,stalled,15\nc,crash,\n")
    assert figures(table(cli, "x.csv")[0], "mean") == [mean([6, 15, 15])]


def test_the_changes_and_the_files(tables, cli):
    changes = table(cli, *tables, "--table", "changes")
    assert [row["file"] for row in changes] == ["b", "c", "a", "d"]
    assert figures(changes[2], "time of old", "time", "ratio") == [6, 54, 9]
    assert len(table(cli, *tables, "--table", "changes", "--top", 1)) == 1

    files = table(cli, *tables, "--table", "files")
    assert files[1] == {"file": "b", "old": "15.0", "new": "Out of memory"}


def test_every_disagreement_is_listed(tables, cli):
    assert table(cli, *tables, "--table", "disagreements") == []
    changed = NEW.replace("Primal Infeasible,", "optimal,3").replace(",12,", ",12.013,")
    Path("new.csv").write_text(HEADER + changed)

    a, d = table(cli, *tables, "--table", "disagreements")
    assert figures(a, "error", "old", "new") == [1e-3, 12, 12.013]
    assert (d["in"], d["old"], d["new"]) == ("status", "infeasible", "3.0")
    assert len(table(cli, *tables, "--table", "disagreements", "--objective-tol", 1e-2)) == 1
    assert "disagree on 2 file(s)" in cli("compare", *tables, "--format", "csv").err


def test_a_reference_decides_who_is_wrong(tables, cli):
    Path("known.tsv").write_text("file\tstatus\tobjective\na.lp\toptimal\t13\nc.lp\tunbounded\t\n")
    old, new = table(cli, *tables, "--reference", "known.tsv")
    assert figures(old, "solved", "objective off") == [4, 1]
    assert figures(new, "solved", "objective off") == [3, 1]
    assert "1 wrong status" in new["unsolved"]

    listed = table(cli, *tables, "--reference", "known.tsv", "--table", "disagreements")
    assert [(row["file"], row["reference"]) for row in listed] == [
        ("a", "13.0"),
        ("c", "unbounded"),
    ]


def test_a_missing_file_is_named_or_counted(tables, cli):
    Path("new.csv").write_text(HEADER + NEW.replace("b,Out of memory,,,,90\n", ""))
    assert "Left out, as new has no result: b." in cli("compare", *tables).out
    assert "Left out" in cli("compare", *tables, "--format", "csv").err
    assert table(cli, *tables)[0]["files"] == "4"
    assert table(cli, *tables, "--count-missing")[1]["unsolved"] == "1 missing"


def test_namesakes_and_runs_across_tables(cli):
    header = "run,file,status,solve_seconds\n"
    Path("1.csv").write_text(header + "x,/p/a/m.mps,optimal,1\ny,C:\\q\\b\\m.lp,optimal,4\n")
    Path("2.csv").write_text(header + "x,/p/b/m.mps,optimal,2\ny,a/m,optimal,3\n")
    files = table(cli, "1.csv", "2.csv", "--table", "files")
    assert [list(row.values()) for row in files] == [["a/m", "1.0", "3.0"], ["b/m", "2.0", "4.0"]]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(";54;", ";54,0;").encode("cp1252"),
        lambda text: (
            ("My results\n\n" + text.replace(",", ", ").upper().replace("\nA", "\na"))
            .translate(str.maketrans("BCDE", "bcde"))
            .encode()
        ),
    ],
)
def test_a_table_as_people_save_it(saved, tables, cli):
    plain = table(cli, *tables)[1]["mean"]
    Path("new.csv").write_bytes(saved(HEADER + NEW))
    assert table(cli, *tables)[1]["mean"] == plain


def test_names_stay_text(cli):
    name = r"=a_b|$x^2$\&<i>*%"
    Path("x.csv").write_text(f"run,file,status,solve_seconds\n{name},m,optimal,1\n")
    assert cli("compare", "x.csv", "-o", "t.md", "-o", "t.tex", "-o", "t.csv").code == 0

    assert r"| =a_b\|\$x^2\$\\\&\<i\>\*% |" in Path("t.md").read_text()
    latex = r"=a\_b\textbar{}\$x\textasciicircum{}2\$\textbackslash{}\&\textless{}i\textgreater{}"
    assert latex + r"{*}\% &" in Path("t.tex").read_text()
    assert Path("t.csv").read_text().splitlines()[1].startswith("'=a_b")


def test_markdown_has_the_three_tables(tables, cli):
    from markdown_it import MarkdownIt  # which rich depends on

    Path("new.csv").write_text(HEADER + NEW.replace(",12,", ",13,"))
    text = cli("compare", *tables, "--format", "markdown").out
    assert MarkdownIt("commonmark").enable("table").render(text).count("<table>") == 3


def test_the_profile(tables, cli):
    from matplotlib.figure import Figure

    from pdcs_cli.plots.batches import draw_profile

    comparison = Comparison(read_runs([Path(name) for name in tables]), Rules())
    old, new = draw_profile(Figure().subplots(), comparison)
    assert old.get_xdata()[1:-1] == pytest.approx([1, 1, 1, 26 / 2])
    assert new.get_xdata()[1:-1] == pytest.approx([1, 1, 40 / 39, 54 / 6])
    assert new.get_ydata() == pytest.approx(np.array([0, 1, 2, 3, 4, 4]) / 5)

    assert cli("compare", *tables, "--against", "iterations", "-o", "p.svg").code == 0
    assert "iterations over the best" in Path("p.svg").read_text()


def test_an_output_replaces_only_its_kind(tables, cli):
    for name in ("t.md", "t.tex", "t.csv"):
        assert [cli("compare", *tables, "-o", name).code for _ in range(2)] == [0, 0]
        Path(name).write_text("my paper")
        assert cli("compare", *tables, "-o", "first.md", "-o", name).code == 64
        assert Path(name).read_text() == "my paper" and not Path("first.md").exists()
        assert cli("compare", *tables, "-o", name, "--overwrite").code == 0

    assert cli("compare", *tables, "-o", "old.csv", "--overwrite").code == 64
    assert Path("old.csv").read_text() == HEADER + OLD


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,status\na,optimal\n", "x.csv, line 1: the table has no column 'file'"),
        (HEADER, "x.csv has no results"),
        (HEADER + "a,optimal,1,fast,1,1\n", "x.csv, line 2: "),
        (HEADER + "a,optimal,1,-1,1,1\n", "line 2: solve_seconds is negative"),
        (HEADER + "a,optimal,1,,1,1\n", "line 2: a is solved, but has no solve_seconds"),
        (HEADER + "a,,1,1,1,1\n", "line 2: the row has no status"),
        (HEADER + "a,optimal,1,1,5,1,1\n", "more cells than the header"),
        (HEADER + "a,optimal,1,1,1,1\n" * 2, "line 3: the run x has a twice"),
        (HEADER + "z,optimal,1,1,1,1\n", "no file is in every run"),
    ],
)
def test_a_bad_table(text, message, tables, cli):
    Path("x.csv").write_text(text)
    ran = cli("compare", "old.csv", "x.csv")
    assert ran.code == 65 and message in ran.err


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("absent", 66),
        (".", 66),
        ("./old.csv", 64),
        ("--shift -1", 64),
        ("--shift inf", 64),
        ("--time-limit 0", 64),
        ("-o t.docx", 64),
        ("-o t.csv --table summary --table files", 64),
        ("-o old.csv/t.md", 74),
    ],
)
def test_refusals(arguments, code, tables, cli):
    ran = cli("compare", "old.csv", *arguments.split())
    assert (ran.code, ran.out) == (code, "")


def test_nothing_solved(cli):
    Path("x.csv").write_text("run,file,status\nx,a,crash\ny,a,crash\n")
    assert [row["solved"] for row in table(cli, "x.csv", "-o", "p.png")] == ["0", "0"]
    assert cli("compare", "x.csv", "--shift", 0).code == 0


def test_real_batches(cli):
    place(DIET, "m.mps")
    cli("batch", "m.mps", SAMPLES / "overbooked.mps", "--output-dir", "one")
    place(FURNITURE, "m.mps")
    cli("batch", "m.mps", SAMPLES / "overbooked.mps", "--output-dir", "two", "--tol", 1e-7)

    text = cli("compare", "one", "two/results.csv").out
    assert "The tolerances differ: 1e-06 in one, 1e-07 in two." in text
    assert "contents differ between the runs: m." in cli("compare", "one", "two").out
    (row,) = table(cli, "one", "two", "--table", "disagreements")
    assert [float(row["one"]), float(row["two"])] == pytest.approx([12, 44], abs=1e-3)

    one, _ = table(cli, "one", "two", "--against", "cpu-time")
    assert figures(one, "mean") == [mean([float(row["cpu_seconds"]) for row in rows("one")])]


def test_the_batches_of_each_release(cli):
    for version, folder in RELEASES.items():
        shutil.copytree(folder / "batch", version)
    summary = table(cli, *RELEASES, "--count-missing")
    assert [(row["run"], row["solved"]) for row in summary][:2] == [("0.1.0", "1"), ("0.2.0", "2")]
    assert summary[1]["unsolved"] == "1 max_iter"
    assert table(cli, *RELEASES, "--table", "disagreements") == []
    assert table(cli, "0.1.0/results.csv", "0.2.0")[0]["files"] == "1"


def test_the_page_runs(cli):
    shutil.copytree(SAMPLES, SAMPLES.name)
    first, batches, others = run_page(ROOT / "docs" / "batch.md")
    assert " 0 disagree" in first and "against default" in batches
    assert r"\begin{tabular}" in Path("tables.tex").read_text()
    assert Path("profile.pdf").read_bytes().startswith(b"%PDF")
    assert f"{mean([2, 17, 4]):.2f}" in others and f"{mean([2, 2, 60]):.1f}" in others
