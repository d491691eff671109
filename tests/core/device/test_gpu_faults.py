"""Cards that are busy, old, full or failing, on the stand-in for CuPy."""

import gc
import sys
import threading
from functools import partial

import numpy as np
import pytest
from emulation import stand_in
from support.cones import EVERY_CONE
from support.places import SAMPLES
from support.problems import LINEAR, with_solution

import pdcs
from pdcs.device.choice import require_device, resolve_device
from pdcs_cli.run import inputs

DIET = SAMPLES / "diet.mps"
PROBLEM = pdcs.Problem(**with_solution(1, [*LINEAR, *EVERY_CONE], EVERY_CONE[:3])[0])
LARGE_BLOCK = pdcs.Problem(**with_solution(1, [*LINEAR, pdcs.Cone("semidefinite", 91)], [])[0])
UNBOUNDED = pdcs.Problem(c=-np.ones(2000), G=np.ones((1, 2000)), h=[1.0], lower=0)


@pytest.fixture
def computer(monkeypatch):
    return partial(stand_in.install, monkeypatch.setitem)


def test_a_numbered_card_leaves_card_0_alone(computer, cli):
    machine = computer(cards=2, busy_cards=(0,))
    assert cli("solve", DIET, "--device", "cuda:1", "--json").json["device"] == "cuda:1"
    assert machine.contexts == {1}


def test_the_caller_keeps_their_own_card(computer):
    machine = computer(cards=3)
    machine.set_device(2)
    pdcs.solve(PROBLEM, device="cuda:1", max_iter=10)
    assert (machine.thread.card, machine.contexts) == (2, {1, 2})


def test_a_batch_checks_the_cards_without_opening_one(computer):
    machine = computer(cards=2)
    require_device("cuda")
    assert not machine.contexts
    with pytest.raises(pdcs.DeviceUnavailableError, match="no device cuda:2"):
        require_device("cuda:2")


@pytest.mark.parametrize("name", ["cuda", "auto"])
def test_slots_spread_over_the_usable_cards(name, computer):
    computer(cards=3, busy_cards=(1,))
    chosen = [resolve_device(name, pytest.fail, first_gpu=slot) for slot in range(4)]
    assert chosen == ["cuda:0", "cuda:2", "cuda:2", "cuda:0"]


@pytest.mark.parametrize(
    ("traits", "cause", "advice"),
    [
        ({"cards": 0}, "no usable NVIDIA driver", None),
        ({"busy_cards": (0,)}, "busy", None),
        ({"compiles": False}, "nvrtc: error", None),
        ({"has_headers": False}, "CUDA headers", 'pip install ".[cuda13]"'),
        ({"architecture": "70"}, "is sm_70", 'then pip install ".[cuda12]"'),
    ],
    ids=str,
)
def test_only_auto_falls_back_from_an_unusable_card(traits, cause, advice, computer, cli):
    computer(**traits)
    ran = cli("solve", DIET, "--gpu")
    assert ran.code == 69 and cause in ran.err
    assert advice in ran.err if advice else "pip install" not in ran.err

    ran = cli("solve", DIET, "--device", "auto", "--json")
    assert ran.json["device"] == "cpu" and "using the CPU" in ran.err and cause in ran.err


def test_only_auto_does_without_cupy(cli, monkeypatch):
    stand_in.install(monkeypatch.setitem)
    monkeypatch.setitem(sys.modules, "cupy", None)
    ran = cli("solve", "absent.mps", "--gpu")
    assert ran.code == 69 and "pip install" in ran.err
    assert cli("solve", DIET, "--device", "auto", "--json").json["device"] == "cpu"


@pytest.mark.parametrize("device", ["cuda:0", "cuda:2"])
def test_a_busy_or_missing_card_is_found_before_the_file(device, computer, cli):
    computer(cards=2, busy_cards=(0,))
    assert cli("solve", "absent.mps", "--device", device).code == 69


def test_the_file_is_read_while_the_kernels_compile(computer, cli, monkeypatch):
    machine, read = computer(compiler_may_finish=threading.Event()), inputs.read_model

    def read_and_tell(*arguments):
        machine.compiler_may_finish.set()
        return read(*arguments)

    monkeypatch.setattr(inputs, "read_model", read_and_tell)
    assert cli("solve", DIET, "--gpu", "--json").json["device"] == "cuda:0"


