"""On problems rich in each reduction, the restored answer is optimal for the original."""

from collections import Counter

import numpy as np
import pytest
from scipy.optimize import linprog
from support.cones import EVERY_CONE
from support.problems import assert_in_cones, with_solution

import pdcs
from pdcs import Cone
from pdcs.cones.kind import Kind
from pdcs.optimality.judge import Judge
from pdcs.presolve import presolve


def reducible_program(seed):
    """Feasible, with rows of 0 to 4 entries, some forcing, and bounds of every kind."""
    random = np.random.default_rng(seed)
    rows, columns = 22, 30
    x = random.integers(-3, 4, columns).astype(float)
    lower, upper = (
        x + sign * random.choice([0, 1, 4, np.inf], columns, p=[0.3, 0.3, 0.2, 0.2])
        for sign in (-1, 1)
    )
    G = np.zeros((rows, columns))
    for row in G:
        length = random.integers(5)
        row[random.choice(columns, length, replace=False)] = random.choice([-2, -1, 1, 3], length)
    G[0] = (lower == x) * (random.random(columns) < 0.3)
    G[1] = G[2] * -2
    below, above = (G @ x + sign * random.choice([0, 0, 2, np.inf], rows) for sign in (-1, 1))
    above[0] = G[0] @ x
    return {
        "c": random.integers(-3, 4, columns),
        "G": G,
        "h": below,
        "h_upper": above,
        "lower": lower,
        "upper": upper,
    }


def by_simplex(data):
    G, sides = np.vstack([-data["G"], data["G"]]), np.concatenate([-data["h"], data["h_upper"]])
    bounds = np.column_stack([data["lower"], data["upper"]])
    return linprog(
        data["c"],
        G[np.isfinite(sides)],
        sides[np.isfinite(sides)],
        bounds=bounds,
        options={"presolve": False},
    )


def assert_complementary(values, multipliers, lower, upper):
    assert (values >= lower - 1e-6).all() and (values <= upper + 1e-6).all()
    assert (values - lower)[multipliers > 1e-3].max(initial=0) < 1e-3
    assert (upper - values)[multipliers < -1e-3].max(initial=0) < 1e-3


@pytest.mark.parametrize("seed", range(80))
def test_linear_programs(seed):
    data = reducible_program(seed)
    if seed % 4 == 3:  # often infeasible
        data["h"][5:9] += 3
        data["h_upper"][5:9] += 3
    result, known = pdcs.solve(pdcs.Problem(**data), tol=1e-9, max_iter=100_000), by_simplex(data)
    assert result.status.startswith(
        {0: "optimal", 2: "primal_infeasible", 3: "dual_infeasible"}[known.status]
    )
    if known.status == 0:
        assert result.objective == pytest.approx(known.fun, abs=1e-5)
        assert_complementary(data["G"] @ result.x, result.y, data["h"], data["h_upper"])
        assert_complementary(
            result.x, data["c"] - data["G"].T @ result.y, data["lower"], data["upper"]
        )


def sparse_conic_program(seed):
    return with_solution(
        seed,
        [Cone("zero", 25), Cone("nonnegative", 8), *EVERY_CONE],
        EVERY_CONE,
        25,
        0.035,
        seed % 3 == 0,
    )


@pytest.mark.parametrize("seed", range(15))
def test_conic_programs(seed):
    data, value = sparse_conic_program(seed)
    problem = pdcs.Problem(**data)
    result = pdcs.solve(problem, tol=1e-7, max_iter=300_000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, abs=1e-3)
    assert_in_cones(result.slack, data["row_cones"], 1e-4)
    assert_in_cones(result.reduced_costs[25:], EVERY_CONE, 1e-4, dual=True)
    presolved = presolve(problem._form)  # and the way in keeps a solution one
    assert (
        max(Judge(presolved.form).assess(*presolved.reduce(result.x, result.y)).errors.relative)
        < 1e-4
    )


@pytest.mark.parametrize("seed", range(6))
def test_rotated_cones_written_as_plain_ones(seed):
    cones = [Cone("nonnegative", 8), Cone("rotated", 4, 5)]
    data, value = with_solution(seed, cones, density=0.25)
    turn = np.eye(len(data["h"]))
    for head in range(8, len(turn), 4):
        turn[head : head + 2, head : head + 2] = np.array([[1, 1], [1, -1]]) / 2**0.5
    plain = [cones[0], Cone("second_order", 4, 5)]
    problem = pdcs.Problem(
        **data | {"G": turn @ data["G"].toarray(), "h": turn @ data["h"], "row_cones": plain}
    )
    result, presolved = pdcs.solve(problem, tol=1e-8, max_iter=300_000), presolve(problem._form)
    assert Kind.ROTATED in presolved.form.rows.cones.kinds
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-4))
    assert_in_cones(result.y, plain, 1e-5, dual=True)
    assert (
        max(Judge(presolved.form).assess(*presolved.reduce(result.x, result.y)).errors.relative)
        < 1e-5
    )


def test_the_sparse_problems_use_every_other_reduction():
    datas = [
        *map(reducible_program, range(10)),
        *(sparse_conic_program(seed)[0] for seed in range(10)),
    ]
    used = Counter(
        type(each).__name__
        for data in datas
        for each in presolve(pdcs.Problem(**data)._form).reductions
    )
    assert len(used) == 6 and min(used.values()) >= 3


def structure(data, **options):
    form = presolve(pdcs.Problem(**data)._form, **options).form
    return form.G.shape, form.G.indptr.tolist(), form.G.indices.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_the_choices_are_the_same_in_any_units(seed):
    """Powers of two, which restate the data exactly."""
    data, random = reducible_program(seed), np.random.default_rng(seed)
    rows, columns = (2.0 ** random.integers(-13, 14, length) for length in data["G"].shape)
    restated = {"c": data["c"] * columns, "G": data["G"] * columns * rows[:, None]}
    restated |= {name: data[name] * rows for name in ("h", "h_upper")}
    restated |= {name: data[name] / columns for name in ("lower", "upper")}
    assert structure(restated) == structure(data)


