"""Pyomo's models, through both of its factories."""

import io
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError, NoFeasibleSolutionError
from pyomo.gdp import Disjunction

import pdcs.pyomo
from benchmarks import energy_models

TIGHT = {"tol": 1e-9}


def near(expected):
    return pytest.approx(expected, abs=1e-5)


def solve(model, load_solutions=True, **options):
    solver = pyo.SolverFactory("pdcs")
    return solver.solve(model, load_solutions=load_solutions, options=TIGHT | options)


def plane(sense=pyo.minimize, objective=lambda m: m.x + m.y):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.cost = pyo.Objective(expr=objective(model), sense=sense)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def test_a_dispatch_agrees_with_highs():
    ours, theirs = energy_models.dispatch(48), energy_models.dispatch(48)
    pyo.assert_optimal_termination(solve(ours))
    pyo.SolverFactory("highs").solve(theirs)

    assert pyo.value(ours.cost) == pytest.approx(pyo.value(theirs.cost), rel=1e-7)
    prices = [[model.dual[each] for each in model.balance.values()] for model in (ours, theirs)]
    assert prices[0] == pytest.approx(prices[1], abs=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_quadratic_objective_has_its_cross_term_and_constant(sign):
    model = plane(sign, lambda m: sign * (m.x**2 + m.x * m.y + m.y**2 + 5))
    model.total = pyo.Constraint(expr=model.x + model.y >= 4)
    model.y.setub(1)
    results = solve(model)

    # The gradient at (3, 1) is (7, 5).
    assert (model.x.value, model.y.value) == near((3, 1))
    assert (model.dual[model.total], model.rc[model.y]) == near((7 * sign, -2 * sign))
    assert results.problem.upper_bound == near(18 * sign)


@pytest.mark.parametrize(
    ("constraint", "point", "dual"),
    [
        # Minimise x + y. The gradient (1, 1) is the dual times the constraint's.
        (lambda x, y: x**2 + y**2 <= 8, (-2, -2), -1 / 4),
        (lambda x, y: (-8, -(x**2) - y**2, None), (-2, -2), 1 / 4),
        (lambda x, y: x**2 + x * y + y**2 <= 3, (-1, -1), -1 / 3),
        (lambda x, y: (x - 5) ** 2 + (y - 1) ** 2 <= 2, (4, 0), -1 / 2),
        (lambda x, y: x**2 - y <= 0, (-0.5, 0.25), -1),
        (lambda x, y: (x - y) ** 2 - x <= 0, (1 / 16, -3 / 16), -2),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_convex_constraint_has_its_own_dual(constraint, point, dual, sign):
    model = plane(sign, lambda m: sign * (m.x + m.y))
    model.curved = pyo.Constraint(expr=constraint(model.x, model.y))
    solve(model)
    assert (model.x.value, model.y.value) == pytest.approx(point, abs=1e-4)
    assert model.dual[model.curved] == pytest.approx(sign * dual, abs=1e-4)


def test_cones_are_convex_by_the_bounds():
    model = plane()
    model.hyperbola = pyo.Constraint(expr=(4, model.x * model.y, None))
    with pytest.raises(IncompatibleModelError, match="hyperbola is not convex"):
        solve(model)

    model.x.setlb(0), model.y.setlb(0)
    solve(model)
    assert (model.x.value, model.y.value, model.dual[model.hyperbola]) == near((2, 2, 1 / 2))

    model.t = pyo.Var(bounds=(None, 0))
    model.norm = pyo.Constraint(expr=model.x**2 + model.y**2 <= model.t**2)
    model.cost.expr = -model.t
    solve(model)
    assert model.t.value == near(-math.sqrt(8))


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (lambda x, y: x**2 + y**2 == 1, r"odd\[north\] is not convex: .* only one side"),
        (lambda x, y: x**2 + y**2 >= 1, r"odd\[north\] is not convex"),
        (lambda x, y: pyo.exp(x) <= y, r"odd\[north\] is neither linear nor quadratic"),
        (lambda x, y: x + math.nan * y <= 1, r"coefficient of y in odd\[north\] is nan"),
        (lambda x, y: x + y + math.nan <= 1, r"upper side of odd\[north\] is nan"),
    ],
)
def test_a_refusal_names_the_constraint(constraint, message):
    model = plane()
    model.odd = pyo.Constraint(["north"], rule=lambda m, _: constraint(m.x, m.y))
    with pytest.raises(IncompatibleModelError, match=message):
        solve(model)


def test_a_concave_objective_and_a_disjunction_are_refused():
    with pytest.raises(IncompatibleModelError, match="objective is not convex"):
        solve(plane(objective=lambda m: -(m.x**2)))

    model = plane()
    model.either = Disjunction(expr=[[model.x >= 1], [model.y >= 1]])
    with pytest.raises(IncompatibleModelError, match=r"either.* is a Disjunct"):
        solve(model, relax=True)


def test_integers_and_ordered_sets_need_relax():
    model = pyo.ConcreteModel()
    model.open = pyo.Var([1, 2], within=pyo.Binary)
    model.room = pyo.Constraint(expr=2 * model.open[1] + 2 * model.open[2] <= 3)
    model.gain = pyo.Objective(expr=2 * model.open[1] + model.open[2], sense=pyo.maximize)
    with pytest.raises(IncompatibleModelError, match=r"open\[1\] is integer.*relax=True"):
        solve(model)
    assert model.open[1].value is None

    model.one = pyo.SOSConstraint(var=model.open, sos=1)
    with pytest.raises(IncompatibleModelError, match="one is a special ordered set"):
        solve(model)
    solve(model, relax=True)
    assert [each.value for each in model.open.values()] == near([1, 0.5])


def short_of_supply():
    model = pyo.ConcreteModel()
    model.made = pyo.Var(range(1, 11), bounds=(0, 1))
    model.shipped = pyo.Var(range(1, 11))
    model.stock = pyo.Constraint(range(1, 11), rule=lambda m, t: m.shipped[t] <= m.made[t])
    model.order = pyo.Constraint(expr=sum(model.shipped.values()) >= 11)
    model.idle = pyo.Constraint(expr=model.made[1] + model.made[2] <= 7)
    return model


def test_a_conflict_has_the_models_names(caplog):
    with pytest.raises(NoFeasibleSolutionError, match=r"order, stock\[1..10\]"):
        solve(short_of_supply())

    results = solve(short_of_supply(), load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    for text in (results.solver.termination_message, caplog.text):
        assert "made[1..10]" in text and "idle" not in text


def test_a_conflict_names_the_constraint_behind_a_cone():
    model = plane()
    model.far = pyo.Constraint(expr=model.x + model.y >= 3)
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1)
    message = solve(model, load_solutions=False).solver.termination_message
    assert "far" in message and "disc" in message


def test_an_unbounded_model_names_what_runs_away():
    model = plane()
    model.x.setlb(0)
    solver = solve(model, load_solutions=False).solver
    assert solver.termination_condition == pyo.TerminationCondition.unbounded
    assert solver.termination_message.split()[-1] == "y"


def test_a_limit_loads_the_best_point_and_claims_no_bound():
    model = energy_models.dispatch(24)
    results = SolverFactory("pdcs").solve(
        model,
        solver_options={"max_iter": 10, "fallback": "none"},
        raise_exception_on_nonoptimal_result=False,
    )
    assert results.termination_condition is TerminationCondition.iterationLimit
    assert results.solution_status is SolutionStatus.unknown
    assert results.incumbent_objective is results.objective_bound is None
    assert pyo.value(model.cost) == pytest.approx(results.extra_info.result.objective)
    assert "max_iter" in results.extra_info.explanation


def test_fixed_values_may_miss_a_side_by_rounding_alone():
    model = plane()
    model.total = pyo.Constraint(expr=model.x + model.y == 0.3)
    model.x.fix(0.1), model.y.fix(0.2)
    assert solve(model).problem.upper_bound == near(0.3)

    model.y.fix(0.2001)
    with pytest.raises(NoFeasibleSolutionError, match="total"):
        solve(model)


def test_a_variable_with_no_cost_still_gets_a_value():
    model = plane(objective=lambda m: m.x)
    model.price = pyo.Param(initialize=0, mutable=True)
    model.cost.expr = model.x + model.price * model.y
    model.x.setlb(2)
    solve(model)
    assert pyo.value(model.cost) == near(2)


def test_every_option_arrives(capsys):
    model, seen, log = energy_models.dispatch(6), [], io.StringIO()
    solver = pdcs.pyomo.PDCS(time_limit=7, threads=1, solver_options={"tol": 1e-3})
    options = {"method": "halpern", "callback": seen.append, "check_freq": 5}
    results = solver.solve(model, tee=log, solver_options=options)

    first = results.extra_info.result
    assert (first.settings.time_limit, first.settings.threads) == (7, 1)
    assert (first.settings.tol, first.settings.method) == (1e-3, "halpern")
    assert seen and "optimal" in log.getvalue() and results.solver_log == log.getvalue()

    again = solver.solve(model, solver_options={"warm_start": first}).extra_info.result
    assert again.iterations < first.iterations and again.settings.method == "average"
    assert capsys.readouterr().out == ""

    with pytest.raises(pdcs.OptionError, match="did you mean 'tol'"):
        solve(model, toll=1)


@pytest.mark.parametrize("seed", range(5))
def test_an_ellipsoid_in_any_units(seed):
    """The least c'x with x'Qx <= 1 is -sqrt(c' inv(Q) c)."""
    random = np.random.default_rng(seed)
    units = 10.0 ** random.uniform(-4, 4, 5)
    factor = random.normal(size=(7, 5))
    Q, c = factor.T @ factor, random.normal(size=5)

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5))
    x = [unit * each for unit, each in zip(units, model.x.values(), strict=True)]
    model.risk = pyo.Constraint(expr=sum(Q[i, j] * x[i] * x[j] for i, j in np.ndindex(5, 5)) <= 1)
    model.cost = pyo.Objective(expr=sum(c[i] * x[i] for i in range(5)))
    solve(model)
    assert pyo.value(model.cost) == near(-math.sqrt(c @ np.linalg.solve(Q, c)))
