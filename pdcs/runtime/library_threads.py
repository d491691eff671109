"""Keeping LAPACK to one thread while middling semidefinite blocks are projected.

Its threads spin between many small calls. On a machine with anything else to do, that made a solve
30 times slower than on one thread.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from pdcs.problem.standard_form import StandardForm


class _SharedLimit:
    """A process-wide limit of one BLAS thread, held until the last solve that wants it ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._undo = ExitStack()

    def acquire(self) -> None:
        with self._lock:
            if not self._holders:
                from threadpoolctl import threadpool_limits

                import_module("scipy.linalg")  # only a library that is loaded can be limited
                self._undo.enter_context(threadpool_limits(1, "blas"))
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._undo.close()


_LIMIT = _SharedLimit()


@contextmanager
def library_threads_for(form: StandardForm) -> Iterator[None]:
    families = form.cone_families
    starts = any(family.starts_threads for family in families)
    repays = any(family.repays_threads for family in families)

    with ExitStack() as stack:
        if starts and not repays:
            _LIMIT.acquire()
            stack.callback(_LIMIT.release)
        yield
