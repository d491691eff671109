"""Sends each event of a run to its audience, and to the logs that want it."""

from collections.abc import Sequence
from pathlib import Path

from pdcs.result import Progress, Result
from pdcs.runtime.text_log import TextLog
from pdcs.settings.options import Settings
from pdcs_cli.display.audience import Audience
from pdcs_cli.display.terminal import printable
from pdcs_cli.options.flags import as_flag
from pdcs_cli.run.iteration_log import IterationLog
from pdcs_cli.text_files import GrowingFile


class Reporter:
    def __init__(
        self, settings: Settings, iteration_log: Path | None, audience: Audience, is_resumed: bool
    ) -> None:
        self._audience = audience
        self._shown = TextLog([audience.line], settings)
        self._saved = TextLog([], settings)
        self._iterations: IterationLog | None = None
        self._files: list[GrowingFile] = []

        if settings.logfile_name:
            text = GrowingFile(Path(settings.logfile_name), appends=is_resumed)
            self._saved = TextLog([lambda line: text.write(printable(line) + "\n")], settings)
            self._files.append(text)
        if iteration_log:
            tolerance = settings.rel_tol or settings.tol
            self._iterations = IterationLog(iteration_log, tolerance, is_resumed)
            self._files.append(self._iterations.file)

    @property
    def write_errors(self) -> list[OSError]:
        return [file.error for file in self._files if file.error]

    def heading(self, line: str) -> None:
        self._saved.write(line)
        self._audience.heading(line)

    def warn(self, text: str) -> None:
        self._saved.write(f"warning: {text}")
        self._audience.warn(text)

    def detail(self, text: str) -> None:
        self._saved.detail(text)
        self._shown.detail(text)

    def progress(self, record: Progress) -> None:
        self._saved.progress(record)
        self._shown.progress(record)
        self._audience.progress(record)
        if self._iterations:
            self._iterations.record(record)

    def end(self, result: Result, certificate: Sequence[str] = ()) -> None:
        self._saved.end(result, as_flag, certificate)

    def close(self) -> None:
        for file in self._files:
            file.close()
