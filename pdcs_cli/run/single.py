"""The run of `pdcs solve`: where its outputs go, who watches, and what it says at the end."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from pdcs.communicator import SOLO, Communicator
from pdcs.errors import OptionError
from pdcs.runtime.atomic import is_stream
from pdcs.runtime.text_log import verdict_lines
from pdcs.settings.options import DEFAULTS
from pdcs.status import Status
from pdcs_cli.display import terminal
from pdcs_cli.display.audience import Audience
from pdcs_cli.options.choices import Choices, refuse_idle_tolerance
from pdcs_cli.options.flags import as_flag
from pdcs_cli.run.certificate import explain_command, has_ray, reading_flags
from pdcs_cli.run.inputs import require_some_mps
from pdcs_cli.run.job import ITERATIONS, SOLUTION, Finished, Job, run_job
from pdcs_cli.run.overwriting import model_path_of
from pdcs_cli.run.ranks import leading
from pdcs_formats.suffixes import split_name

_STANDARD_OUTPUT = Path("/dev/stdout")


def _output_path(file: str, choices: Choices, option: str, suffix: str) -> Path | None:
    run = choices.run
    if option in run:
        return _STANDARD_OUTPUT if run[option] == "-" else Path(run[option])
    if run.get("no_output"):
        return None

    folder = Path(run.get("output_dir", "."))
    folder.mkdir(parents=True, exist_ok=True)
    return folder / (split_name(file).stem + suffix)


def _refuse_idle_flags(file: str, choices: Choices) -> None:
    run, settings = choices.run, choices.settings
    refuse_idle_tolerance(choices)
    if run.get("no_output") or {"output", "iteration_log"} <= choices.flags:
        choices.refuse_flag("output_dir", "when no file is written under its default name")
    if not (settings.verbose or settings.logfile_name):
        choices.refuse_flag("print_freq", "with --quiet, unless there is a --log-file")
    if not settings.vertex:
        choices.refuse_flag("basis_file", "without --vertex")
    names_a_file = "iteration_log" in run or "basis_file" in run or settings.logfile_name
    if run.get("no_output") and not names_a_file:
        choices.refuse_flag("overwrite", "when no output is written")
    if "mps_form" in choices.flags:
        require_some_mps([file])


def _audience(job: Job) -> AbstractContextManager[Audience]:
    if not job.settings.verbose:
        return nullcontext(Audience(terminal.warn))
    if not terminal.is_interactive(sys.stderr):
        return nullcontext(Audience(terminal.warn, heading=terminal.tell, line=terminal.tell))

    from pdcs_cli.display.live import live_audience

    return live_audience(job.file, job.settings)


def _check_command(job: Job, solution: Path) -> str:
    """With the flags under which the solution was found."""
    settings = job.settings
    words = ["pdcs", "check", job.file, str(solution)]
    if (tolerance := settings.rel_tol or settings.tol) != DEFAULTS["tol"]:
        words += ["--tol", str(tolerance)]
    if not settings.use_row_check:
        words.append("--no-use-row-check")
    return shlex.join([*words, *reading_flags(job.file, job.run)])


def _next_steps(job: Job, finished: Finished) -> Iterator[str]:
    status, solution = finished.result.status, job.solution
    if crossed := finished.summary.get("crossed_bound"):
        yield f"They belong to {crossed['kind']} {crossed['name'] or crossed['index']}."
    if finished.summary["relaxed"] and not status.is_primal_infeasible:
        yield "This is for the continuous relaxation, not for the model as it was written."
    if finished.write_errors or not solution or is_stream(solution):
        solution = None
    else:
        yield f"solution in {solution}"

    if status.is_conclusive:
        # A pipe cannot be read again, and `check` has no absolute tolerance.
        if solution and Path(job.file).is_file() and not job.settings.abs_tol:
            yield f"To verify it: {_check_command(job, solution)}"
        if has_ray(finished.result) and Path(job.file).is_file():
            yield f"To see why, and what would mend it: {explain_command(job.file, job.run)}"
    elif status is Status.NUMERICAL_ERROR:
        yield f"To see the ranges of the data: pdcs info {shlex.quote(job.file)}"
    elif job.settings.checkpoint and finished.has_checkpoint:
        yield f"To go on, solve again with --checkpoint {shlex.quote(job.settings.checkpoint)}"
    elif solution:
        yield f"To go on, solve again with --warm-start {shlex.quote(str(solution))}"


def _show_verdict(job: Job, finished: Finished, is_output_taken: bool) -> None:
    lines = list(verdict_lines(finished.result, as_flag, finished.certificate))
    lines += _next_steps(job, finished)
    if terminal.is_interactive(sys.stdout) and not is_output_taken:
        colour = "green" if finished.result.status.is_conclusive else "yellow"
        terminal.console(sys.stdout).print(lines.pop(0), style=f"bold {colour}")

    show = terminal.tell if is_output_taken else terminal.say
    for line in lines:
        show(line)


def solve_file(file: str, choices: Choices, communicator: Communicator | None = None) -> int:
    """Returns the exit code."""
    _refuse_idle_flags(file, choices)
    solution = _output_path(file, choices, "output", SOLUTION)
    iteration_log = _output_path(file, choices, "iteration_log", ITERATIONS)
    is_output_taken = _STANDARD_OUTPUT in (solution, iteration_log)
    if choices.run.get("json") and is_output_taken:
        raise OptionError("with --json, standard output holds the result and nothing else")

    job = Job(
        file,
        choices.settings,
        choices.run,
        solution,
        iteration_log,
        communicator=communicator or SOLO,
        model_path=model_path_of(file),
    )
    with _audience(job) as audience, leading(job.communicator):
        finished = run_job(job, audience)

    if choices.run.get("json"):
        terminal.say_json({"file": file, **finished.summary})
    else:
        _show_verdict(job, finished, is_output_taken)
    exit_codes = [terminal.report(error) for error in finished.write_errors]
    return exit_codes[0] if exit_codes else int(finished.summary["exit_code"])
