from pathlib import Path
from typing import Any

import click

from pdcs_cli.options.choices import choose
from pdcs_cli.options.declared import READING
from pdcs_cli.options.flags import PATH, PATH_OBJECT, flags, overwrite_flag


@click.command()
@click.argument("file", type=PATH)
@click.option("--conflict", type=PATH_OBJECT, help="Write the conflict alone, as a model.")
@click.option("--repaired", type=PATH_OBJECT, help="Write the model with the repair made.")
@click.option(
    "--keep",
    metavar="PATTERN",
    multiple=True,
    help="Rows or columns whose limits the repair may not move; * and ? are wild. May be repeated.",
)
@overwrite_flag
@flags("time_limit", "max_iter", "tol", "relax", "json", "quiet", *READING)
@flags("fallback", "gpu", "device", "threads")
@click.option("--config", type=PATH, multiple=True, help="A TOML file of options, as for solve.")
def explain(
    file: str,
    conflict: Path | None,
    repaired: Path | None,
    keep: tuple[str, ...],
    overwrite: bool,
    **given: Any,
) -> int:
    """Say why a model is infeasible or unbounded.

    For an infeasible one: a small set of rows, bounds and cones that cannot hold together, and the
    least change of sides and bounds that mends it. For an unbounded one: the columns that run away,
    and the bound that would stop them.

    At the time limit, or on Ctrl-C, it reports the best so far. The exit codes are those of solve.

    \b
    Examples:
      pdcs explain model.lp
      pdcs explain model.lp --conflict conflict.lp --repaired repaired.lp
      pdcs explain model.lp --keep 'demand*'     the next best repair
    """
    choices = choose(given | {"overwrite": overwrite or None})
    from pdcs_cli.run.explaining import Outputs, explain_file

    return explain_file(file, choices, keep, Outputs(conflict, repaired))
