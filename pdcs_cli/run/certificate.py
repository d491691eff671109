"""What `pdcs solve` says of a certificate, and the command that says more."""

import shlex
from collections.abc import Mapping
from typing import Any

from pdcs.conflicts.summary import certificate_lines
from pdcs.distributed.blocks import ProblemBlock
from pdcs.result import Result
from pdcs_cli.options.choices import among
from pdcs_cli.options.declared import READING
from pdcs_cli.options.flags import as_flag
from pdcs_cli.run.inputs import may_be_mps
from pdcs_cli.run.model_view import ModelView
from pdcs_formats.translation import Translation


def has_ray(result: Result) -> bool:
    is_proved = result.status.is_primal_infeasible or result.status.is_dual_infeasible
    return is_proved and not result.crossed_bound


def named_certificate(translation: Translation, result: Result) -> list[str]:
    if not has_ray(result) or isinstance(translation.problem, ProblemBlock):
        return []
    return certificate_lines(translation.problem, result, ModelView(translation).name)


def explain_command(file: str, run: Mapping[str, Any]) -> str:
    relax = ["--relax"] * bool(run.get("relax"))
    return shlex.join(["pdcs", "explain", file, *relax, *reading_flags(file, run)])


def reading_flags(file: str, run: Mapping[str, Any]) -> list[str]:
    """Returns the flags under which the file was read, for another command on it."""
    words = []
    for name, value in among(run, READING).items():
        if name != "mps_form" or may_be_mps(file):  # a config may set it for other files
            words += [as_flag(name), value]
    return words
