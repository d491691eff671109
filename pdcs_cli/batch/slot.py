"""A place to solve one task at a time: the client of a fork server.

The process pools of pebble and loky would not do. They are built on `multiprocessing`, which denies
children to a daemon, and Dask's workers are daemons.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import wait
from typing import Any

from pdcs.device.cpu import usable_cores
from pdcs_cli import signals
from pdcs_cli.batch.tasks import Answer, Task, as_line
from pdcs_cli.failures import BUG, Failure

_POLL_SECONDS = 0.1  # how soon a stop is heard
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Slot:
    """One of `slots` that share this machine's cores and cards."""

    def __init__(self, number: int, slots: int) -> None:
        self._number = number
        self._cores = max(1, usable_cores() // slots)
        self._server: Any = None

    def _start_server(self) -> subprocess.Popen[bytes]:
        with signals.blocked():
            return subprocess.Popen(
                [sys.executable, "-P", "-m", "pdcs_cli.batch.server"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_LIMITS, str(self._cores)),
            )

    def solve(self, task: Task, should_stop: Callable[[], bool]) -> Answer:
        if self._server is None or self._server.poll() is not None:
            self._server = self._start_server()
        server = self._server

        def send(line: bytes) -> None:
            with suppress(OSError, ValueError):  # a dead server shows as a missing answer
                server.stdin.write(line)
                server.stdin.flush()

        send(as_line(replace(task, first_gpu=self._number)))
        while not wait([server.stdout], _POLL_SECONDS):
            if should_stop():
                send(b"\n")

        if (line := server.stdout.readline()).endswith(b"\n"):
            return Answer(**json.loads(line))
        self.close()
        return Answer.of_error(Failure(BUG, "the process that started the solve has died"))

    def close(self) -> None:
        """Ends the server, and with it any solve."""
        server, self._server = self._server, None
        if server:
            with suppress(OSError):
                server.stdin.close()
            server.wait()
