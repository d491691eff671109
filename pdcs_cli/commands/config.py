from typing import Any

import click

from pdcs_cli import terminal
from pdcs_cli.options import RUN_OPTIONS, choose, solver_flags


@click.command()
@solver_flags(*RUN_OPTIONS)
def config(**given: Any) -> None:
    """Print the options in force, as a TOML file for --config."""
    from pdcs_cli.config_file import config_lines

    for line in config_lines(choose(given)):
        terminal.say(line)
