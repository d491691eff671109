from pathlib import Path

import click

from pdcs.errors import OptionError
from pdcs_cli.failures import require_package
from pdcs_cli.options.flags import PATH_OBJECT, overwrite_flag


@click.command()
@click.argument("sources", metavar="LOG_OR_BATCH_DIR...", nargs=-1, required=True, type=PATH_OBJECT)
@click.option("-o", "--output", required=True, type=PATH_OBJECT, help=".png, .svg or .pdf.")
@click.option(
    "--against",
    type=click.Choice(["iterations", "time"]),
    help="For logs. [iterations]",
)
@overwrite_flag
def plot(sources: tuple[Path, ...], output: Path, against: str | None, overwrite: bool) -> None:
    """Draw iteration logs, or compare batch folders.

    \b
    Examples:
      pdcs plot model.iterations.csv -o errors.png
      pdcs plot run1 run2 -o profile.pdf
    """
    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise OptionError(f"cannot draw {output}: end the name in .png, .svg or .pdf")
    require_package("matplotlib", "plot")
    from pdcs_cli.plots.figure import draw
    from pdcs_cli.run.earlier_outputs import PLOT
    from pdcs_cli.run.overwriting import require_replaceable

    if not overwrite:
        require_replaceable(output, PLOT)
    draw(sources, output, against)
