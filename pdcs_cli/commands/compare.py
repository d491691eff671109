from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pdcs.errors import OptionError
from pdcs.settings.option import Option
from pdcs_cli.options.flags import PATH, PATH_OBJECT, Command, as_flag, overwrite_flag, value_type

_LARGEST = 1e300  # so that infinity is refused


def _number(
    name: str, option: Option, default: float | None = None
) -> Callable[[Command], Command]:
    def converted(context: click.Context, parameter: click.Parameter, value: object) -> Any:
        return default if value is None else option.convert(as_flag(name), value)

    help = option.help if default is None else f"{option.help} [{default:g}]"
    return click.option(as_flag(name), help=help, callback=converted, **value_type(option))


@click.command()
@click.argument("sources", metavar="RUN...", nargs=-1, required=True, type=PATH_OBJECT)
@click.option(
    "--against",
    type=click.Choice(["time", "cpu-time", "iterations"]),
    default="time",
    help="What a solve costs. [time]",
)
@_number("shift", Option(float, "Of the means. [10 s, or 1000 iterations]", most=_LARGEST))
@_number(
    "time_limit",
    Option(float, "Count a slower solve as a failure.", positive=True, most=_LARGEST),
)
@click.option("--count-missing", is_flag=True, help="A file that a run lacks is its failure.")
@click.option("--reference", type=PATH, multiple=True, help="A table of known answers.")
@_number("objective_tol", Option(float, "Relative error at which objectives disagree. [1e-4]"))
@click.option(
    "--table",
    "tables",
    type=click.Choice(["summary", "changes", "disagreements", "files"]),
    multiple=True,
    help="Give only this table, or several. [all but files; as CSV, the summary]",
)
@_number("top", Option(int, "Changes to list for each run.", least=1), default=10)
@click.option(
    "--format",
    type=click.Choice(["text", "markdown", "latex", "csv"]),
    default="text",
    help="Of what is printed. [text]",
)
@click.option(
    "-o",
    "--output",
    "paths",
    type=PATH_OBJECT,
    multiple=True,
    help="The tables as .md, .tex or .csv, or the performance profile as .png, .svg or .pdf.",
)
@overwrite_flag
def compare(
    sources: tuple[Path, ...],
    against: str,
    shift: float | None,
    time_limit: float | None,
    count_missing: bool,
    reference: tuple[str, ...],
    objective_tol: float | None,
    tables: tuple[str, ...],
    top: int,
    format: str,
    paths: tuple[Path, ...],
    overwrite: bool,
) -> None:
    """Compare batches, and other solvers' results.

    A RUN is a batch folder, or a CSV file with the columns file, status, objective and
    solve_seconds. The first is the baseline.

    \b
    Examples:
      pdcs compare run1 run2
      pdcs compare run1 highs.csv --shift 1 -o tables.tex -o profile.pdf
      pdcs compare run1 run2 --against iterations --table files --format csv
    """
    from pdcs_cli.batch.reference import OBJECTIVE_TOLERANCE, Reference
    from pdcs_cli.compare import outputs
    from pdcs_cli.compare.comparison import MEASURES, Comparison, Rules
    from pdcs_cli.compare.runs import inputs_of, read_runs
    from pdcs_cli.run.inputs import require_distinct

    if len({source.resolve() for source in sources}) < len(sources):
        raise OptionError("a run is named twice")
    inputs = [str(path) for source in sources for path in inputs_of(source)]
    require_distinct([*inputs, *reference], paths)
    outputs.require_outputs(paths, format, tables, overwrite)

    rules = Rules(
        measure=MEASURES[against],
        shift=shift,
        time_limit=time_limit,
        objective_tolerance=OBJECTIVE_TOLERANCE if objective_tol is None else objective_tol,
        references=[Reference(path) for path in reference],
        counts_missing=count_missing,
    )
    comparison = Comparison(read_runs(sources), rules)

    outputs.print_tables(comparison, format, tables, top)
    for path in paths:
        if outputs.is_picture(path):
            from pdcs_cli.plots.figure import save_profile

            save_profile(comparison, path)
        else:
            outputs.write_tables(comparison, path, tables, top)
