"""`pdcs solve --mpi` on real ranks, as one program."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import h5py
import psutil
import pytest
from support.models import solvable_model
from support.places import PDCS, ROOT, SAMPLE_ANSWERS, SAMPLES, assert_answer, table, wait_for
from support.problems import slow_program
from support.ranks import ENVIRONMENT, IS_OPEN_MPI, MPIEXEC, launch, needs_mpi

import pdcs_formats
from pdcs_cli.main import run

pytestmark = needs_mpi

# Each rank's exit code goes to a file, and not to mpiexec. That shows only a blend of them, and
# Open MPI's kills the other ranks at the first that is not 0.
NOTING_CODES = ["sh", "-c", '"$@"; echo $? >> codes', "sh"]


def solve_on(ranks, *words, folder):
    """The run, and the ranks' exit codes."""
    done = launch("-n", ranks, *NOTING_CODES, *PDCS, "solve", *words, "--mpi", cwd=folder)
    return done, [int(code) for code in (folder / "codes").read_text().split()]


def test_one_verdict_one_solution_and_one_log_from_slices(tmp_path):
    model, value = solvable_model(1, cones=[], quadratic=True)
    pdcs_formats.write(model, problem := tmp_path / "p.h5")
    done, codes = solve_on(2, problem, "-o", "answer.h5", "--json", folder=tmp_path)

    assert codes == [0, 0]
    assert json.loads(done.stdout)["objective"] == pytest.approx(value, rel=1e-4)
    assert done.stderr.count(f"{model.A.nnz} nonzeros") == 1
    assert [row["iteration"] for row in table(tmp_path / "p.iterations.csv")].count("0") == 1
    assert run(["check", str(problem), str(tmp_path / "answer.h5")]) == 0


IN_SHORT_SLICES = "import pdcs.remote as r, pdcs_cli.main as m; r._SLICE = 7; m.main()"


