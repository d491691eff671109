"""The judge takes long vectors in pieces. A fault must be seen in any of them."""

import numpy as np
import pytest
import scipy.sparse as sp

import pdcs
from pdcs.optimality.judge import Judge

LENGTH = 40_001  # two whole pieces and a part


@pytest.fixture(scope="module")
def judge():
    """Minimise the sum of x, with x_i >= i + 1. So x_i = i + 1 and y_i = 1."""
    problem = pdcs.Problem(c=np.ones(LENGTH), G=sp.eye_array(LENGTH), h=np.arange(1.0, LENGTH + 1))
    return Judge(problem._form)


def test_the_optimum_is_accepted(judge):
    point = judge.assess(np.arange(1.0, LENGTH + 1), np.ones(LENGTH))
    assert point.errors.objective == point.errors.dual_objective == LENGTH * (LENGTH + 1) / 2
    assert judge.accepts(point, pdcs.Settings())


@pytest.mark.parametrize("place", [0, 16_383, 16_384, LENGTH - 1])
def test_one_wrong_entry_is_found(judge, place):
    x, y = np.arange(1.0, LENGTH + 1), np.ones(LENGTH)
    x[place] /= 2
    y[place] = 3

    point = judge.assess(x, y)
    assert np.flatnonzero(point.row_violations).tolist() == [place]
    assert np.flatnonzero(point.column_violations).tolist() == [place]
    assert not judge.accepts(point, pdcs.Settings())
