"""How many rows hold the gap."""

import numpy as np
import pytest
import scipy.sparse as sp

import pdcs
from pdcs.optimality.judge import Judge
from pdcs.optimality.violations import worst_error


@pytest.mark.parametrize(
    ("slacks", "count", "worst"),
    [
        ([1, 95, 2, 2], 1, [1]),
        ([5, 60, 31, 4], 2, [1, 2]),
        ([1] * 25, 23, [0, 1, 2]),  # nine tenths of 25 equal terms are 22.5
        ([1e-300, 0, 1e150, 2e150], 2, [3, 2]),
    ],
)
def test_the_gaps_holders_are_the_fewest_with_nine_tenths_of_it(slacks, count, worst):
    """Minimise the sum of x >= 0. With y = 1, the gap's terms are the x themselves."""
    ones = np.ones(len(slacks))
    judge = Judge(pdcs.Problem(c=ones, G=sp.eye_array(len(slacks)))._form)
    fault = worst_error(judge, judge.assess(np.array(slacks, float), ones), pdcs.Settings())

    assert (fault.error, fault.holder_count) == ("gap", count)
    assert [holder.index for holder in fault.holders] == worst