def arrays_in(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        datasets = (name for name in names if getattr(file[name], "ndim", 0))
        return {name: file[name][()] for name in datasets}


def test_a_solution_written_by_slices_is_that_of_one_process(tmp_path, monkeypatch):
    """Both start from an optimum, so they write the same point."""
    monkeypatch.chdir(tmp_path)
    model = solvable_model(1)[0]
    model.columns.upper[model.columns.cones.members[0]] = 1e3  # so its cone becomes extra rows
    model.row_names = [f"r{index}" for index in range(len(model.rows))]
    pdcs_formats.write(model, "p.h5")
    assert run(["solve", "p.h5", "--tol", "1e-8", "-o", "start.h5", "-q"]) == 0

    words = ["solve", "p.h5", "--warm-start", "start.h5", "-q", "-o"]
    assert run([*words, "one.h5"]) == 0
    done = launch("-n", 3, sys.executable, "-c", IN_SHORT_SLICES, *words, "three.h5", "--mpi")
    assert done.returncode == 0, done.stderr

    alone, shared = arrays_in("one.h5"), arrays_in("three.h5")
    assert shared.keys() == alone.keys() >= {"extra_duals", "matrices/slack/0", "row_names"}
    assert shared.pop("row_names").tolist() == alone.pop("row_names").tolist()
    for name, values in alone.items():
        assert shared[name] == pytest.approx(values, abs=1e-11), name


@pytest.mark.parametrize("name", ["answer.json", "answer.csv", "answer.sol"])
def test_the_other_formats_are_written_from_slices_too(tmp_path, name):
    pdcs_formats.write(solvable_model(0, cones=[])[0], problem := tmp_path / "p.h5")
    words = "solve", problem, "-o", tmp_path / name, "--mpi"
    assert (
        launch("-n", 2, sys.executable, "-c", IN_SHORT_SLICES, *words, cwd=tmp_path).returncode == 0
    )
    assert run(["check", str(problem), str(tmp_path / name)]) == 0


def test_bad_data_in_another_ranks_slice_end_all_with_one_message(tmp_path):
    model = solvable_model(0, cones=[])[0]
    pdcs_formats.write(model, tmp_path / "p.h5")
    with h5py.File(tmp_path / "p.h5", "r+") as file:
        file["A/indices"][-1] = 99

    done, codes = solve_on(2, "p.h5", "-q", folder=tmp_path)
    assert codes == [65, 65]
    place = f"A/indices[{model.A.nnz - 1}]"
    assert done.stderr == f"error: p.h5: {place} is 99, out of the range 0 to 11\n"


def test_a_wrong_flag_is_told_once(tmp_path):
    done, codes = solve_on(2, "p.h5", "--toll", folder=tmp_path)
    assert codes == [64, 64] and done.stderr.count("No such option") == 1


FAILING_IN_AN_EXCHANGE = """
import itertools
from pdcs.distributed import mpi
from pdcs_cli.main import main

def exchange(self, array, how, real=mpi.MpiCommunicator._call, calls=itertools.count()):
    call = real(self, array, how)
    return lambda: 1 / 0 if self.rank == 1 and next(calls) == 99 else call()

mpi.MpiCommunicator._call = exchange
main()
"""


def test_a_failure_while_the_others_wait_in_an_exchange_ends_all(tmp_path):
    words = "solve", slow_program(tmp_path / "slow.mps"), "--mpi", "--tol", "1e-300"
    done = launch("-n", 2, sys.executable, "-c", FAILING_IN_AN_EXCHANGE, *words, cwd=tmp_path)
    assert done.returncode == 8 and done.stderr.count("pdcs: rank 1: division by zero") == 1


@contextmanager
def endless_run(folder, *words):
    """Yields mpiexec, once it has saved a checkpoint, and its ranks in their order."""
    words = ["solve", slow_program(folder / "slow.mps"), "--mpi", "--tol", "1e-300", *words]
    words += ["--checkpoint", "state", "--checkpoint-interval", "0.01"]
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    launcher = psutil.Popen(
        [MPIEXEC, "-n", "2", *PDCS, *words], cwd=folder, env=ENVIRONMENT, **quiet
    )
    try:
        wait_for((folder / "state").exists)
        ranks = [each for each in launcher.children(recursive=True) if "solve" in each.cmdline()]
        yield launcher, sorted(ranks, key=lambda rank: rank.pid)
    finally:
        for process in (
            [*launcher.children(recursive=True), launcher] if launcher.poll() is None else []
        ):
            process.kill()


@pytest.mark.parametrize(
    ("target", "number"),
    [("mpiexec", signal.SIGUSR1 if IS_OPEN_MPI else signal.SIGINT), ("rank 1", signal.SIGTERM)],
)
def test_a_signal_to_any_of_them_writes_the_best_point(tmp_path, target, number):
    with endless_run(tmp_path) as (launcher, ranks):
        (launcher if target == "mpiexec" else ranks[1]).send_signal(number)
        assert launcher.wait(60) == 128 + number

    solution = json.loads((tmp_path / "slow.solution.json").read_text())
    assert (solution["status"], solution["exit_code"]) == ("interrupted", 128 + number)
    assert len(solution["x"]) == 120 and any(solution["x"])


def test_a_killed_rank_ends_all_and_other_ranks_resume(tmp_path):
    with endless_run(tmp_path) as (launcher, ranks):
        ranks[1].kill()
        assert launcher.wait(60) != 0
        assert not psutil.wait_procs(ranks, 60)[1]

    done, codes = solve_on(3, "slow.mps", "--checkpoint", "state", "--tol", "1e-3", folder=tmp_path)
    assert codes == [0, 0, 0]
    files = [str(tmp_path / name) for name in ("slow.mps", "slow.solution.json")]
    assert run(["check", *files, "--tol", "1e-3"]) == 0
    assert "starting from its best point" in done.stderr or "\n0 iterations" in done.stdout


def test_a_time_limit_ends_all_alike(tmp_path):
    words = slow_program(tmp_path / "slow.mps"), "--tol", "1e-300", "--time-limit", "1"
    assert solve_on(2, *words, folder=tmp_path)[1] == [6, 6]
    assert json.loads((tmp_path / "slow.solution.json").read_text())["status"] == "time_limit"


def test_the_slurm_script_and_the_python_example_run_as_they_are(tmp_path):
    script, example = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/mpi.md").read_text(), re.S)
    shutil.copy(SAMPLES / "transport.h5", tmp_path / "p.h5")
    srun = f'srun() {{ shift; "{MPIEXEC}" -n 2 "{sys.executable}" -m pdcs_cli "$@"; }}\n'
    words = ["bash", "-c", srun + script, "solve.sh", "p.h5"]
    subprocess.run(
        words, cwd=tmp_path, env=ENVIRONMENT, stdin=subprocess.DEVNULL, timeout=300, check=True
    )
    assert run(["check", str(tmp_path / "p.h5"), str(tmp_path / "p.h5.solution.h5")]) == 0

    done = launch(
        "-n", 2, sys.executable, "-c", example + "assert abs(result.objective - 3) < 1e-4"
    )
    assert done.returncode == 0, done.stderr


def in_one_process(before, *words, **variables):
    program = f"import sys; {before}; from pdcs_cli.main import main; main()"
    words = [sys.executable, "-c", program, "solve", SAMPLES / "diet.mps", "--no-output", *words]
    return subprocess.run(words, env=ENVIRONMENT | variables, capture_output=True, text=True)


WITHOUT_MPI = "sys.modules['mpi4py'] = None"  # so that importing it fails


UNDER_SRUN = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}  # all that it sets without PMI


