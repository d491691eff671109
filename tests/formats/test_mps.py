import numpy as np
import pytest
from numpy import inf
from support.models import contents
from support.places import CASES

import pdcs
from pdcs_formats import FormatError, read

BASE = "NAME t\nROWS\n N cost\n {row} r\nCOLUMNS\n{columns}RHS\n b r 4\n{rest}ENDATA\n"


@pytest.fixture
def mps(tmp_path):
    def build(
        rest="", row="L", columns=" x cost 1 r 2\n y cost 3 r 1\n", before="", text=None, **options
    ):
        (tmp_path / "t.mps").write_text(
            text or before + BASE.format(row=row, columns=columns, rest=rest)
        )
        return read(tmp_path / "t.mps", **options)

    return build


def value(model):
    return pytest.approx(pdcs.solve(model.to_problem(relax=True), tol=1e-8).objective, abs=1e-5)


@pytest.mark.parametrize(
    ("row", "span", "sides"),
    [
        ("G", -3, (4, 7)),
        ("L", 3, (1, 4)),
        ("E", 3, (4, 7)),
        ("E", -3, (1, 4)),
        ("G", 1e20, (4, inf)),
    ],
)
def test_ranges(row, span, sides, mps):
    rows = mps(f"RANGES\n s r {span}\n", row).rows
    assert (rows.lower[0], rows.upper[0]) == sides


@pytest.mark.parametrize(
    ("lines", "bounds", "is_integer"),
    [
        (["LO b x -2"], (-2, inf), False),
        (["UP b x 0"], (0, 0), False),
        (["UP b x -2"], (-inf, -2), False),
        (["UP b x -2", "LO b x 0"], (0, -2), False),
        (["FX x 1.5D+2"], (150, 150), False),
        (["LO b x 0,125", "UP b x 1234,5e-1"], (0.125, 123.45), False),
        (["FR b x 0"], (-inf, inf), False),
        (["UP b x 5", "MI b x"], (-inf, 5), False),
        (["UP b x 5", "PL b x"], (0, inf), False),
        (["BV b x"], (0, 1), True),
        (["LI b x -10E20", "UI b x Infinity"], (-inf, inf), True),
        (["SI b x 9"], (0, 9), True),
        (["UP b x 1", "UP other x 2"], (0, 1), False),
        (["UP b x 1", "UP b x .5"], (0, 0.5), False),
    ],
)
def test_bounds(lines, bounds, is_integer, mps):
    model = mps("BOUNDS\n" + "".join(f" {line}\n" for line in lines))
    assert (model.columns.lower[0], model.columns.upper[0], model.integer[0]) == (
        *bounds,
        is_integer,
    )


def test_marked_integers_are_binary_until_they_have_a_bound(mps):
    model = mps(
        "BOUNDS\n LO b y 0\n",
        columns=" M 'MARKER' 'INTORG'\n x r 1\n y r 1\n M 'MARKER' 'INTEND'\n z r 1\n",
    )
    assert (model.columns.upper.tolist(), model.integer.tolist()) == (
        [1, inf, inf],
        [True, True, False],
    )


@pytest.mark.parametrize(
    "before", ["OBJSENSE\n MAX\n", "OBJSENSE MAXIMIZE\n", "OBJSEN\nmaximise\n", "*SENSE:Maximize\n"]
)
def test_sense_and_constant(before, mps):
    assert value(mps(" b cost 5\n", before=before)) == 12 - 5
    assert value(mps(before=before, sense="min")) == 0


def test_objname_lazy_rows_and_cuts(mps):
    head = "OBJNAME\n second\nROWS\n N first\n N second\n"
    head += "USERCUTS\n G cut\nLAZYCONS\n G lazy\nCOLUMNS\n"
    model = mps(text=head + " x first 1 second 2\n x cut 1 lazy 1\nRHS\n cut 9 lazy 3\nENDATA\n")
    assert (model.row_names, value(model), len(model.notices)) == (["lazy"], 6, 2)


