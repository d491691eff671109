"""The process that solves one task of a batch."""

import ctypes
import hashlib
import json
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

from pdcs.runtime.checkpoint import saved_settings
from pdcs.settings.options import Settings
from pdcs_cli import signals
from pdcs_cli.batch.tasks import Answer, Task, as_line, content_digest
from pdcs_cli.display.audience import Audience
from pdcs_cli.run.job import ITERATIONS, SOLUTION, Job, run_job
from pdcs_formats.solutions.solution import strict

_PR_SET_PDEATHSIG = 1  # Linux's prctl: the signal to get when the parent dies


def _settings(task: Task, digest: str) -> Settings:
    """With a checkpoint in the batch's folder of them. A changed file or setting gets another."""
    settings = Settings(**task.settings)
    if not settings.checkpoint:
        return settings

    # A file has only one relaxation, so `relax` tells no two problems apart.
    run = {name: value for name, value in task.run.items() if name != "relax"}
    identity = json.dumps([digest, saved_settings(settings), run])
    key = hashlib.sha256(identity.encode()).hexdigest()[:12]
    return replace(settings, checkpoint=os.path.join(settings.checkpoint, f"{task.name}.{key}.npz"))


def _solve(task: Task) -> Answer:
    digest = content_digest(task.file)
    settings = _settings(task, digest)
    outputs = task.output(SOLUTION), task.output(ITERATIONS)
    job = Job(
        task.file,
        settings,
        task.run,
        *outputs,
        task.first_gpu,
        is_in_batch=True,
        model_path=task.model_path,
    )

    warnings: list[str] = []
    finished = run_job(job, Audience(warnings.append))
    row = strict(finished.summary) | finished.sizes
    if finished.write_errors:
        return replace(Answer.of_error(finished.write_errors[0], row), warnings=warnings)

    if settings.checkpoint and finished.result.status.is_conclusive:
        Path(settings.checkpoint).unlink(missing_ok=True)
    return Answer(row, digest, warnings)


def answer_task(task: Task, channel: int) -> None:
    """Writes the answer to the descriptor `channel`, as a line."""
    # Standard input and output are the server's line to its client.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    try:
        signals.abort_on_signals()
        try:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, signals.STOP_SIGNALS)
            answer = _solve(task)
        finally:
            for number in signals.STOP_SIGNALS:  # the answer must get out
                signal.signal(number, signal.SIG_IGN)
    except signals.Aborted as abort:
        answer = Answer({"status": "interrupted", "exit_code": abort.exit_code})
    except Exception as error:
        answer = Answer.of_error(error)

    with open(channel, "wb") as file:
        file.write(as_line(answer))