@pytest.mark.parametrize("variables", [{"PMI_RANK": "0", "PMI_SIZE": "4"}, UNDER_SRUN])
def test_a_launcher_without_the_flag_gets_a_warning_and_no_mpi(variables):
    done = in_one_process(WITHOUT_MPI, **variables)
    assert done.returncode == 0 and "each of 4 ranks solves the whole problem" in done.stderr


def test_tasks_that_srun_has_not_connected_do_not_solve_alone():
    done = in_one_process("pass", "--mpi", **UNDER_SRUN)
    assert (done.returncode, done.stdout) == (69, "") and "srun --mpi=pmix" in done.stderr


@pytest.mark.skipif(not IS_OPEN_MPI, reason="only Open MPI binds its ranks unasked")
@pytest.mark.skipif(psutil.cpu_count(logical=False) < 2, reason="one core leaves none idle")
@pytest.mark.parametrize(("binding", "warns"), [("core", True), ("none", False)])
def test_a_binding_that_leaves_cores_idle_gets_a_warning(binding, warns):
    words = "solve", SAMPLES / "diet.mps", "--no-output", "--mpi"
    done = launch("-n", 1, "--bind-to", binding, *PDCS, *words)
    assert done.returncode == 0 and ("--bind-to none" in done.stderr) == warns


def test_the_flag_without_mpi4py_says_what_to_install():
    done = in_one_process(WITHOUT_MPI, "--mpi")
    assert done.returncode == 69 and 'pip install ".[mpi]"' in done.stderr


def cable_in(namespace):
    words = ["ip", "-n", namespace, "-json", "-statistics", "link", "show", "cable"]
    return json.loads(subprocess.check_output(words))[0]


@pytest.fixture
def two_machines():
    """Two network namespaces, joined by a cable and to nothing else."""
    names = [f"pdcs{os.getpid()}{side}" for side in "ab"]
    steps = [f"netns add {name}" for name in names]
    steps.append(f"link add cable netns {names[0]} type veth peer name cable netns {names[1]}")
    for number, name in enumerate(names, 1):
        steps.append(f"-n {name} address add 192.0.2.{number}/24 dev cable")
        steps += [f"-n {name} link set {link} up" for link in ("lo", "cable")]

    if not shutil.which("ip"):
        pytest.skip("iproute2 is absent")
    try:
        for step in steps:
            if (done := subprocess.run(["ip", *step.split()], capture_output=True)).returncode:
                pytest.skip(f"network namespaces cannot be made: {done.stderr.decode()}")
        wait_for(lambda: all(cable_in(name)["operstate"] == "UP" for name in names))
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.skipif(IS_OPEN_MPI, reason="its launcher does not reach into the namespaces")
def test_ranks_on_two_machines_talk_over_tcp(two_machines, tmp_path):
    over_tcp = (
        "env MPIR_CVAR_NOLOCAL=1 MPIR_CVAR_CH4_NETMOD=ucx UCX_TLS=tcp,self UCX_NET_DEVICES=cable"
    )
    solve = [*over_tcp.split(), *PDCS, "solve", SAMPLES / "transport.h5", "--mpi", "--json"]
    first, second = (["-n", 1, "ip", "netns", "exec", name, *solve] for name in two_machines)
    done = launch(*first, ":", *second, cwd=tmp_path)

    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert_answer(result["status"], result["objective"], SAMPLE_ANSWERS["transport.h5"])

    assert cable_in(two_machines[1])["stats64"]["rx"]["packets"] > result["iterations"]
