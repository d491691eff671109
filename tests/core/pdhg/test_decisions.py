"""The loop's decisions, one at a time, on made-up measures."""

import math
from types import SimpleNamespace

import pytest

import pdcs
from pdcs.pdhg.confirmation import Confirmation
from pdcs.pdhg.measure import Move, Size
from pdcs.pdhg.primal_weight import guarded_update, initial_weight, may_be_stuck, unstuck
from pdcs.pdhg.restarts import FIXED_POINT, Restarts
from pdcs.pdhg.schedule import Schedule
from pdcs.pdhg.state import Candidate, Counts
from pdcs.pdhg.termination import _correction
from pdcs.pdhg.trend import Trend
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.plan import Plan


def plan(**options):
    return Plan.of(pdcs.Settings(**options))


@pytest.mark.parametrize(
    ("errors", "epoch", "is_due"),
    [
        ([0.9, 0.49], 100, True),  # it has halved
        ([0.9, 0.6], 100, False),  # it is still falling
        ([0.6, 0.7], 100, True),  # under 0.8, and rising
        ([0.85, 0.9], 100, False),
        ([0.9], 150, True),  # the epoch is 15% of the run
    ],
)
def test_a_restart_is_due(errors, epoch, is_due):
    restarts = Restarts(None, plan(), Counts(steps=1000))
    restarts.state.epoch_start, restarts.state.at_restart = 1000 - epoch, {FIXED_POINT: 1.0}
    for error in errors:
        best, other = (Candidate(None, fixed_point_error=k * error) for k in (1, 2))
        chosen = restarts.choose([other, best])
    assert chosen is (best if is_due else None)


@pytest.mark.parametrize(
    ("moves", "weight"), [((1, 10), 10**0.65), ((1, 1e9), 100), ((0, 1), 4), ((1, 0), 1 / 4)]
)
def test_the_weight_follows_the_moves(moves, weight):
    moved = Move(*(each**2 for each in moves))
    assert guarded_update(1.0, 1.0, moved, None) == pytest.approx(weight)


@pytest.mark.parametrize(
    ("residuals", "weights"),
    [([0.9, 1e-12], [2, 4]), ([1e-12, 0.9], [1 / 4, 1 / 2]), ([0.9, 0.9], [1 / 4, 4])],
)
def test_the_weight_favours_the_only_residual_that_is_yet_to_be_confirmed(residuals, weights):
    """The moves alone would divide the weight by 4, and multiply it by 4."""
    confirmation = Confirmation(counts := Counts(), Trend(counts), 1e9, tolerance=1e-6)
    confirmation.observe(residuals, [0, 0], answer=0, allowance=1)
    assert not confirmation.confirms()
    assert confirmation.lagging_side is None, "a short run is left alone"

    counts.steps = 1000
    moves, lagging = (Move(1, 0), Move(0, 1)), confirmation.lagging_side
    assert [guarded_update(1.0, 1.0, moved, lagging) for moved in moves] == weights


def test_a_weight_under_which_x_cannot_move_is_reset():
    """Beside an x of 1e17, a step of 1 is lost."""
    typical, size = SimpleNamespace(x=1.0, y=1.0), Move(1e34, 0)
    assert may_be_stuck(1.0, 1.0, Move(0, 0)) and not may_be_stuck(1.0, 1.0, Move(1, 1))
    assert unstuck(1.0, Move(1, 0), size, typical) * 1e17 == pytest.approx(1)
    assert unstuck(1e-15, Move(0, 0), size, typical) * 1e16 == pytest.approx(1)
    assert unstuck(1.0, Move(1e30, 0), size, typical) == 1.0


def test_the_first_weight_lies_between_its_two_guesses():
    assert initial_weight(8, 2, 100) == pytest.approx(20)
    assert initial_weight(0, 2, 100) == pytest.approx(100)


def checks_of(work, until, share=1.0, **options):
    """The steps at which the checks fall."""
    engine = SimpleNamespace(size=Size(10, 10, work, work, 2e4), iterate=lambda _, steps, __: steps)
    engine.working_set = SimpleNamespace(share=share)
    counts, checks = Counts(), []
    schedule = Schedule(engine, plan(**options), counts, [])
    while counts.steps < until:
        schedule.set_next_check()
        if reason := schedule.step_to_check(StopToken()):
            return [*checks, (reason, counts.steps)]
        checks.append(counts.steps)
    return checks


def test_checks_come_close_at_first():
    assert checks_of(10**6, 480) == [*range(20, 160, 20), *range(160, 320, 40), 320, 400, 480]
    assert checks_of(100, 120) == [40, 80, 120]
    assert checks_of(10**6, 160, use_adaptive_scaling=False) == [80, 160]


def test_checks_grow_rarer_where_they_would_cost_more_than_the_steps():
    assert checks_of(100, 640)[-3:] == [320, 480, 640]
    assert checks_of(10**6, 5000, share=0.02)[-2:] == [4480, 5120]
    assert checks_of(100, 700, check_freq=100)[-3:] == [500, 600, 700]


def test_a_check_whose_trial_steps_would_pass_the_limit_is_left_out():
    assert checks_of(10**6, 200, max_iter=62) == [20, 40, ("max_iter", 62)]


@pytest.mark.parametrize(("true", "estimate"), [(8, 0.5), (0.5, 8), (3, 1e-9), (0.2, 0.7)])
def test_a_corrected_estimate_passes_just_if_the_judge_did(true, estimate):
    assert (estimate * _correction(true, estimate) <= 1) == (true <= 1)


def confirmed_at(primal, dual, step_work=1e9):
    """The error falls tenfold in 2,500 steps, and passes at 10,000. None if it is not confirmed."""
    counts = Counts()
    trend = Trend(counts)
    confirmation = Confirmation(counts, trend, step_work, tolerance=1e-6)
    for counts.steps in range(100, 40_000, 100):
        error = 10 ** (4 - counts.steps / 2500)
        confirmation.observe([primal(error), dual(error)], [0, 0], answer=0, allowance=1)
        if error <= 1 and confirmation.confirms():
            return counts.steps
        trend.record(error)
    return None


def test_a_costly_run_is_confirmed_after_a_quarter_more_steps():
    assert confirmed_at(abs, abs) == pytest.approx(12_500, abs=100)


@pytest.mark.parametrize("floor", [0.5, 0.05, 0.005])
def test_a_residual_that_stands_still_is_never_confirmed(floor):
    assert confirmed_at(abs, lambda _: floor) is None
    assert confirmed_at(lambda _: floor, abs) is None


def test_a_residual_counts_only_at_the_answers_objective():
    confirmation = Confirmation(counts := Counts(), Trend(counts), 1e9, tolerance=1e-6)
    confirmation.observe([0, 0], [5, 7], answer=7, allowance=1)
    assert confirmation.state.residuals == [math.inf, 0]
