"""What only rounding has made indefinite is solved, with a warning. The rest is refused,
as is a repair that can matter.
"""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from support.places import CASES, CORPUS, needs_corpus

import pdcs
from pdcs.cvxpy import PDCS
from pdcs.problem.convexity import require_convex
from pdcs.problem.extent import Extent

ROUNDINGS = {
    "float32": lambda S: S.astype(np.float32).astype(float),
    "six decimals": lambda S: S.round(6),
    "six decimals, times a weight": lambda S: S.round(6) * np.pi / 3,
    "six decimals in float32": lambda S: S.round(6).astype(np.float32).astype(float),
    "six digits": np.vectorize(lambda value: float(f"{value:g}")),
}


def covariance(side, rank, variance, seed=0):
    random = np.random.default_rng(seed)
    returns = random.standard_normal((rank, side)) * random.uniform(0.5, 1.5, side)
    return variance * returns.T @ returns / rank


def least_risk(S, returns, **options):
    """The weights and the value of: minimise w'Sw - returns'w over the simplex."""
    weights = cp.Variable(len(S), nonneg=True)
    risk = cp.quad_form(weights, cp.psd_wrap(S))
    problem = cp.Problem(cp.Minimize(risk - returns @ weights), [cp.sum(weights) == 1])
    problem.solve(**options)
    assert problem.status == "optimal"
    return problem.value


@pytest.mark.parametrize("variance", [1e2, 1, 4e-2, 1e-4, 2e-5])
@pytest.mark.parametrize(("side", "rank"), [(12, 2), (60, 20), (200, 5)])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_the_repair_is_convex_and_as_small_as_the_rounding(rounding, side, rank, variance):
    exact = covariance(side, rank, variance)
    rounded = ROUNDINGS[rounding](exact)
    error = np.linalg.norm(rounded - exact * (np.pi / 3 if "weight" in rounding else 1), 2)
    matrix, [repair] = require_convex(sp.csr_array(rounded), "Q")
    repaired = matrix.toarray()

    assert np.linalg.eigvalsh(repaired)[0] >= -1e-9 * variance
    assert np.linalg.norm(repaired - rounded, 2) <= 4 * error
    assert f"{np.linalg.eigvalsh(rounded)[0]:.1e}" in repair.warning


@pytest.mark.parametrize("scale", [1e-8, 1e-6, 1e-3, 1, 1e6])
@pytest.mark.parametrize(
    "matrix",
    [
        [[1, 2], [2, 1]],
        [[0, 1], [1, 0]],
        [[1, 0], [0, -1e-3]],
        [[1, 1e-3], [1e-3, -1e-6]],
        [[1, 1.001], [1.001, 1]],
        [[1, 0.9, 0.7], [0.9, 1, 0.3], [0.7, 0.3, 1]],
        covariance(30, 5, 1) - 1e-4 * np.eye(30),
        (covariance(30, 5, 1) - 1e-4 * np.eye(30)).round(6),
    ],
)
def test_more_than_rounding_is_refused(matrix, scale):
    with pytest.raises(pdcs.ProblemError, match="not convex"):
        pdcs.Problem(c=np.zeros(len(matrix)), Q=scale * np.array(matrix))


def test_a_ridge_does_not_hide_the_rounding():
    matrix = covariance(30, 5, 1e-4).round(6) + np.pi * 1e-8 * np.eye(30)
    assert len(require_convex(sp.csr_array(matrix), "Q")[1]) == 1


def test_a_long_band_is_repaired_on_its_diagonal():
    band = np.exp(-((np.arange(-25, 26) / 6.1) ** 2)).round(6)
    matrix = sp.diags_array(band, offsets=range(-25, 26), shape=(600, 600)).tocsr()
    repaired, repairs = require_convex(matrix, "Q")
    assert repairs and repaired.nnz == matrix.count_nonzero()
    assert np.linalg.eigvalsh(repaired.toarray())[0] > 0


@pytest.mark.parametrize("rounding", ["float32", "six decimals"])
def test_rounded_least_squares_need_bounds(rounding):
    """The least of x'Sx / 2 - (Sz)'x is -z'Sz / 2. Once rounded, it falls without end."""
    S, z, rounded = covariance(30, 6, 1), np.linspace(-1, 1, 30), ROUNDINGS[rounding]
    with pytest.warns(RuntimeWarning, match="rounding"):
        solver = pdcs.Solver(pdcs.Problem(c=rounded(-S @ z), Q=rounded(S)))
    with pytest.raises(pdcs.ProblemError, match="do not bound its variables"):
        solver.solve()

    solver.update(lower=-2, upper=2)
    result = solver.solve()
    assert result.objective == pytest.approx(-z @ S @ z / 2, rel=1e-3)
    assert "was made positive" in result.warnings[0]


