"""A projection is in the cone, the rest is in the polar, and the two are orthogonal."""

import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.cones import DUALS, EVERY_CONE, complementary_pair, nearly_contains

from pdcs import Cone, Problem
from pdcs.device.cpu import CpuDevice, instruction_sets
from pdcs.device.projection import huge_second_order
from pdcs.device.projection.on_host import ConeProjection, projection_on

CONES = [
    *EVERY_CONE,
    Cone("second_order", 2),
    Cone("rotated", 3),
    Cone("second_order", 70),
    Cone("rotated", 41),
    Cone("power", 3, weights=[0.02, 0.98]),
    Cone("power", 6, weights=[3, 1, 1]),
    Cone("dual_power", 3, weights=[0.6, 0.4]),
    Cone("semidefinite", 1),
    Cone("semidefinite", 78),
    Cone("semidefinite", 210),
]


def awkward_points(cone, count, random):
    """Of any size: plain, lopsided, with zeros, and beside the cone's and polar's boundaries."""
    points = random.normal(size=(count, cone.size))
    for index, point in enumerate(points):
        if index % 5 == 1:
            point *= 10.0 ** random.uniform(-6, 0, cone.size)
        elif index % 5 == 2:
            point *= random.random(cone.size) < 0.5
        elif index % 5 > 2:
            inside, dual = complementary_pair(cone, random)
            point[:] = (inside if index % 5 == 3 else -dual) + point * 10.0 ** random.uniform(
                -16, -3
            )
    points[1:2] = 0
    return points * 10.0 ** random.uniform(-12, 12, (count, 1))


def table_of(cone, count):
    many = Cone(cone.kind, cone.size, count, cone.weights)
    return Problem(c=np.zeros(count * cone.size), variable_cones=[many])._form.columns.cones


def check_projection(cone, count, mode, device, tolerance=1e-8):
    """Without a mode, the cones are not scaled."""
    random = np.random.default_rng(0)
    project = ConeProjection(table_of(cone, count), mode or "auto", device)
    scale = project.levelled(10.0 ** random.uniform(-4, 4, count * cone.size)) if mode else None
    scales = np.ones((count, cone.size)) if scale is None else scale.reshape(count, cone.size)
    dual = DUALS.get(cone.kind, cone.kind)

    for warm in (False, True):
        points = awkward_points(cone, count, random)
        projections = project(points.ravel(), scale, warm).reshape(points.shape)

        for point, projection, factors in zip(points, projections, scales, strict=True):
            rest, size = projection - point, np.linalg.norm(point)
            assert nearly_contains(cone.kind, projection, cone.weights, tolerance * size, factors)
            assert nearly_contains(dual, rest, cone.weights, tolerance * size, 1 / factors)
            assert abs(projection @ rest) <= tolerance * size**2


@pytest.fixture(params=list(instruction_sets()))
def device(request, monkeypatch):
    monkeypatch.setenv("PDCS_ISA", request.param)
    return CpuDevice(threads=2)


@pytest.mark.parametrize("mode", [None, "coordinate"])
@pytest.mark.parametrize("cone", CONES, ids=lambda cone: f"{cone.kind}-{cone.size}")
def test_projection_has_its_defining_property(cone, mode, device):
    check_projection(cone, 403 if cone.size < 10 else 31, mode, device)


@pytest.mark.parametrize("mode", [None, "coordinate"])
@pytest.mark.parametrize("kind", ["second_order", "rotated"])
def test_huge_cones_across_threads(kind, mode, device):
    check_projection(Cone(kind, 20_001), 5, mode, device)


def test_one_team_ends_a_search_that_the_passes_leave_open(device, monkeypatch):
    monkeypatch.setattr(huge_second_order, "COLD_PASSES", 1)
    check_projection(Cone("rotated", 20_001), 5, "auto", device)


@pytest.mark.parametrize("cone", [Cone("rotated", 4), Cone("semidefinite", 6)], ids=str)
def test_factors_of_an_automorphism_need_no_shape(cone):
    check_projection(cone, 50, "auto", CpuDevice())


def test_threads_may_share_a_projection():
    table = table_of(Cone("exponential", 3), 3000)
    points = np.random.default_rng(0).normal(size=(16, 9000))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(projection_on(table), points))
    assert np.array_equal(found, list(map(ConeProjection(table), points)))


def test_a_kept_projection_goes_with_its_table():
    table = table_of(Cone("second_order", 3), 2)
    kept = weakref.ref(projection_on(table))
    assert kept() is projection_on(table.dual())
    del table
    assert kept() is None
