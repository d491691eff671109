"""The run of `pdcs explain`, from reading a file to writing its conflict and its repair."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pdcs.communicator import SOLO
from pdcs.conflicts.explanation import Explanation
from pdcs.conflicts.keeping import kept_by
from pdcs.device.choice import resolve_device
from pdcs.errors import OptionError, ProblemError
from pdcs.explainer import explained
from pdcs.runtime.atomic import require_writable
from pdcs.runtime.text_log import size_phrase
from pdcs.settings.options import DEFAULTS, overridden
from pdcs.solver import SingleSolve
from pdcs.status import Status
from pdcs_cli import signals
from pdcs_cli.display import terminal
from pdcs_cli.options.choices import Choices
from pdcs_cli.run.inputs import read_translated, require_distinct, require_some_mps
from pdcs_cli.run.model_view import ModelView
from pdcs_cli.run.overwriting import write_problem
from pdcs_formats import Model
from pdcs_formats.files import output_format

_OF_ONE_SOLVE = ("checkpoint", "checkpoint_interval", "logfile_name")  # a config may set them


class Outputs(NamedTuple):
    conflict: Path | None
    repaired: Path | None


def explain_file(file: str, choices: Choices, keep: Sequence[str], outputs: Outputs) -> int:
    """Returns the exit code."""
    _require_outputs(file, outputs)
    if "mps_form" in choices.flags:
        require_some_mps([file])
    settings = overridden(choices.settings, {name: DEFAULTS[name] for name in _OF_ONE_SOLVE})
    settings = replace(settings, device=resolve_device(settings.device, terminal.warn))

    translation = read_translated(file, choices.run, settings, SOLO)
    problem, view = translation.problem, ModelView(translation)
    held = kept_by(keep, problem.shape, view.name) | view.immovable
    if settings.verbose:
        terminal.tell(f"{file}: {size_phrase(translation.model.A.shape, translation.nonzeros)}")
    for notice in SingleSolve(problem).warnings:
        terminal.warn(notice)

    with signals.deferred() as stop, _progress(bool(settings.verbose)) as tell:
        explanation = explained(problem, held, view.name, settings, tell, stop.is_made)
    exit_code = (
        stop.exit_code if explanation.status is Status.INTERRUPTED else explanation.exit_code
    )

    # What was found is shown before anything is written, so that a refusal loses none of it.
    shown = view.in_model_terms(explanation)
    relaxed = translation.model.relaxations()
    if choices.run.get("json"):
        terminal.say_json(
            {"file": file, **shown.as_dict(), "exit_code": exit_code, "relaxed": relaxed}
        )
    else:
        for line in shown.lines():
            terminal.say(line)
        if relaxed and explanation.status.is_conclusive and (shown.repair or not shown.conflict):
            terminal.say(
                "This is for the continuous relaxation, not for the model as it was written."
            )

    failures = list(_write_all(explanation, view, outputs, choices))
    return failures[0] if failures else exit_code


def _require_outputs(file: str, outputs: Outputs) -> None:
    require_distinct([file], outputs)
    for path in filter(None, outputs):
        output_format(path)
        require_writable(path)


@contextmanager
def _progress(is_wanted: bool) -> Iterator[Callable[[str], None]]:
    """A line for each stage. A terminal also has a clock that runs, as a stage may be long."""
    if not (is_wanted and terminal.is_interactive(sys.stderr)):
        yield terminal.tell
        return

    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    screen = terminal.console(sys.stderr)
    columns = SpinnerColumn(), TimeElapsedColumn(), "Ctrl-C gives the best so far"
    with Progress(*columns, console=screen, transient=True, redirect_stdout=False) as clock:
        clock.add_task("", total=None)
        yield screen.print


def _write_all(
    explanation: Explanation, view: ModelView, outputs: Outputs, choices: Choices
) -> Iterator[int]:
    """Yields the exit code of each failure. One does not keep the other file from being written."""
    conflict, repair = explanation.conflict, explanation.repair
    files: list[tuple[str, Path | None, Callable[[], Model | None]]] = [
        ("conflict", outputs.conflict, lambda: view.conflict_model(conflict) if conflict else None),
        (
            "repaired model",
            outputs.repaired,
            lambda: view.repaired_model(repair) if repair else None,
        ),
    ]

    for what, path, model_of in files:
        if not path:
            continue
        if not (model := model_of()):
            terminal.warn(f"{path} is not written, as there is no {what}")
            continue

        try:
            losses = write_problem(model, path, bool(choices.run.get("overwrite")))
        except (OSError, OptionError, ProblemError) as error:
            yield terminal.report(error)
            continue
        for loss in losses:
            terminal.warn(f"{path}: {loss}")
        if not choices.run.get("json"):
            terminal.say(f"{what} in {path}")
