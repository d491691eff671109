"""The race: each peer is given the right problem, and its report is that of pdcs compare."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from support.places import SAMPLE_ANSWERS, SAMPLES, assert_answer

import pdcs_formats
from benchmarks import peers, race


@pytest.mark.parametrize("name", SAMPLE_ANSWERS)
def test_pdhcg_is_given_the_right_problem(name):
    pytest.importorskip("pdhcg")
    if SAMPLE_ANSWERS[name]["status"] != "optimal":
        pytest.skip("only an objective tells whether the problem is the same")
    run = peers.run_pdhcg(pdcs_formats.read(SAMPLES / name), 1e-4, 60)
    assert_answer(run.verdict, run.objective, SAMPLE_ANSWERS[name], tolerance=1e-2)


def test_the_race_and_compare_agree(cli):
    Path("corpus/energy").mkdir(parents=True)
    for name in ("diet.mps", "furniture.mps"):
        shutil.copy(SAMPLES / name, "corpus/energy")
    Path("corpus/reference.tsv").write_text("file\tstatus\tobjective\ndiet.mps\toptimal\t12\n")

    # SCS's rows come from a record: a wrong verdict, and a right one after the limit.
    conditions = {"set": "energy", "solver": "scs", "limit": 30, "tolerance": 1e-6}
    rest = {"objective": 44, "iterations": 5, "passes_judge": None, "held_out": False}
    with open("record.jsonl", "w") as record:
        for name, verdict, seconds in ("diet", "dual_infeasible", 1), ("furniture", "optimal", 31):
            row = {"name": f"{name}.mps", "verdict": verdict, "seconds": seconds}
            print(json.dumps(conditions | rest | row), file=record)

    flags = "--corpus corpus --sets energy --reuse record.jsonl --results out --solvers"
    ran = CliRunner().invoke(race.main, [*flags.split(), "pdcs,pdcs-alone,highs-simplex,scs"])
    assert ran.exit_code == 0, ran.output
    assert "1 wrong status, 1 time_limit" in ran.output and "energy: disagreements" in ran.output

    flags = "--reference corpus/reference.tsv --shift 1 --format csv"
    summary = list(
        csv.DictReader(io.StringIO(cli("compare", "out/energy.csv", *flags.split()).out))
    )
    assert [row["solved"] for row in summary] == ["2", "2", "2", "0"]
    lines = {line.split()[0]: line.split() for line in ran.output.splitlines()[2:6]}
    for row in summary:
        assert float(lines[row["run"]][3]) == pytest.approx(float(row["mean"]), rel=1e-2)
