"""Starting real MPI ranks. As a script, it is one of them, and solves a list of jobs."""

import importlib.util
import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).parents[1]
MPIEXEC = os.environ.get("PDCS_MPIEXEC") or shutil.which(
    "mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}"
)
IS_OPEN_MPI = bool(MPIEXEC) and Path(MPIEXEC).with_name("ompi_info").exists()
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="mpi4py or mpiexec is absent"
)
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": f"{TESTS}:{TESTS.parent}"}
VECTORS = ("x", "y", "slack", "reduced_costs", "row_activity")


def launch(*words, **named):
    """The output and exit code of mpiexec. If the ranks hang, it ends them."""
    return subprocess.run(
        [MPIEXEC, *map(str, words)],
        env=ENVIRONMENT | {"MPIEXEC_TIMEOUT": "300"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        **named,
    )


@dataclass
class Job:
    problem: object  # a Problem, or the path of an HDF5 file to read by slices
    grid: str = ""
    options: dict = field(default_factory=dict)
    failing_rank: int | None = None  # runs out of memory as it lays its block out
    must_screen: bool = False  # however small it is
    instead: object = None  # a function of a file's form, to call in place of the solve
    slice_length: int = 50  # so that even short vectors take several
    on_each_rank: object = None  # a function of the rank, which patches it for this job


def as_file(problem, path):
    import pdcs_formats

    form = problem._form
    fields = {key: getattr(form, key) for key in ("c", "rows", "columns", "Q", "constant")}
    pdcs_formats.write(pdcs_formats.Model(A=form.G, **fields), path)
    return path


def solve_on_ranks(count, jobs, folder, *flags):
    """By the jobs' names, each rank's result or exception."""
    (folder / "jobs").write_bytes(pickle.dumps(jobs))
    run = launch("-n", count, sys.executable, "-m", "support.ranks", folder, *flags)
    assert run.returncode == 0, run.stdout + run.stderr

    of_ranks = [pickle.loads((folder / f"rank{rank}").read_bytes()) for rank in range(count)]
    return {name: [results[name] for results in of_ranks] for name in jobs}


def _solve(job, world):
    import pdcs
    from pdcs.distributed.mpi import connected
    from pdcs.solver import readable_on_root, solve_on_ranks
    from pdcs_cli.run.inputs import read_block, read_translated

    if isinstance(job.problem, pdcs.Problem):
        return pdcs.solve(None if world.rank else job.problem, communicator=world, **job.options)

    with connected(world) as ranks, ranks.jointly():
        settings = pdcs.Settings(**job.options)
        if ranks.is_root:
            block = read_translated(str(job.problem), {}, settings, ranks).problem
        else:
            block = read_block(ranks)
        assert block._form.rows.sharing.everyone is ranks
        if job.instead:
            return job.instead(block._form)

        with readable_on_root(block, solve_on_ranks(ranks, block, settings)) as result:
            whole = replace(result, **{name: np.asarray(getattr(result, name)) for name in VECTORS})
        return ranks.broadcast(whole)


def _be_a_rank(folder, *flags):
    from unittest.mock import patch

    from mpi4py.MPI import COMM_WORLD as world

    from pdcs.pdhg import screening

    if "stand-in" in flags:
        from emulation import nccl

        machine = nccl.install(cards=world.size)

    results, no_room = (
        {},
        patch("pdcs.pdhg.engine.Engine.__init__", side_effect=MemoryError("full")),
    )
    for name, job in pickle.loads(Path(folder, "jobs").read_bytes()).items():
        os.environ["PDCS_GRID"] = job.grid
        patch("pdcs.remote._SLICE", job.slice_length).start()
        if job.failing_rank == world.rank:
            no_room.start()
        if job.on_each_rank:
            job.on_each_rank(world.rank)
        if job.must_screen:
            patch("pdcs.pdhg.screening._ROUND_TRIPS", 0).start()
            building = patch.object(
                screening, "screened_problem", wraps=screening.screened_problem
            ).start()
        try:
            results[name] = _solve(job, world)
            assert not job.must_screen or building.called, "no working set was built"
        except Exception as error:
            results[name] = error
        patch.stopall()

        if "stand-in" in flags:
            results[name] = results[name], machine.contexts, machine.counts.copy()
    Path(folder, f"rank{world.rank}").write_bytes(pickle.dumps(results))


if __name__ == "__main__":
    _be_a_rank(*sys.argv[1:])
