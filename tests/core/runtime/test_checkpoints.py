import json

import numpy as np
import pytest
from support.cones import EVERY_CONE
from support.problems import with_solution

import pdcs
from pdcs import Cone

pytestmark = pytest.mark.filterwarnings("ignore:resuming")

DATA, VALUE = with_solution(0, [Cone("zero", 20), Cone("nonnegative", 40), *EVERY_CONE], boxed=70)
PROBLEM = pdcs.Problem(**DATA)


def interrupted(after, **options):
    result = pdcs.solve(PROBLEM, callback=lambda each: each.iteration > after, **options)
    assert result.status == "interrupted"
    return result


def rewrite_header(path, **changes):
    arrays = dict(np.load(path))
    arrays["header"] = np.array(json.dumps(json.loads(arrays["header"].item()) | changes))
    np.savez(path, **arrays)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.npz"


@pytest.mark.parametrize(
    "options", [{}, {"preset": "paper", "duality_gap_restart_freq": 100}], ids=str
)
def test_a_resumed_solve_ends_as_an_unbroken_one(options, path):
    unbroken = pdcs.solve(PROBLEM, tol=1e-5, **options)
    for stop in (50, 200):
        interrupted(stop, tol=1e-5, checkpoint=path, **options)

    resumed = pdcs.solve(PROBLEM, tol=1e-5, checkpoint=path, **options)
    assert (resumed.iterations, resumed.x.tobytes()) == (unbroken.iterations, unbroken.x.tobytes())


def test_another_problem_or_other_settings_are_refused(path):
    interrupted(50, checkpoint=path)
    with pytest.raises(pdcs.CheckpointError, match="another problem"):
        pdcs.solve(pdcs.Problem(c=[1], lower=0), checkpoint=path)
    with pytest.raises(pdcs.CheckpointError, match=r"other settings \(check_freq = 80\)"):
        pdcs.solve(PROBLEM, checkpoint=path, check_freq=11, tol=1e-3)


def test_the_seconds_go_on_and_the_limit_counts_afresh(path):
    interrupted(50, checkpoint=path)
    rewrite_header(path, effort=[70, 5000.0, 4000.0])

    records = []
    result = pdcs.solve(PROBLEM, checkpoint=path, time_limit=100, callback=records.append)
    assert result.status == "optimal"
    assert 5000 < records[0].seconds < result.solve_seconds < 5100
    assert 4000 < result.device_seconds < 4100


def test_a_resume_may_tighten_the_tolerance(path):
    first = interrupted(100, tol=1e-4, checkpoint=path)

    records = []
    result = pdcs.solve(PROBLEM, tol=1e-8, checkpoint=path, callback=records.append)
    assert records[0].iteration > first.iterations
    assert (result.status, result.objective) == ("optimal", pytest.approx(VALUE, rel=1e-6))
    assert max(result.primal_residual, result.dual_residual, result.gap) <= 1e-8


def test_under_a_tighter_tolerance_the_best_point_still_improves(path):
    first = pdcs.solve(PROBLEM, tol=1e-4, max_iter=100, checkpoint=path)
    later = pdcs.solve(PROBLEM, tol=1e-14, max_iter=600, checkpoint=path)
    assert later.status == "max_iter" and later.primal_residual < first.primal_residual / 2


def test_another_version_goes_on_from_the_best_point(path):
    first = interrupted(300, checkpoint=path)
    rewrite_header(path, solver=["0.1.0"])

    with pytest.warns(RuntimeWarning, match="another version"):
        result = pdcs.solve(PROBLEM, checkpoint=path, max_iter=0)
    assert result.x == pytest.approx(first.x)


def test_an_optimal_run_can_be_repeated_tightened_or_replaced(path):
    first = pdcs.solve(PROBLEM, tol=1e-3, checkpoint=path)
    again = pdcs.solve(PROBLEM, tol=1e-3, checkpoint=path)
    assert (again.status, again.iterations) == ("optimal", first.iterations)
    assert again.x == pytest.approx(first.x, abs=1e-12)

    records = []
    tighter = pdcs.solve(PROBLEM, tol=1e-12, checkpoint=path, callback=records.append)
    assert records[0].iteration > first.iterations
    assert tighter.gap <= 1e-12 < first.gap
    assert tighter.objective == pytest.approx(VALUE, rel=1e-9)

    assert pdcs.solve(pdcs.Problem(c=[1], lower=2), checkpoint=path).objective == 2


def test_a_resume_that_is_stopped_in_set_up_loses_nothing(path):
    first = interrupted(100, checkpoint=path)
    saved = path.read_bytes()

    result = pdcs.solve(PROBLEM, checkpoint=path, time_limit=0)
    assert (result.status, result.iterations) == ("time_limit", first.iterations)
    assert path.read_bytes() == saved
