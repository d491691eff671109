"""Bytes from a file, a pipe or standard input: decompressed, and in 8 bits with plain newlines."""

import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO

from xopen import xopen

from pdcs.internal import describe_bytes, memory_limit
from pdcs_formats.decoding import narrowed, with_line_feeds
from pdcs_formats.errors import FormatError

BLOCK_BYTES = 1 << 20  # stays in the cache, and makes the cost of a call negligible
LONGEST_LINE = 1 << 28  # an LP objective of ten million terms on one line
LONGEST_GAP = 1 << 24  # of nothing but blanks and comments
_DEEPEST_COMPRESSION = 3  # a server may compress again what was compressed already


class Source:
    """Can be read more than once: what cannot seek is copied to a temporary file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        is_stdin = os.fspath(path) == "-"
        self.name = "stdin" if is_stdin else os.fspath(path)
        self.unended_line = b""  # the last line, once it is read, if it has no newline
        if is_stdin and sys.stdin is None:
            raise OSError(errno.EBADF, "standard input is closed", self.name)

        with ExitStack() as stack:
            file = sys.stdin.buffer if is_stdin else stack.enter_context(open(path, "rb"))
            self._file: IO[bytes]
            if is_stdin or not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                self._file = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, self._file, BLOCK_BYTES)
            else:  # without its name, as xopen would believe the extension rather than the content
                self._file = stack.enter_context(open(file.fileno(), "rb", closefd=False))
            self._decompressors = stack.enter_context(ExitStack())
            self._stack = stack.pop_all()

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.close()

    def _stream(self) -> IO[bytes]:
        """The decompressed bytes, from their start. This ends any earlier reading."""
        self._decompressors.close()  # each holds up to a few megabytes
        self._file.seek(0)
        stream = self._file
        for _ in range(_DEEPEST_COMPRESSION + 1):
            inner = xopen(stream, "rb", threads=0)
            if inner is stream:
                return stream
            stream = self._decompressors.enter_context(inner)
        raise FormatError(f"the file is compressed more than {_DEEPEST_COMPRESSION} times over")

    def head(self, count: int) -> bytes:
        with _damage_refused():
            return self._stream().read(count)

    def seekable(self) -> IO[bytes]:
        """The decompressed bytes, for a reader that jumps about."""
        with _damage_refused():
            if (stream := self._stream()) is self._file:
                return stream

            limit = memory_limit() // 8  # a solve needs about that many times its binary file
            copy = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            while copy.write(stream.read(BLOCK_BYTES)):
                if copy.tell() > limit:
                    cause = f"the file expands to more than the limit of {describe_bytes(limit)}"
                    raise FormatError(f"{cause}; decompress it first")
            copy.seek(0)
            return copy

    def pieces(self) -> Iterator[bytes]:
        """The decompressed bytes, in pieces of one size but for the last."""
        with _damage_refused():
            yield from iter(partial(self._stream().read, BLOCK_BYTES), b"")

    def text(self) -> Iterator[bytes]:
        """The text in pieces of any shape, as bytes that `decoded` takes."""
        try:
            yield from narrowed(self.pieces())
        except UnicodeError:
            raise FormatError("the UTF-16 or UTF-32 text is damaged or truncated") from None

    def blocks(self) -> Iterator[bytes]:
        """The text in blocks of whole lines, each ending in a line feed."""
        pending: list[bytes] = []
        for piece in self.text():
            # A last CR may be half of a CRLF.
            if cut := max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1:
                yield with_line_feeds(b"".join([*pending, memoryview(piece)[:cut]]))
                pending = []
            pending.append(piece[cut:])
            if len(pending) * BLOCK_BYTES > LONGEST_LINE:
                raise FormatError(f"a line is longer than the limit of {LONGEST_LINE >> 20} MB")

        self.unended_line = b"".join(pending)
        if self.unended_line:
            yield with_line_feeds(self.unended_line + b"\n")

    def cut_notices(self, comment_marks: bytes) -> list[str]:
        """For a format with no mark at its end, once it is read: might the last number be cut?"""
        line = self.unended_line
        if line.removesuffix(b".")[-1:].isdigit() and line.lstrip()[0] not in comment_marks:
            return ["the last line has no newline: the file may be truncated inside a number"]
        return []


def require_short_gap(length: int) -> None:
    if length > LONGEST_GAP:
        raise FormatError(
            f"blanks and comments run on for more than the limit of {LONGEST_GAP >> 20} MB"
        )


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise FormatError("the compressed file is truncated") from None
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # each of xopen's decompressors has its own kind
        if isinstance(error, OSError) and error.errno:  # the disk's fault, not the data's
            raise
        raise FormatError(f"the compressed file is damaged ({error})") from None