def test_fixed_form_with_blanks_in_names(mps):
    text = "NAME\nROWS\n N  my cost\n G  my row\nCOLUMNS\n"
    text += "    my x      my cost   2\n              my row    1\n"
    text += "RHS\n              my row    3\nENDATA\n"
    assert (mps(text=text).column_names, value(mps(text=text))) == (["my x"], 6)
    with pytest.raises(FormatError, match="line 3"):
        mps(text=text, mps_form="free")


def test_repeats_are_summed_and_merged_with_notices(mps):
    model = mps(columns=" x r 1 r 2\n y r 1 $ a remark\n x cost 7\n")
    assert (model.A.toarray().tolist(), model.c.tolist(), len(model.notices)) == (
        [[3, 1]],
        [7, 0],
        2,
    )


def test_relaxations(mps):
    rest = "BOUNDS\n LO b x 5\n SC b x 8\nSOS\n S1 set\n x 1\n y 2\nINDICATORS\n IF r y 1\n"
    model = mps(rest, "G")
    assert (len(model.relaxations()), value(model)) == (3, 0)


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n x x 6\n x y 3\n y y 2\n",
        "QUADOBJ\n x x 6\n x y 3\n y x 3\n y y 2\n",
        "QMATRIX\n x x 6\n x y 3\n y x 3\n y y 2\n",
        "ENDATA\nNAME t\nQUADOBJ\n x x 6\n x y 3\n y y 2\n",
        "QSECTION cost\n x x 6\n y x 3\n y y 2\n",
    ],
)
def test_quadratic_objective(section, mps):
    assert mps(section).Q.toarray().tolist() == [[6, 3], [3, 2]]


@pytest.mark.parametrize(
    ("section", "least"),
    [
        ("CSECTION k 0 QUAD\n t\n u\n v\n", 13**0.5),
        ("CSECTION k RQUAD\n t\n u\n v\n", 9 / 4),
        ("CSECTION k 0 PEXP\n t\n u\n v\n", 2 * np.exp(-1.5)),
        ("CSECTION k 0 DEXP\n t\n u\n v\n", 3 * np.exp(-2 / 3 - 1)),
        ("CSECTION k 0.25 PPOW\n t\n u\n v\n", 3**4 / 2**3),
        ("CSECTION k 0.5 DPOW\n t\n u\n v\n", 9 / 8),
        ("QCMATRIX q\n t t -1\n u u 1\n v v 1\n", 13**0.5),
        ("QCMATRIX q\n t u -0.5\n u t -0.5\n v v 1\n", 9 / 2),
    ],
)
def test_cones(section, least, mps):
    """The least t with u = 2 and v = -3."""
    head = "ROWS\n N cost\n L q\nCOLUMNS\n t cost 1\n u cost 0\n v cost 0\n"
    head += "BOUNDS\n FX b u 2\n FX b v -3\n"
    assert value(mps(text=head + section + "ENDATA\n")) == least


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"columns": " x r 1,500\n"}, "line 6.*1,500.*decimal comma"),
        ({"columns": " x r nan\n"}, "line 6.*nan"),
        ({"columns": " x r inf\n"}, "line 6.*inf"),
        ({"columns": " x nowhere 1\n"}, "line 6.*nowhere"),
        ({"row": "Z"}, "line 4"),
        ({"row": "L r\n L"}, "line 5.*'r'"),
        ({"rest": "BOUNDS\n UP b nobody 1\n"}, "line 11.*nobody"),
        ({"rest": "RHS r 5\n"}, "line 10.*indented"),
        ({"rest": "QMATRIX\n x x 2\n x y 1\n y y 2\n"}, "line 10.*both triangles"),
        ({"rest": "ENDATA\nsee below\nBOUNDS\n UP b x 1\n"}, "BOUNDS comes after ENDATA"),
        ({"before": "OBJSENSE MAX\nOBJSENSE MIN\n"}, "line 2.*twice"),
        ({"columns": " x\u00a0r 1\n"}, "line 6.*no-break"),
        ({"rest": "GENCONS\n"}, "line 10.*GENCONS"),
        ({"rest": "CSECTION k 1.5 PPOW\n x\n y\n"}, "line 10.*positive"),
        ({"before": "OBJSENSE BEST\n"}, "line 1.*BEST"),
        ({"text": "NAME t\nROWS\n N cost\nCOLUMNS\n x cost 1\n"}, "truncated"),
    ],
)
def test_refusals(changes, cause, mps):
    with pytest.raises(FormatError, match=f"t.mps.*{cause}"):
        mps(**changes)


