"""Which points are proposed, where the device's estimates and the judge disagree."""

import math
from types import SimpleNamespace

import pytest

from pdcs import Settings
from pdcs.optimality.errors import Errors, Triple
from pdcs.pdhg.measure import Typical
from pdcs.pdhg.state import Candidate, Counts, Estimate
from pdcs.pdhg.termination import Termination


def disputed(objective, is_reached):
    """Returns the proposal of a point that passes by its estimates, but not as corrected."""
    engine = SimpleNamespace(typical=Typical(1, 1, 1, True, True), unload=lambda _: (None, None))
    confirmation = SimpleNamespace(is_reached=is_reached)
    termination = Termination(engine, None, Settings(), Counts(steps=1000), confirmation)

    state = termination.state
    state.best, state.corrections = [0, 0, 0.1], [1, 1, 50]
    state.best_objective, state.allowance = 7.0, 0.01

    passing = Triple(0, 0, 0.5)
    estimate = Estimate(Errors(objective, objective, passing, passing), passing, passing, math.inf)
    return next(termination.proposals([Candidate(None, estimate=estimate)]))


@pytest.mark.parametrize(
    ("objective", "is_reached", "confirmed_at"), [(7.0, True, 1), (7.0, False, 0), (8.0, True, 0)]
)
def test_a_disputed_point_may_end_a_confirmed_run(objective, is_reached, confirmed_at):
    assert disputed(objective, is_reached).confirmed_at == confirmed_at
