"""The entry point: every way out has its exit code, and none a traceback."""

import os
import shlex
import sys

import click

from pdcs import __version__
from pdcs_cli import launcher, signals
from pdcs_cli.commands.batch import batch
from pdcs_cli.commands.check import check
from pdcs_cli.commands.compare import compare
from pdcs_cli.commands.config import config
from pdcs_cli.commands.convert import convert
from pdcs_cli.commands.doctor import doctor
from pdcs_cli.commands.explain import explain
from pdcs_cli.commands.generate import generate
from pdcs_cli.commands.info import info
from pdcs_cli.commands.plot import plot
from pdcs_cli.commands.solve import solve
from pdcs_cli.display import terminal
from pdcs_cli.failures import USAGE


class _Commands(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        """The most used first, where click would sort them."""
        return list(self.commands)

    def resolve_command(
        self, context: click.Context, arguments: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Other solvers take the file with no command, so people try that."""
        first = arguments[0]
        if first not in self.commands and os.path.isfile(first) and not context.resilient_parsing:
            context.fail(f"A command comes before the file: pdcs solve {shlex.join(arguments)}")
        return super().resolve_command(context, arguments)


@click.group(
    cls=_Commands,
    commands=[solve, info, check, explain, batch, compare, plot, convert, generate, config, doctor],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="For a command's options and examples: pdcs COMMAND --help",
)
@click.version_option(__version__, message="pdcs %(version)s")
def cli() -> None:
    """Solve large conic programs with restarted PDHG, on the CPU or a GPU.

    \b
    Examples:
      pdcs solve model.mps
      pdcs check model.mps model.solution.json
      pdcs explain infeasible.lp
      pdcs batch models/ --output-dir run1 -j 4
    """


def run(arguments: list[str] | None = None, ranks: object = None) -> int:
    try:
        return int(cli.main(arguments, "pdcs", standalone_mode=False, obj=ranks) or 0)
    except click.ClickException as error:
        error.show()
        return USAGE
    except signals.Aborted as abort:
        terminal.tell("stopped")
        return abort.exit_code
    except Exception as error:
        return terminal.report(error)


def main() -> None:
    terminal.prepare_streams()
    signals.abort_on_signals()

    # Before the flags are parsed, so that only one rank tells of a wrong one.
    is_shared = sys.argv[1:2] == ["solve"] and "--mpi" in sys.argv
    sys.exit(launcher.run_on_ranks(run) if is_shared else run())