@pytest.mark.parametrize("loose", [1e8, 1e20, 1e308])
@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_loose_sides_and_bounds_cost_no_accuracy(seed, loose):
    """Without costs, so that no loose bound binds. HiGHS solves the working problem."""
    data = reducible_program(seed) | {"c": np.zeros(30)}
    data |= {name: data[name].clip(-loose, loose) for name in ("h", "h_upper", "lower", "upper")}
    presolved = presolve(pdcs.Problem(**data)._form)

    form = presolved.form
    sides = {"h": form.rows.lower, "h_upper": form.rows.upper}
    sides |= {"lower": form.columns.lower, "upper": form.columns.upper}
    sides = {name: np.where(abs(v) > 1e5, np.copysign(np.inf, v), v) for name, v in sides.items()}
    x = by_simplex({"c": form.c, "G": form.G.toarray(), **sides}).x if len(form.c) else form.c

    x = presolved.restore(x, np.zeros(len(form.rows)))[0]
    assert abs(x).max() < 1e3
    assert_complementary(x, 0 * x, data["lower"], data["upper"])
    assert_complementary(data["G"] @ x, 0 * data["h"], data["h"], data["h_upper"])


def test_a_reduction_that_overflows_is_not_taken():
    form = pdcs.Problem(c=[10, 1], G=[[10, 1]], h=[0], lower=[1e308, 0], upper=[1e308, 1])._form
    working = presolve(form).form
    assert np.isfinite(working.constant) and 1e308 in working.columns.lower


def test_a_long_chain_of_equalities_stays_in_range():
    """x_k+1 = 2 x_k, whose two ends lie further apart than any two doubles."""
    chain = np.eye(1500, 1501, k=1) - 2 * np.eye(1500, 1501)
    cones, cost = [Cone("zero", 1500)], -np.eye(1, 1501, 1500)
    result = pdcs.solve(pdcs.Problem(c=cost, G=chain, row_cones=cones, lower=0, upper=1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1, abs=1e-5))


@pytest.mark.parametrize("seed", [0, 2, 3, 5, 8, 9])  # those with enough to remove
def test_lasting_reductions_ignore_the_values(seed):
    data = reducible_program(seed)
    moved = np.random.default_rng(seed).normal(size=30)
    other = data | {"c": -moved, "lower": data["lower"] - 9, "upper": data["upper"] + 9}
    other |= {name: data[name] + data["G"] @ moved for name in ("h", "h_upper")}
    assert structure(other, ignores_values=True) == structure(data, ignores_values=True)
    assert structure(data, ignores_values=True)[0] != data["G"].shape


def test_wide_indices():
    data = sparse_conic_program(0)[0]
    wide = data["G"].copy()
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    assert structure(data | {"G": wide}) == structure(data)


def with_a_defined_variable(cost=0.0, upper=5.0):
    """x0 = x1 + x2 + x3, and x0 is in three more rows. Substituting it adds 9 - 4 nonzeros."""
    G = [
        [-1, 1, 1, 1, 0, 0, 0],
        [1, 0, 0, 0, 1, 0, 0],
        [1, 0, 0, 0, 0, 1, 0],
        [1, 0, 0, 0, 0, 0, 1],
    ]
    Q = np.diag([0.0, 1, 1, 1, 1, 1, 1])  # which keeps the others in
    data = {"c": [cost, *np.zeros(6)], "Q": Q, "G": G, "h": [0, 3, 3, 3], "lower": 0}
    return pdcs.Problem(**data, h_upper=[0, 9, 9, 9], upper=[upper, *[9] * 6])


def test_a_pivot_may_add_a_few_nonzeros():
    """With x0 = t, the objective is t^2 / 6 + 3 (3 - t)^2 / 2, which is least at t = 2.7."""
    problem = with_a_defined_variable()
    assert presolve(problem._form).form.G.shape[1] == 6
    assert presolve(problem._form, ignores_values=True).form.G.shape[1] == 7

    result = pdcs.solve(problem, fallback="none", tol=1e-9)
    assert result.x == pytest.approx([2.7, 0.9, 0.9, 0.9, 0.3, 0.3, 0.3])
    assert result.y == pytest.approx([0.9, 0.3, 0.3, 0.3])


@pytest.mark.parametrize(("upper", "columns"), [(5.0, 6), (np.inf, 7)])
def test_a_penalised_slack_stays(upper, columns):
    assert presolve(with_a_defined_variable(1.0, upper)._form).form.G.shape[1] == columns


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_comes_back_through_the_fill(seed):
    """The last row is minus the sum of the others, with a side that contradicts theirs by 1."""
    random = np.random.default_rng(seed)
    definitions = np.hstack([-np.eye(4), np.kron(np.eye(4), random.uniform(1, 2, 3))])
    uses = np.hstack([np.tile(np.eye(4), (2, 1)), random.uniform(1, 2, (8, 12))])
    G = np.vstack([definitions, uses])
    G = np.vstack([G, -G.sum(axis=0)])
    h = np.append(np.zeros(12), 1.0)
    problem = pdcs.Problem(
        c=np.zeros(16), G=G, h=h, row_cones=[Cone("zero", 4), Cone("nonnegative", 9)]
    )
    assert presolve(problem._form).before_fill

    result = pdcs.solve(problem, fallback="none")
    assert result.status.startswith("primal_infeasible")
    assert result.y / result.y[-1] == pytest.approx(np.ones(13), abs=1e-5)
