"""The LP format: as tools write it, as people type it, and as HiGHS reads it."""

import re

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from numpy import inf
from support.cones import EVERY_CONE
from support.models import contents, model_with_everything, solvable_model
from support.places import CORPUS, ROOT, needs_corpus

import pdcs
from pdcs_formats import FormatError, read, write
from pdcs_formats.source import Source

GUROBI = "\\ Model my model\n\\ LP format - for model browsing. Use MPS format for more.\n"
HIGHS = "\\ File written by HiGHS .lp file handler\n"


@pytest.fixture
def lp(tmp_path):
    def build(text):
        (tmp_path / "t.lp").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return read(tmp_path / "t.lp")

    return build


def read_by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    return None if highs.readModel(str(path)) == highspy.HighsStatus.kError else highs


def assert_as_highs_reads_it(path):
    model, theirs = read(path), read_by_highs(path).getModel()
    linear, hessian = theirs.lp_, theirs.hessian_
    matrix = linear.a_matrix_

    assert (model.column_names, model.row_names) == (linear.col_names_, linear.row_names_)
    assert (model.c.tolist(), model.constant) == (list(linear.col_cost_), linear.offset_)
    assert model.maximize == (linear.sense_ == highspy.ObjSense.kMaximize)
    for domain, kind in ((model.rows, "row"), (model.columns, "col")):
        assert domain.lower.tolist() == getattr(linear, f"{kind}_lower_")
        assert domain.upper.tolist() == getattr(linear, f"{kind}_upper_")
    assert not (
        model.A - sp.csc_array((matrix.value_, matrix.index_, matrix.start_), model.A.shape)
    ).nnz
    if hessian.dim_ or model.Q is not None:
        triangle = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), model.Q.shape)
        assert not (sp.tril(model.Q) - triangle).nnz


@pytest.mark.parametrize(
    "text",
    [
        "Maximize| obj: 3 x + 2 y + 1|Subject To| a: x + y <= 4| b: x - 0.5 y >= -1|End",
        "max|obj:|+3 x|+2 y|+1||s.t.||a:|+1 x|+1 y|<= 4||b:|+1 x|-0.5 y|>= -1||end",
        "MAXIMISE 3x+2y+1 ST a:x+y<4 b:x-.5y>-1 END",
        "maximum: 1 + 3e0x + 2 * y|such that| a: 4 >= x + y| b: 1 + x - 0,5 y => 0|end",
        "max \\ gain| x + 2x - -2 y + 1|st:| a: x + y =< 4 \\ hours| b: x - 5e-1 y >= - 1|end",
        "max|3\u00a0x + 2 y + 1|st| a: x + y \u2264 4| b: x \u2212 0.5 y \u2265 \u22121|end",
    ],
)
def test_spellings_of_one_model(text, lp):
    model = lp(text)
    assert (model.maximize, model.c.tolist(), model.constant) == (True, [3, 2], 1)
    assert (model.A.toarray().tolist(), model.row_names) == ([[1, 1], [1, -0.5]], ["a", "b"])
    assert (model.rows.lower.tolist(), model.rows.upper.tolist()) == ([-inf, -1], [4, inf])
    assert not model.notices


