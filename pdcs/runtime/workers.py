"""Running another solver beside the solve's own thread, which stays free for limits and Ctrl-C.

A task is a module's function of a request, and of a test for whether to stop. In a process of its
own it gets None for the test, as it is simply killed.
"""

import fcntl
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
from typing import IO, NamedTuple, TypeVar

from pdcs.runtime.memory import spare_bytes

Request = TypeVar("Request")
Answer = TypeVar("Answer")
StopTest = Callable[[], bool]

_COMMAND = (sys.executable, "-P", "-c", f"from {__name__} import serve; serve()")
_POLL_SECONDS = 0.02
_MEMORY_SHARE = 0.8  # of what is spare, at which the child fails before the machine does
_LIBRARY_BYTES = 1 << 30  # what Python, BLAS and threads reserve, and hardly touch


class Failure(NamedTuple):
    cause: str


def in_thread(
    task: Callable[[Request, StopTest], Answer], request: Request, should_stop: StopTest
) -> Answer:
    """Runs a small task in a thread, which can only stop at the task's next test."""
    is_stopped = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(task, request, is_stopped.is_set)
        try:
            while not (wait([answer], _POLL_SECONDS).done or should_stop()):
                pass
        finally:
            is_stopped.set()
    return answer.result()


def in_process(
    task: Callable[[Request, None], Answer], request: Request, should_stop: StopTest
) -> Answer | Failure:
    """Runs a large task in a process, which can be killed and whose memory can be capped."""
    ours, theirs = Pipe()
    with ours, tempfile.TemporaryFile() as complaints:
        try:
            with theirs:
                child = _start(theirs.fileno(), complaints)
        except OSError as error:
            return Failure(f"its process could not run: {error.strerror}")

        with child:
            try:
                # The child says when it has loaded the task, so that our long write does not wait.
                for message in (task, (request, int(_MEMORY_SHARE * spare_bytes()))):
                    ours.send(message)
                    while not ours.poll(_POLL_SECONDS):
                        if should_stop():
                            return Failure("stopped")
                    answer: Answer = ours.recv()
                return answer
            except (EOFError, ConnectionError):
                return Failure(f"its process failed: {_cause(child.wait(), complaints)}")
            finally:
                child.kill()


def _start(descriptor: int, complaints: IO[bytes]) -> subprocess.Popen[bytes]:
    """Starts the child in a process group of its own, so that Ctrl-C reaches only the parent."""
    return subprocess.Popen(
        [*_COMMAND, str(descriptor)],
        stdin=subprocess.PIPE,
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


def _end_with_parent() -> None:
    """Ends the child even if the parent was killed, which closes the child's standard input.

    On Linux that raises SIGIO, which needs no GIL. Elsewhere a thread has to see it.
    """
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)

    def await_end() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=await_end, daemon=True).start()


def serve() -> None:
    """Runs the task that `in_process` sends, in the child."""
    _end_with_parent()
    parent = Connection(int(sys.argv[1]))
    task = parent.recv()
    parent.send(None)

    request, memory = parent.recv()
    with suppress(ValueError, OSError):  # there is a lower limit already
        resource.setrlimit(resource.RLIMIT_DATA, (memory + _LIBRARY_BYTES,) * 2)
    parent.send(task(request, None))
