from typing import Any

import click

from pdcs_cli.launcher import tell_how_to_stop, warn_of_launcher
from pdcs_cli.options.choices import choose
from pdcs_cli.options.flags import PATH, SectionedCommand, solver_flags


@click.command(cls=SectionedCommand)
@click.argument("file", type=PATH)
@solver_flags(
    "relax",
    "output",
    "output_dir",
    "overwrite",
    "no_output",
    "iteration_log",
    "json",
    "warm_start",
    "basis_file",
)
@click.option("--mpi", is_flag=True, help="Share the problem between the ranks of mpiexec or srun.")
@click.pass_obj
def solve(ranks: Any, /, file: str, mpi: bool, **given: Any) -> int:
    """Solve a problem.

    FILE is MPS, LP, CBF, SDPA, SeDuMi, MathOptFormat or HDF5, perhaps compressed; - is standard
    input. The solution goes to NAME.solution.json, and the log to NAME.iterations.csv.

    The exit code is the status: 0 optimal, 1 max_iter, 2 or 3 infeasible, 4 or 5 unbounded,
    6 time_limit, 8 numerical_error.

    \b
    Examples:
      pdcs solve model.mps
      pdcs solve model.cbf.gz --tol 1e-4 --time-limit 600 --gpu
      pdcs solve model.mps -o answer.csv       a table for a spreadsheet
      pdcs solve model.lp --vertex             exact zeros, and a basis
      pdcs solve model.h5 --checkpoint state   the same command resumes
      mpiexec -n 8 pdcs solve huge.h5 --mpi --gpu
    """
    choices = choose(given)
    if not mpi:
        warn_of_launcher()
    elif choices.settings.verbose:
        tell_how_to_stop()
    from pdcs_cli.run.single import solve_file

    return solve_file(file, choices, ranks if mpi else None)
