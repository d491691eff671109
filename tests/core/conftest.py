import math

import pytest


@pytest.fixture(autouse=True)
def pdhg_alone(request, monkeypatch):
    """Clarabel would finish most small problems, and so hide faults of PDHG from their tests."""
    if not request.node.get_closest_marker("with_fallback"):
        monkeypatch.setattr("pdcs.driver.fallback.LEAST_WORK", math.inf)
