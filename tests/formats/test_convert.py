import json

import highspy
import jsonschema
import numpy as np
import pytest
from support.cones import EVERY_CONE
from support.models import contents, model_with_everything, solvable_model
from support.places import CORPUS, SAMPLE_ANSWERS, SAMPLES, assert_answer, needs_corpus

import pdcs
from pdcs_formats import read, write

MPS_CONES = EVERY_CONE[:5]


@pytest.mark.parametrize("suffix", ["h5", "mof.json", "mof.json.xz", "mof.json.zst"])
@pytest.mark.parametrize("seed", range(6))
def test_exact_round_trip(seed, suffix, tmp_path):
    model = model_with_everything(seed) if seed else solvable_model(seed)[0]
    warnings = write(model, tmp_path / f"m.{suffix}")
    assert ["general power cone" in warning for warning in warnings] == [True] * (suffix != "h5")
    assert contents(read(tmp_path / f"m.{suffix}")) == contents(model)


@pytest.mark.parametrize(("suffix", "cones"), [("cbf", EVERY_CONE), ("mps.gz", MPS_CONES)])
@pytest.mark.parametrize("seed", range(6))
def test_equivalent_round_trip(seed, suffix, cones, tmp_path):
    model, value = solvable_model(seed, cones, quadratic=seed >= 4)
    write(model, tmp_path / f"m.{suffix}")
    again = read(tmp_path / f"m.{suffix}")
    assert again.c[: len(model.c)].tolist() == model.c.tolist()
    assert pdcs.solve(again.to_problem(), tol=1e-7).objective == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_highs_reads_our_mps(seed, tmp_path):
    model, value = solvable_model(seed, [])
    model.column_names = [*model_with_everything(0).column_names[:12]]
    write(model, tmp_path / "m.mps")
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(tmp_path / "m.mps")) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("suffix", ["h5", "mof.json", "cbf", "mps"])
@pytest.mark.parametrize("name", SAMPLE_ANSWERS)
def test_samples_in_every_format(name, suffix, cli):
    ran = cli("convert", SAMPLES / name, f"m.{suffix}")
    if suffix == "mps" and name in ("largest_eigenvalue.cbf", "max_cut.dat-s"):
        assert ran.code == 65 and "semidefinite" in ran.err
    else:
        result = cli("solve", f"m.{suffix}", "--json").json
        assert_answer(result["status"], result["objective"], SAMPLE_ANSWERS[name])


def test_mps_keeps_what_is_discrete(tmp_path):
    model = solvable_model(1, [])[0]
    rich = model_with_everything(1)
    model.integer[:3], model.sos, model.indicators, model.quadratic_rows = (
        True,
        rich.sos,
        rich.indicators,
        rich.quadratic_rows,
    )
    model.columns.lower[5], model.columns.upper[5], model.semicontinuous[5] = 1, 2, True
    write(model, tmp_path / "m.mps")
    before, after = contents(model), contents(read(tmp_path / "m.mps"))
    for key in (
        "integer",
        "semicontinuous",
        "sos",
        "indicators",
        "values",
        "A",
        "column lower",
        "column upper",
        "row lower",
    ):
        assert after[key] == before[key], key
    assert np.allclose(after["row upper"], before["row upper"], rtol=1e-15)


def test_convert_warns_and_refuses(cli, tmp_path):
    write(model_with_everything(0), tmp_path / "rich.h5")
    ran = cli("convert", "rich.h5", "rich.cbf")
    assert ran.code == 0 and all(loss in ran.err for loss in ("names", "SOS", "indicator"))
    assert [
        cli("convert", "rich.h5", target).code for target in ("rich.nl", "rich.h5", "nowhere/m.cbf")
    ] == [
        64,
        64,
        74,
    ]


@needs_corpus
def test_our_mathoptformat_meets_the_schema(tmp_path):
    schema = json.loads(
        max((CORPUS / "reader-cases" / "mathoptformat").rglob("*schema*.json")).read_text()
    )
    write(
        solvable_model(1, [*MPS_CONES, EVERY_CONE[-1]], quadratic=True)[0], tmp_path / "m.mof.json"
    )
    jsonschema.Draft7Validator(schema).validate(json.loads((tmp_path / "m.mof.json").read_text()))


def test_a_problem_keeps_its_costs_and_bounds_when_its_model_changes(tmp_path):
    path = tmp_path / "one.lp"
    path.write_text("min\n obj: 2 x\nst\n c: x >= 1\nbounds\n 3 <= x <= 9\nend\n")
    model = read(path)
    problem = model.to_problem()

    model.c[:] = -1
    model.columns.lower[:] = 5
    assert pdcs.solve(problem).objective == pytest.approx(6)
