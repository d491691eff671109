"""`pdcs doctor`, on the stand-in for CuPy."""

import re
from pathlib import Path

import pytest
from emulation import stand_in

from pdcs.device.cuda.compiler import kernel_source
from pdcs_cli.doctor import diagnosis
from pdcs_cli.doctor.edges import EDGES
from pdcs_cli.doctor.race import FAMILIES


@pytest.fixture
def few_tests(monkeypatch):
    """Others run the rest, which are slow on the emulator."""
    monkeypatch.setattr(diagnosis, "EDGES", {"count 1": EDGES["count 1"]})
    monkeypatch.setattr(diagnosis, "solve_each_cone", lambda device: [])
    compare = diagnosis.compare_kernels
    monkeypatch.setattr(diagnosis, "compare_kernels", lambda *a: compare(a[0], EDGES["count 1"]()))


def test_doctor_runs_every_kernel(cli, monkeypatch):
    machine = stand_in.install(monkeypatch.setitem)
    ran = cli("doctor")
    assert (ran.code, "FAILED" in ran.out, "Emulator, sm_90" in ran.out) == (0, False, True)

    names = re.findall(r"(?: X|\nPDCS_BLOCK_ENTRY)\((\w+)\)", kernel_source())
    names += [f"{name}_warp" for name in re.findall(r"\nPDCS_WARP_ENTRY\((\w+)", kernel_source())]
    assert len(names) > 30
    assert [name for name in names if not machine.counts[name]] == []


def test_the_report_has_the_tests_and_the_race(few_tests, cli, monkeypatch):
    stand_in.install(monkeypatch.setitem)
    ran = cli("doctor", "--report", "gpu.txt", "--nonzeros", 300)
    report = Path("gpu.txt").read_text()

    assert (ran.code, ran.out) == (0, report + "wrote gpu.txt\n")
    assert re.search(r"ok +count 1: \d+ operations agree", report) and "same bits" in report
    for family in FAMILIES:
        assert re.search(rf"ok +{family}: \S+ times the CPU's speed", report)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_race_has_the_size_asked_for(family):
    assert FAMILIES[family](300_000).A.nnz == pytest.approx(300_000, rel=0.1)


@pytest.mark.parametrize(
    ("traits", "cause"),
    [({"captures": False}, "capture failed"), ({"launches_before_fault": 9}, "Traceback")],
)
def test_the_report_goes_on_after_a_failure(traits, cause, few_tests, cli, monkeypatch):
    stand_in.install(monkeypatch.setitem, **traits)
    monkeypatch.setattr(diagnosis.race, "FAMILIES", {"fisher": FAMILIES["fisher"]})
    assert cli("doctor", "--report", "gpu.txt", "--nonzeros", 30).code == 70

    report = Path("gpu.txt").read_text()
    assert cause in report and re.search(r"\nfailures +[1-9]\d*\n$", report)


@pytest.mark.parametrize(
    ("traits", "cause", "plain_code"),
    [({"cards": 0}, "cudaErrorNoDevice", 0), ({"architecture": "70"}, "is sm_70", 70)],
)
def test_without_a_usable_card_the_report_says_why(traits, cause, plain_code, cli, monkeypatch):
    stand_in.install(monkeypatch.setitem, **traits)
    ran = cli("doctor", "--report", "gpu.txt")
    assert (ran.code, ran.err) == (69, "error: there is no usable GPU to test; gpu.txt says why\n")
    assert cause in Path("gpu.txt").read_text()
    assert cli("doctor").code == plain_code


def test_mistakes(cli):
    assert cli("doctor", "--report", "absent/gpu.txt").code == 74
    assert cli("doctor", "--report", "gpu.txt", "--compile", "sm_90").code == 64
    assert cli("doctor", "--report", "gpu.txt", "--nonzeros", 0).code == 64
