"""The CPU device: a program runs in one parallel region, without the GIL."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pdcs import _native
from pdcs.arrays import Floats, Sparse
from pdcs.device.arguments import launch_words, struct_of
from pdcs.device.launch import SLICE, Compressed, Launch, Stages, Tuning
from pdcs.errors import OptionError
from pdcs.runtime import cgroups

_WORK_PER_THREAD = 9_000  # with less, barriers and shared cache lines outweigh a thread's gain
_TRANSPOSING_SHARE = 64  # fewer threads repay a transposition, whose tasks are milliseconds long
_CACHE_LINE = 64
_WORTH_RELEASING = 1 << 24  # bytes; less does not show in the peak, and new pages take time

# For Anderson's history, which on millions of coordinates costs more time than it saves. Fixed, as
# a figure that followed the machine's load would make results differ from run to run.
SPARE_BYTES = 1 << 29
TUNING = Tuning(
    chunk_cost=2048,
    chunk_units=SLICE,
    most_chunks=1024,
    longest_sliced_row=96,
    longest_warp_task=2**62,
    longest_segment=8192,
    longest_unjoined_row=2**62,
    huge_cone=8192,
    tracks_spectra=True,
    quick_work=5e7,
    round_trip_work=2e4,
    longest_gathered=1 << 18,
    avoids_gathers=True,
)


@cache
def instruction_sets() -> dict[str, dict[str, int]]:
    """Returns the kernels' addresses for each instruction set of this processor, best last."""
    return _native.kernel_tables()


def chosen_instruction_set() -> str:
    known = list(instruction_sets())
    name = os.environ.get("PDCS_ISA") or known[-1]
    if name not in known:
        listed = ", ".join(known)
        raise OptionError(f"PDCS_ISA must be one of {listed} on this processor, not {name!r}")
    return name


def usable_cores() -> int:
    """Counts the cores allowed by affinity, OMP_NUM_THREADS and the container's or job's quota."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal():
        cores = min(cores, int(asked) or cores)
    return min([cores, *cgroups.core_limits()])


def thread_count(requested: int, work: int) -> int:
    useful = work // _WORK_PER_THREAD
    if not _native.HAS_THREADS or (useful <= 1 and not requested):
        return 1
    return requested or min(usable_cores(), useful)


@cache
def _lapack_routines() -> dict[str, int]:
    from scipy.linalg import cython_blas, cython_lapack

    capsules = {**cython_lapack.__pyx_capi__, **cython_blas.__pyx_capi__}
    return {name: _native.capsule_address(capsules[name]) for name in struct_of("Lapack").fields}


def _with_library(launch: Launch) -> Launch:
    if launch.kernel != "ProjectLargeSemidefinite":
        return launch
    return replace(launch, arguments={**launch.arguments, "lapack": _lapack_routines()})


class _Program(NamedTuple):
    address: int
    launches: int
    owned: Any  # the instructions, and what they point to


class CpuDevice:
    name = "cpu"
    tuning = TUNING
    address = staticmethod(_native.buffer_address)

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._kernels = instruction_sets()[chosen_instruction_set()]

    def for_work(self, work: int) -> "CpuDevice":
        return CpuDevice(max(1, min(self.threads, work // _WORK_PER_THREAD)))

    def spare_bytes(self) -> int:
        return SPARE_BYTES

    def zeros(self, length: int, dtype: Any = np.float64) -> Any:
        """Returns zeros that start on a cache line, so that no vector load straddles two."""
        room = np.zeros(length + _CACHE_LINE, dtype)
        first = -_native.buffer_address(room) % _CACHE_LINE // room.itemsize
        return room[first : first + length]

    def upload(self, array: Any) -> Any:
        return np.ascontiguousarray(array)

    def download(self, array: Floats) -> Floats:
        return array.copy()

    def assign(self, array: Floats, values: Floats) -> None:
        array[:] = values

    def discard(self, array: Floats) -> None:
        if array.nbytes > _WORTH_RELEASING:
            _native.release_pages(array)

    def transposed(self, matrix: Sparse, poll: Callable[[], None] | None) -> Compressed:
        count, starts = len(matrix.data), np.empty(matrix.shape[1] + 1, np.int64)
        result = Compressed(starts, np.empty(count, np.int32), np.empty(count))
        threads = self.for_work(count // _TRANSPOSING_SHARE).threads
        _native.transpose(matrix.indptr, matrix.indices, matrix.data, *result, threads, poll)
        return result

    def scalars(self, length: int) -> tuple[Floats, Floats]:
        shared = self.zeros(length)
        return shared, shared

    def prepare(self, stages: Stages) -> _Program:
        """Translates stages into the instructions of kernels/cpu/driver.h."""
        words, count = list[int](), 0
        for stage in stages:
            ends_at = None
            for launch in stage:
                if len(launch.starts) > 1:
                    ends_at, count = len(words), count + 1
                    words += launch.prepared or self._instruction(launch)
            if ends_at is not None:
                words[ends_at] = True

        instructions = np.array(words, np.int64)
        return _Program(self.address(instructions), count, (instructions, stages))

    def _instruction(self, launch: Launch) -> list[int]:
        """Returns a launch's instruction, with the flag for the end of a stage left unset."""
        assert launch.starts.itemsize == 8
        words = launch_words(_with_library(launch), launch.starts, self)
        launch.prepared = instruction = [False, self._kernels[launch.kernel], len(words), *words]
        return instruction

    def run(
        self, program: _Program, repeats: int = 1, poll: Callable[[], None] | None = None
    ) -> None:
        _native.run_program(program.address, program.launches, repeats, self.threads, poll)

    submit = run
