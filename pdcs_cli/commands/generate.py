from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pdcs.settings.option import Option
from pdcs_cli.display import terminal
from pdcs_cli.options.flags import PATH, Command, overwrite_flag, value_type


def _quantity(name: str, default: float, option: Option) -> Callable[[Command], Command]:
    return click.option(
        f"--{name}",
        default=str(default),
        callback=lambda context, parameter, value: option.convert(name, value),
        help=f"{option.help} [{default}]",
        **value_type(option),
    )


def _count(name: str, default: int, help: str) -> Callable[[Command], Command]:
    return _quantity(name, default, Option(int, help, least=1, most=2**31))


_DENSITY = Option(float, "The share of the utilities that are not zero.", positive=True, most=1)
_seed = _quantity("seed", 0, Option(int, "The seed of the random data."))
_output = click.option("-o", "--output", required=True, type=PATH, help="In any format.")


def _write(family: str, output: str, overwrite: bool, sizes: dict[str, Any]) -> None:
    from pdcs.runtime.atomic import require_writable
    from pdcs.runtime.text_log import size_phrase
    from pdcs_cli import families
    from pdcs_cli.run.overwriting import write_problem
    from pdcs_formats.files import output_format

    output_format(output)
    require_writable(Path(output))

    model = getattr(families, family)(**sizes)
    for loss in write_problem(model, Path(output), overwrite):
        terminal.warn(f"{output}: {loss}")
    terminal.say(f"{output}: {size_phrase(model.A.shape, model.A.nnz)}")


@click.group()
def generate() -> None:
    """Write a seeded random problem of any size.

    \b
    Example:
      pdcs generate lasso --rows 100000 -o lasso.h5
    """


@generate.command()
@_count("buyers", 100, "Buyers, each with an exponential cone.")
@_count("goods", 500, "Goods.")
@_quantity("density", 0.5, _DENSITY)
@_seed
@_output
@overwrite_flag
def fisher(output: str, overwrite: bool, **sizes: Any) -> None:
    """The equilibrium of a Fisher market."""
    _write("fisher", output, overwrite, sizes)


@generate.command()
@_count("rows", 20_000, "Observations. Each adds 10 features and 100 nonzeros.")
@_seed
@_output
@overwrite_flag
def lasso(output: str, overwrite: bool, **sizes: Any) -> None:
    """Least squares with a 1-norm penalty."""
    _write("lasso", output, overwrite, sizes)


@generate.command()
@_count("periods", 24, "Periods, each with a second-order cone.")
@_count("assets", 1000, "Assets.")
@_count("factors", 50, "Risk factors.")
@_seed
@_output
@overwrite_flag
def portfolio(output: str, overwrite: bool, **sizes: Any) -> None:
    """A portfolio over several periods, with trading costs."""
    _write("portfolio", output, overwrite, sizes)