@pytest.mark.parametrize(
    ("row", "sides"),
    [
        ("-2 <= x + 1 <= 5", (-3, 4)),
        ("5 >= x >= 2", (2, 5)),
        ("-inf <= x <= 1e30", (-inf, inf)),
        ("r: 2 <= 3 x|<= 4", (2, 4)),
        ("x == 3", (3, 3)),
        ("empty: <= 1", (-inf, 1)),
        ("empty: 0 >= 1", (1, inf)),
        ("1a: x >= 1", (1, inf)),
    ],
)
def test_sides(row, sides, lp):
    rows = lp(f"min|x|st|{row}|-x >= -9|end").rows
    assert list(zip(rows.lower, rows.upper, strict=True)) == [sides, (-9, inf)]


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        ("x Free", (-inf, inf)),
        ("-Infinity <= x <= +INF", (-inf, inf)),
        ("x >= -1e20|x <= 1e8", (-inf, 1e8)),
        ("2 <= x", (2, inf)),
        ("3 >= x >= -1", (-1, 3)),
        ("x = -4", (-4, -4)),
        ("x <= -2", (0, -2)),
        ("x free|Binaries|x", (0, 1)),
        ("x = 1|bin|x", (1, 1)),
    ],
)
def test_bounds(lines, bounds, lp):
    columns = lp(f"min|x|st|Bounds|{lines}|end").columns
    assert (columns.lower[0], columns.upper[0]) == bounds


@pytest.mark.parametrize(
    "terms",
    [
        "[ 6 x ^2 + 6 x * y + 2 y ^ 2 ] / 2",
        "[|+6 x * x|+3 x * y +3 y * x|+2 y * y|]/2",
        "- [-3x^2-3x*y-y^2]",
        "3 x^2 + 3 x*y + 0.5 [ 2 y^2 ]",
    ],
)
def test_quadratic_terms(terms, lp):
    model = lp(f"min|{terms}|st|q: x + {terms} <= 1|end")
    assert model.Q.toarray().tolist() == [[6, 3], [3, 2]]
    assert model.quadratic_rows.values.tolist() == [3, 3, 1]


@pytest.mark.parametrize(
    "sets", ["s: S2 :: z : 1  n : 2", "s: S2::| z:1| n:2", "S2:: | z: 1| n: 2"]
)
@pytest.mark.parametrize("semi", ["Semi-Continuous", "semis", "Semicontinuous"])
def test_discrete_sections(sets, semi, lp):
    rows = "if: y = 1 -> z + n <= 8|Lazy Constraints 2| lazy: z <= 7|User Cuts| cut: n <= 1"
    model = lp(
        f"min|y + z + n|st|{rows}|bounds|2 <= z <= 9|bin|y|Generals|n|{semi}|z|SOS|{sets}|End"
    )
    assert (model.integer.tolist(), model.semicontinuous.tolist()) == ([1, 0, 1], [0, 1, 0])
    assert (model.row_names, model.indicators) == (["if", "lazy"], [(0, 0, 1)])
    assert [(each.kind, each.columns, each.weights) for each in model.sos] == [(2, [1, 2], [1, 2])]
    assert "user cut" in model.notices[0]


@pytest.mark.parametrize("name", ["gen", "bin", "end", "bounds", "st", "free", "max", "sos", "e1"])
def test_a_keyword_as_a_name(name, lp):
    rows = f" {name}: {name} >= 1| {name} + x <= 5| x + 2| {name}| <= 6"
    model = lp(f"min| obj: x + 2 {name}|st|{rows}|bounds|{name} <= 4|general| {name}|end")
    assert (model.column_names, model.row_names[0]) == (["x", name], name)
    assert model.A.toarray().tolist() == [[0, 1], [1, 1], [1, 2]]
    assert (model.columns.upper[1], model.integer.tolist()) == (4, [False, True])


def test_a_keyword_as_a_name_in_a_list_that_is_not_indented(lp):
    model = lp("Minimize|OBJ: bin + end + x|Subject To|Generals|bin|end|x|End")
    assert model.integer.all() and (model.columns.upper == inf).all()


def test_as_jump_writes_it(lp):
    rows = "c: -1 <= 1 x_1_ + 2 y <= 3|q: 1 y + [ 1 x_1_ ^ 2 ] <= 4|if:  z = 0 -> 1 y >= 1"
    bounds = "Bounds|-infinity <= x_1_ <= 5|y free|Binary|z"
    model = lp(f"minimize|obj: 7 + 2 y + [ 2 x_1_ ^ 2 ]/2|subject to|{rows}|{bounds}|End")
    assert (model.constant, model.rows.lower.tolist()) == (7, [-1, -inf, 1])
    assert (model.columns.upper.tolist(), model.indicators) == ([inf, 5, 1], [(2, 2, 0)])


