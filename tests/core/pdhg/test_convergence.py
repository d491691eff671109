"""A guard on convergence. A limit is about twice what is needed, as any change moves that."""

import pytest
from support.cones import EVERY_CONE
from support.problems import LINEAR, infeasible, unbounded, with_solution

import pdcs
from pdcs import Cone
from pdcs_cli import families


def planted(cone, count, **more):
    cones = [
        Cone("zero", 20),
        Cone("nonnegative", 60),
        Cone(cone.kind, cone.size, count, cone.weights),
    ]
    return lambda seed: pdcs.Problem(**with_solution(seed, cones, boxed=80, density=0.2, **more)[0])


KINDS = {
    "linear": planted(Cone("nonnegative", 1), 40),
    "quadratic": planted(Cone("nonnegative", 1), 40, quadratic=True),
    **{cone.kind: planted(cone, 10) for cone in EVERY_CONE},
    "infeasible": lambda seed: pdcs.Problem(**infeasible(seed, [*LINEAR, *EVERY_CONE])),
    "unbounded": lambda seed: pdcs.Problem(**unbounded(seed, [*LINEAR, *EVERY_CONE])),
    "fisher": lambda seed: families.fisher(20, 100, 0.5, seed).to_problem(),
    "lasso": lambda seed: families.lasso(200, seed).to_problem(),
    "portfolio": lambda seed: families.portfolio(3, 100, 10, seed).to_problem(),
}
LIMITS = dict.fromkeys(KINDS, 1500) | {"infeasible": 500, "portfolio": 500, "fisher": 1000}


@pytest.mark.parametrize("kind", KINDS)
def test_three_problems_finish_within_their_iterations(kind):
    results = [pdcs.solve(KINDS[kind](seed), max_iter=LIMITS[kind]) for seed in range(3)]
    expected = {"infeasible": "primal_infeasible", "unbounded": "dual_infeasible"}.get(
        kind, "optimal"
    )
    assert all(result.status.startswith(expected) for result in results)
