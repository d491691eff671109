"""Small text files as people save them, and logs that grow."""

import csv
import io
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from pdcs.runtime.atomic import replacing
from pdcs_cli.failures import BAD_DATA, Failure, reading


def read_text(path: str | Path, most_bytes: int = -1) -> str:
    """Returns the file's text, in whatever encoding a model may have, with plain newlines."""
    from pdcs_formats.decoding import decoded, narrowed, with_line_feeds  # brings in SciPy

    with reading(path), open(path, "rb") as file:
        data = file.read(most_bytes)
    try:
        return decoded(with_line_feeds(b"".join(narrowed([data]))))
    except UnicodeError:
        raise Failure(BAD_DATA, f"{path}: the UTF-16 or UTF-32 text is damaged") from None


def bad_line(path: str | Path, number: int, cause: object) -> Failure:
    return Failure(BAD_DATA, f"{path}, line {number}: {cause}")


def parse_table(
    text: str, path: str | Path, columns: Collection[str], is_strict: bool = False
) -> dict[int, dict[str, str]]:
    """Returns the rows, by line, of a table that must have these columns.

    Unless `is_strict`, cells beyond the header are dropped: a resumed log may have gained columns.
    """
    from pdcs_formats.errors import naming_file
    from pdcs_formats.tables import find_header, table_rows

    with naming_file(str(path)):
        return dict(table_rows(text, find_header(text, columns), "file", is_strict))


def csv_line(cells: Iterable[object]) -> str:
    """None is an empty cell."""
    line = io.StringIO()
    csv.writer(line).writerow(cells)  # with its own line end, so that it quotes both characters
    return line.getvalue().removesuffix("\r\n") + "\n"


class GrowingFile:
    """Flushed as it grows. An earlier file is added to, or stays until the first text is on disk.

    A failure is kept in `error`, not raised: the work that is logged is worth more than its log.
    """

    def __init__(self, path: Path, appends: bool = False) -> None:
        self.path = path
        self.error: OSError | None = None
        self._appends = appends
        self._descriptor: int | None = None

    def write(self, text: str) -> None:
        if self.error:
            return
        try:
            if self._descriptor is not None or self._appends:
                self._append(self.path, text)
            else:
                with replacing(self.path) as draft:
                    self._append(draft, text)
        except OSError as error:
            self.error = OSError(error.errno, error.strerror, str(self.path))

    def write_or_raise(self, text: str) -> None:
        """For a record that the work must not go on without."""
        self.write(text)
        if self.error:
            raise self.error

    def _append(self, path: Path, text: str) -> None:
        if self._descriptor is None:
            self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)

        data = text.encode("utf-8", "backslashreplace")
        size = os.fstat(self._descriptor).st_size
        try:
            while data:
                data = data[os.write(self._descriptor, data) :]
        except BrokenPipeError:
            return  # a reader that has gone is no failure
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._descriptor, size)  # no half line
            raise

    def close(self) -> None:
        """The next text starts the file anew."""
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
