"""A batch run again, or stopped, loses no result."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from batches import DIET, ENDLESS, FURNITURE, contents, place, rows
from support.places import PDCS, STORED, table, wait_for
from support.problems import slow_program


@pytest.fixture
def solved(cli):
    """Runs a batch of the folder `in`, and gives the names that it solved."""

    def run(*flags):
        ran = cli("batch", "in", "--output-dir", "out", "--json", *flags)
        assert ran.code in (0, 1), ran.err
        assert len(rows()) == len(os.listdir("in"))
        return sorted(json.loads(line)["name"] for line in ran.out.splitlines())

    return run


def test_what_a_second_run_solves_again(solved):
    place(DIET, "in/a.mps", "in/b.mps")
    assert solved("--log-file", "text") == ["a", "b"]
    before, text = contents(), Path("text").read_text()

    assert solved("-j", 2, "--threads", 1, "-v", "--log-file", "text") == []
    assert contents() == before
    assert Path("text").read_text().removeprefix(text).count("solved 2 of 2") == 1
    assert Path("text").read_text().startswith(text)

    place(FURNITURE, "in/b.mps", "in/c.mps")
    assert solved() == ["b", "c"]
    assert [round(float(row["objective"])) for row in rows()] == [12, 44, 44]

    os.remove("out/a.solution.json")
    assert solved() == ["a"]
    assert solved("--force") == ["a", "b", "c"]


def test_a_higher_limit_retries_only_what_reached_it(solved):
    place(DIET, "in/quick.mps")
    slow_program(Path("in/slow.mps"))
    assert solved("--time-limit", 0) == ["quick", "slow"]
    assert solved("--time-limit", 0, "--max-iter", 5) == []
    assert solved("--max-iter", 400) == ["quick", "slow"]
    assert [row["status"] for row in rows()] == ["optimal", "max_iter"]
    quick = Path("out/quick.solution.json").read_bytes()

    assert solved("--max-iter", 5) == solved("--max-iter", 400, "--time-limit", "inf") == []
    assert solved() == ["slow"]
    assert [row["status"] for row in rows()] == ["optimal", "optimal"]
    assert json.loads(Path("out/slow.solution.json").read_text())["status"] == "optimal"
    assert Path("out/quick.solution.json").read_bytes() == quick


def test_a_retry_goes_on_from_its_checkpoint_and_log(cli):
    command = ("batch", slow_program(Path("m.mps")), "--output-dir", "out", "--checkpoint", "saved")
    cli(*command, "--max-iter", 200)
    first_row = table("out/m.iterations.csv")[0]

    assert "resuming from" in cli(*command).err
    assert table("out/m.iterations.csv")[0] == first_row
    assert rows()[0]["status"] == "optimal"
    assert not os.listdir("saved")


@pytest.mark.parametrize("change", [("--tol", 1e-4), ("--sense", "max"), ("--no-presolve",)])
def test_other_changes_need_overwrite(change, cli, solved):
    place(DIET, "in/a.mps")
    solved()
    before = contents()

    ran = cli("batch", "in", "--output-dir", "out", *change)
    assert ran.code == 64
    assert "--overwrite" in ran.err
    assert contents() == before

    assert solved(*change, "--overwrite") == ["a"]
    assert contents()["a.solution.json"] != before["a.solution.json"]
    assert solved(*change, "--overwrite") == []


def test_a_table_without_a_journal_is_not_overwritten(cli):
    place(STORED / "v1" / "batch" / "results.csv", "out/results.csv")
    before = contents()
    assert cli("batch", DIET, "--output-dir", "out").code == 64
    assert contents() == before


def test_a_folder_takes_one_batch_at_a_time(cli):
    command = ["batch", slow_program(Path("m.mps")), *ENDLESS]
    with subprocess.Popen([*PDCS, *command, "-q"], stdout=subprocess.DEVNULL) as first:
        wait_for(Path("out/m.iterations.csv").exists)
        second = cli(*command)
        first.terminate()
    assert (second.code, "another batch" in second.err) == (74, True)


def test_an_error_or_a_limit_replaces_no_verdict(cli, solved):
    place(DIET, "in/a.mps", "in/b.mps")
    solved()
    Path("in/a.mps").write_text("ROWS\n ? r\n")
    os.remove("out/b.solution.json")
    before = contents()

    ran = cli("batch", "in", "--output-dir", "out", "--max-iter", 1)
    assert ran.code == 1
    assert ran.err.count("keeps its earlier result") == 2
    assert contents() == before


def test_a_solution_from_before_a_run_without_output_is_not_current(solved):
    place(DIET, "in/a.mps")
    solved()
    solved("--tol", 1e-2, "--overwrite", "--no-output")
    assert solved("--tol", 1e-2) == ["a"]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_result_stays_until_its_replacement_is_written(number, cli):
    cli("batch", slow_program(Path("m.mps")), "--output-dir", "out")
    before = contents()

    command = [*PDCS, "batch", "m.mps", *ENDLESS, "--overwrite"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        wait_for(lambda: len(list(Path("out").rglob("m.iterations.csv"))) == 2)
        process.send_signal(number)
        process.communicate()
    assert contents().items() >= before.items()

    assert "1 of 1 files are done" in cli("batch", "m.mps", "--output-dir", "out").err
    assert contents() == before


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGHUP])
def test_a_stopped_batch_resumes_with_each_row_once(number, cli):
    place(slow_program(Path("m")), *(f"in/{index}.mps" for index in range(6)))
    command = ["batch", "in", *ENDLESS, "--time-limit", "0.3"]
    with subprocess.Popen([*PDCS, *command], stderr=subprocess.PIPE) as process:
        wait_for(lambda: len(rows()) >= 2)
        process.send_signal(number)
        _, errors = process.communicate()  # which also waits for every process that it started

    before = rows()
    assert b"Traceback" not in errors
    assert len(before) < 6
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number)

    cli(*command)
    assert rows()[: len(before)] == before
    assert sorted(row["name"] for row in rows()) == list("012345")


def test_a_full_disk_stops_the_batch_at_once(cli):
    """The second file's log outgrows the limit on sizes, long before its time is up."""
    place(DIET.with_name("overbooked.mps"), "in/a.mps", "in/c.mps")
    slow_program(Path("in/b.mps"))
    limited = ["bash", "-c", 'ulimit -f 16; exec "$@"', "-"]
    command = [*limited, *PDCS, "batch", "in", *ENDLESS]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=90)

    assert ran.returncode == 74
    assert "the disk is full" in ran.stderr
    assert "1 still to do" in ran.stdout
    assert [row["name"] for row in rows()] == ["a", "b"]
    assert "1 of 3 files are done" in cli("batch", "in", *ENDLESS, "--max-iter", 100).err


def test_a_version_1_folder_takes_a_new_limit_and_new_files(cli):
    shutil.copytree(STORED / "v1" / "batch", "out")
    shutil.copy(DIET, ".")
    before = contents()

    ran = cli("batch", "diet.mps", FURNITURE, "--output-dir", "out", "--time-limit", 5000)
    assert (ran.code, "warning: results" in ran.err) == (0, False)
    assert [row["version"] == "0.1.0" for row in rows()] == [True, False]
    assert contents()["diet.solution.json"] == before["diet.solution.json"]
