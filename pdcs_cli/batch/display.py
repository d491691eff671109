"""The progress of a batch: a line for each file, and on a terminal a bar below them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pdcs_cli.display import terminal
from pdcs_cli.text_files import GrowingFile

if TYPE_CHECKING:
    from rich.progress import Progress


class Display:
    def __init__(self, verbose: int, log: GrowingFile | None) -> None:
        self._is_quiet = verbose == 0
        self.has_detail = verbose >= 2
        self._log = log
        self._bar: Progress | None = None
        self._running: list[str] = []

    def save(self, line: str) -> None:
        if self._log:
            self._log.write(terminal.printable(line) + "\n")

    def line(self, text: str, is_urgent: bool = False) -> None:
        self.save(text)
        if self._bar:
            self._bar.console.print(terminal.printable(text), style="yellow" if is_urgent else None)
        elif is_urgent or not self._is_quiet:
            terminal.tell(text)

    def warn(self, text: str) -> None:
        self.line(f"warning: {text}", is_urgent=True)

    def mark(self, name: str, is_done: bool) -> None:
        (self._running.remove if is_done else self._running.append)(name)
        if self._bar:
            names = terminal.printable(", ".join(self._running))
            self._bar.update(self._bar.task_ids[0], advance=is_done, description=names)

    @contextmanager
    def bar(self, done: int, total: int) -> Iterator[None]:
        if self._is_quiet or not terminal.is_interactive(sys.stderr):
            yield
            return

        from rich import progress, table

        # With these widths the bar fits 80 columns.
        names = table.Column(no_wrap=True, max_width=30)
        with progress.Progress(
            progress.BarColumn(28),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False, table_column=names),
            console=terminal.console(sys.stderr),
            transient=True,
            redirect_stdout=terminal.is_interactive(sys.stdout),
        ) as self._bar:
            self._bar.add_task("", total=total, completed=done)
            yield
