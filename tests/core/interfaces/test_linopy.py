"""linopy's models, and PyPSA's networks."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdcs
from benchmarks import energy_models
from pdcs.linopy import solve, solve_network

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # PyPSA's, of its own defaults
HOURS = pd.RangeIndex(1, 7, name="hour")


def near(expected):
    return pytest.approx(np.array(expected, float), abs=1e-5, nan_ok=True)


def hourly(values):
    return xr.DataArray(values, [HOURS])


def supply(sign=1):
    """Coal costs 2 and has a capacity of 3. Gas costs 5, and is out in the first hour."""
    model = linopy.Model()
    model.add_variables(name="removed")
    model.remove_variables("removed")
    coal = model.add_variables(0, 3, [HOURS], name="coal")
    gas = model.add_variables(0, 9, [HOURS], name="gas", mask=hourly(HOURS > 1))

    model.add_constraints(coal <= 1, name="removed")
    model.remove_constraints("removed")
    demand = hourly([1, 2, 4, 5, 6, 99])
    supplied = coal + gas.to_linexpr().fillna(0)
    model.add_constraints(supplied >= demand, name="demand", mask=demand < 99)
    model.add_objective(sign * (2 * coal.sum() + 5 * gas.sum()), sense="min" if sign > 0 else "max")
    return model


@pytest.mark.parametrize("sign", [1, -1])
def test_the_solution_and_duals_pass_masks_and_removals(sign):
    model = supply(sign)
    assert solve(model, tol=1e-9) == ("ok", "optimal")
    assert model.objective.value == near(sign * (2 * 12 + 5 * 6))
    assert model.solution["coal"].values == near([1, 2, 3, 3, 3, 0])
    assert model.solution["gas"].values == near([np.nan, 0, 1, 2, 3, 0])
    assert sign * model.dual["demand"].values == near([2, 2, 5, 5, 5, np.nan])


def test_a_quadratic_objective():
    model = linopy.Model()
    x, y = model.add_variables(name="x"), model.add_variables(upper=1, name="y")
    model.add_objective(x * x + x * y + y * y - 3 * x)
    assert solve(model, tol=1e-9) == ("ok", "optimal")
    assert [x.solution.item(), y.solution.item(), model.objective.value] == near([2, -1, -3])

    total = model.add_constraints(x + y == 4, name="total")
    solve(model, tol=1e-9)
    assert [x.solution.item(), total.dual.item(), model.objective.value] == near([3.5, 4.5, 3.75])


def test_linopys_scaling_is_undone():
    model = linopy.Model()
    x = model.add_variables(0, 10, name="x", scaling=100)
    least = model.add_constraints(2 * x >= 6, name="least", scaling=1e-2)
    model.add_objective(5 * x, scaling=10)
    solve(model, tol=1e-9)
    assert [x.solution.item(), least.dual.item(), model.objective.value] == near([3, 2.5, 15])


@pytest.mark.parametrize("kind", ["binary", "integer", "semi_continuous"])
def test_discrete_variables_need_relax(kind):
    model = linopy.Model()
    bounds = {"semi_continuous": {"lower": 2, "upper": 5}}.get(kind, {})
    x = model.add_variables(name="x", **bounds, **{kind: True})
    model.add_constraints(2 * x >= 1)
    model.add_objective(1 * x)

    with pytest.raises(pdcs.ProblemError, match=f"x is {kind.replace('_', '-')}.*relax=True"):
        solve(model)
    solve(model, relax=True, tol=1e-9)
    assert x.solution.item() == near(0.5)


def test_ordered_sets_and_indicators_need_relax():
    model = supply()
    model.add_sos_constraints(model["coal"], sos_type=1, sos_dim="hour")
    with pytest.raises(pdcs.ProblemError, match="coal is a special ordered set"):
        solve(model)

    shut = model.add_variables(name="shut", binary=True)
    model.add_indicator_constraints(shut, 1, model["coal"].sum() <= 0, name="closure")
    last = model.add_constraints(model["gas"].sel(hour=6) >= 1)
    solve(model, relax=True, tol=1e-9)
    assert [model.objective.value, last.dual.item()] == near([59, 5])


def test_a_conflict_has_the_models_names_and_clears_the_old_solution(caplog):
    model = supply()
    solve(model)
    model.add_constraints(model["gas"].sum() <= 5, name="quota")

    assert solve(model) == ("warning", "infeasible")
    assert "quota" in caplog.text and "demand[" in caplog.text and "coal[" in caplog.text
    assert np.isnan(model.objective.value)
    with pytest.raises(AttributeError):
        _ = model["coal"].solution


def test_the_other_endings(caplog):
    model = supply()
    ending = solve(model, max_iter=1, presolve=False, fallback="none")
    assert ending == ("ok", "iteration_limit")
    assert "pdcs ended as max_iter" in caplog.text

    model.objective += model.add_variables(name="debt")
    assert solve(model) == ("warning", "unbounded")
    assert "debt" in caplog.text
    with pytest.raises(pdcs.OptionError, match="did you mean 'tol'"):
        solve(model, toll=1)


def test_a_network_gets_the_dispatch_and_prices_of_highs():
    theirs = energy_models.network(24)
    theirs.snapshot_weightings.loc[:, :] = 3.0  # so a price is not the dual itself
    ours = theirs.copy()
    with pytest.raises(pdcs.ProblemError, match="create_model"):
        solve_network(ours)

    theirs.optimize(solver_name="highs", log_to_console=False, assign_all_duals=True)
    ours.optimize.create_model()
    assert solve_network(ours, tol=1e-9, assign_all_duals=True) == ("ok", "optimal")

    assert ours.objective == pytest.approx(theirs.objective, rel=1e-7)
    for part in (
        lambda network: network.buses_t.marginal_price,
        lambda network: network.generators.p_nom_opt,
        lambda network: network.generators_t.p.filter(like="gas"),
        lambda network: network.lines_t.mu_upper,
    ):
        assert part(theirs).to_numpy().any()
        assert part(ours).to_numpy() == pytest.approx(part(theirs).to_numpy(), abs=1e-2)
