"""What a batch has to do. A task and its answer travel between processes as JSON."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pdcs_cli.failures import as_failure, is_full_disk
from pdcs_formats.model_data import DiscreteModelError

Row = dict[str, Any]


@dataclass(frozen=True)
class Task:
    file: str
    name: str  # of its outputs, and unique in the batch folder
    settings: dict[str, Any]
    run: dict[str, Any]  # the options of reading, relax and warm_start
    folder: str | None  # where the outputs go, if there are any
    first_gpu: int = 0  # where the search for a GPU begins; the slot sets it
    model_path: str | None = None  # where `file` leads, on the machine that began the batch

    def output(self, suffix: str) -> Path | None:
        return Path(self.folder, self.name + suffix) if self.folder else None


@dataclass(frozen=True)
class Answer:
    row: Row
    digest: str = ""  # of the file that was solved; empty after an error
    warnings: list[str] = field(default_factory=list)
    is_disk_full: bool = False
    needs_relax: bool = False  # the model was refused, as it has discrete restrictions

    @staticmethod
    def of_error(error: Exception, row: Row | None = None) -> "Answer":
        """`row` has the figures of a solve whose outputs could not be written."""
        failure = as_failure(error)
        cause = {"status": "error", "exit_code": failure.exit_code, "error": str(failure)}
        return Answer(
            (row or {}) | cause,
            is_disk_full=is_full_disk(error),
            needs_relax=isinstance(error, DiscreteModelError),
        )


class Event(NamedTuple):
    task: Task
    answer: Answer | None = None  # None when the task begins


def as_line(message: Task | Answer) -> bytes:
    return json.dumps(asdict(message)).encode() + b"\n"


def content_digest(path: str) -> str:
    """Empty for what cannot be read twice, or at all."""
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
