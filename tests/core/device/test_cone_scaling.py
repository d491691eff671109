"""Levelled factors, on the CPU and the emulator, against the properties that define them."""

import numpy as np
import pytest
from emulation import stand_in

from pdcs import Cone, Problem
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_side
from pdcs.device.cpu import CpuDevice
from pdcs.device.cuda.device import CudaDevice
from pdcs.device.projection.cone_factors import ConeScaling
from pdcs.device.storage.layout import Layout

CONES = [
    *(Cone("second_order", size, 3) for size in (1, 3, 63, 64, 5000)),
    *(Cone("rotated", size, 9) for size in (2, 3, 4, 63, 130)),
    Cone("exponential", 3, 9),
    Cone("dual_exponential", 3, 9),
    Cone("power", 2, 2, (1, 2)),
    Cone("power", 200, 2, (1, 2, 3)),
    Cone("dual_power", 5, 9, (1, 2)),
    *(Cone("semidefinite", size, 5) for size in (1, 3, 66, 91, 4950)),
]
LENGTH = sum(cone.size * cone.count for cone in CONES) + 5
TABLE = Problem(c=np.zeros(LENGTH), variable_cones=CONES)._form.columns.cones
LAYOUT = Layout(TABLE, np.random.default_rng(0).integers(9, size=LENGTH))
GAP = 7.0


@pytest.fixture(params=["cpu", "emulated"])
def device(request, monkeypatch):
    if request.param == "cpu":
        return CpuDevice(threads=2)
    stand_in.install(monkeypatch.setitem, reverses=True)
    return CudaDevice(0, print)


def random_factors(density):
    random = np.random.default_rng(0)
    return 10.0 ** random.uniform(-8, 8, LENGTH) * (random.random(LENGTH) < density)


def applied(device, operation, values, mode="auto"):
    """The values of the cones' members afterwards. No other may change."""
    before = LAYOUT.spread(values, GAP)
    vector = device.upload(before.copy())
    device.run(device.prepare(operation(ConeScaling(device, LAYOUT, mode), vector)))

    after, places = device.download(vector), LAYOUT.positions[TABLE.members]
    assert np.delete(after, places).tolist() == np.delete(before, places).tolist()
    return after[places]


def by_cone(members):
    return np.split(members, TABLE.starts[1:-1])


def is_constant(values):
    return len(set(values.tolist())) <= 1


def suits_projection(kind, heads, factors, mode):
    is_quadratic = kind in (Kind.SECOND_ORDER, Kind.ROTATED)
    if is_quadratic and (mode == "coordinate" or (mode == "auto" and len(factors) >= 64)):
        return True

    if mode == "auto" and kind == Kind.ROTATED and len(factors) > 2:
        a, b, u = factors[:3]
        return is_constant(factors[2:]) and a * b == pytest.approx(u * u, rel=1e-14, abs=0)
    if mode == "auto" and kind == Kind.SEMIDEFINITE:
        rows, columns = np.tril_indices(triangle_side(len(factors)))
        d = np.sqrt(factors[rows == columns])
        return np.allclose(factors, d[rows] * d[columns], rtol=1e-14, atol=0)

    if mode != "cone" and kind in (Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL):
        return is_constant(factors[:2])
    if mode != "cone" and kind in (Kind.POWER, Kind.DUAL_POWER):
        return is_constant(factors[heads:])
    return is_constant(factors)


@pytest.mark.parametrize("density", [1.0, 0.5, 0.01])
@pytest.mark.parametrize("mode", ["auto", "cone", "coordinate"])
def test_levelled_factors_cover_the_values_and_suit_the_projections(mode, density, device):
    values = random_factors(density)
    levelled = applied(device, ConeScaling.level, values, mode)

    assert (levelled >= values[TABLE.members] * (1 - 1e-14)).all()
    for kind, heads, factors in zip(TABLE.kinds, TABLE.head_counts, by_cone(levelled), strict=True):
        assert suits_projection(kind, heads, factors, mode), Kind(kind)

    if mode != "auto":  # else a product of factors may pass them all
        largest = TABLE.per_cone(np.maximum, values[TABLE.members])
        assert TABLE.per_cone(np.maximum, levelled).tolist() == largest.tolist()


def test_factors_that_suit_stay_as_they_are(device):
    values = random_factors(1.0)
    for group in TABLE.groups:
        logs = np.log(values[group.members])
        values[group.members] = np.exp(group.family.nearest_automorphism(logs, np.ones(len(logs))))

    chosen = (TABLE.kinds != Kind.ROTATED) | (TABLE.sizes > 2)  # a lone a and b share a factor
    levelled = applied(device, ConeScaling.level, values)
    is_kept = np.isclose(levelled, values[TABLE.members], rtol=1e-12, atol=0)
    assert is_kept[chosen[TABLE.owners]].all()


def test_raising_to_the_largest(device):
    values = random_factors(0.5)
    expected = [np.full(len(own), own.max()) for own in by_cone(values[TABLE.members])]
    found = applied(device, ConeScaling.raise_to_largest, values)
    assert found.tolist() == np.concatenate(expected).tolist()


def test_raising_to_a_share_of_the_root_mean_square(device):
    values = random_factors(0.5)
    expected = [
        np.maximum(own, 0.1 * np.sqrt(np.mean(own**2))) for own in by_cone(values[TABLE.members])
    ]
    found = applied(device, lambda scaling, vector: scaling.raise_to_share(vector, 0.1), values)
    assert np.allclose(found, np.concatenate(expected), rtol=1e-13, atol=0)
