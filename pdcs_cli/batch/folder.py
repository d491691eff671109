"""The batch folder: which files are still to solve, and keeping what has been solved.

No result is given up before its replacement is whole. A file that has one is solved into a waiting
room, and its outputs move in when the journal has taken the new row.
"""

import os
import shutil
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from pdcs.errors import OptionError
from pdcs.runtime.atomic import remove_stale_drafts
from pdcs.settings.options import steering
from pdcs_cli.batch.journal import Entries, Entry
from pdcs_cli.batch.reference import Reference, verdict
from pdcs_cli.batch.table import COLUMNS, RESULTS, ResultsTable
from pdcs_cli.batch.tasks import Answer, Row, Task, content_digest
from pdcs_cli.failures import CANNOT_WRITE, Failure
from pdcs_cli.options.choices import Choices, among
from pdcs_cli.options.declared import READING
from pdcs_cli.run import overwriting
from pdcs_cli.run.earlier_outputs import ITERATION_LOG, earlier_solution
from pdcs_cli.run.job import ITERATIONS, JOURNAL, SOLUTION
from pdcs_cli.text_files import GrowingFile
from pdcs_formats.solutions.solution import strict
from pdcs_formats.suffixes import split_name

_WAITING_ROOM = ".replacements"
_LOCK = ".lock"
_LONGEST_STEM = 200  # bytes; a file's name may have 255, with its number and suffix
_HOW_TO_REPLACE = "Name another --output-dir, or add --overwrite"


def _lock(folder: Path, stack: ExitStack) -> None:
    try:  # a soft lock would outlast a killed batch, and keep it from resuming
        stack.enter_context(FileLock(folder / _LOCK, timeout=0, fallback_to_soft=False))
    except Timeout:
        raise Failure(CANNOT_WRITE, f"another batch is writing to {folder}") from None
    except OSError:  # some network file systems have no locks
        return
    stack.callback((folder / _LOCK).unlink, missing_ok=True)


def _claim_name(file: str, taken: set[str]) -> str:
    """NAME, or NAME-2 and so on. Case is ignored, as some file systems ignore it."""
    stem = os.fsencode(split_name(file).stem)[:_LONGEST_STEM].decode(errors="ignore")
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


