"""Conflicts and stalls in the names of a CVXPY model."""

import cvxpy as cp
import numpy as np
import pytest

from pdcs.cvxpy import PDCS


def outside_the_ball():
    x = cp.Variable(3, name="x", nonneg=True)
    constraints = [x[2] + x[1] <= 9, (cp.norm(x) <= 1).set_label("ball"), x[0] + x[1] == 3]
    return cp.Problem(cp.Minimize(cp.norm1(x - 1)), constraints)


def test_a_conflict_has_the_users_constraints():
    found = PDCS().explain(outside_the_ball())
    names = {each.name for each in found.conflict.constraints}
    assert names == {"ball", "part of ball", "constraints[2]"}
    assert found.repair.moves[0][2:] == ("constraints[2]", "both", 3, pytest.approx(2**0.5))

    move = PDCS().explain(outside_the_ball(), keep="constraints[2]").repair.moves[0]
    assert move[2:] == ("ball", "upper", 1, pytest.approx(3 / 2**0.5))


def test_entries_and_attributes_are_named():
    z = cp.Variable((2, 3), name="z", bounds=[0, 1])
    floor = (z >= np.array([[0, 0, 2], [0, 0, 0]])).set_label("floor")
    found = PDCS().explain(cp.Problem(cp.Minimize(0), [floor]))
    assert {each.name for each in found.conflict.constraints} == {"floor[0,2]", "the domain of z"}

    X = cp.Variable((3, 3), PSD=True, name="X")
    found = PDCS().explain(cp.Problem(cp.Minimize(0), [cp.trace(X) <= 1, X[0, 2] >= 2]))
    assert "constraints[1]: X[0,2] >= 2" in str(found)


def test_a_runaway_has_the_users_sense():
    x = cp.Variable(2, name="x")
    runaway = PDCS().explain(cp.Problem(cp.Maximize(3 * x[1] - cp.square(x[0])))).runaway
    assert ([each[1:] for each in runaway.columns], runaway.objective_rate) == ([("x[1]", 1)], 3)


def test_a_verbose_solve_names_its_proof(capsys):
    outside_the_ball().solve(solver=PDCS(verbose=1))
    assert "cones: part of ball" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_stall_has_the_users_names():
    x = cp.Variable(4, name="x")
    rows = (np.vander([1, 2, 3, 4.0]) @ x == [1, -1, 2, 5]).set_label("fit")
    problem = cp.Problem(cp.Minimize(0), [x <= 99, rows])
    problem.solve(solver=PDCS(max_iter=2, presolve=False, fallback="none"))

    holders = problem.solver_stats.extra_stats.stall.holders
    assert holders
    for each in holders:
        assert each.name == f"{'fit' if each.kind == 'row' else 'x'}[{each.index}]"
