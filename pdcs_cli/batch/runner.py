"""A batch from its paths to its exit code."""

import os
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path

from pdcs.device.choice import require_device
from pdcs.device.cpu import usable_cores
from pdcs.errors import OptionError
from pdcs.runtime.atomic import remove_stale_drafts, require_writable
from pdcs.runtime.text_log import first_line
from pdcs_cli import signals
from pdcs_cli.batch.display import Display
from pdcs_cli.batch.folder import BatchFolder
from pdcs_cli.batch.journal import Entries
from pdcs_cli.batch.local import run_locally
from pdcs_cli.batch.reference import Reference, usual_tolerance
from pdcs_cli.batch.search import find_files
from pdcs_cli.batch.summary import (
    count_solved,
    reference_lines,
    refusal_line,
    row_line,
    summary_lines,
)
from pdcs_cli.batch.table import RESULTS
from pdcs_cli.batch.tasks import Answer, Event, Row, Task
from pdcs_cli.display import terminal
from pdcs_cli.failures import CANNOT_WRITE, NO_INPUT, Failure, as_failure, require_package
from pdcs_cli.options.choices import Choices, refuse_idle_tolerance
from pdcs_cli.run.earlier_outputs import TEXT_LOG
from pdcs_cli.run.inputs import require_distinct, require_some_mps
from pdcs_cli.run.job import JOURNAL, SOLUTION
from pdcs_cli.run.overwriting import require_replaceable
from pdcs_cli.text_files import GrowingFile
from pdcs_formats.translation import RELAXING


def _require_means(choices: Choices) -> None:
    run, settings = choices.run, choices.settings
    if "output_dir" not in run:
        raise OptionError("a batch needs --output-dir")
    if "warm_start" in run and not os.path.isdir(run["warm_start"]):
        raise Failure(
            NO_INPUT, f"a batch's warm start is a folder, and {run['warm_start']} is none"
        )

    if "scheduler" in run:
        require_package("distributed", "cluster")
        if settings.checkpoint:
            raise OptionError("checkpoint cannot be used with scheduler: the workers share no disk")
        return

    require_device(settings.device)
    threads = run.get("jobs", 1) * max(settings.threads, 1)
    if threads > usable_cores() and settings.device == "cpu":
        terminal.warn(f"{threads} threads share {usable_cores()} cores, which distorts the times")
    if settings.checkpoint:
        os.makedirs(settings.checkpoint, exist_ok=True)
        remove_stale_drafts(Path(settings.checkpoint))


def _add_warm_starts(tasks: list[Task], folder: Path, display: Display) -> None:
    entries = Entries(folder)
    for task in tasks:
        start = folder / ((entries.find(task.file) or task).name + SOLUTION)
        if start.exists():
            task.run["warm_start"] = str(start)

    if cold := sum("warm_start" not in task.run for task in tasks):
        display.warn(f"{folder} has no solution for {cold:,} file(s), which start cold")


def _events(
    tasks: list[Task], choices: Choices, stop: signals.StopRequest, display: Display
) -> Generator[Event, None, None]:
    jobs = choices.run.get("jobs")
    if "scheduler" not in choices.run or not tasks:
        return run_locally(tasks, jobs or 1, stop)

    from pdcs_cli.batch.cluster import run_on_cluster

    return run_on_cluster(tasks, choices.run["scheduler"], jobs, stop, display.warn)


def _take(task: Task, answer: Answer, folder: BatchFolder, display: Display) -> Row:
    row = {"file": task.file, **answer.row}
    for warning in answer.warnings:
        if not warning.startswith(RELAXING):  # the summary says that once
            display.warn(f"{task.file}: {warning}")
    if not answer.needs_relax:  # one line at the end stands for all such files
        display.line(row_line(row, display.has_detail), is_urgent=row["status"] == "error")
    if row["status"] == "interrupted":
        return row

    is_taken = folder.record(task, answer)
    if not (is_taken or answer.needs_relax):
        display.warn(f"{task.file} keeps its earlier result")
    return row | folder.rows[-1]


def _solve_all(tasks: list[Task], choices: Choices, folder: BatchFolder, display: Display) -> int:
    """The exit code of whatever stopped the batch, or 0."""
    discrete_files = []
    with signals.deferred() as stop, closing(_events(tasks, choices, stop, display)) as events:
        try:
            for task, answer in events:
                display.mark(task.name, is_done=answer is not None)
                if answer is None:
                    continue
                row = _take(task, answer, folder, display)
                if answer.needs_relax:
                    discrete_files.append(task.file)
                if choices.run.get("json"):
                    terminal.say_json(row)
                if answer.is_disk_full:
                    raise Failure(CANNOT_WRITE, "the disk is full, so the batch stops")
        except (Failure, OSError) as error:
            failure = as_failure(error)
            display.line(f"error: {failure}", is_urgent=True)
            stop.ask(failure.exit_code)

    if discrete_files:
        display.line(refusal_line(discrete_files), is_urgent=True)
    return stop.exit_code


def run_batch(paths: tuple[str, ...], choices: Choices) -> int:
    run, settings = choices.run, choices.settings
    refuse_idle_tolerance(choices)
    choices.refuse_flag("print_freq", "on a batch, which prints one line for each file")
    if "reference" not in run:
        choices.refuse_flag("reference_tol", "without --reference")
    _require_means(choices)
    files = find_files(paths)
    if "mps_form" in choices.flags:
        require_some_mps(files)

    path = Path(run["output_dir"])
    outputs = [path / RESULTS, path / JOURNAL, settings.logfile_name]
    require_distinct([*files, run.get("reference")], outputs)
    if not run.get("overwrite"):
        require_replaceable(settings.logfile_name, TEXT_LOG)

    reference = None
    if "reference" in run:
        usual = usual_tolerance(settings.rel_tol or settings.tol)
        reference = Reference(run["reference"], run.get("reference_tol", usual))

    with ExitStack() as stack:
        folder = BatchFolder(path, choices, reference, stack)
        log = None
        if settings.logfile_name:
            log = GrowingFile(Path(settings.logfile_name), appends=folder.is_resumed)
            stack.callback(log.close)
            require_writable(log.path)

        tasks = folder.plan(files)
        display = Display(settings.verbose, log)
        display.line(first_line(settings))
        folder.set_aside_foreign_solutions(tasks, display.warn)
        if "warm_start" in run:
            _add_warm_starts(tasks, Path(run["warm_start"]), display)

        if done := len(folder.rows):
            display.line(f"resuming: {done} of {len(files)} files are done")
        if others := folder.count_other_results(tasks):
            display.warn(
                f"{RESULTS} keeps {others} rows of other files, solved under other options"
            )
        with display.bar(done, len(files)):
            exit_code = _solve_all(tasks, choices, folder, display)

        lines = [*summary_lines(folder.rows, len(files), settings.time_limit)]
        lines += reference_lines(folder.rows, reference.tolerance) if reference else ()
        for line in [*lines, f"results in {path / RESULTS}"]:
            display.save(line)
            (terminal.tell if run.get("json") else terminal.say)(line)
        if log and log.error:
            raise log.error

    if any(row["exit_code"] == CANNOT_WRITE for row in folder.rows):
        return exit_code or CANNOT_WRITE
    return exit_code or int(count_solved(folder.rows) < len(files))
