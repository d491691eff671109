import pytest
from support.models import contents
from support.places import CASES

import pdcs
from pdcs_formats import FormatError, read

HEAD = "1|2|2 -1|1|"
ENTRIES = "1 1 1 1 1|0 1 1 2 -2.5|0 1 2 2 -1|1 2 1 1 1|0 2 1 1 5"


@pytest.fixture
def sdpa(tmp_path):
    def build(text, name="t.dat-s", end="\n"):
        (tmp_path / name).write_text(text.replace("|", "\n") + end)
        return read(tmp_path / name)

    return build


def test_the_model(sdpa):
    """x >= 5 from the diagonal block, and x >= 2.5^2 from the other."""
    problem = sdpa(HEAD + ENTRIES).to_problem()
    assert pdcs.solve(problem, tol=1e-8).objective == pytest.approx(6.25, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "* a remark|1 = mDIM|2 = nBLOCK|(2, -1) = bLOCKsTRUCT|{1.0}|" + ENTRIES,
        '"a remark"|1 (1 variable)|2 blocks|{2,-1} * 2 sides|1e0 cost|' + ENTRIES,
        HEAD + ENTRIES.replace(" ", ", "),
        HEAD + ENTRIES.replace("2.5", "2,5"),
        HEAD + ENTRIES.replace("|", " * 1 more|", 2).replace("-1|", "-1 F0 again|"),
        HEAD + "{|{ {0, -2.5}, {-2.5, -1} }|{5}|}|{ { {1, 0},|{0, 0} } {1} }",
    ],
)
def test_spellings(text, sdpa):
    assert contents(sdpa(text)) == contents(sdpa(HEAD + ENTRIES))


@pytest.mark.parametrize(
    "remark",
    [
        *(f"{gap}{mark} 2 notes" for mark in [*'%#!:;<="*', "//"] for gap in ("", " ")),
        *(" - 2 notes", " -- a note", " <- note", " -> 3", " (2 x 2)", " [note]", " + more"),
        *(" 2nd line", " infinity norm", " \N{EM DASH} é", " & so on", " ... 4"),
    ],
)
def test_any_remark_after_the_numbers_of_a_line(remark, sdpa):
    expected = contents(sdpa(HEAD + ENTRIES))
    for text in (HEAD + ENTRIES, HEAD + ENTRIES.replace("2.5", "2,5")):
        assert contents(sdpa(text.replace("|", f"{remark}|") + remark)) == expected

    dense = HEAD + "{{0, -2.5},|{-2.5, -1}}|{5}|{{1, 0}, {0, 0}}|{1}"
    assert contents(sdpa(dense.replace("|", f"{remark}|") + remark)) == expected


def test_a_remark_on_the_first_line():
    """x I - diag(1, 0) is semidefinite from x = 1."""
    problem = read(CASES / "files" / "sdpa_remark.dat-s").to_problem()
    assert pdcs.solve(problem).objective == pytest.approx(1, abs=1e-5)


def test_the_dense_form_without_braces(sdpa):
    text = HEAD + "0 -2.5|-2.5 -1|5|1 0|0 0|1"
    assert contents(sdpa(text, "t.dat")) == contents(sdpa(HEAD + ENTRIES))


def test_integers(sdpa):
    assert sdpa(HEAD + ENTRIES + "|*INTEGER|*1|*RANK1").integer.tolist() == [True]
    assert sdpa("*1|" + HEAD + ENTRIES).integer.tolist() == [False]


def test_a_file_that_may_be_cut_in_its_last_number(sdpa):
    assert "truncated" in sdpa(HEAD + ENTRIES, end="").notices[0]
    assert not sdpa(HEAD + ENTRIES + "|* 1", end="").notices


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "1 1 3 1 1", "line 5.*range"),
        (HEAD + "1 1 1 1 1 1", "line 5.*5 fields"),
        (HEAD + "1 1 1 1 1,500", "line 5.*decimal comma"),
        (HEAD + "1 1 1 1 1/3", "line 5.*'1/3'"),
        (HEAD + "1 1 1 1 1O", "line 5.*'1O'"),
        (HEAD + "1 1 1 1 % 1", "line 5.*5 fields"),
        ("1|1|2|1/3|1 1 1 1 1", "line 4.*'1/3'"),
        ("2|1|2|1 \N{MINUS SIGN}2|1 1 1 1 1", "line 4.*2 costs"),
        ("1|1|2|1,5|1 1 1 1 1", "line 4.*decimal point"),
        ("2|1|2|1 nan|1 1 1 1 1", "line 4.*nan"),
        (HEAD + ENTRIES + "|*RANK1|*1", "rank one"),
        (HEAD + ENTRIES + "|*INTEGER|*2", "variable 2"),
        (HEAD + "{0 1 2 0 5} {1 0 0 0 1}", "not symmetric"),
        (HEAD + "{0 1 1 0 5}", "truncated.*dense SDPA"),
    ],
)
def test_refusals(text, cause, sdpa):
    with pytest.raises(FormatError, match=f"t.dat-s.*{cause}"):
        sdpa(text)
