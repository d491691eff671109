"""Running Clarabel beside the solve's own thread, which stays free to hear limits and Ctrl-C."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import IO

import numpy as np

from pdcs.fallback.attempt import Answer, Failure, Request, attempt
from pdcs.runtime.memory import spare_bytes

_COMMAND = (sys.executable, "-P", "-m", "pdcs.fallback.workers")
_POLL_SECONDS = 0.02
_MEMORY_SHARE = 0.8  # of what is spare, at which the child fails before the machine does
_LIBRARY_BYTES = 1 << 30  # what Python, BLAS and threads reserve, and hardly touch
_STOPPED = Failure("stopped")


def in_thread(request: Request, should_stop: Callable[[], bool]) -> Answer | Failure:
    """Solves a small problem in a thread, which can only stop at the end of an iteration."""
    is_stopped = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(np.errstate(all="ignore")(attempt), request, is_stopped.is_set)
        try:
            while not (wait([answer], _POLL_SECONDS).done or should_stop()):
                pass
        finally:
            is_stopped.set()
    return answer.result()


def in_process(request: Request, should_stop: Callable[[], bool]) -> Answer | Failure:
    """Solves a large problem in a process, which can be killed and whose memory can be capped."""
    ours, theirs = Pipe()
    with ours, tempfile.TemporaryFile() as complaints:
        try:
            with theirs:
                child = _start(theirs.fileno(), complaints)
        except OSError as error:
            return Failure(f"its process could not run: {error.strerror}")

        try:
            return _exchange(ours, request, should_stop)
        except (EOFError, ConnectionError):
            return Failure(f"it failed: {_cause(child.wait(), complaints)}")
        finally:
            child.kill()
            child.wait()


def _exchange(
    child: Connection, request: Request, should_stop: Callable[[], bool]
) -> Answer | Failure:
    """Awaits the answer. The request goes once the child is ready, so the write does not block."""
    while not should_stop():
        if child.poll(_POLL_SECONDS):
            answer: Answer | Failure | None = child.recv()
            if answer:
                return answer
            child.send((request, int(_MEMORY_SHARE * spare_bytes())))
    return _STOPPED


def _start(descriptor: int, complaints: IO[bytes]) -> subprocess.Popen[bytes]:
    """Starts the child in a process group of its own, so that Ctrl-C reaches only the parent."""
    return subprocess.Popen(
        [*_COMMAND, str(descriptor)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=complaints,
        pass_fds=[descriptor],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
        process_group=0,
    )


def _cause(exit_code: int, complaints: IO[bytes]) -> str:
    complaints.seek(0)
    lines = complaints.read().decode(errors="replace").strip().splitlines()
    if lines := [line for line in lines if not line.startswith("note:")]:  # Rust's advice
        return lines[-1]
    return str(signal.strsignal(-exit_code)) if exit_code < 0 else f"exit code {exit_code}"


def _end_with(parent: Connection) -> None:
    """Ends the child when the parent's pipe closes, even if the parent was killed."""
    parent.poll(None)
    os._exit(1)


def _serve() -> None:
    parent = Connection(int(sys.argv[1]))
    parent.send(None)
    request, memory = parent.recv()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()

    with suppress(ValueError, OSError):  # there is a lower limit already
        resource.setrlimit(resource.RLIMIT_DATA, (memory + _LIBRARY_BYTES,) * 2)
    parent.send(attempt(request, lambda: False))


if __name__ == "__main__":
    _serve()
