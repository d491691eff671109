"""Options as click's flags, and their sections in --help."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import click

from pdcs.settings.option import Option
from pdcs.settings.options import DEFAULTS, OPTIONS
from pdcs_cli.options.declared import EVERY_OPTION, PATHS, READING

Command = TypeVar("Command", bound=Callable[..., Any])

# Our own checks name the cause and give the right exit code, so click makes none.
PATH = click.Path(readable=False)
PATH_OBJECT = click.Path(readable=False, path_type=Path)

overwrite_flag = click.option(
    "--overwrite", is_flag=True, help="Replace the output file, whatever it holds."
)

_OTHER_FLAGS = {
    "output": "-o",
    "jobs": "-j",
    "quiet": "-q",
    "verbose": "-v",
    "logfile_name": "--log-file",
}
_SECTIONS = {
    "Common options": "tol time_limit gpu relax vertex output output_dir jobs json quiet verbose"
    " config help",
    "Batches": "force reference reference_tol scheduler",
    "Input and output": "sense mps_form overwrite no_output basis_file iteration_log"
    " logfile_name print_freq",
    "Long runs": "max_iter fallback warm_start checkpoint checkpoint_interval",
    "Hardware": "device threads mpi",
    "Accuracy": "abs_tol rel_tol use_row_check "
    + " ".join(name for name in OPTIONS if name.startswith("eps_")),
}
_LAST_SECTION = "The method (the defaults suit most problems)"  # takes every other option


class SectionedCommand(click.Command):
    """Lists its options in sections, the common ones first."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            option.opts[-1]: record
            for option in self.get_params(context)
            if isinstance(option, click.Option) and (record := option.get_help_record(context))
        }
        sections = {
            title: [records.pop(flag) for flag in map(as_flag, names.split()) if flag in records]
            for title, names in _SECTIONS.items()
        }
        for title, rows in (sections | {_LAST_SECTION: list(records.values())}).items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)


def _number(text: str) -> object:
    """The number that the text spells, or the text itself, for `Option.convert` to refuse."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def value_type(option: Option) -> dict[str, Any]:
    """The keywords that tell click what follows the flag."""
    if option.kind in (int, float):
        return {"type": _number, "metavar": "N" if option.kind is int else "X"}
    if option.choices:
        return {"type": click.Choice(option.choices)}
    return {"is_flag": option.kind is bool}


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag(name: str) -> Callable[[Command], Command]:
    """Its value is None unless it is given, so that a config file can be told from a default."""
    option, default, long = EVERY_OPTION[name], DEFAULTS.get(name), as_flag(name)
    if name == "verbose":  # a level in the library, and a switch here
        option, default = Option(bool, "Add detail to the progress."), None
    if isinstance(default, bool):
        long += "/" + as_flag(f"no_{name}")
        default = "on" if default else "off"

    return click.option(
        *filter(None, [_OTHER_FLAGS.get(name), long, name]),
        default=None,
        help=option.help if default is None else f"{option.help} [{default}]",
        **({"type": PATH} if name in PATHS else value_type(option)),
    )


def flags(*names: str) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for name in reversed(names):
            command = _flag(name)(command)
        return command

    return decorate


def solver_flags(*run_options: str) -> Callable[[Command], Command]:
    """Every setting, these of RUN_OPTIONS, and --config."""
    names = dict.fromkeys(["gpu", "quiet", *run_options, *READING, *OPTIONS])
    config = click.option(
        "--config",
        type=PATH,
        multiple=True,
        help="A TOML file of options. A later one beats it, and flags beat both.",
    )
    return lambda command: config(flags(*names)(command))
