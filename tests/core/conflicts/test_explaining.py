"""pdcs.explain, against derivations and SciPy's HiGHS."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from emulation import stand_in
from scipy.optimize import linprog
from support.cones import DUALS, EVERY_CONE, inner_direction, nearly_contains

import pdcs
from pdcs import Cone, Problem, Settings
from pdcs.conflicts import null_space
from pdcs.conflicts.elastic import elastic_certificate
from pdcs.explainer import explained, namer_of

INF = np.inf


def is_feasible(G, row_sides, bounds):
    """By HiGHS."""
    G = sp.vstack([-G, G]).toarray()
    sides = np.append(-row_sides[0], row_sides[1])
    finite = np.isfinite(sides)
    if not G.shape[1]:
        return bool((sides >= 0).all())
    result = linprog(np.zeros(G.shape[1]), G[finite], sides[finite], bounds=bounds.T)
    return {0: True, 2: False}[result.status]


def data_of(problem):
    form = problem._form
    sides = [np.array([each.lower, each.upper]) for each in (form.rows, form.columns)]
    return form.G, *sides


def members(conflict):
    return {(each.kind, each.number) for each in conflict.constraints}


def overbooked(**changes):
    """Two plants of at most 3 and 4 cannot make 8."""
    rows = {"G": [[1, 0], [0, 1], [1, 1]], "h": [-INF, -INF, 8], "h_upper": [3, 4, INF]}
    return Problem(c=[1, 2], lower=[0, 0], **rows | changes)


def random_infeasible(seed):
    """Rows that a point meets, some of which are then moved far."""
    random = np.random.default_rng(seed)
    G = random.integers(-4, 5, (24, 10)) * (random.random((24, 10)) < 0.35)
    middle = G @ random.uniform(1, 2, 10) + 9 * random.normal(size=24)
    widths = random.choice([0, 2, 2, INF, INF], 24)
    bounds = {"lower": random.uniform(-1, 0.5, 10), "upper": random.choice([3, INF], 10)}
    return Problem(c=random.random(10), G=G, h=middle, h_upper=middle + widths, **bounds)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("way", ["default", "solves alone"])
def test_a_linear_conflict_is_irreducible_and_the_repair_is_feasible(seed, way, monkeypatch):
    if way == "solves alone":
        monkeypatch.setattr(null_space, "_MOST_NONZEROS", 0)
    found = pdcs.explain(random_infeasible(seed), fallback="auto" if way == "default" else "none")
    assert found.status.is_primal_infeasible and found.conflict.is_irreducible
    assert is_feasible(*data_of(found.repair.problem))

    G, rows, columns = data_of(found.conflict.problem)
    assert not is_feasible(G, rows, columns)
    for sides in rows, columns:
        for place in np.flatnonzero(np.isfinite(sides).any(axis=0)):
            kept, sides[:, place] = sides[:, place].copy(), (-INF, INF)
            assert is_feasible(G, rows, columns)
            sides[:, place] = kept


def test_the_proof_is_of_the_whole_problem():
    conflict = pdcs.explain(overbooked()).conflict
    assert members(conflict) == {("row", 0), ("row", 1), ("row", 2)}
    assert conflict.y / conflict.y[2] == pytest.approx([-1, -1, 1])


@pytest.mark.parametrize(
    ("keep", "move"),
    [
        ((), ("row 2", "lower", 8, 7)),  # an eighth of its size
        ("row 2", ("row 1", "upper", 4, 5)),  # a quarter
        (["row 2", "?ow 1"], ("row 0", "upper", 3, 4)),  # a third
    ],
)
def test_the_repair_is_the_least_share_that_is_not_kept(keep, move):
    repair = pdcs.explain(overbooked(), keep=keep).repair
    assert repair.is_least
    assert [each[2:] for each in repair.moves] == [move]
    assert pdcs.solve(repair.problem).status == "optimal"


def test_kept_rows_that_conflict_leave_no_repair():
    found = pdcs.explain(overbooked(), keep="row *")
    assert found.conflict and found.is_beyond_repair and not found.repair


def test_a_bound_of_zero_moves_only_if_nothing_else_may():
    problem = Problem(c=[1], G=[[1]], h=[-5], h_upper=[-5], lower=[0])
    assert pdcs.explain(problem).repair.moves[0][2:] == ("row 0", "both", -5, 0)
    assert pdcs.explain(problem, keep="row 0").repair.moves[0][2:] == ("x[0]", "lower", 0, -5)


@pytest.mark.parametrize("keep", ["rows", 2])
def test_what_keep_cannot_match_is_refused(keep):
    with pytest.raises(pdcs.OptionError, match="keep"):
        pdcs.explain(overbooked(), keep=[keep])


def test_crossed_bounds_are_a_conflict_and_the_rest_is_mended_too():
    found = pdcs.explain(overbooked(upper=[-1, INF]), column_names=["a", "b"])
    assert members(found.conflict) == {("column", 0)}
    assert "0 <= a <= -1" in str(found)
    assert {each[2:] for each in found.repair.moves} == {
        ("a", "upper", -1, 0),
        ("row 2", "lower", 8, 4),
    }


def test_an_empty_row_is_a_conflict():
    found = pdcs.explain(Problem(c=[1], G=[[0], [1]], h=[2, 1]))
    assert "row 0: 0 >= 2" in str(found)
    assert found.repair.moves[0][2:] == ("row 0", "lower", 2, 0)


def planted(cone, is_on_variables, seed):
    """A feasible model, with: z in the cone, a'z - u <= -2 for an a in its dual, u = v, v <= 1.

    The columns are u, v, twelve others, a slack for each of ten other rows, and z.
    """
    random, size = np.random.default_rng(seed), cone.size
    a = inner_direction(DUALS.get(cone.kind, cone.kind), size, cone.weights)
    a = a * random.uniform(0.5, 2) + random.uniform(-0.05, 0.05, size)

    rows = np.zeros((12, 24 + size))
    rows[:10] = random.normal(size=(10, 24 + size)) * (random.random((10, 24 + size)) < 0.3)
    rows[:10, 14:24] = np.eye(10)
    rows[10, 0], rows[10, 24:], rows[11, :2] = -1, a, (1, -1)
    h, h_upper = np.append(random.normal(size=10), [-INF, 0]), np.append([INF] * 10, [-2, 0])

    ball = np.eye(4, 24 + size, 1) * [[0], [1], [1], [1]]  # |x[2:5]| <= 3, which has no part in it
    G, h = np.vstack([rows, ball]), np.append(h, [-3, 0, 0, 0])
    row_cones = [Cone("nonnegative", 12), Cone("second_order", 4)]
    lower, upper = np.full((2, 24 + size), [[-INF], [INF]])
    lower[2:24], upper[1:14] = 0, 1

    if not is_on_variables:
        G, h = np.vstack([G, np.eye(size, 24 + size, 24)]), np.append(h, np.zeros(size))
        row_cones.append(cone)
    problem = Problem(
        c=np.zeros(24 + size),
        G=G,
        h=h,
        h_upper=np.append(h_upper, [INF] * (len(h) - 12)),
        row_cones=row_cones,
        lower=lower,
        upper=upper,
        variable_cones=[cone] * is_on_variables,
    )
    the_cone = ("column", 24) if is_on_variables else ("row", 16)
    return problem, {the_cone, ("row", 10), ("row", 11), ("column", 1)}


@pytest.mark.parametrize("cone", EVERY_CONE, ids=lambda cone: cone.kind)
@pytest.mark.parametrize(("is_on_variables", "fallback"), [(False, "none"), (True, "auto")])
def test_a_planted_conflict_is_found(cone, is_on_variables, fallback):
    problem, expected = planted(cone, is_on_variables, seed=cone.size)
    found = pdcs.explain(problem, fallback=fallback)
    assert members(found.conflict) == expected
    assert found.conflict.is_irreducible
    assert f"in the {cone.kind.replace('_', ' ')} cone" in str(found)

    # Halving -2 is less of a change than doubling 1.
    assert [each[2:] for each in found.repair.moves] == [("row 10", "upper", -2, pytest.approx(-1))]
    assert nearly_contains(cone.kind, found.repair.x[24:], cone.weights, 1e-5)


def test_the_radius_of_a_ball_can_move():
    """|x| <= 2, and x_0 + x_1 >= 3 sqrt(2) needs 3."""
    G, h = [[1, 1], [0, 0], [1, 0], [0, 1]], [3 * 2**0.5, -2, 0, 0]
    problem = Problem(
        c=[0, 0], G=G, h=h, row_cones=[Cone("nonnegative", 1), Cone("second_order", 3)]
    )
    repair = pdcs.explain(problem, keep="row 0").repair
    assert [each[2:] for each in repair.moves] == [("row 1", "offset", -2, pytest.approx(-3))]
    assert pdcs.solve(repair.problem).status == "optimal"


def chain(length):
    """A store starts empty, gains at most 1 an hour, and must end with twice that."""
    G = sp.eye_array(length, length + 1, k=1) - sp.eye_array(length, length + 1)
    lower, upper = np.full((2, length + 1), [[-INF], [INF]])
    upper[0], lower[-1] = 0, 2 * length
    sides = {"h": np.full(length, -INF), "h_upper": np.ones(length)}
    return Problem(c=np.zeros(length + 1), G=G, lower=lower, upper=upper, **sides)


def test_a_long_conflict_reads_in_ten_lines():
    names = [f"gain({hour})" for hour in range(1, 2001)]
    found = pdcs.explain(chain(2000), row_names=names)
    assert len(found.lines()) <= 10 and "  gain(1..2000) (2,000)" in found.lines()
    assert found.conflict.is_irreducible
    assert [each[2:] for each in found.repair.moves] == [("x[2000]", "lower", 4000, 2000)]
    assert len(json.loads(json.dumps(found.as_dict()))["conflict"]["constraints"]) == 2002


@pytest.mark.parametrize("sign", [1, -1])
def test_a_runaway_has_few_columns_and_names_its_missing_bounds(sign):
    """x_0 <= 2 x_1 gains 3 - 1 / 2 for each unit of x_0. Others may follow. x_5 falls alone."""
    G = [[-1, 2, 0, 0, 0, 0], [1, 0, -1, -1, 0, 0]]
    problem = Problem(
        c=sign * np.array([-3, 1, 0, 0, 0, 0.001]),
        G=G,
        lower=[0, 0, 0, 0, 0, -INF],
        Q=sign * np.diag([0, 0, 0, 0, 1.0, 0]),
        maximize=sign < 0,
    )
    runaway = pdcs.explain(problem).runaway
    ray = {each.number: each.rate for each in runaway.columns}
    assert (ray, runaway.objective_rate) in [
        (pytest.approx({0: 1, 1: 0.5}), pytest.approx(-2.5 * sign)),
        ({5: -1}, pytest.approx(-0.001 * sign)),
    ]
    assert {each[1:] for each in runaway.missing_bounds} == {("x[0]", "upper"), ("x[5]", "lower")}
    assert runaway.are_enough


def test_a_runaway_in_a_cone():
    problem = Problem(c=[1, -2, 0], variable_cones=[Cone("second_order", 3)])
    runaway = pdcs.explain(problem).runaway
    assert runaway.x == pytest.approx([1, 1, 0], abs=1e-4)
    assert ([each[1:] for each in runaway.missing_bounds], runaway.are_enough) == (
        [("x[1]", "upper")],
        True,
    )


def test_on_an_emulated_gpu(monkeypatch):
    stand_in.install(monkeypatch.setitem)
    found = pdcs.explain(overbooked(), device="cuda", fallback="none")
    assert len(found.conflict.constraints) == 3 and found.repair.moves[0].new == 7


def test_a_feasible_problem_gets_one_sentence():
    found = pdcs.explain(overbooked(h_upper=[3, 5, INF]))
    assert (found.exit_code, len(found.lines()), found.conflict) == (0, 1, None)


def test_limits_hold_for_all_solves_together():
    found = pdcs.explain(random_infeasible(0), max_iter=5, fallback="none")
    assert found.iterations <= 5 and found.cut_short_by == "max_iter"
    assert pdcs.explain(chain(2000), time_limit=1e-9).status == "time_limit"


def test_an_interrupt_leaves_a_proved_conflict():
    problem, stages = random_infeasible(1), []
    held, name = np.zeros(sum(problem.shape), bool), namer_of(None, None)
    found = explained(
        problem, held, name, Settings(verbose=1), stages.append, lambda: len(stages) > 1
    )

    assert found.cut_short_by == "interrupted" and not found.conflict.is_irreducible
    assert not is_feasible(*data_of(found.conflict.problem))


def test_the_elastic_duals_prove_only_what_is_so():
    def proof_of(problem, max_iter):
        return elastic_certificate(
            problem._form, Settings(fallback="none"), max_iter, bool, pdcs.solve
        )

    proof, iterations = proof_of(chain(50), 20_000)
    assert proof.ray == pytest.approx(-np.ones(50)) and 0 < iterations <= 20_000
    assert proof_of(random_infeasible(0), 3)[1] <= 3
    assert proof_of(overbooked(h_upper=[3, 5, INF]), 20_000)[0] is None
    assert proof_of(Problem(c=[1, 1], G=[[1, 1]], h=[1e12]), 20_000)[0] is None


def without_own_proofs(monkeypatch):
    """Rejects each ray of a loop, so that only the elastic problem can give the verdict."""
    monkeypatch.setattr("pdcs.driver.referee.Referee._of_ray", lambda *_: None)


def test_a_solve_whose_ray_stays_rough_turns_to_the_elastic_problem(monkeypatch):
    without_own_proofs(monkeypatch)
    result = pdcs.solve(chain(50), fallback="none", presolve=False, max_iter=100_000)
    assert result.status.is_primal_infeasible
    assert result.y / abs(result.y).max() == pytest.approx(-np.ones(50))


@pytest.mark.parametrize("max_iter", [1500, 3000])
def test_the_elastic_turns_count_toward_the_limit(monkeypatch, capsys, max_iter):
    without_own_proofs(monkeypatch)
    monkeypatch.setattr("pdcs.conflicts.elastic.proved_part", lambda *_, **__: None)
    result = pdcs.solve(overbooked(), fallback="none", presolve=False, max_iter=max_iter, verbose=1)
    assert "with elastic sides" in capsys.readouterr().out
    assert (result.status, result.iterations) == ("max_iter", max_iter)
