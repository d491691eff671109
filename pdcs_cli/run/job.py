"""One file, from reading it to writing its solution."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pdcs.communicator import SOLO, Communicator
from pdcs.device.choice import begin_opening, resolve_device
from pdcs.internal import with_names
from pdcs.observer import Observer
from pdcs.result import Result
from pdcs.runtime.atomic import require_writable
from pdcs.runtime.text_log import first_line, is_resumed, size_phrase
from pdcs.settings.options import Settings
from pdcs.solver import SingleSolve, readable_on_root
from pdcs.status import Status
from pdcs_cli import signals
from pdcs_cli.display.audience import Audience
from pdcs_cli.display.description import cone_counts, cone_phrases
from pdcs_cli.failures import require_package
from pdcs_cli.run import overwriting
from pdcs_cli.run.basis_file import write_basis_file
from pdcs_cli.run.certificate import named_certificate
from pdcs_cli.run.earlier_outputs import BASIS, ITERATION_LOG, TEXT_LOG
from pdcs_cli.run.inputs import read_translated, read_warm_start, require_distinct
from pdcs_cli.run.reporter import Reporter
from pdcs_formats.model_data import ModelData
from pdcs_formats.solutions.solution import Solution
from pdcs_formats.solutions.writers import solution_format, write_solution
from pdcs_formats.translation import Translation

# The default outputs are the problem's name with these endings.
SOLUTION = ".solution.json"
ITERATIONS = ".iterations.csv"
JOURNAL = "batch.jsonl"  # marks the folder of a batch

NOT_THIS_MODELS = "may be another model's"


@dataclass(frozen=True)
class Job:
    file: str
    settings: Settings
    run: Mapping[str, Any]  # those of RUN_OPTIONS that were given
    solution: Path | None
    iteration_log: Path | None
    first_gpu: int = 0  # where the search for a GPU begins
    # A batch repeats its signal until the job has answered, and gives up on a log that fails.
    is_in_batch: bool = False
    communicator: Communicator = SOLO  # this process is its root
    model_path: str | None = None  # for the solution to record

    @property
    def keeps_earlier_files(self) -> bool:
        """A batch's folder has seen to that before the job begins."""
        return not (self.is_in_batch or self.run.get("overwrite"))

    @property
    def meets_another_solution(self) -> bool:
        """Whether the solution's default name is taken, and perhaps not by this model."""
        if not (self.solution and self.keeps_earlier_files) or "output" in self.run:
            return False
        return overwriting.may_be_another_models(self.solution, self.model_path)


@dataclass(frozen=True)
class Finished:
    result: Result
    summary: dict[str, Any]  # the scalar result keys
    write_errors: list[OSError]  # the solution's first
    has_checkpoint: bool  # whether one of this problem is on disk
    sizes: dict[str, int]  # the model's rows, columns and nonzeros
    certificate: list[str]  # lines that name what a ray uses


def _require_outputs(job: Job) -> None:
    records = [job.iteration_log, job.settings.logfile_name, job.settings.checkpoint]
    records.append(job.run.get("basis_file"))
    require_distinct([job.file], [job.solution, *records])
    require_distinct([job.run.get("warm_start")], records)  # the solution may replace it

    if job.solution:
        solution_format(job.solution)
    for path in filter(None, [job.solution, *records]):
        require_writable(Path(path))

    if job.keeps_earlier_files:
        overwriting.require_replaceable_by_solution(job.solution)
        overwriting.require_replaceable(job.iteration_log, ITERATION_LOG)
        overwriting.require_replaceable(job.settings.logfile_name, TEXT_LOG)
        overwriting.require_replaceable(job.run.get("basis_file"), BASIS)
    if job.solution and job.meets_another_solution and job.solution.with_name(JOURNAL).exists():
        raise overwriting.refusal(job.solution, f"is in a batch's folder, and {NOT_THIS_MODELS}")


def _set_aside_another_models(job: Job, warn: Callable[[str], None]) -> None:
    """Before the first line of the new log replaces the earlier one."""
    if job.solution and job.meets_another_solution:
        logs = [job.iteration_log] if job.iteration_log and "iteration_log" not in job.run else []
        overwriting.set_aside(job.solution, NOT_THIS_MODELS, warn, *logs)


