import click

from pdcs.errors import ProblemError
from pdcs_cli.display import terminal
from pdcs_cli.failures import Failure
from pdcs_cli.options.declared import READING
from pdcs_cli.options.flags import PATH, flags


@click.command(short_help="Describe problems, and advise on solving them.")
@click.argument("files", nargs=-1, required=True, type=PATH)
@flags("json", *READING)
def info(files: tuple[str, ...], json: bool | None, **run: str | None) -> int:
    """Describe problems: sizes, cones, bounds, ranges of the data, and the memory of a solve.

    It also says which method is likely to finish each, what a factorisation would take, and which
    rows and columns will hurt.

    \b
    Examples:
      pdcs info model.mps
      pdcs info models/*.cbf.gz                a row for each
    """
    from pdcs_cli.display.description import describe, show_facts
    from pdcs_cli.run.inputs import read_model, require_some_mps
    from pdcs_formats.errors import naming_file

    if run["mps_form"]:
        require_some_mps(files)

    described = []
    exit_code = 0
    for file in files:
        try:
            with naming_file(file):
                facts = {"file": file, **describe(read_model(file, run))}
        except (Failure, ProblemError, MemoryError) as error:
            exit_code = max(exit_code, terminal.report(error))
            continue

        for warning in facts["warnings"]:
            terminal.warn(f"{file}: {warning}")
        if json:
            terminal.say_json(facts)
        else:
            described.append(facts)

    show_facts(described)
    return exit_code
