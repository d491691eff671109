"""Refusing a file."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from pdcs import ProblemError
from pdcs.internal import describe_bytes, memory_limit
from pdcs_formats.decoding import decoded

MOST_INDICES = 2**31 - 2**24  # 32 bits, less room for the solver's padding
BYTES_PER_COORDINATE = 120  # of a row or column, while a model is built and looked at
BYTES_PER_ENTRY = 32  # its indices and value as read, and again in the matrix
_LONGEST_SHOWN = 60

Way = TypeVar("Way")
Parsed = TypeVar("Parsed")


class FormatError(ProblemError):
    """A file is malformed, or holds something that pdcs does not support."""

    def __init__(self, cause: str, file: str = "", line: int = 0) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else ""]))
        return f"{place}: {self.cause}" if place else self.cause


@contextmanager
def naming_file(name: str) -> Iterator[None]:
    """Gives the file's name to refusals that have none."""
    try:
        yield
    except FormatError as error:
        raise FormatError(error.cause, error.file or name, error.line) from None
    except ProblemError as error:
        raise FormatError(str(error), name) from None


def first_that_parses(parse: Callable[[Way], Parsed], ways: Iterable[Way]) -> Parsed:
    """If every way fails, the error is that of the one that got furthest."""
    errors = []
    for way in ways:
        try:
            return parse(way)
        except FormatError as error:  # copied, as its traceback would keep what was parsed
            errors.append(FormatError(error.cause, error.file, error.line))
    raise max(errors, key=lambda error: error.line)


def require_room(count: int, what: str, bytes_each: int = BYTES_PER_COORDINATE) -> None:
    """Refuses a size that a file claims, before anything is allocated for it."""
    if count * bytes_each > memory_limit():
        needed, limit = describe_bytes(count * bytes_each), describe_bytes(memory_limit())
        raise FormatError(f"{count:,} {what} would need {needed} of memory; the limit is {limit}")
    if bytes_each >= BYTES_PER_COORDINATE and count > MOST_INDICES:
        raise FormatError(f"{count:,} {what} are more than 32-bit indices can number")


def shown(word: bytes | str) -> str:
    """A file's text, short and quoted, for a message."""
    text = decoded(word) if isinstance(word, bytes) else word
    return repr(text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "...")