def _heading(
    file: str, standard: Translation, settings: Settings, read_seconds: float
) -> Iterator[str]:
    model = standard.model
    yield first_line(settings)
    yield f"{file}: {size_phrase(model.A.shape, standard.nonzeros)}, read in {read_seconds:.2f} s"
    if cones := "; ".join(cone_phrases(cone_counts(model))):
        yield f"cones: {cones}"


def _write(
    job: Job, solution: Solution, model: ModelData, warn: Callable[[str], None]
) -> list[OSError]:
    """A failure is returned, as the result can still be printed."""
    if not (path := job.solution):
        return []

    is_verdict = Status(solution.summary["status"]).is_conclusive
    try:
        if job.meets_another_solution:  # which has been written during this solve
            overwriting.set_aside(path, NOT_THIS_MODELS, warn)
        elif job.keeps_earlier_files and not is_verdict and overwriting.may_be_verdict(path):
            overwriting.set_aside(path, "may hold a verdict, and this run has none", warn)
        write_solution(replace(solution, model_path=job.model_path), model, path)
    except OSError as error:
        return [error]
    return []


def _version_of(path: str | None) -> tuple[int, int] | None:
    """What changes whenever the file is saved, or None if there is no file."""
    if not (path and os.path.isfile(path)):
        return None
    facts = os.stat(path)
    return facts.st_ino, facts.st_mtime_ns


def run_job(job: Job, audience: Audience) -> Finished:
    ranks, device = job.communicator, job.settings.device
    if not ranks.is_distributed:  # or each rank opens its own
        begin_opening(device, job.first_gpu)  # kernels compile while the file is read
    _require_outputs(job)
    if job.settings.vertex:
        require_package("highspy", "vertex")

    started = time.perf_counter()
    standard = read_translated(job.file, job.run, job.settings, ranks)
    model, problem = standard.model, standard.problem
    read_seconds = time.perf_counter() - started

    notices: list[str] = []  # of the start and the device; they wait for the heading
    start = None
    if "warm_start" in job.run:
        start = read_warm_start(job.run["warm_start"], standard, notices.append)
    if not ranks.is_distributed:
        device = resolve_device(device, notices.append, job.first_gpu)
    settings = replace(job.settings, device=device)

    solver = SingleSolve(problem, settings)
    solver.communicator = ranks
    resumes = is_resumed(problem, settings)
    checkpoint_before = _version_of(settings.checkpoint)
    if not resumes:  # or else the log is this problem's own, and goes on
        _set_aside_another_models(job, audience.warn)

    reporter = Reporter(settings, job.iteration_log, audience, resumes)
    with ExitStack() as stack:
        stack.enter_context(closing(reporter))
        stop = stack.enter_context(signals.deferred(second_aborts=not job.is_in_batch))
        for line in _heading(job.file, standard, settings, read_seconds):
            reporter.heading(line)
        for notice in [*solver.warnings, *notices]:
            reporter.warn(notice)

        def should_stop() -> bool:
            stop.ask(ranks.stop_code)
            return stop.is_made() or (job.is_in_batch and bool(reporter.write_errors))

        observer = Observer(
            reporter.progress, reporter.warn, reporter.detail, should_stop, reporter.heading
        )
        result = solver.solve_observed(observer, start)
        result = stack.enter_context(readable_on_root(problem, result))
        in_force = replace(result.settings, device=job.settings.device)
        result = replace(result, settings=in_force, warnings=result.warnings + notices)
        result = with_names(result, standard.label)
        certificate = [] if job.is_in_batch else named_certificate(standard, result)
        reporter.end(result, certificate)

        solution = Solution.of(result, standard, read_seconds)
        if result.status is Status.INTERRUPTED and stop.is_made():
            solution.summary["exit_code"] = stop.exit_code
        write_errors = _write(job, solution, model, reporter.warn) + reporter.write_errors
        write_errors += write_basis_file(job.run.get("basis_file"), solution, model, reporter.warn)

    has_checkpoint = resumes or _version_of(settings.checkpoint) != checkpoint_before
    sizes = {"rows": model.A.shape[0], "columns": model.A.shape[1], "nonzeros": standard.nonzeros}
    return Finished(result, solution.summary, write_errors, has_checkpoint, sizes, certificate)