@pytest.mark.parametrize(
    "traits",
    [
        {"card_bytes": 1000},
        {"bytes_before_failure": 1000},
        {"launches_before_fault": 9, "launch_error": "cudaErrorMemoryAllocation: out of memory"},
        {"launches_before_fault": 9, "launch_error": "CUDA_ERROR_OUT_OF_MEMORY: out of memory"},
        {"launches_before_fault": 9, "launch_error": "CUSOLVER_STATUS_ALLOC_FAILED"},
    ],
    ids=str,
)
def test_too_little_memory(traits, computer, cli):
    computer(**traits)
    ran = cli("solve", DIET, "--gpu")
    assert ran.code == 71 and "needs about" in ran.err and "kB on cuda:0" in ran.err


def test_memory_does_not_grow_from_solve_to_solve(computer):
    machine, held = computer(), []
    for _ in range(3):
        pdcs.solve(PROBLEM, device="cuda", max_iter=10)
        gc.collect()
        held.append(machine.pool.total_bytes())
    assert held[0] == held[-1] > 0


def test_a_ray_needs_no_more_memory_than_its_solve(computer):
    machine = computer()
    pdcs.solve(UNBOUNDED, device="cuda", presolve=False, max_iter=0)
    for_one_solve = machine.pool._most_used

    machine = computer()
    assert pdcs.solve(UNBOUNDED, device="cuda", presolve=False).status.is_dual_infeasible
    assert machine.pool._most_used < 1.5 * for_one_solve


@pytest.mark.parametrize("error", ["cudaErrorIllegalAddress", "cudaErrorMemoryAllocation"])
def test_a_ray_outlives_a_failure_of_the_search_after_it(error, computer):
    machine = computer()
    pdcs.solve(UNBOUNDED, device="cuda", presolve=False)

    computer(launches_before_fault=machine.counts["kernel launch"] - 1, launch_error=error)
    with pytest.warns(RuntimeWarning, match=error):
        result = pdcs.solve(UNBOUNDED, device="cuda", presolve=False)
    assert result.status.is_dual_infeasible and (result.x >= 0).all() and result.x.any()


def test_a_lost_card_gives_no_made_up_point(computer):
    computer(launches_before_fault=2000)
    with pytest.warns(RuntimeWarning, match="cudaErrorIllegalAddress"):
        result = pdcs.solve(PROBLEM, device="cuda")
    assert result.status == "numerical_error" and np.isnan(result.objective)
    assert result.x is None or np.isnan(result.x).all()


def test_a_failed_launch_gives_the_best_point(computer):
    computer(launches_before_fault=2000, launch_error="cudaErrorLaunchOutOfResources")
    with pytest.warns(RuntimeWarning, match="cudaErrorLaunchOutOfResources"):
        result = pdcs.solve(PROBLEM, device="cuda")
    assert result.status == "numerical_error"
    assert result.dual_residual < 0.5 * pdcs.solve(PROBLEM, max_iter=0).dual_residual


def test_an_eigh_that_fails_is_a_numerical_error(computer):
    computer(eigh_converges=False)
    assert pdcs.solve(LARGE_BLOCK, device="cuda", max_iter=200).status == "numerical_error"


@pytest.mark.parametrize("trait", ["has_cusolver", "compiles"])
def test_an_eigh_that_cannot_start_is_an_unusable_device(trait, computer):
    machine = computer()
    resolve_device("cuda", pytest.fail)
    setattr(machine, trait, False)
    with pytest.raises(pdcs.DeviceUnavailableError, match="cannot open"):
        pdcs.solve(LARGE_BLOCK, device="cuda")


def test_failed_capture_falls_back_and_says_so(computer):
    machine = computer()
    expected = pdcs.solve(PROBLEM, device="cuda", max_iter=100)

    machine.captures = False
    with pytest.warns(RuntimeWarning, match="launched one by one"):
        found = pdcs.solve(PROBLEM, device="cuda", max_iter=100)
    assert found.x.tobytes() == expected.x.tobytes()
