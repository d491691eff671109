"""A Solver that is updated gives the answers of fresh solves."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from emulation import stand_in
from scipy.optimize import linprog
from support.cones import EVERY_CONE
from support.places import SAMPLES
from support.problems import with_solution

import pdcs
import pdcs_formats
from pdcs import Cone
from pdcs.driver import run
from pdcs_cli.families import lasso

LIMITS = {"tol": 1e-7, "max_iter": 400_000, "threads": 1}
OPTIONS = [{}, {"presolve": False}, {"method": "halpern"}, {"use_adaptive_scaling": False}]


@pytest.fixture
def set_ups(monkeypatch):
    """Grows by one with each set-up."""
    made, set_up = [], run.set_up
    monkeypatch.setattr(run, "set_up", lambda *given: made.append(1) or set_up(*given))
    return made


def random_program(random, pattern):
    """A feasible and bounded LP with sides and bounds of every kind, and some rows of one entry."""
    rows, columns = pattern.shape
    G = pattern * random.uniform(0.5, 2, pattern.shape) * random.choice([-1, 1], pattern.shape)
    x = random.normal(size=columns)
    return {
        "c": random.normal(size=columns),
        "G": G,
        "h": G @ x - random.choice([0, 1, np.inf], rows, p=[0.4, 0.4, 0.2]),
        "h_upper": G @ x + random.choice([0, 1, np.inf], rows),
        "lower": x - random.choice([0, 2], columns, p=[0.2, 0.8]),
        "upper": x + random.choice([0, 3], columns, p=[0.2, 0.8]),
    }


def random_change(random, data, pattern):
    other = random_program(random, pattern)
    nudge = 0.05 * random.normal(size=len(pattern))
    return [
        {"c": other["c"]},
        {"h": data["h"] + nudge, "h_upper": data["h_upper"] + nudge},
        {"h": data["h"] + 30, "h_upper": data["h_upper"] + 30},  # mostly infeasible
        {"lower": -np.inf, "upper": np.inf, "h": np.full(len(pattern), -np.inf)},  # or unbounded
        {"G": data["G"] * random.uniform(0.98, 1.02, pattern.shape)},
        *[other] * 3,
    ][random.integers(8)]


def by_simplex(data):
    G, sides = np.vstack([-data["G"], data["G"]]), np.concatenate([-data["h"], data["h_upper"]])
    bounds = np.column_stack(np.broadcast_arrays(data["lower"], data["upper"], data["c"])[:2])
    used = np.isfinite(sides)
    return linprog(data["c"], G[used], sides[used], bounds=bounds, options={"presolve": False})


@pytest.mark.parametrize("seed", range(8))
def test_linear_programs_through_infeasible_and_back(seed):
    random = np.random.default_rng(seed)
    pattern = random.random((14, 18)) < random.choice([0.06, 0.3], (14, 1))
    data = random_program(random, pattern)
    solver = pdcs.Solver(pdcs.Problem(**data), **LIMITS, **OPTIONS[seed % len(OPTIONS)])

    seen = set()
    for _ in range(20):
        result, known = solver.solve(), by_simplex(data)
        expected = {0: "optimal", 2: "primal_infeasible", 3: "dual_infeasible"}[known.status]
        assert result.status.startswith(expected)
        if known.status == 0:
            assert result.objective == pytest.approx(known.fun, rel=1e-4, abs=1e-4)
        seen.add(expected)

        change = random_change(random, data, pattern)
        solver.update(**change)
        data |= change
    assert len(seen) > 1


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_conic_programs_reach_their_planted_values(seed, maximize):
    cones, sign = [Cone("zero", 6), Cone("nonnegative", 8), *EVERY_CONE], -1 if maximize else 1

    def planted(turn):
        data, value = with_solution(10 * seed + turn, cones, EVERY_CONE, 25, 1.0, quadratic=True)
        return data | {"c": sign * data["c"], "Q": sign * data["Q"], "constant": turn}, value

    solver = pdcs.Solver(pdcs.Problem(**planted(0)[0], maximize=maximize), **LIMITS)
    for turn in range(3):
        data, value = planted(turn)
        solver.update(**{name: each for name, each in data.items() if "cones" not in name})
        result = solver.solve()
        assert result.status == "optimal"
        assert result.objective == pytest.approx(sign * value + turn, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("density", [0.04, 0.4], ids=["presolved", "not presolved"])
def test_new_values_keep_the_set_up_and_start_from_the_last_answer(density, set_ups):
    cones = [Cone("zero", 25), Cone("nonnegative", 20), Cone("second_order", 4, 3)]
    data = with_solution(0, cones, boxed=60, density=density)[0]
    data |= {"Q": sp.diags_array(np.arange(60) % 2.0)}
    data |= {"lower": data["lower"].clip(-50) - 1, "upper": data["upper"].clip(max=50) + 1}
    solver = pdcs.Solver(pdcs.Problem(**data), **LIMITS)
    first = solver.solve()
    assert solver.solve().iterations < first.iterations / 4

    for name in ("c", "h", "lower", "upper", "G", "Q"):
        data[name] = data[name] * 1.001
        solver.update(**{name: data[name]})
        set_ups.clear()
        result = solver.solve()
        assert not set_ups

        fresh = pdcs.solve(pdcs.Problem(**data), **LIMITS)
        assert (result.status, fresh.status) == ("optimal", "optimal")
        assert result.objective == pytest.approx(fresh.objective, rel=1e-5)


def small_solver(**options):
    """min x + 3y with x + y >= 3, y >= 1 and x, y >= 0, which is 5."""
    problem = pdcs.Problem(c=[1, 3], G=[[1, 1], [0, 1]], h=[3, 1], lower=0)
    return pdcs.Solver(problem, **LIMITS, **options)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"c": [1]}, "c has 1 entries"),
        ({"c": [0, 0], "h": [1, np.nan]}, r"h\[1\] cannot be nan"),
        ({"h": [0, 0], "lower": np.inf}, "cannot be inf"),
        ({"G": [[1, 1]]}, "G has 1 rows"),
        ({"G": [[1, np.inf], [0, 1]]}, r"G\[0, 1\] is inf"),
        ({"constant": 1, "Q": [[1, 0], [0, -1]]}, "not convex"),
        ({"constant": "one"}, "real numbers"),
    ],
    ids=str,
)
def test_a_bad_update_changes_nothing(change, cause):
    solver = small_solver()
    solver.solve()
    with pytest.raises(pdcs.ProblemError, match=cause):
        solver.update(**change)
    assert solver.solve().objective == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "value"),
    [
        ({"G": [[1, 0], [0, 1]]}, 6),
        ({"G": [[1, 1], [1, 1]]}, 3),
        ({"Q": [[2, 0], [0, 0]]}, 8),  # x = 1, y = 2
        ({"lower": [1, 4], "upper": [1, 4]}, 13),
    ],
    ids=str,
)
def test_another_structure_and_back(change, value):
    solver = small_solver()
    solver.solve()
    solver.update(**change)
    assert solver.solve().objective == pytest.approx(value, abs=1e-5)

    solver.update(G=[[1, 1], [0, 1]], Q=np.zeros((2, 2)), lower=0, upper=np.inf)
    assert solver.solve().objective == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize("presolve", [False, True])
def test_arrays_that_the_caller_changes_in_place(presolve):
    G, h = sp.csr_array([[1.0, 1.0], [0.0, 1.0]]), np.array([3.0, 1.0])
    solver = pdcs.Solver(pdcs.Problem(c=[1, 3], G=G, h=h, lower=0), presolve=presolve, **LIMITS)
    solver.solve().x[:] = np.nan

    G.data *= 2
    solver.update(G=G, h=h)
    h[:] = 0
    assert solver.solve().objective == pytest.approx(2.5, abs=1e-5)


def test_crossed_bounds_and_back():
    solver = small_solver()
    solver.solve()
    solver.update(upper=[-1, 9])
    assert solver.solve().crossed_bound == ("column", 0)
    solver.update(upper=[1, 9])
    assert solver.solve().objective == pytest.approx(7, abs=1e-5)


def test_an_exception_in_the_callback_leaves_it_usable():
    solver = small_solver()
    solver.solve()
    solver.update(h=[4, 1])
    with pytest.raises(ZeroDivisionError):
        solver.solve(callback=lambda _: 1 / 0)
    assert solver.solve().objective == pytest.approx(6, abs=1e-5)


def test_solves_that_reach_their_limit_add_up():
    data, value = with_solution(0, [Cone("zero", 20), Cone("nonnegative", 40)], boxed=70)
    solver = pdcs.Solver(pdcs.Problem(**data), max_iter=200)
    results = [solver.solve() for _ in range(60)]
    assert (results[0].status, results[0].iterations) == ("max_iter", 200)
    assert (results[-1].status, results[-1].objective) == ("optimal", pytest.approx(value, 1e-4))


def test_a_problem_from_a_file(tmp_path):
    """max x + 2y with x + y = e, y <= u and x^2 <= 4, which adds a cone's rows."""
    (path := tmp_path / "m.mps").write_text(
        "NAME m\nOBJSENSE\n MAX\nROWS\n N gain\n E e\n L u\n L q\nCOLUMNS\n x gain 1 e 1\n"
        " y gain 2 e 1\n y u 1\nRHS\n r e 3 u 2\n r q 4\nQCMATRIX q\n x x 1\nENDATA\n"
    )
    model = pdcs_formats.read(path)
    solver = pdcs.Solver(model.to_problem(), **LIMITS)
    assert solver.solve().objective == pytest.approx(5, abs=1e-4)

    solver.update(h=[3.5, -np.inf, -np.inf])
    assert solver.solve().objective == pytest.approx(5.5, abs=1e-4)
    solver.update(h_upper=[np.inf, 3, np.inf], c=[3, 2])
    assert solver.solve().x == pytest.approx([2, 1.5], abs=1e-4)
    solver.update(G=model.A / 2, upper=[1, np.inf])
    assert solver.solve().x == pytest.approx([1, 6], abs=1e-4)

    with pytest.raises(pdcs.ProblemError, match=r"h_upper\[2\] must be inf.*quadratic"):
        solver.update(h_upper=model.rows.upper)