def test_slight_curvature_that_moves_the_optimum_is_refused(cli):
    """The repaired problem has the optimum 5,000, and the true one -500,000."""
    ran = cli("solve", CASES / "deceptive" / "nonconvex_repaired.lp")
    assert ran.code == 65 and "not convex" in ran.err


@pytest.mark.filterwarnings("ignore:the objective is convex only")
def test_slight_curvature_is_found_in_a_long_chain():
    """x = 1000 gives -20,000."""
    differences = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(3999, 4000))
    Q = differences.T @ differences - 1e-5 * sp.eye_array(4000)
    with pytest.raises(pdcs.ProblemError, match="not convex"):
        pdcs.solve(pdcs.Problem(c=np.zeros(4000), Q=Q, lower=0, upper=1000))


@pytest.mark.parametrize(
    ("rules", "largest"),
    [
        (lambda w: [w >= 0, cp.sum(w) == 1], 1),
        (lambda w: [w >= 0, w <= 0.5, cp.sum(w) == 1, cp.sum(w[:3]) <= 0.9], 1),
        (lambda w: [w >= -1, w <= 2], 12),
        (lambda w: [cp.norm1(w) <= 1.5, cp.sum(w) == 1], 1.5),
        (lambda w: [cp.norm(w) <= 2], 2 * np.sqrt(6)),
        (lambda w: [cp.sum(w) == 1], np.inf),
    ],
)
def test_the_extent_is_a_close_upper_bound_of_the_one_norm(rules, largest):
    weights = cp.Variable(6)
    data = cp.Problem(cp.Minimize(0), rules(weights)).get_problem_data("SCS")[0]
    sizes = {"zero": [data["dims"].zero], "nonnegative": [data["dims"].nonneg]}
    sizes["second_order"] = data["dims"].soc
    cones = [pdcs.Cone(kind, size) for kind in sizes for size in sizes[kind] if size]
    problem = pdcs.Problem(c=data["c"], G=-data["A"], h=-data["b"], row_cones=cones)

    columns = data["param_prob"].var_id_to_col[weights.id] + np.arange(6)
    assert largest <= Extent(problem._form).largest_norm(columns, np.ones(6)) <= 3 * largest


@pytest.mark.parametrize(("rounding", "variance"), [("float32", 1e-4), ("six decimals", 4e-2)])
def test_psd_wrap(rounding, variance):
    S, returns = covariance(40, 8, variance), variance * np.linspace(0, 1, 40)
    with pytest.warns(RuntimeWarning, match="rounding"):
        value = least_risk(ROUNDINGS[rounding](S), returns, solver=PDCS(), threads=1)
    exact = variance * least_risk(S / variance, returns / variance, solver="CLARABEL")
    assert value == pytest.approx(exact, rel=1e-3)


def test_a_rounded_covariance_in_a_row_of_a_file(cli, tmp_path):
    """The greatest (Sz)'x with x'Sx <= z'Sz is z'Sz."""
    S, z = covariance(12, 3, 0.04), np.linspace(0, 1, 12)
    lines = ["OBJSENSE MAX", "ROWS", " N gain", " L risk", "COLUMNS"]
    lines += [f" x{j} gain {gain}" for j, gain in enumerate(S @ z)]
    lines += ["RHS", f" risk {z @ S @ z}", "BOUNDS", *(f" UP b x{j} 1" for j in range(12))]
    lines += ["QCMATRIX risk"]
    lines += [f" x{i} x{j} {value:.6f}" for (i, j), value in np.ndenumerate(S)]
    (tmp_path / "m.mps").write_text("\n".join([*lines, "ENDATA\n"]))

    ran = cli("solve", "m.mps", "--json", "--threads", 1)
    assert "row 'risk' is convex only up to the rounding" in ran.err
    assert ran.json["objective"] == pytest.approx(z @ S @ z, rel=1e-3)


@needs_corpus
def test_values_of_maros_and_meszaros(cli):
    ran = cli("solve", CORPUS / "wide-qp" / "VALUES.QPS.gz", "--json", "--threads", 1)
    assert "-1.3e-05" in ran.err
    assert ran.json["objective"] == pytest.approx(-1.3966211, rel=1e-4)
