import csv
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "sample_problems"
STORED = ROOT / "tests" / "stored"
RELEASES = {"0.1.0": STORED / "v1", "0.2.0": STORED / "0.2.0"}  # the files that each has written
CASES = ROOT / "tests" / "cases"
CORPUS = ROOT.parent / "shared" / "corpus"
PDCS = [sys.executable, "-m", "pdcs_cli"]
needs_corpus = pytest.mark.skipif(
    not CORPUS.is_dir(), reason="the corpus of public problems is absent"
)


def table(path, delimiter=","):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


SAMPLE_ANSWERS = {row["file"]: row for row in table(SAMPLES / "reference.tsv", "\t")}


def assert_answer(status, objective, known, tolerance=1e-4):
    assert status.startswith(known["status"])
    if status == "optimal":
        assert objective == pytest.approx(float(known["objective"]), rel=tolerance, abs=tolerance)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
