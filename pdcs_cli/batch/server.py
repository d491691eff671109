"""The fork server: it has imported the solver but never solved, as OpenMP and CUDA do not survive
a fork.

It reads a task from each line of standard input, forks a child for it, and writes the answer as a
line. An empty line asks the child to stop with its best point. When standard input ends, so do the
child and the server.
"""

import gc
import json
import os
import select
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module

from pdcs.device.arguments import argument_structs
from pdcs_cli.batch.child import answer_task
from pdcs_cli.batch.tasks import Answer, Task, as_line
from pdcs_cli.failures import BUG, NO_MEMORY, Failure

# A child counts as hung once it is this far past its time limit, and has had time for its file.
_GRACE_SHARE = 0.25
_GRACE_SECONDS = 10.0
_SLOWEST_BYTES_A_SECOND = 2e5  # to unpack, read and answer

_LONGEST_WAIT = 3600  # seconds; select refuses an infinite time
_PIPE_BYTES = 1 << 16
_BYTES_A_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss
_CLIENT = 0  # the descriptor of standard input
_IMPORTED_WHILE_SOLVING = (
    "numpy.random",
    "numpy.ma",
    "scipy.linalg",
    "scipy.sparse.linalg",
    "scipy.sparse.csgraph",
)


def _allowed_seconds(task: Task) -> float:
    size = os.path.getsize(task.file) if os.path.isfile(task.file) else 0
    time_limit: float = task.settings["time_limit"]
    return time_limit * (1 + _GRACE_SHARE) + _GRACE_SECONDS + size / _SLOWEST_BYTES_A_SECOND


def _cause_of_death(wait_status: int) -> Failure:
    exit_code = os.waitstatus_to_exitcode(wait_status)  # minus the signal, if there was one
    if exit_code == -signal.SIGKILL:
        return Failure(NO_MEMORY, "the solve was killed, most likely for lack of memory")
    cause = signal.strsignal(-exit_code) if exit_code < 0 else f"exit code {exit_code}"
    return Failure(BUG, f"the solve crashed: {cause}")


def _listen(child: int, answers: int, seconds: float) -> bytes:
    """All that the child writes. Meanwhile, passes on the client's requests to stop."""
    deadline = time.monotonic() + seconds
    received = b""
    while (left := deadline - time.monotonic()) > 0:
        ready, _, _ = select.select([answers, _CLIENT], [], [], min(left, _LONGEST_WAIT))
        if _CLIENT in ready:
            if not os.read(_CLIENT, _PIPE_BYTES):
                raise BrokenPipeError
            os.kill(child, signal.SIGTERM)
        if answers in ready:
            if not (piece := os.read(answers, _PIPE_BYTES)):
                return received
            received += piece
    raise Failure(BUG, f"no answer after {seconds:.0f} s, so the solve was killed")


def _supervise(task: Task) -> Answer:
    """Solves in a child, and adds to the row what that has used, even if it was killed."""
    answers, channel = os.pipe()
    if (child := os.fork()) == 0:
        try:
            answer_task(task, channel)
        finally:
            os._exit(0)
    os.close(channel)

    try:
        line = _listen(child, answers, _allowed_seconds(task))
    except Failure as hang:
        line = as_line(Answer.of_error(hang))
    finally:
        os.close(answers)
        os.kill(child, signal.SIGKILL)  # one that is exiting keeps its own status
        _, wait_status, usage = os.wait4(child, 0)  # which covers the fallback's process too

    is_whole = line.endswith(b"\n")
    answer = (
        Answer(**json.loads(line)) if is_whole else Answer.of_error(_cause_of_death(wait_status))
    )
    answer.row["cpu_seconds"] = round(usage.ru_utime + usage.ru_stime, 6)
    answer.row["peak_bytes"] = usage.ru_maxrss * _BYTES_A_MEMORY_UNIT
    return answer


def serve() -> None:
    """The stop signals stay blocked, as they were at the start: the client decides when to stop."""
    for module in _IMPORTED_WHILE_SOLVING:
        import_module(module)
    argument_structs()
    gc.freeze()  # so that children do not copy every page by counting its objects

    # A request to stop that is read ahead with the task is not lost: the client repeats it.
    for line in filter(bytes.strip, sys.stdin.buffer):
        sys.stdout.buffer.write(as_line(_supervise(Task(**json.loads(line)))))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError):  # the client has gone
        serve()
    os._exit(0)