def test_gurobis_names_may_hold_operators(lp):
    model = lp(GUROBI + "Minimize| x-1 + 2 y[a-b,-1] + 2x + [ 2 x-1 ^2 ] / 2|Subject To|End")
    assert (model.name, model.column_names) == ("my model", ["x-1", "y[a-b,-1]", "2x"])
    assert model.c.tolist() == [1, 2, 1]


def test_the_names_of_highs_may_be_numbers(lp):
    head = HIGHS + "min| obj: +2 1 -3 7 +1 5A|st| 9: +1 1 +4 7 >= +6|bounds|"
    model = lp(head + " 1 <= 8| 2 <= 7| 1 <= 5A <= 7|end")
    assert (model.column_names, model.c.tolist()) == (["1", "7", "5A"], [2, -3, 1])
    assert (model.columns.lower.tolist(), model.columns.upper.tolist()) == ([0, 2, 1], [8, inf, 7])
    with pytest.raises(FormatError, match="line 7: the columns' names are numbers"):
        lp(head + " 1 <= 7|end")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("min|x|st|x >= 1", "line 4.*truncated"),
        ("min|x y|st|end", "line 2.*'y'"),
        ("min|x|st|x >= y|end", "line 4.*on the left"),
        ("min|x|st|x >= 2 y|-x <= 3|end", "line 4.*on the left"),
        ("min|x|st|x + y|b: x <= 1|end", "line 5.*'b'"),
        ("min|x|st|1 <= x >= 2|end", "line 4.*same way"),
        ("min|2 (x + y)|st|end", "line 2.*parentheses"),
        ("min|[ x ^ 3 ]|st|end", "line 2.*power 2"),
        ("min|[ x ]|st|end", "line 2.*square brackets"),
        ("min|1,500 x|st|end", "line 2.*decimal comma"),
        ("min|1e999 x|st|end", "line 2.*finite"),
        ("min|x|st|x >= 1|Bonds|x <= 4|end", "line 6"),
        ("min|x|st|General Constraints|r = MAX ( x , y )|end", "line 4.*General Constraints"),
        ("Minimize multi-objectives|a: Priority=1|x|st|end", "several objectives"),
        ("max: 3x + 2y;|c1: x + y <= 4;", "lp_solve"),
    ],
)
def test_refusals(text, cause, lp):
    with pytest.raises(FormatError, match=f"t.lp.*{cause}"):
        lp(text)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("min|x1|st|bounds|xl <= 4|end", "'xl', are in no row"),
        ("min|x/2|st|end", "quotient"),
        ("min|x|st|bounds|x <= -1|end", "default lower bound"),
        ("min|x|st|bounds|x <= 1|x <= 2|end", "again"),
        ("min|x|st|end|bounds|x <= 1", "after End, from line 5"),
    ],
)
def test_likely_slips_get_a_notice(text, notice, lp):
    assert [notice in each for each in lp(text).notices] == [True]


@pytest.mark.parametrize("seed", range(4))
def test_highs_reads_what_we_write(seed, tmp_path):
    model, value = solvable_model(seed, [], quadratic=seed > 1)
    model.column_names = [*model_with_everything(0).column_names[:10], "end", "x[1]"]
    constant, names = write(model, tmp_path / "m.lp")
    assert "constant" in constant and "name(s)" in names
    assert_as_highs_reads_it(tmp_path / "m.lp")

    highs = read_by_highs(tmp_path / "m.lp")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_second_order_cones_become_quadratic_rows(seed, tmp_path):
    model, value = solvable_model(seed, [pdcs.Cone("second_order", 4), pdcs.Cone("rotated", 3)])
    write(model, tmp_path / "m.lp")
    result = pdcs.solve(read(tmp_path / "m.lp").to_problem(), tol=1e-7, threads=1)
    assert result.objective == pytest.approx(value, abs=1e-3)


