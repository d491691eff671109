"""Models on which a wrong point has small residuals. An answer is right, or it is a limit."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import deceptive
from support.places import CASES, table

import pdcs
import pdcs_formats
from pdcs import Cone

pytestmark = pytest.mark.with_fallback

FILES = {row["file"]: row for row in table(CASES / "deceptive" / "cases.tsv", "\t")}
each_kind = pytest.mark.parametrize("kind", deceptive.KINDS, ids=lambda kind: kind.__name__)


def read(name):
    return pdcs_formats.read(CASES / "deceptive" / name).to_problem()


@pytest.mark.parametrize("fallback", ["auto", "none"])
@pytest.mark.parametrize("name", FILES)
def test_a_file(name, fallback):
    result, row = pdcs.solve(read(name), fallback=fallback, max_iter=20_000), FILES[name]
    needs_factorising = name == "poisson_on_years.cbf" and fallback == "none"
    assert result.status.startswith("max_iter" if needs_factorising else row["status"])
    if result.status == "optimal":
        assert result.objective == pytest.approx(float(row["objective"]), rel=1e-5)


@each_kind
def test_a_kind_is_solved(kind):
    for seed in range(6):
        case = kind(np.random.default_rng(seed))
        result = case.solve(max_iter=10_000)
        may_fail = kind is deceptive.wedge and result.status == "max_iter"
        assert may_fail or case.is_right(result.status, result.objective), seed


@each_kind
def test_a_kind_is_never_wrong_without_the_fallback(kind):
    for seed in range(20, 26):
        case = kind(np.random.default_rng(seed))
        result = case.solve(max_iter=5000, fallback="none")
        assert result.status == "max_iter" or case.is_right(result.status, result.objective), seed


POISSON = deceptive.poisson_regression(np.random.default_rng(0))


@pytest.fixture(scope="module")
def on_plateau():
    return POISSON.solve(fallback="none", max_iter=20_000)


def test_a_point_on_a_plateau_is_a_stall_and_says_why(on_plateau):
    assert on_plateau.stall.tolerances <= 1
    assert on_plateau.objective != pytest.approx(POISSON.truth, rel=0.01)


def test_a_warm_start_on_a_plateau_is_not_taken_for_the_answer(on_plateau):
    result = POISSON.solve(warm_start=on_plateau)
    assert result.objective == pytest.approx(POISSON.truth, rel=1e-5)


def test_a_resumed_run_does_not_accept_the_plateau(tmp_path):
    options = {"fallback": "none", "checkpoint": str(tmp_path / "state")}
    assert POISSON.solve(max_iter=20_000, **options).stall.tolerances <= 1
    with pytest.warns(RuntimeWarning, match="resuming"):
        assert POISSON.solve(max_iter=40_000, **options).status == "max_iter"


@pytest.mark.parametrize("tol", [1e-2, 0.5, 10])
def test_no_tolerance_lets_a_row_be_missed_whole(tol):
    """x >= 1 beside a side of 1e6, which hides it from the note's norm."""
    problem = pdcs.Problem(c=[1, 0], G=[[1, 1], [0, -1], [-1, 0]], h=[1, 0, -1e6])
    result = pdcs.solve(problem, tol=tol, presolve=False, fallback="none")
    assert result.status == "optimal" and result.x.sum() > 0.5


def test_a_huge_point_buys_no_allowance(cli, tmp_path):
    """a - b >= 1 is missed whole at a = b = 1e9, where the third row hides that from the norm."""
    (tmp_path / "m.lp").write_text("min\n0 a\nst\ngap: a - b >= 1\nsum: a + b >= 1\nend\n")
    (tmp_path / "far.sol").write_text("a 1e9\nb 1e9\n")
    ran = cli("check", "m.lp", "far.sol", "--json")
    assert ran.json["failed"] == ["row_check"]
    violation = ran.json["largest_violation"]
    assert (violation["amount"], violation["name"]) == (1, "row 'gap'")


def test_a_result_names_its_largest_violation():
    cones = [Cone("nonnegative", 1), Cone("second_order", 2)]
    problem = pdcs.Problem(c=[1, 1, 0], G=np.eye(3), h=[2, 0, -6], row_cones=cones)
    violation = pdcs.solve(problem, max_iter=0, presolve=False).largest_violation
    assert (violation.holder.index, violation.holder.cone, violation.amount) == (
        1,
        "second_order",
        3,
    )


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("ends", [(0.1 + 0.2, 0.3), (0, 0.3 - 0.1 - 0.2)])
@pytest.mark.parametrize("place", ["bounds", "sides", "two rows"])
def test_ends_that_cross_by_rounding_are_no_conflict(place, ends, size):
    """min a + 2b with a + b >= 5, and a between the ends."""
    low, high = size * ends[0] + abs(np.spacing(size * ends[0])), size * ends[1]
    data = {
        "bounds": {"G": [[1, 1]], "h": [5 * size], "lower": [low, 0], "upper": [high, np.inf]},
        "sides": {"G": [[1, 1], [1, 0]], "h": [5 * size, low], "h_upper": [np.inf, high]},
        "two rows": {"G": [[1, 1], [1, 0], [-1, 0]], "h": [5 * size, low, -high]},
    }
    result = pdcs.solve(pdcs.Problem(c=[1, 2], **data[place]), max_iter=20_000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(10 * size - high, rel=1e-5)


def test_ends_that_cross_by_more_are_one():
    assert pdcs.solve(pdcs.Problem(c=[1], lower=0.3 + 1e-9, upper=0.3)).crossed_bound


@pytest.mark.parametrize("seed", range(40))
def test_presolve_keeps_a_tight_model_feasible(seed):
    """Decimal data, with most rows tight at one point and the costs made to choose it."""
    random = np.random.default_rng(seed)
    x = random.integers(0, 90, 8) * (random.random(8) < 0.6) / 10
    G = sp.random_array((10, 8), density=0.25, rng=random).toarray().round(1)
    G *= random.choice([-1, 1], G.shape)
    c = random.integers(3, size=10) @ G + (x == 0)

    cones = [Cone("zero", 4), Cone("nonnegative", 6)]
    problem = pdcs.Problem(c=c, G=G, h=(G @ x).round(2), row_cones=cones, lower=0, upper=10)
    result = pdcs.solve(problem, fallback="none", max_iter=20_000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(c @ x, abs=1e-4))
