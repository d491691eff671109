"""The unchanged back end, on the emulator and, where there is one, on a real GPU."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from emulation import stand_in
from support.cones import EVERY_CONE
from support.places import SAMPLE_ANSWERS, SAMPLES, assert_answer
from support.problems import LINEAR, with_solution

import pdcs
from pdcs.cvxpy import PDCS
from pdcs.device.choice import require_device
from pdcs.device.cuda.device import TUNING, CudaDevice
from pdcs.device.cuda.gpu import open_gpu
from pdcs.device.projection.on_host import ConeProjection
from pdcs.device.runner import Runner
from pdcs.device.storage.problem import Upload
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.measure import Measures
from pdcs_cli.doctor.edges import EDGES
from pdcs_cli.doctor.self_test import compare_kernels, started_engine

DATA, VALUE = with_solution(1, [*LINEAR, *EVERY_CONE], EVERY_CONE[:3], quadratic=True)
PROBLEM = pdcs.Problem(**DATA)


@pytest.fixture(params=["emulated", pytest.param("physical", marks=pytest.mark.gpu)])
def gpu(request, monkeypatch):
    if request.param == "emulated":
        stand_in.install(monkeypatch.setitem)
        return

    open_gpu.cache_clear()  # of emulated cards
    try:
        require_device("cuda")
    except pdcs.DeviceUnavailableError as error:
        pytest.skip(str(error))


def test_an_ill_conditioned_q_gets_its_inertia(gpu):
    """Without it, the flat direction takes 1e5 steps. The optimum is at (1, -1)."""
    Q = np.array([[1 + 1e-5, 1], [1, 1 + 1e-5]]) * 1e5
    problem = pdcs.Problem(c=[-1, 1], Q=Q, G=[[1, 1]], h=[-5])
    result = pdcs.solve(problem, device="cuda", anderson_memory=0, max_iter=8000, tol=1e-4)
    assert result.status == "optimal" and result.x == pytest.approx([1, -1], abs=1e-2)


@pytest.fixture
def machine(monkeypatch):
    return stand_in.install(monkeypatch.setitem, cards=2)


@pytest.mark.parametrize("edge", EDGES)
def test_kernels_agree_with_the_cpu(edge, gpu):
    assert [each for each in compare_kernels(0, EDGES[edge]()) if not each.passes] == []


@pytest.mark.parametrize("name", SAMPLE_ANSWERS)
def test_samples(name, gpu, cli):
    result = cli("solve", SAMPLES / name, "--gpu", "--json", "--no-presolve").json
    assert result["device"] == "cuda:0"
    assert_answer(result["status"], result["objective"], SAMPLE_ANSWERS[name])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "paper", "duality_gap_restart_freq": 40},
        {"method": "halpern", "use_kkt_restart": True, "kkt_restart_freq": 40},
        {"use_preconditioner": False, "anderson_memory": 0},
    ],
    ids=str,
)
def test_iterates_follow_the_cpu(options, gpu):
    on_cpu, on_gpu = (
        pdcs.solve(PROBLEM, device=device, max_iter=150, **options) for device in ("cpu", "cuda")
    )
    assert on_gpu.x == pytest.approx(on_cpu.x, abs=1e-4)
    assert on_gpu.y == pytest.approx(on_cpu.y, abs=1e-4)


def test_cvxpy(gpu):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 2**0.5])
    assert problem.solve(solver=PDCS(), device="cuda") == pytest.approx(-2, abs=1e-4)


def test_checkpoints_resume_here_and_on_the_cpu(gpu, tmp_path):
    solve = partial(pdcs.solve, PROBLEM, tol=1e-5)
    here, there = tmp_path / "here", tmp_path / "there"
    solve(device="cuda", checkpoint=here, callback=lambda progress: progress.iteration > 100)
    there.write_bytes(here.read_bytes())

    with pytest.warns(RuntimeWarning, match="resuming"):
        resumed = solve(device="cuda", checkpoint=here)
    assert resumed.x.tobytes() == solve(device="cuda").x.tobytes()

    with pytest.warns(RuntimeWarning, match="another version or device"):
        assert solve(checkpoint=there).status == "optimal"


@pytest.mark.parametrize("how", ["sum", "largest_entry"])
def test_a_long_row_is_joined(how, machine):
    random = np.random.default_rng(0)
    lengths = np.array([3, 33, 5000, 40 * TUNING.longest_segment])
    matrix = (np.arange(lengths[-1]) < lengths[:, None]) * random.normal(size=(4, lengths[-1]))
    form = pdcs.Problem(c=np.zeros(lengths[-1]), G=matrix, h=np.zeros(4))._form

    runner = Runner.on(CudaDevice(0, print))
    upload = Upload(runner, form)
    vector = upload.vector()
    runner.run_once(upload.put(np.ones(lengths[-1]), np.zeros(4), vector))
    runner.run_once(upload.problem.matrix.fold(how, vector.x, vector.y))

    expected = abs(matrix).sum(axis=1) if how == "sum" else abs(matrix).max(axis=1)
    assert upload.take(runner, vector)[1] == pytest.approx(expected, rel=1e-13)
    assert machine.counts["JoinSegments"] == 1


def test_a_solver_is_updated_on_the_card(gpu):
    solver = pdcs.Solver(
        pdcs.Problem(c=[1.0, 2.0], G=[[1.0, 1.0]], h=[1.0], lower=0), device="cuda"
    )
    assert solver.solve().objective == pytest.approx(1, abs=1e-4)
    solver.update(c=[3.0, 2.0], h=[4.0])
    assert solver.solve().objective == pytest.approx(8, abs=1e-4)


def test_the_steps_and_the_check_are_one_graph_each(machine):
    """As in a Lasso: one huge cone, with a factor for each of its rows."""
    random, rows = np.random.default_rng(0), TUNING.huge_cone + 1
    matrix = sp.random_array((rows, 2000), density=1e-3, rng=random)
    cones = [pdcs.Cone("rotated", rows)]
    problem = pdcs.Problem(c=np.ones(2000), G=matrix, h=random.normal(size=rows), row_cones=cones)
    engine = started_engine(problem._form, CudaDevice(1, print), "default")

    def costs(work):
        work(), work()  # the second run captures
        machine.counts.clear()
        work()
        return [machine.counts[what] for what in ("graph launch", "synchronisation", "allocation")]

    assert costs(lambda: engine.iterate(0, 10, ends_at_check=True)) in ([1, 0, 0], [1, 1, 0])
    assert machine.counts["PrimalStep"] == 10
    assert machine.counts["kernel launch"] <= 10 * 8

    assert costs(engine.check) == [1, 1, 0]


def test_a_lying_device_never_gives_optimal(machine, monkeypatch):
    perfect = Measures(*[0.0] * len(Measures._fields))
    monkeypatch.setattr(Engine, "measure", lambda *_, **__: perfect)
    assert pdcs.solve(PROBLEM, device="cuda", max_iter=100).status == "max_iter"


def with_blocks(sides):
    cones = [pdcs.Cone("semidefinite", side * (side + 1) // 2) for side in sides]
    return pdcs.Problem(c=np.zeros(sum(cone.size for cone in cones)), variable_cones=cones)


def test_blocks_of_like_sides_share_an_eigh_and_never_wait(machine):
    table = with_blocks([13] * 20 + [16, 14, 17, 30, 32, 130, 130])._form.columns.cones
    point = np.random.default_rng(0).normal(size=len(table.members))
    project = ConeProjection(table, device=CudaDevice(0, print))
    assert project(point) == pytest.approx(ConeProjection(table)(point), abs=1e-12)

    machine.counts.clear()
    project._device.run(project._plain.prepared, 3)
    assert machine.counts["eigh"] == 3 * 4  # sides to 16, to 32, and the two of 130
    assert machine.counts["synchronisation"] == 1


@pytest.mark.parametrize(("is_scaled", "launches"), [(False, 2), (True, 12)])
def test_huge_cones_share_their_launches(is_scaled, launches, machine):
    cones = [pdcs.Cone("rotated", 16_400, 2), pdcs.Cone("rotated", 17_001)]
    table = pdcs.Problem(c=np.zeros(49_801), variable_cones=cones)._form.columns.cones
    random = np.random.default_rng(0)
    point, scale = (
        random.normal(size=49_801),
        random.uniform(0.1, 10, 49_801) if is_scaled else None,
    )

    projection = ConeProjection(table, device=CudaDevice(0, print))(point, scale)
    assert projection == pytest.approx(ConeProjection(table)(point, scale), abs=1e-9)
    assert machine.counts["ProjectHugeSecondOrder"] == launches
    assert machine.counts["ProjectWideSecondOrder"] == 0


def test_arrays_of_cupy_are_taken():
    def from_module(module, value):
        return type("array", (), {"__module__": module, "get": lambda self: value})()

    matrix = from_module("cupyx.scipy.sparse._csr", sp.csr_array([[1.0]]))
    problem = pdcs.Problem(
        c=from_module("cupy", np.array([2.0])), G=matrix, h=from_module("cupy", np.array([3.0]))
    )
    assert pdcs.solve(problem).objective == pytest.approx(6, abs=1e-4)
