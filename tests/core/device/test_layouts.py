"""Matrices and intervals that the device lays out, against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from emulation import stand_in

import pdcs
from pdcs.device import cpu
from pdcs.device.cpu import CpuDevice
from pdcs.device.cuda.device import TUNING, CudaDevice
from pdcs.device.runner import Runner
from pdcs.device.storage import problem as stored_problem
from pdcs.device.storage import sliced
from pdcs.device.storage.problem import Upload
from pdcs.device.storage.scattered import ScatteredMatrix, is_worth_scattering

TUNINGS = {"cpu": cpu.TUNING, "gpu": replace(TUNING, longest_warp_task=64, longest_segment=64)}


def scattered(rows, columns, density, seed=0):
    random = np.random.default_rng(seed)
    return sp.random_array((rows, columns), density=density, rng=random, format="csr")


def ragged():
    """Rows of every length up to 400, and one that needs more segments than a row may have."""
    random = np.random.default_rng(1)
    lengths = [*range(400), 20_000]
    columns = [np.sort(random.choice(20_000, length, replace=False)) for length in lengths]
    starts = np.cumsum([0, *lengths])
    return sp.csr_array((random.normal(size=starts[-1]), np.concatenate(columns), starts))


MATRICES = {
    "ragged": ragged,
    "dense": lambda: sp.csr_array(np.random.default_rng(2).normal(size=(37, 150))),
    "banded": lambda: sp.diags_array([1.0, -2.0, 3.0], offsets=[-1, 0, 5], shape=(9000, 9000)),
    "floats": lambda: scattered(50, 60, 0.2).astype(np.float32),
    "wide indices": lambda: scattered(30, 70_000, 0.002),
    "empty": lambda: sp.csr_array((3, 5)),
    "no rows": lambda: sp.csr_array((0, 5)),
}


def uploaded(matrix, tuning="cpu", **data):
    form = pdcs.Problem(c=np.zeros(matrix.shape[1]), G=matrix, **data)._form
    device = cpu.CpuDevice()
    device.tuning = TUNINGS[tuning]
    runner = Runner.on(device)
    return runner, Upload(runner, form)


def applied(runner, upload, operation):
    """The operation's result on G with x, and on G' with y."""
    random, problem = np.random.default_rng(3), upload.problem
    x, y = (random.normal(size=count) for count in upload.form.G.shape[::-1])
    given, found = upload.vector(), upload.vector()
    stages = upload.put(x, y, given) + operation(problem.matrix, given.x, found.y)
    runner.run_once(stages + operation(problem.transpose, given.y, found.x))
    return (x, y), upload.take(runner, found)[::-1]


def assert_products(runner, upload):
    (x, y), found = applied(runner, upload, lambda matrix, *vectors: matrix.multiply(*vectors))
    G = upload.form.G
    assert np.concatenate(found) == pytest.approx(np.concatenate([G @ x, G.T @ y]), abs=1e-11)


def assert_folds(runner, upload, how, expected):
    vectors, found = applied(runner, upload, lambda matrix, *vectors: matrix.fold(how, *vectors))

    for matrix, vector, folds in zip((upload.form.G, upload.form.G.T), vectors, found, strict=True):
        sizes = abs(matrix * vector).tocsr()
        rows = np.split(sizes.data, sizes.indptr[1:-1])
        assert np.allclose(folds, [expected(row) if len(row) else 0 for row in rows], 1e-9, 0)


@pytest.mark.parametrize("tuning", TUNINGS)
@pytest.mark.parametrize("name", MATRICES)
def test_products(name, tuning):
    assert_products(*uploaded(MATRICES[name](), tuning))


@pytest.mark.parametrize("tuning", TUNINGS)
@pytest.mark.parametrize(("how", "expected"), [("sum", np.sum), ("largest_entry", np.max)])
def test_folds(how, expected, tuning):
    assert_folds(*uploaded(ragged()[:, :3000], tuning), how, expected)


@pytest.mark.parametrize("instructions", cpu.instruction_sets())
@pytest.mark.parametrize("name", MATRICES)
def test_a_product_has_the_same_bits_in_any_cache(name, instructions, monkeypatch):
    """Rows are taken in batches, in prefetched batches, or one by one."""
    monkeypatch.setenv("PDCS_ISA", instructions)
    found = set()
    for outgrown in ("_OWN_CACHE", "_SHARED_CACHE", None):
        stored = uploaded(MATRICES[name]())
        assert_products(*stored)
        _, products = applied(*stored, lambda matrix, *vectors: matrix.multiply(*vectors))
        found.add(np.concatenate(products).tobytes())
        if outgrown:
            monkeypatch.setattr(sliced, outgrown, 0)
    assert len(found) == 1


@pytest.mark.parametrize("instructions", cpu.instruction_sets())
@pytest.mark.parametrize("side", ["matrix", "transpose"])
@pytest.mark.parametrize("name", MATRICES)
def test_one_copy_serves_both_products(name, side, instructions, monkeypatch):
    answers = iter([side == "matrix", side == "transpose"])
    monkeypatch.setattr(stored_problem, "is_worth_scattering", lambda *_: next(answers))
    monkeypatch.setenv("PDCS_ISA", instructions)
    runner, upload = uploaded(MATRICES[name]())
    assert isinstance(getattr(upload.problem, side), ScatteredMatrix)
    assert_products(runner, upload)

    upload.replace(runner, replace(upload.form, G=upload.form.G * 0.1))
    assert_products(runner, upload)
    if name in ("ragged", "dense", "banded"):
        assert_folds(runner, upload, "sum", np.sum)
        assert_folds(runner, upload, "largest_entry", np.max)


def test_only_a_wide_matrix_beyond_the_cache_is_scattered():
    assert is_worth_scattering(10**5, 10**6, 10**7, cpu.TUNING)
    assert not is_worth_scattering(10**5, 10**6, 10**7, TUNING)
    for rows, columns, nonzeros in (
        (10**3, 10**5, 10**7),
        (10**6, 10**6, 10**8),
        (10**5, 10**6, 10**6),
    ):
        assert not is_worth_scattering(rows, columns, nonzeros, cpu.TUNING)


@pytest.mark.parametrize(
    ("value", "size"), [(-127, 1), (128, 4), (0.5, 4), (0.1, 8), (2.0**-140, 8)]
)
def test_values_take_the_least_room_that_is_exact(value, size):
    runner, upload = uploaded(np.array([[1.0, value]]))
    assert upload.problem.matrix.value_size == size
    assert_products(runner, upload)


@pytest.mark.parametrize("name", ["ragged", "dense", "banded"])
def test_new_values_go_in_place_unless_they_need_more_room(name):
    matrix = MATRICES[name]().tocsr().sign()
    runner, upload = uploaded(matrix)
    for factor, editions in ((3.0, 0), (0.1, 2), (-2.0, 2), (0.7, 2)):
        upload.replace(runner, replace(upload.form, G=matrix * factor))
        assert_products(runner, upload)
        assert runner.edition.number == editions


def test_intervals_are_merged_and_part_again():
    count, random = 100_000, np.random.default_rng(0)
    runner, upload = uploaded(sp.csr_array((1, count)), lower=0, upper=1)
    columns = upload.problem.columns
    assert len(columns.intervals["lower"]) < count / 10

    for lower, editions in (
        (np.full(count, -1.0), 0),
        (random.random(count), 1),
        (np.zeros(count), 1),
    ):
        domain = replace(upload.form.columns, lower=lower)
        upload.replace(runner, replace(upload.form, columns=domain))
        places = (columns.intervals["slots"][:, None] + np.arange(8)).ravel()
        assert (columns.intervals["lower"][places] == lower[columns.origins]).all()
        assert runner.edition.number == editions


@pytest.mark.parametrize("where", [1, 2, "gpu", "gpu that cannot compile"])
@pytest.mark.parametrize("shape", [(3000, 200), (300, 20_000_000), (4000, 3000), (0, 4), (4, 0)])
def test_transposition(shape, where, monkeypatch):
    random, count = np.random.default_rng(0), 1_200_000 * (0 not in shape)
    places = [random.integers(max(length, 1), size=count) for length in shape]
    matrix = sp.csr_array((random.normal(size=count), places), shape=shape)

    stand_in.install(monkeypatch.setitem, compiles=True)
    device = CpuDevice(where) if where in (1, 2) else CudaDevice(0, print)
    stand_in.machine.compiles = where == "gpu"

    found, expected = [*map(device.download, device.transposed(matrix, None))], matrix.tocsc()
    assert [each.dtype for each in found] == [np.int64, np.int32, np.float64]
    assert all(map(np.array_equal, found, (expected.indptr, expected.indices, expected.data)))
