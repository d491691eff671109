"""PuLP's models. These tests hold for both PuLP 3.3 and PuLP 4, which needs Python 3.12."""

import pulp
import pytest

import pdcs
from pdcs.pulp import PDCS

IS_PULP_3 = pulp.__version__.startswith("3.")


def near(expected):
    return pytest.approx(expected, abs=1e-6)


def solve(model, **options):
    """Returns the name of the status."""
    outcome = model.solve(PDCS(**{"msg": False, "tol": 1e-9, **options}))
    return pulp.LpStatus[outcome] if IS_PULP_3 else outcome.status.name


def workshop(sign=1, category="Continuous"):
    model = pulp.LpProblem("workshop", pulp.LpMaximize * sign)
    tables, chairs, stools = (
        model.add_variable(name, 0, cat=category) for name in ("tables", "chairs", "stools")
    )
    model += sign * (5 * tables + 4 * chairs + stools + 100)
    model += 6 * tables + 4 * chairs + 2 * stools <= 24, "wood"
    model += tables + 2 * chairs + stools == 6, "hours"
    model += tables + chairs >= 1, "least"
    model += chairs <= 2, "most"
    return model, (tables, chairs, stools)


@pytest.mark.parametrize("sign", [1, -1])
def test_values_duals_and_slacks(sign):
    model, variables = workshop(sign)
    assert solve(model) == "Optimal"

    # 6u + v = 5 and 4u + 2v = 4 give the prices, and a stool loses 2u + v - 1.
    assert [each.varValue for each in variables] == near([3, 1.5, 0])
    assert pulp.value(model.objective) == near(121 * sign)
    assert [each.dj for each in variables] == near([0, 0, -sign])
    assert [each.pi for each in model.constraints()] == near([0.75 * sign, 0.5 * sign, 0, 0])
    assert [each.slack for each in model.constraints()] == near([0, 0, -3.5, 0.5])
    assert model.solverModel.result.objective == near(121 * sign)


def test_integers_need_relax():
    model, variables = workshop(category="Integer")
    with pytest.raises(pulp.PulpSolverError, match=r"(tables|chairs) is integer.*relax=True"):
        solve(model)
    for asked in ({"relax": True}, {"mip": False}):
        assert solve(model, **asked) == "Optimal"
        assert variables[1].varValue == near(1.5)

    for variable, value in zip(variables, (2, 2, 0), strict=True):
        variable.lowBound = variable.upBound = value
    assert solve(model) == "Optimal"


def test_an_ordered_set_needs_relax():
    model, (tables, chairs, _) = workshop()
    if IS_PULP_3:
        model.sos1["one"] = {tables: 1, chairs: 2}
    else:
        model.add_sos_group(pulp._rustcore.SosKind.Sos1, "one", {tables: 1, chairs: 2})
    with pytest.raises(pulp.PulpSolverError, match="special ordered set"):
        solve(model)


def test_a_conflict_has_the_models_names_and_clears_the_old_values(capsys):
    model, (tables, _, _) = workshop()
    solve(model)
    assert capsys.readouterr().out == ""

    model += tables >= 5
    assert solve(model, msg=True) == "Infeasible"
    if not pulp.__version__.startswith("4.0"):  # which cannot clear a value
        assert tables.varValue is None
    explanation = model.solverModel.explanation
    assert "wood" in explanation and "_C1" in explanation and "least" not in explanation
    assert explanation in capsys.readouterr().out


def test_unbounded_and_without_an_objective():
    model = pulp.LpProblem()
    x, y = model.add_variable("x"), model.add_variable("y", 0, 1)
    model += x + y <= -2
    assert solve(model) == "Optimal"
    assert x.varValue + y.varValue <= -2 + 1e-6

    model += x
    assert solve(model) == "Unbounded"
    assert model.solverModel.explanation.split()[-1] == "x"


def test_a_limit_is_never_called_optimal():
    model, variables = workshop()
    status = solve(model, max_iter=1, presolve=False, fallback="none")
    assert status == ("Not Solved" if IS_PULP_3 else "IterationLimit")
    assert all(each.varValue is not None for each in variables)


def test_every_option_arrives(tmp_path):
    model, _ = workshop()
    solver = PDCS(msg=False, timeLimit=7, threads=1, logPath=tmp_path / "log", tol=1e-3).copy()
    model.solve(solver, method="halpern")

    settings = model.solverModel.result.settings
    assert (settings.time_limit, settings.threads) == (7, 1)
    assert (settings.tol, settings.method) == (1e-3, "halpern")
    assert "optimal" in (tmp_path / "log").read_text()
    with pytest.raises(pdcs.OptionError, match="gapRel"):
        solve(model, gapRel=0.1)


def test_a_warm_start_is_the_variables_values():
    model, variables = workshop()
    for variable, value in zip(variables, (3, 1.5, 0), strict=True):
        variable.setInitialValue(value)
    solve(model, warmStart=True, max_iter=0, presolve=False, fallback="none")
    assert [each.varValue for each in variables] == near([3, 1.5, 0])


def test_a_changed_model_solves_again():
    model, (tables, _, _) = workshop()
    solve(model)
    tables.upBound = 2
    model.resolve()
    assert pulp.value(model.objective) == near(100 + 5 * 2 + 4 * 2)
