"""Writing a file so that a failure leaves the earlier one whole.

The text goes to a draft beside the file. Its writer holds a lock on it, which the system drops when
the writer dies. So a draft that can be locked was left by a killed run, and may be removed.

`tempfile` would make a draft that only its owner can read. `filelock` takes the file that it locks
for its own, and removes it where the file system has no locks.
"""

import errno
import fcntl
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DRAFT_NAME = re.compile(r"\.pdcs-[0-9a-f]+\.tmp")


def is_stream(path: Path) -> bool:
    """Tells a device or pipe, such as /dev/stdout, which a rename would destroy, from a file."""
    if path.is_file():
        return str(path).startswith(("/dev/std", "/dev/fd/"))
    return path.exists() and not path.is_dir()


def remove_stale_drafts(folder: Path) -> None:
    """Removes the drafts of killed runs. Without file locks none can be told, and all stay."""
    with suppress(OSError):
        for name in filter(_DRAFT_NAME.fullmatch, os.listdir(folder)):
            with suppress(OSError), open(folder / name, "rb+") as draft:
                fcntl.flock(draft, fcntl.LOCK_EX | fcntl.LOCK_NB)
                os.unlink(folder / name)


@contextmanager
def _locked_draft(folder: Path) -> Iterator[Path]:
    while True:
        draft = folder / f".pdcs-{os.urandom(6).hex()}.tmp"
        with draft.open("xb") as holder:
            try:
                with suppress(OSError):  # some network file systems have no locks
                    fcntl.flock(holder, fcntl.LOCK_EX)
                if draft.exists():  # or another run removed it just before the lock
                    yield draft
                    return
            finally:
                draft.unlink(missing_ok=True)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Makes any OSError name the user's file, not the draft."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, reason, str(path)) from error


def _target(path: Path) -> Path:
    """Resolves `path`, and refuses a folder or a protected file, which a rename would replace."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError(errno.EISDIR, "")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "")
    return target


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a file to write, which takes the place of `path` once it is complete and on disk."""
    with _naming(path):
        if is_stream(path):
            yield path
            return

        target = _target(path)
        with _locked_draft(target.parent) as draft:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)


def require_writable(path: Path) -> None:
    """Removes stale drafts, and raises before a run the OSError that `replacing` would after it."""
    if not is_stream(path):
        with _naming(path):
            folder = _target(path).parent
            remove_stale_drafts(folder)
            with _locked_draft(folder):
                pass
