"""Exceptions, as the messages and exit codes that users see."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from pdcs.errors import CheckpointError, DeviceUnavailableError, OptionError, ProblemError

# Those of sysexits.h.
USAGE = 64
BAD_DATA = 65
NO_INPUT = 66
UNAVAILABLE = 69
BUG = 70
NO_MEMORY = 71
CANNOT_WRITE = 74

_EXIT_CODES = {
    OptionError: USAGE,
    ProblemError: BAD_DATA,
    CheckpointError: BAD_DATA,
    DeviceUnavailableError: UNAVAILABLE,
}


class Failure(Exception):
    def __init__(self, exit_code: int, message: str) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def is_full_disk(error: Exception | None) -> bool:
    """Or a used-up quota, or a limit on the size of files."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _reason(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def as_failure(error: Exception) -> Failure:
    """An OSError counts as a failure to write: reading happens inside `reading`."""
    if isinstance(error, Failure):
        return error
    for kind, exit_code in _EXIT_CODES.items():
        if isinstance(error, kind):
            return Failure(exit_code, str(error))
    if isinstance(error, MemoryError):
        return Failure(NO_MEMORY, f"out of memory: {error}" if str(error) else "out of memory")
    if isinstance(error, OSError):
        name = error.filename or "the output"
        return Failure(CANNOT_WRITE, f"cannot write {name}: {_reason(error)}")

    if os.environ.get("PDCS_DEBUG"):
        import traceback

        traceback.print_exception(error)
    advice = "Run again with PDCS_DEBUG=1 to see where, and please report it"
    return Failure(BUG, f"a bug in pdcs: {error!r}. {advice}")


@contextmanager
def reading(name: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # A pipe, or a compressed binary file, is read from a temporary copy.
        if is_full_disk(error) or "No usable temporary directory" in str(error):
            cause = f"cannot write a temporary copy of {name}: {error.strerror}"
            raise Failure(CANNOT_WRITE, f"{cause}; set TMPDIR to a folder with room") from None
        raise Failure(NO_INPUT, f"cannot read {name}: {_reason(error)}") from None


def require_package(module: str, extra: str) -> None:
    try:
        import_module(module)
    except ImportError as error:
        advice = f'install it with pip install ".[{extra}]"'
        raise Failure(UNAVAILABLE, f"this needs {module} ({error}); {advice}") from None
