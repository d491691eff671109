"""The steps' projections of large blocks, against NumPy's full decomposition."""

import numpy as np
import pytest
from scipy.linalg import expm
from support.cones import packed, unpacked

from pdcs.cones.kind import Kind
from pdcs.cones.table import ConeTable
from pdcs.device.cpu import CpuDevice
from pdcs.device.projection.cone_factors import ConeScaling, Shapes
from pdcs.device.projection.projector import Projector
from pdcs.device.storage.layout import Layout

SIDE = 40
SIZE = SIDE * (SIDE + 1) // 2
SPECTRUM = np.concatenate([np.linspace(-5, -0.2, SIDE - 3), [0.5, 2, 7]])


@pytest.fixture
def error_of():
    """Projects the next matrix of a sequence, and gives the distance from the exact projection."""
    device = CpuDevice()
    layout = Layout(ConeTable.single(Kind.SEMIDEFINITE, np.arange(SIZE)), np.zeros(SIZE, np.int64))
    shapes = Shapes(ConeScaling(device, layout, "auto"), is_scaled=False)
    projector = Projector(device, layout, shapes, device.upload(np.ones(layout.length)))
    vector = device.zeros(layout.length)

    def error_of(matrix, is_step=True):
        device.assign(vector, layout.spread(packed(matrix)))
        device.run(device.prepare(projector.stages(vector, is_step=is_step)))
        found = unpacked(device.download(vector)[layout.positions])

        values, vectors = np.linalg.eigh(matrix)
        return np.linalg.norm(found - vectors * np.maximum(values, 0) @ vectors.T)

    return error_of


def turning(spectra, angle):
    skew = np.random.default_rng(0).normal(size=(SIDE, SIDE)) / SIDE**0.5
    vectors, turn = expm(skew - skew.T), expm(angle * (skew - skew.T))
    for spectrum in spectra:
        vectors = turn @ vectors
        yield vectors * spectrum @ vectors.T


@pytest.mark.parametrize("factor", [1, -1, 1e100, -1e-100])
@pytest.mark.parametrize("angle", [1e-2, 1e-6])
def test_the_error_is_a_small_share_of_the_move(error_of, angle, factor):
    matrices = list(turning([factor * SPECTRUM] * 30, angle))
    move = np.linalg.norm(matrices[1] - matrices[0])
    errors = [error_of(matrix) for matrix in matrices]

    assert max(errors) < 0.15 * move
    assert error_of(matrices[0], is_step=False) < 1e-12 * abs(factor)


def test_steps_do_track(error_of):
    errors = [error_of(matrix) for matrix in turning([SPECTRUM] * 20, 1e-2)]
    assert errors[0] < 1e-12 and np.median(errors) > 1e-8


def test_eigenvalues_may_cross_zero(error_of):
    shifts = np.linspace(0, 5.5, 100)
    matrices = turning([SPECTRUM + shift for shift in shifts], 1e-3)
    assert max(map(error_of, matrices)) < 0.15 * shifts[1]


def test_a_jump_is_not_tracked_loosely(error_of):
    for matrix in turning([SPECTRUM] * 5, 1e-6):
        error_of(matrix)
    assert error_of(next(turning([SPECTRUM], 1.0))) < 1e-5


def test_an_eigenvalue_that_passes_the_guards_is_found_in_time(error_of):
    error_of(np.diag(SPECTRUM))
    hidden = np.diag([1.0, *SPECTRUM[1:]])  # no residual shows it
    assert [error_of(hidden) for _ in range(201)][-1] < 1e-12


@pytest.mark.parametrize("value", [0.0, 1e-170, 1.0, -1e150])
def test_matrices_without_a_gap_or_out_of_range(error_of, value):
    error_of(np.diag(SPECTRUM))
    assert all(error_of(value * np.eye(SIDE)) <= 1e-12 * abs(value) for _ in range(3))
