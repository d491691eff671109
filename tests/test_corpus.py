"""Public problems, against their reference values and against HiGHS's reader."""

import json

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from support.places import CASES, CORPUS, assert_answer, needs_corpus, table
from support.recomputed import three_errors

from pdcs_formats import read
from pdcs_formats.source import Source

pytestmark = needs_corpus
REFERENCE = table(CORPUS / "reference.tsv", "\t") if CORPUS.is_dir() else []
KNOWN = {row["file"]: row for row in REFERENCE}
SMALL = [name for name in KNOWN if (CORPUS / name).stat().st_size < 9_000]
# For each odd or broken file, the cause for which it must be refused; empty if it must be read.
REFUSALS = {row["file"]: row["refusal"] for row in table(CASES / "reader-outcomes.tsv", "\t")}
ODD = [CORPUS / "reader-cases" / name for name, refusal in REFUSALS.items() if not refusal]
LINEAR = [
    path
    for path in [*ODD, *CORPUS.glob("netlib/*"), *CORPUS.glob("lp-large/*")]
    if ".mps" in path.suffixes
]
# Where docs/formats.md chooses otherwise, our reader says so.
DEPARTURES = (
    "negative upper bound",
    "PuLP",
    "several sets",
    "added up",
    "merged",
    "the last value",
)
HIGHS_DIFFERS = {
    "good-mps-fixed-two-objectives-objname-next-line.mps": "it ignores OBJNAME",
    "silly-names.mps": "it takes a column's name for a header",
}


@pytest.mark.parametrize("name", SMALL)
def test_small_problems(name, cli, tmp_path):
    ran = cli("solve", CORPUS / name, "--relax", "-o", "s.json", "--max-iter", 200_000, "-q")
    solution = json.loads((tmp_path / "s.json").read_text())
    assert_answer(solution["status"], solution["objective"], KNOWN[name], 1e-3)
    assert cli("check", CORPUS / name, "s.json").code == 0
    if ran.code == 0 and name.startswith(("netlib", "soc", "qp")):
        assert max(three_errors(read(CORPUS / name), solution)) <= 1.001e-6


@pytest.mark.parametrize("name", REFUSALS)
def test_a_reader_case_is_read_or_refused_as_listed(name, cli):
    path = CORPUS / "reader-cases" / name
    ran = cli("info", path, "--json")
    assert ran.code == (65 if REFUSALS[name] else 0)
    if REFUSALS[name]:
        assert path.name in ran.err
        assert REFUSALS[name] in " ".join(ran.err.split())


@pytest.mark.parametrize("path", LINEAR, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_our_model_is_the_one_that_highs_reads(path, tmp_path):
    if path.name in HIGHS_DIFFERS:
        pytest.skip(f"HiGHS differs: {HIGHS_DIFFERS[path.name]}")

    with Source(path) as source:
        (tmp_path / "plain.mps").write_bytes(source.seekable().read())
    highs, complaints = highspy.Highs(), tmp_path / "log"
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("log_file", str(complaints))
    status = highs.readModel(str(tmp_path / "plain.mps"))
    if status != highspy.HighsStatus.kOk or b"WARNING" in complaints.read_bytes():
        pytest.skip("HiGHS warns of this file")

    model, theirs = read(path), highs.getLp()
    if any(word in notice for notice in model.notices for word in DEPARTURES):
        pytest.skip("a documented departure")

    stored, shape = theirs.a_matrix_, (theirs.num_row_, theirs.num_col_)
    matrix = sp.csc_array((stored.value_, stored.index_, stored.start_), shape)
    assert abs(model.A - matrix).sum() == 0
    assert model.constant == theirs.offset_
    assert model.maximize == (theirs.sense_ == highspy.ObjSense.kMaximize)

    np.testing.assert_array_equal(model.c, theirs.col_cost_)
    np.testing.assert_array_equal(model.rows.lower, theirs.row_lower_)
    np.testing.assert_array_equal(model.rows.upper, theirs.row_upper_)
    np.testing.assert_array_equal(model.columns.lower, theirs.col_lower_)
    np.testing.assert_array_equal(model.columns.upper, theirs.col_upper_)
