"""Steps on a working set: the same answers, for less work."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from emulation import stand_in
from support.cones import EVERY_CONE
from support.problems import LINEAR, with_solution

import pdcs
from pdcs import Cone
from pdcs.device import cpu
from pdcs.device.storage.scattered import is_worth_scattering
from pdcs.pdhg import screening


@pytest.fixture
def holds(monkeypatch):
    """Sets cost nothing, so that small problems get them. Lists what each one holds."""
    counts, build = [], screening.screened_problem

    def counting(runner, whole, held, *vectors):
        counts.append(int(runner.device.download(held.z).sum()))
        return build(runner, whole, held, *vectors)

    for cost in ("_ROUND_TRIPS", "_WHOLE_STEPS", "_PART_STEPS"):
        monkeypatch.setattr(screening, cost, 0)
    monkeypatch.setattr(screening, "_LARGEST_SHARE", 1.0)
    monkeypatch.setattr(screening, "screened_problem", counting)
    return counts


def mixed(seed):
    return with_solution(
        seed, [*LINEAR, Cone("nonnegative", 60), *EVERY_CONE], EVERY_CONE[:3], 80, 0.2
    )


def covering(rows=40, columns=1500):
    random = np.random.default_rng(0)
    matrix = sp.random_array((rows, columns), density=0.1, rng=random, format="csr")
    return {
        "c": 1 + random.random(columns),
        "G": matrix,
        "h": np.ones(rows),
        "lower": 0,
        "upper": 0.3,
    }


def by_highs(data):
    highs, (rows, columns), G = highspy.Highs(), data["G"].shape, data["G"]
    highs.setOptionValue("output_flag", False)
    highs.addCols(
        columns, data["c"], np.zeros(columns), np.full(columns, data["upper"]), 0, [], [], []
    )
    highs.addRows(rows, data["h"], np.full(rows, np.inf), G.nnz, G.indptr[:-1], G.indices, G.data)
    highs.run()
    return highs.getInfo().objective_function_value


def stop_after(iterations):
    return lambda progress: progress.iteration > iterations


@pytest.mark.parametrize("seed", range(4))
def test_known_optimum_with_cones_and_both_bounds(seed, holds):
    data, value = mixed(seed)
    result = pdcs.solve(pdcs.Problem(**data), presolve=False)
    assert max(holds) > 10
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(value, rel=1e-4, abs=1e-4),
    )


def test_variables_of_the_quadratic_term_keep_moving(holds):
    """min |x - a|^2 / 2 + 1'v with x + v >= 0 and v >= 0: x = max(a, min(a + 1, 0))."""
    a = np.linspace(-3, 3, 50)
    identity = sp.eye_array(len(a))
    problem = pdcs.Problem(
        c=np.concatenate([-a, np.ones(len(a))]),
        Q=sp.block_diag([identity, 0 * identity]),
        G=sp.hstack([identity, identity]),
        h=np.zeros(len(a)),
        lower=np.repeat([-np.inf, 0], len(a)),
    )
    result = pdcs.solve(problem, presolve=False, tol=1e-12, check_freq=10)
    assert max(holds) > 10
    assert result.x[: len(a)] == pytest.approx(np.maximum(a, np.minimum(a + 1, 0)), abs=1e-8)


def test_wrong_guesses_are_let_go(holds, monkeypatch):
    monkeypatch.setattr(screening, "_MARGIN", 1e-3)
    result = pdcs.solve(pdcs.Problem(**(data := covering())), max_iter=100_000)
    assert (np.diff(holds) < 0).any()
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_highs(data), rel=1e-5))


def test_infeasibility_is_still_proved(holds):
    data = covering()
    budget = {
        "G": sp.vstack([data["G"], -data["c"][None]]),
        "h": np.append(data["h"], -0.98 * by_highs(data)),
    }
    assert pdcs.solve(pdcs.Problem(**data | budget), max_iter=100_000).status.is_primal_infeasible
    assert max(holds) > 100


def test_the_option_turns_it_off(holds):
    assert pdcs.solve(pdcs.Problem(**covering()), use_screening=False).status == "optimal"
    assert not holds


def test_it_starts_unasked_and_threads_do_not_matter():
    problem = pdcs.Problem(**covering(100, 20_000))
    one, three, plain = (
        pdcs.solve(problem, max_iter=1000, **options).x.tobytes()
        for options in ({"threads": 1}, {"threads": 3}, {"use_screening": False})
    )
    assert one == three != plain


def test_a_resumed_run_ends_as_an_unbroken_one(holds, tmp_path):
    data = mixed(0)[0]
    problem, path = pdcs.Problem(**data), tmp_path / "state"
    unbroken = pdcs.solve(problem, tol=1e-9)
    assert (
        pdcs.solve(problem, tol=1e-9, checkpoint=path, callback=stop_after(400)).status
        == "interrupted"
    )
    assert "screening.held" in np.load(path)
    with pytest.warns(RuntimeWarning, match="resuming"):
        assert pdcs.solve(problem, tol=1e-9, checkpoint=path).x.tobytes() == unbroken.x.tobytes()


def test_without_room_for_a_copy_the_run_goes_on(holds, monkeypatch):
    def refuse(*arguments):
        holds.append(0)
        raise MemoryError

    monkeypatch.setattr(screening, "screened_problem", refuse)
    assert pdcs.solve(pdcs.Problem(**(data := covering()))).objective == pytest.approx(
        by_highs(data), rel=1e-5
    )
    assert holds


def test_on_the_emulated_gpu(holds, monkeypatch):
    stand_in.install(monkeypatch.setitem)
    result = pdcs.solve(pdcs.Problem(**(data := covering(15, 200))), device="cuda")
    assert max(holds) > 100
    assert (result.status, result.objective) == ("optimal", pytest.approx(by_highs(data), rel=1e-5))


@pytest.mark.parametrize("is_dual", [False, True], ids=["wide", "tall"])
def test_a_matrix_that_is_stored_once_gives_the_same_bits_on_any_threads(
    is_dual, holds, monkeypatch
):
    tuning = replace(cpu.TUNING, longest_gathered=0)
    monkeypatch.setattr(cpu.CpuDevice, "tuning", tuning)
    data = covering() | {"upper": np.inf}
    assert is_worth_scattering(*data["G"].shape, data["G"].nnz, tuning)
    expected = by_highs(data)
    if is_dual:
        data, expected = (
            {"c": -data["h"], "G": -data["G"].T, "h": -data["c"], "lower": 0},
            -expected,
        )

    problem = pdcs.Problem(**data)
    one, three = (pdcs.solve(problem, tol=1e-9, presolve=False, threads=count) for count in (1, 3))
    assert holds and one.objective == pytest.approx(expected, rel=1e-7)
    assert one.x.tobytes() == three.x.tobytes()