def test_a_checkpoint_is_refused(tmp_path):
    problem = pdcs_formats.read(SAMPLES / "diet.mps").to_problem()
    with pytest.raises(pdcs.OptionError, match="one solve"):
        pdcs.Solver(problem, checkpoint=tmp_path / "state")


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_is_a_solver_of_its_own(copied):
    solver = small_solver(presolve=False)
    solver.solve()
    other = copied(solver)
    other.update(h=[4, 1])
    assert other.solve().objective == pytest.approx(6, abs=1e-5)
    assert solver.solve().objective == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("name", ["c", "G"])
def test_data_in_other_units_get_a_scale_of_their_own(name, factor, set_ups):
    data = {"c": np.array([1, 3]), "G": np.array([[1, 1], [0, 1]])}
    solver = small_solver(presolve=False)
    solver.solve()

    solver.update(**{name: data[name] * factor})
    expected = 5 * factor if name == "c" else 5 / factor
    assert solver.solve().objective == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert len(set_ups) == 2


@pytest.mark.parametrize("upper", [[-3], [-3, np.inf, np.inf]])
def test_bounds_beside_cones_of_variables(upper):
    """min t with u = x and |u| <= t"""
    cones = {"row_cones": [Cone("zero", 1)], "variable_cones": [Cone("second_order", 2)]}
    solver = pdcs.Solver(pdcs.Problem(c=[0, 1, 0], G=[[1, 0, -1]], **cones), **LIMITS)
    solver.solve()

    solver.update(upper=upper)
    assert solver.solve().objective == pytest.approx(3, abs=1e-5)
    with pytest.raises(pdcs.ProblemError, match=r"upper\[1\] is finite.*in a cone"):
        solver.update(upper=[1, 1, 1])


