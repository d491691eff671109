"""What a batch has to do. A task and its answer travel between processes as JSON."""

import glob
import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdcs_cli.failures import NO_INPUT, Failure, reading
from pdcs_formats.suffixes import split_name

Row = dict[str, Any]
SOLUTION, ITERATIONS = ".solution.json", ".iterations.csv"


@dataclass(frozen=True)
class Task:
    file: str
    name: str  # of its outputs, and unique in the batch folder
    settings: dict[str, Any]
    run: dict[str, Any]
    folder: str | None  # where the outputs go, if there are any


@dataclass(frozen=True)
class Answer:
    row: Row
    digest: str = ""  # of the file that was solved
    warnings: list[str] = field(default_factory=list)

    @staticmethod
    def of_failure(failure: Failure) -> "Answer":
        return Answer({"status": "error", "exit_code": failure.exit_code, "error": str(failure)})


def content_digest(path: str) -> str:
    """Empty for what cannot be read twice, or at all."""
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _problems_under(folder: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        with reading(error.filename):
            raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            parts = split_name(name)
            if parts.format and not name.startswith(".") and not parts.stem.endswith(".solution"):
                yield os.path.join(parent, name)


def find_files(paths: Iterable[str]) -> list[str]:
    """Files as they are named, folders at any depth, and patterns. A missing file stays, to get its row."""
    found: dict[str, str] = {}
    for path in paths:
        is_pattern = not os.path.lexists(path) and glob.escape(path) != path
        files = [
            file
            for match in (sorted(glob.glob(path, recursive=True)) if is_pattern else [path])
            for file in (_problems_under(match) if os.path.isdir(match) else [match])
        ]
        if not files:
            raise Failure(NO_INPUT, f"found no problem file in {path}")
        for file in files:
            found.setdefault(os.path.realpath(file), str(Path(file)))
    if not any(map(os.path.exists, found.values())):
        raise Failure(NO_INPUT, f"cannot read {next(iter(found.values()))}: no such file or folder")
    return list(found.values())