@pytest.mark.parametrize("section", ["QUADOBJ\n x y 1\n", "QCMATRIX r\n x x 1\n y y -1\n"])
def test_what_is_not_convex_is_refused(section, mps, cli):
    mps(section)
    ran = cli("solve", "t.mps")
    assert ran.code == 65 and "convex" in ran.err and "t.mps" in ran.err


def test_names_that_share_their_last_eight_bytes_stay_apart(tmp_path):
    names = [
        "12345678",
        "a12345678",
        "b12345678",
        "2345678",
        *(f"{'r' * (k % 12)}{k}" for k in range(500)),
    ]
    lines = ["NAME", "ROWS", " N cost", *(f" L {name}" for name in names), "COLUMNS"]
    lines += [f" {name} {name} {number + 1}" for number, name in enumerate(names)]
    (path := tmp_path / "names.mps").write_text("\n".join([*lines, "ENDATA", ""]))
    model = read(path)
    assert model.row_names == model.column_names == names
    assert (model.A.toarray() == np.diag(np.arange(len(names)) + 1)).all()


@pytest.mark.parametrize(
    ("section", "notice"),
    [
        ("QCMATRIX r\n x x 2\n x y 1\n y y 2\n", "not symmetric"),
        ("QMATRIX\n x x 2\n x y 1\n y x 2\n y y 2\n", "not symmetric"),
        ("QSECTION r\n x x 2\n x y 1\n y x 1\n y y 2\n", "repeats"),
        ("QUADOBJ\n x x 2\nQMATRIX\n y y 2\n", "added up"),
    ],
)
def test_doubtful_quadratic_sections_get_a_notice(section, notice, mps):
    assert [notice in each for each in mps(section).notices] == [True]


def test_a_column_that_is_only_in_quadratic_terms():
    """u^2 + uv + v^2 - 6u is least at u = 3, its limit, and v = -u / 2."""
    model = read(CASES / "files" / "column_only_in_quadratic.mps")
    assert (model.column_names, model.notices) == (["u", "v"], [])
    assert value(model) == -11.25


@pytest.mark.parametrize(
    "rest",
    [
        "QUADOBJ\n z z 2\n",
        "QMATRIX\n x x 2\n x z 1\n z x 1\n z z 2\nBOUNDS\n FR b z\n",
        "BOUNDS\n UP b z 2\nQCMATRIX r\n z z 1\n",
        "BOUNDS\n LO b z 0\nQCMATRIX r\n x z -1\n z x -1\n y y 1\n",
        "BOUNDS\n FR b z\nCSECTION k QUAD\n x\n z\n",
        "BOUNDS\n UP b z 2\nSOS\n S1 SOS s\n    x 1\n    z 2\n",
    ],
)
def test_a_column_that_columns_leaves_out(rest, mps):
    declared = mps(rest, columns=" x cost 1 r 2\n y cost 3 r 1\n z cost 0\n")
    assert contents(mps(rest)) == contents(declared)


@pytest.mark.parametrize(
    ("rest", "line"),
    [
        ("BOUNDS\n UP b x 1\n LO b z 1\n UP b z 2\n", 12),
        ("QUADOBJ\n x x 2\n x z 1\n y y 2\n", 12),
        ("BOUNDS\n FR b w\n FR b z\nQUADOBJ\n w w 2\n", 12),
        ("BOUNDS\n FR b z\nCOLUMNS\n w cost 1\n", 11),
    ],
)
def test_a_misspelt_column_is_still_refused(rest, line, mps):
    with pytest.raises(FormatError, match=f"line {line}: unknown column 'z'"):
        mps(rest)