def test_the_log_holds_every_solve(tmp_path):
    (path := tmp_path / "log").write_text("optimal, but of another day")
    solver = small_solver(logfile_name=path)
    solver.solve(), solver.solve()
    assert path.read_text().count(pdcs.__version__) == 2 and "another day" not in path.read_text()


def test_re_solves_on_the_emulated_gpu(monkeypatch, set_ups):
    stand_in.install(monkeypatch.setitem)
    solver = small_solver(device="cuda", presolve=False)
    assert solver.solve().objective == pytest.approx(5, abs=1e-5)

    solver.update(c=[2, 3], G=[[2, 1], [0, 2]], lower=[0, 1])
    result = solver.solve()
    assert (result.device, result.x) == ("cuda:0", pytest.approx([1, 1], abs=1e-5))
    assert len(set_ups) == 1


def test_a_path_of_the_lasso_with_screening(set_ups):
    model = lasso(2000, seed=0)
    solver = pdcs.Solver(model.to_problem(), threads=1)
    for _ in range(4):
        model.c[1:] *= 0.7
        solver.update(c=model.c)
        result = solver.solve()
    assert len(set_ups) == 1
    assert result.objective == pytest.approx(pdcs.solve(model.to_problem()).objective, abs=1e-5)


def test_new_vectors_repeat_the_reductions_without_presolving_again(monkeypatch):
    """min c'x with x_2k = 2 x_2k+1 + h_k, and rows that are bounds on the odd variables."""
    random, pairs = np.random.default_rng(0), 20
    G = sp.vstack([sp.kron(sp.eye_array(pairs), row) for row in ([[1, -2]], [[0, 1]])])
    G = sp.vstack([G, random.random((5, 2 * pairs))], format="csr")
    cones = [Cone("zero", pairs), Cone("nonnegative", pairs + 5)]
    data = {"c": 1 + random.random(2 * pairs), "h": np.append(random.random(2 * pairs), [40] * 5)}
    solver = pdcs.Solver(pdcs.Problem(G=G, row_cones=cones, **data))
    solver.solve()

    monkeypatch.setattr("pdcs.driver.workspace.presolve", lambda *_, **__: pytest.fail("again"))
    for name in ("h", "c", "h"):
        data[name] = data[name] * random.uniform(0.7, 1.3, len(data[name]))
        solver.update(**{name: data[name]})
        c, h = data["c"], data["h"]
        true = linprog(c, -G[pairs:], -h[pairs:], G[:pairs], h[:pairs], bounds=(None, None))
        result = solver.solve()
        assert result.objective == pytest.approx(true.fun, rel=1e-5)
        assert result.y[pairs:] == pytest.approx(-true.ineqlin.marginals, abs=1e-4)