def test_other_cones_are_refused(tmp_path):
    with pytest.raises(FormatError, match="second-order and rotated"):
        write(solvable_model(0, EVERY_CONE)[0], tmp_path / "m.lp")


def test_a_round_trip_keeps_everything_but_ranges(tmp_path):
    model, rich = solvable_model(1, [], quadratic=True)[0], model_with_everything(1)
    model.rows.upper[3:5], model.rows.lower[8] = inf, -inf
    model.name, model.objective_name = "every thing", "profit"
    model.row_names = [f"r{k}" for k in range(len(model.rows))]
    model.column_names = [f"x_é({k})" for k in range(len(model.c))]
    model.sos, model.indicators, model.quadratic_rows = (
        rich.sos,
        rich.indicators,
        rich.quadratic_rows,
    )
    model.integer[:3] = model.semicontinuous[2:5] = True

    write(model, tmp_path / "m.lp.gz")
    assert contents(read(tmp_path / "m.lp.gz")) == contents(model)


def test_statements_that_cross_blocks(lp):
    count = 200_000  # over two megabytes
    model = lp("min|" + "|".join(f"+{k} x{k}" for k in range(count)) + "|st|end")
    assert np.array_equal(model.c, np.arange(count))


@needs_corpus
@pytest.mark.parametrize("folder", ["netlib", "infeasible", "qp"])
def test_the_corpus_as_highs_writes_it(folder, tmp_path):
    compared = 0
    for path in sorted((CORPUS / folder).iterdir()):
        with Source(path) as source:
            (tmp_path / "m.mps").write_bytes(source.seekable().read())
        read_by_highs(tmp_path / "m.mps").writeModel(str(tmp_path / "m.lp"))
        if read_by_highs(tmp_path / "m.lp"):  # it cannot read its own names that begin with a digit
            assert_as_highs_reads_it(tmp_path / "m.lp")
            compared += 1
    assert compared >= 15


def test_as_pulp_writes_it(tmp_path):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("my_model", pulp.LpMaximize)
    x = [problem.add_variable(f"x_{('a', k)}", -1, k + 1, "Integer") for k in range(30)]
    problem += pulp.lpSum(k * each for k, each in enumerate(x))
    problem += pulp.lpSum(x) <= 2, "total"
    problem.writeLP(tmp_path / "m.lp")

    model = read(tmp_path / "m.lp")
    assert dict(zip(model.column_names, model.c, strict=True)) == {
        v.name: k for k, v in enumerate(x)
    }
    assert model.integer.all() and model.A.sum() == 30 and (model.columns.lower == -1).all()


def test_as_pyomo_writes_it(cli):
    """The nearest point to (3, 4) in the unit disc is at a distance of 4."""
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    x = model.x = pyomo.Var([1, 2])
    model.distance = pyomo.Objective(expr=(x[1] - 3) ** 2 + (x[2] - 4) ** 2)
    model.disc = pyomo.Constraint(expr=x[1] ** 2 + x[2] ** 2 <= 1)
    model.band = pyomo.Constraint(expr=(-5, x[1] + x[2], 5))
    model.write("m.lp", io_options={"symbolic_solver_labels": True})
    assert cli("solve", "m.lp", "--json").json["objective"] == pytest.approx(16, rel=1e-4)


def test_the_example_in_the_docs(lp):
    """The unconstrained maximum, at (1.5, 1), meets every row."""
    text = re.search(r"    Maximize\n.*?End", (ROOT / "docs" / "formats.md").read_text(), re.DOTALL)
    problem = lp(text[0]).to_problem(relax=True)
    assert pdcs.solve(problem).objective == pytest.approx(4.25, rel=1e-4)
