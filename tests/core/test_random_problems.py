import numpy as np
import pytest
from support.cones import EVERY_CONE
from support.problems import LINEAR, assert_in_cones, infeasible, unbounded, with_solution

import pdcs
from pdcs import Cone
from pdcs.device.cpu import instruction_sets

each_kind = pytest.mark.parametrize(
    "cone", [Cone("nonnegative", 4), *EVERY_CONE], ids=lambda cone: cone.kind
)


def assert_solved(data, value, **options):
    result = pdcs.solve(pdcs.Problem(**data), tol=1e-7, max_iter=300_000, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-5, abs=1e-5)
    assert_in_cones(data["G"] @ result.x - data["h"], data["row_cones"], 1e-4)
    assert_in_cones(result.y, data["row_cones"], 1e-8, dual=True)

    boxed = len(data["lower"])
    assert_in_cones(result.x[boxed:], data["variable_cones"], 1e-8)
    assert_in_cones(result.reduced_costs[boxed:], data["variable_cones"], 1e-4, dual=True)
    return result


@pytest.mark.parametrize("seed", range(4))
@each_kind
def test_known_solution(cone, seed):
    data, value = with_solution(seed, [*LINEAR, cone, cone], [cone], quadratic=seed == 3)
    assert_solved(data, value, presolve=seed != 2)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cone_scaling": "cone"},
        {"cone_scaling": "coordinate"},
        {"preset": "paper", "duality_gap_restart_freq": 200},
    ],
    ids=str,
)
@pytest.mark.parametrize("quadratic", [False, True])
def test_all_cones_at_once(options, quadratic):
    large = [Cone("second_order", 70), Cone("semidefinite", 91)]
    data, value = with_solution(5, [*LINEAR, *EVERY_CONE, *large], EVERY_CONE, quadratic=quadratic)
    assert_solved(data, value, **options)


@pytest.mark.parametrize("seed", range(3))
@each_kind
def test_known_infeasibility(cone, seed):
    data = infeasible(seed, [*LINEAR, cone, cone])
    result = pdcs.solve(pdcs.Problem(**data), max_iter=300_000)
    assert result.exit_code in (2, 3)
    assert_in_cones(result.y, data["row_cones"], 1e-9, dual=True)
    assert abs(data["G"].T @ result.y).max() < 1e-7 * (data["h"] @ result.y)


@pytest.mark.parametrize("seed", range(3))
@each_kind
def test_known_ray(cone, seed):
    data = unbounded(seed, [*LINEAR, cone])
    result = pdcs.solve(pdcs.Problem(**data), max_iter=300_000)
    assert result.exit_code in (4, 5)
    assert data["c"] @ result.x < 0
    assert_in_cones(data["G"] @ result.x, data["row_cones"], -1e-6 * (data["c"] @ result.x))


@pytest.mark.parametrize("name", instruction_sets())
@pytest.mark.parametrize("unit", [1, 0.25, 0.1], ids=["bytes", "floats", "doubles"])
def test_each_instruction_set_and_width_of_entry(name, unit, monkeypatch):
    monkeypatch.setenv("PDCS_ISA", name)
    random = np.random.default_rng(0)
    cones = [Cone("zero", 20), Cone("nonnegative", 150), *EVERY_CONE]
    problem = with_solution(
        1, cones, boxed=130, density=0.9, entries=lambda size: unit * random.integers(-9, 10, size)
    )
    assert_solved(*problem, presolve=False)


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_results_do_not_depend_on_the_thread_count(preset):
    cones = [
        Cone("nonnegative", 3000),
        Cone("second_order", 20_000),
        Cone("exponential", 3, 500),
        *EVERY_CONE,
    ]
    problem = pdcs.Problem(**with_solution(2, cones, EVERY_CONE, boxed=1500, density=0.003)[0])
    first, *others = (
        pdcs.solve(problem, threads=threads, max_iter=330, preset=preset) for threads in (1, 2, 3)
    )
    for other in others:
        assert (other.x.tobytes(), other.y.tobytes()) == (first.x.tobytes(), first.y.tobytes())
