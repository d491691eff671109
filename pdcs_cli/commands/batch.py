from typing import Any

import click

from pdcs_cli.options.choices import choose
from pdcs_cli.options.flags import PATH, SectionedCommand, solver_flags


@click.command(cls=SectionedCommand)
@click.argument("paths", nargs=-1, required=True, type=PATH)
@solver_flags(
    "relax",
    "output_dir",
    "jobs",
    "scheduler",
    "reference",
    "reference_tol",
    "overwrite",
    "force",
    "no_output",
    "json",
    "warm_start",
)
def batch(paths: tuple[str, ...], **given: Any) -> int:
    """Solve many files, and resume if run again.

    PATHS are files, folders or patterns. The output folder gets results.csv, and each file's
    solution and log. A higher limit retries only the files that reached it, and other changes need
    --overwrite. --checkpoint names a folder here.

    Exits 0 if every file was solved or proved infeasible or unbounded, and 1 if not.

    \b
    Examples:
      pdcs batch models/ --output-dir run1 -j 4 --time-limit 60
      pdcs batch models/ --output-dir run1 -j 4 --time-limit 3600
      pdcs batch 'sets/*.cbf.gz' --output-dir run2 --reference run1/results.csv
    """
    choices = choose(given)
    from pdcs_cli.batch.runner import run_batch

    return run_batch(paths, choices)