class BatchFolder:
    def __init__(
        self, path: Path, choices: Choices, reference: Reference | None, stack: ExitStack
    ) -> None:
        """The folder is this run's alone until `stack` is closed."""
        path.mkdir(parents=True, exist_ok=True)
        _lock(path, stack)

        self._path = path
        self._entries = Entries(path)
        self._waiting_room = path / _WAITING_ROOM
        self._journal = stack.enter_context(closing(GrowingFile(path / JOURNAL)))
        self._table = ResultsTable(
            stack.enter_context(closing(GrowingFile(path / RESULTS))), reference
        )
        self.is_resumed = self._journal.path.exists()
        self.rows: list[Row] = []  # of this run's files, as far as they are done

        self._choices = choices
        self._wants_outputs = not choices.run.get("no_output")
        self._may_overwrite = bool(choices.run.get("overwrite") or choices.run.get("force"))
        reading = {name: choices.run.get(name) for name in READING}
        reading = {name: None if value == "auto" else value for name, value in reading.items()}
        self._options = strict(steering(choices.settings) | reading)

        self._clear_up()
        stack.callback(self._clear_up)

    def _clear_up(self) -> None:
        shutil.rmtree(self._waiting_room, ignore_errors=True)
        remove_stale_drafts(self._path)

    def _refuse_to_overwrite(self, files: list[str]) -> None:
        table = self._path / RESULTS
        if not self.is_resumed and table.is_file() and table.stat().st_size:
            raise OptionError(f"{table} has no {JOURNAL} to resume from. {_HOW_TO_REPLACE}")

        for entry in filter(None, map(self._entries.find, files)):
            if entry.status and (changes := entry.changes(self._options)):
                raise OptionError(
                    f"{self._path} has a result for {entry.file} under other options"
                    f" ({', '.join(changes)}). {_HOW_TO_REPLACE}"
                )

    def _require_replaceable(self, name: str) -> None:
        if self._wants_outputs and not self._may_overwrite:
            overwriting.require_replaceable_by_solution(self._path / (name + SOLUTION))
            overwriting.require_replaceable(self._path / (name + ITERATIONS), ITERATION_LOG)

    def _is_done(self, entry: Entry, file: str) -> bool:
        if not entry.status or self._choices.run.get("force"):
            return False
        if entry.changes(self._options) or entry.would_get_further(self._options):
            return False
        has_solution = entry.has_outputs and (self._path / (entry.name + SOLUTION)).exists()
        if self._wants_outputs and not has_solution:
            return False
        return entry.digest != "" and entry.digest == content_digest(file)

    def _new_entry(self, file: str, name: str) -> Entry:
        return Entry(
            name=name,
            file=file,
            path=os.path.realpath(file),
            digest="",
            options=self._options,
            has_outputs=self._wants_outputs,
        )

    def _task(self, file: str, entry: Entry) -> Task:
        settings, run = self._choices.settings, self._choices.run
        folder = self._waiting_room if entry.status else self._path
        if entry.status:
            folder.mkdir(exist_ok=True)
            if settings.checkpoint:  # the solve goes on from there, and so must its log
                with suppress(FileNotFoundError):
                    shutil.copy(self._path / (entry.name + ITERATIONS), folder)

        return Task(
            file,
            entry.name,
            vars(settings) | {"logfile_name": None},
            among(run, [*READING, "relax"]),
            str(folder) if self._wants_outputs else None,
            model_path=overwriting.model_path_of(file),
        )

    def plan(self, files: list[str]) -> list[Task]:
        """Gives each file the name of its outputs, and returns those that have to be solved."""
        if not self._may_overwrite:
            self._refuse_to_overwrite(files)

        tasks = []
        taken = {name.casefold() for name in self._entries}
        for file in files:
            entry = self._entries.find(file) or self._new_entry(file, _claim_name(file, taken))
            self._entries[entry.name] = entry
            if self._is_done(entry, file):
                self.rows.append(self._table.row_of(entry))
            else:
                self._require_replaceable(entry.name)
                tasks.append(self._task(file, entry))

        self._journal.write_or_raise("".join(entry.as_line() for entry in self._entries.values()))
        self._table.rewrite(self._entries.values())
        return tasks

    def set_aside_foreign_solutions(self, tasks: list[Task], warn: Callable[[str], None]) -> None:
        """Keeps what these tasks would replace, if the journal does not stand for it."""
        for task in tasks if self._wants_outputs and not self._may_overwrite else ():
            entry, solution = self._entries[task.name], self._path / (task.name + SOLUTION)
            earlier = earlier_solution(solution)
            if earlier is None or (entry.has_outputs and earlier.status == entry.status):
                continue

            # The best point of an interrupted solve has no row either, and may go.
            is_anothers = overwriting.may_be_another_models(solution, task.model_path)
            if is_anothers or earlier.may_be_verdict:
                log = self._path / (task.name + ITERATIONS)
                overwriting.set_aside(solution, "is no result of this batch", warn, log)

    def count_other_results(self, tasks: list[Task]) -> int:
        """Those under other options that these tasks will not replace."""
        names = {task.name for task in tasks}
        others = (entry for name, entry in self._entries.items() if name not in names)
        return sum(bool(entry.status and entry.changes(self._options)) for entry in others)

    def _replaces(self, new: Entry, old: Entry) -> bool:
        """An error replaces no result. Unasked, a limit replaces no verdict on the same problem."""
        if not (old.status and new.status):
            return not old.status
        loses_verdict = verdict(old.status) and not verdict(new.status)
        return not loses_verdict or self._may_overwrite or new.digest != old.digest

    def record(self, task: Task, answer: Answer) -> bool:
        """Whether the answer was taken. If not, the earlier result stays."""
        old = self._entries[task.name]
        new = self._new_entry(task.file, task.name)
        new = replace(new, digest=answer.digest, row=among(answer.row, COLUMNS))
        self.rows.append(self._table.row_of(new))
        if not self._replaces(new, old):
            return False

        self._journal.write_or_raise(new.as_line())
        self._entries[task.name] = new
        if old.status:
            for waiting in filter(None, map(task.output, (SOLUTION, ITERATIONS))):
                waiting.replace(self._path / waiting.name)
        self._table.put(new)
        return True
