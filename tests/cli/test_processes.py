"""What only a real process shows: signals, limits, pipes and terminals."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import pytest
from support.places import PDCS, SAMPLES, table, wait_for
from support.problems import slow_program

from pdcs.runtime.atomic import replacing
from pdcs_cli import signals

DIET = SAMPLES / "diet.mps"
ENDLESS = ("--tol", 1e-300)
SHOW_CURSOR, HIDE_CURSOR = b"\x1b[?25h", b"\x1b[?25l"

pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder


def start(*arguments, prefix=(), **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*prefix, *PDCS, *map(str, arguments)], **pipes | options)


def start_in_terminal(*arguments, **options):
    """The process, and the descriptor from which its screen is read."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    process = start(*arguments, **streams, env={"TERM": "xterm", "LANG": "C.UTF-8"}, **options)
    os.close(terminal)
    return process, screen


def wait_for_progress(log="m.iterations.csv"):
    wait_for(lambda: Path(log).exists() and len(table(log)) > 20)


def solution(folder="."):
    return json.loads(Path(folder, "m.solution.json").read_text())


def imports_of(*arguments):
    command = [sys.executable, "-X", "importtime", *PDCS[1:], *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["solve", "--help"]])
def test_help_imports_no_numpy(arguments):
    imports = imports_of(*arguments)
    assert "click" in imports
    assert not re.search("numpy|rich", imports)


def test_a_plain_solve_imports_no_factorisation():
    imports = imports_of("solve", DIET, "--fallback", "none")
    assert "scipy.sparse" in imports
    assert not re.search(r"scipy(\.sparse)?\.linalg", imports)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_writes_the_best_point(number):
    process = start("solve", slow_program(Path("m.mps")), *ENDLESS, "--json", "-q")
    wait_for_progress()
    process.send_signal(number)

    assert json.loads(process.communicate()[0])["status"] == "interrupted"
    assert process.returncode == solution()["exit_code"] == 128 + number
    assert solution()["primal_residual"] < 0.01


def test_a_second_signal_stops_at_once_but_hangups_do_not_count():
    with signals.deferred() as stop:
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGHUP):
            signal.raise_signal(number)
        assert stop.exit_code == 129
        with pytest.raises(signals.Aborted):
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("command", ["solve", "batch"])
def test_a_closed_terminal_saves_the_point_and_the_checkpoint(command):
    def take_the_terminal():
        os.login_tty(os.dup(0))

    flags = (*ENDLESS, "--output-dir", ".", "--checkpoint", "state", "-v")
    if command == "solve":  # so that it writes to the terminal after that has closed
        flags += ("--print-freq", 1)
    process, screen = start_in_terminal(
        command, slow_program(Path("m.mps")), *flags, preexec_fn=take_the_terminal
    )
    os.set_blocking(screen, False)

    def has_progress():
        with suppress(BlockingIOError):
            os.read(screen, 1 << 16)
        return Path("m.iterations.csv").exists() and len(table("m.iterations.csv")) > 5

    wait_for(has_progress)
    os.close(screen)

    assert process.wait(60) == 129
    assert solution()["status"] == "interrupted"
    assert Path("state").is_file() or list(Path("state").glob("*.npz"))


def test_under_nohup_a_hangup_is_ignored():
    file = slow_program(Path("m.mps"))
    process = start("solve", file, *ENDLESS, prefix=["nohup"], stdin=subprocess.DEVNULL)
    wait_for_progress()
    process.send_signal(signal.SIGHUP)
    rows = len(table("m.iterations.csv"))

    wait_for(lambda: len(table("m.iterations.csv")) > rows + 3)
    process.terminate()
    process.communicate()
    assert process.returncode == 143


def test_a_killed_solve_resumes_to_the_same_answer():
    command = ["solve", slow_program(Path("m.mps")), *ENDLESS, "--max-iter", 150_000, "-q"]
    start(*command, "--output-dir", "unbroken").communicate()
    command += ["--checkpoint", "state", "--checkpoint-interval", 0.02]
    with start(*command) as process:
        wait_for(Path("state").exists)
        process.kill()
    assert process.returncode == -signal.SIGKILL

    assert "resuming" in start(*command).communicate()[1]
    assert all(solution("unbroken")[key] == solution()[key] for key in ("x", "y", "iterations"))
    iterations = [int(row["iteration"]) for row in table("m.iterations.csv")]
    assert iterations[0] == 0
    assert iterations == sorted(iterations)


@pytest.mark.parametrize(
    "command",
    [
        ["solve", DIET],
        ["batch", DIET, "--output-dir", "."],
        ["convert", DIET, "m.h5"],
        ["generate", "lasso", "--rows", 1, "-o", "m.cbf"],
    ],
    ids=lambda command: command[0],
)
def test_the_next_run_removes_dead_drafts_and_leaves_live_ones(command, cli):
    dies_writing = (
        "import os, pathlib; from pdcs.runtime.atomic import replacing\n"
        "with replacing(pathlib.Path('lost')): os._exit(0)"
    )
    Path("mine.tmp").touch()
    with replacing(Path("kept")) as live:
        live.write_text("still writing")
        subprocess.run([sys.executable, "-c", dies_writing], check=True)
        assert len(list(Path().glob(".pdcs-*.tmp"))) == 2

        assert cli(*command).code == 0
        assert {path.name for path in Path().glob("*.tmp")} == {live.name, "mine.tmp"}
    assert Path("kept").read_text() == "still writing"


@pytest.mark.parametrize("name", ["s.json", "s.h5"])
def test_a_full_disk_leaves_earlier_files_whole(name, cli):
    assert cli("solve", DIET, "-o", name, "--tol", 1e-2).code == 0
    earlier = {path.name: path.read_bytes() for path in Path().iterdir()}

    no_room = ["bash", "-c", 'ulimit -f 0; exec "$@"', "-"]
    process = start("solve", DIET, "-o", name, "--json", prefix=no_room)
    result, errors = process.communicate()

    assert (process.returncode, json.loads(result)["status"]) == (74, "optimal")
    assert f"cannot write {name}" in errors
    assert "Traceback" not in errors
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == earlier


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is full")
def test_a_full_device_is_named(cli):
    Path("s.json").symlink_to("/dev/full")
    ran = cli("solve", DIET, "-o", "s.json")
    assert (ran.code, "cannot write s.json: No space" in ran.err) == (74, True)


def test_a_closed_pipe_is_quiet():
    process = start("solve", DIET, "-q")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)
    assert Path("diet.solution.json").exists()


@pytest.mark.parametrize(
    ("command", "expected"),
    [(["solve"], "primal residual"), (["batch", "--output-dir", "out"], "0/1")],
)
def test_live_displays_fit_80_columns(command, expected):
    file = slow_program(Path("[red]x.mps"))
    process, screen = start_in_terminal(*command, file, *ENDLESS, "--time-limit", 1)
    shown = b""
    with suppress(OSError):
        while piece := os.read(screen, 4096):
            shown += piece

    assert process.wait() in (1, 6)
    assert shown.rfind(SHOW_CURSOR) > shown.rfind(HIDE_CURSOR) >= 0
    text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", shown.decode())
    assert all(part in text for part in (expected, "[red]x", "━", "time_limit"))
    assert max(map(len, re.split(r"[\r\n]", text))) <= 80
