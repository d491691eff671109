from pathlib import Path

import click

from pdcs_cli.display import terminal
from pdcs_cli.options.declared import READING
from pdcs_cli.options.flags import PATH, flags, overwrite_flag


@click.command()
@click.argument("source", metavar="IN", type=PATH)
@click.argument("target", metavar="OUT", type=PATH)
@flags(*READING)
@overwrite_flag
def convert(source: str, target: str, overwrite: bool, **run: str | None) -> None:
    """Write a problem in another format.

    OUT ends in .h5, .mps, .lp, .cbf or .mof.json. All but the first may add .gz, .bz2, .xz or .zst.

    \b
    Example:
      pdcs convert model.mps.gz model.h5       the quickest to read
    """
    from pdcs.runtime.atomic import require_writable
    from pdcs_cli.run.inputs import read_model, require_distinct, require_some_mps
    from pdcs_cli.run.overwriting import write_problem
    from pdcs_formats.files import output_format

    if run["mps_form"]:
        require_some_mps([source])
    output_format(target)
    require_distinct([source], [target])
    require_writable(Path(target))

    model = read_model(source, run)
    for notice in model.notices:
        terminal.warn(f"{source}: {notice}")
    for loss in write_problem(model, Path(target), overwrite):
        terminal.warn(f"{target}: {loss}")
