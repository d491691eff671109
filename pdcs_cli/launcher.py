"""Running under mpiexec or srun. The root runs the command, and the others join its solve."""

import os
from collections.abc import Callable

from pdcs_cli import signals
from pdcs_cli.display import terminal
from pdcs_cli.failures import UNAVAILABLE, Failure

# What the launchers of MPICH, Open MPI and SLURM tell a process: its rank, and how many there are.
_VARIABLES = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),  # last, as mpiexec may itself be started by srun
)
_INSTALL = 'install it with pip install ".[mpi]", and pip install mpich if the machine has no MPI'


def _launched_as() -> tuple[int, int]:
    for names in _VARIABLES:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return int(rank), int(size)
    return 0, 1


def warn_of_launcher() -> None:
    rank, size = _launched_as()
    if rank == 0 and size > 1:
        terminal.warn(f"each of {size} ranks solves the whole problem alone; --mpi shares it")


def tell_how_to_stop() -> None:
    """Open MPI kills its ranks half a second after Ctrl-C, which is too soon for a large solve."""
    if "OMPI_COMM_WORLD_RANK" in os.environ:
        terminal.tell("to stop with the best point, send mpiexec SIGUSR1: Ctrl-C kills the ranks")


def _refuse(message: str) -> int:
    """All ranks fail alike, and one says so."""
    if _launched_as()[0] == 0:
        terminal.report(Failure(UNAVAILABLE, message))
    return UNAVAILABLE


def run_on_ranks(run: Callable[..., int]) -> int:
    """Returns the root's exit code on every rank."""
    # Any rank's signal reaches the root as a request to stop.
    with signals.deferred(second_aborts=False) as stop:
        try:
            import mpi4py

            mpi4py.rc.thread_level = "funneled"  # which spares MPI its locks
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:  # the latter if it finds no library
            return _refuse(f"--mpi needs mpi4py ({str(error).splitlines()[0]}); {_INSTALL}")

        if MPI.COMM_WORLD.size == 1 < _launched_as()[1]:
            vendor = MPI.get_vendor()[0]
            advice = (
                f"start them with the mpiexec of {vendor}, or with srun --mpi=pmix or --mpi=pmi2"
            )
            return _refuse(f"the ranks are not connected: {advice}")

        from pdcs.distributed.mpi import connected
        from pdcs_cli.run.ranks import follow

        with connected(MPI.COMM_WORLD, lambda: stop.exit_code) as ranks, ranks.jointly():
            return ranks.broadcast(run(None, ranks)) if ranks.is_root else follow(ranks)
