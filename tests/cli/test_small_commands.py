"""info, generate and plot."""

import json
from pathlib import Path

import cvxpy as cp
import pytest
from matplotlib.figure import Figure
from support.places import SAMPLES

from pdcs_cli.plots.logs import draw_logs
from pdcs_formats import read

DIET = SAMPLES / "diet.mps"


def test_info(cli):
    Path("wide.mps").write_text(DIET.read_text().replace("protein   1", "protein   1e-12"))
    ran = cli("info", SAMPLES / "enclosing_ball.cbf", "absent", "wide.mps", "--json")
    ball, wide = map(json.loads, ran.out.splitlines())

    expected = {"format": "cbf", "sense": "min", "rows": 9, "columns": 3, "nonzeros": 9}
    assert ball.items() >= expected.items()
    assert ball["cones"] == [{"on": "rows", "kind": "second_order", "size": 3, "count": 3}]
    assert (ran.code, wide["ranges"]["matrix"], wide["bounds"]["both"]) == (66, [1e-12, 4], 1)
    assert "wide.mps: badly scaled" in ran.err

    assert "semidefinite on rows (side 3)" in cli("info", SAMPLES / "max_cut.dat-s").out
    assert len(cli("info", DIET, SAMPLES / "max_cut.dat-s").out.splitlines()) == 3


def test_generated_lasso_is_a_lasso(cli):
    cli("generate", "lasso", "--rows", 12, "-o", "m.cbf")
    model, z = read("m.cbf"), cp.Variable(120)
    misfit = cp.sum_squares(model.A[2:, 1:121] @ z - model.rows.lower[2:])
    expected = cp.Problem(cp.Minimize(misfit + model.c[1] * cp.norm1(z))).solve(solver=cp.CLARABEL)

    assert model.A.nnz == 1201
    assert cli("solve", "m.cbf", "--json").json["objective"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("sizes", "shape"),
    [
        (["fisher", "--buyers", 4, "--goods", 6], (18, 28)),
        (["portfolio", "--periods", 2, "--assets", 9, "--factors", 3], (64, 36)),
    ],
)
def test_generated_problems_are_seeded_and_solvable(sizes, shape, cli):
    def text(seed):
        cli("generate", *sizes, "--seed", seed, "-o", "m.mps", "--overwrite")
        return Path("m.mps").read_text()

    assert text(1) == text(1) != text(2)
    cli("generate", *sizes, "-o", "m.h5")
    assert (read("m.h5").A.shape, cli("solve", "m.h5").code) == (shape, 0)
    assert [cli("generate", *sizes[:2], size, "-o", "m.h5").code for size in (0, 2e9)] == [64, 71]


def test_plots_of_logs(cli):
    cli("solve", DIET, "--iteration-log", "_$a^$.jsonl", "--tol", 1e-3)
    cli("solve", SAMPLES / "arbitrage.mps")
    logs = [Path("_$a^$.jsonl"), Path("arbitrage.iterations.csv")]

    assert cli("plot", *logs, "-o", "p.svg", "--against", "time").code == 0
    for text in ("_$a^$.jsonl", "arbitrage", "restart", "seconds", "tolerance 0.001, 1e-06"):
        assert text in Path("p.svg").read_text()

    figure = Figure()
    draw_logs(figure, logs, by_time=False)
    for panel in figure.axes:
        dashed = [line for line in panel.lines if line.get_linestyle() == "--"]
        assert sorted(line.get_ydata()[0] for line in dashed) == [1e-6, 1e-3]
        assert panel.get_ylim()[0] < 1e-6


def test_plots_of_batches_and_refusals(cli):
    cli("batch", DIET, SAMPLES / "tangent.cbf", "--output-dir", "run")
    for name, magic in (("p.png", b"\x89PNG"), ("p.pdf", b"%PDF")):
        assert cli("plot", "run", "-o", name).code == 0
        assert Path(name).read_bytes().startswith(magic)

    assert cli("plot", "run", "-o", "p.gif").code == 64
    assert cli("plot", "run", "run/diet.iterations.csv", "-o", "p.png").code == 64
    assert cli("plot", DIET, "-o", "p.png").code == 65
    assert cli("plot", "absent", "-o", "p.png").code == 66


def test_a_file_in_place_of_the_command_gets_the_line_to_type(cli, tmp_path):
    (tmp_path / "my model.lp").touch()
    ran = cli("my model.lp", "--tol", "1e-4")
    assert ran.code == 64
    assert "pdcs solve 'my model.lp' --tol 1e-4" in ran.err


def test_check_with_its_files_swapped_says_so(cli):
    cli("solve", SAMPLES / "blend.lp")
    ran = cli("check", "blend.solution.json", SAMPLES / "blend.lp")
    assert ran.code == 65
    assert "blend.solution.json: this is a solution" in ran.err
