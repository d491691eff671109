"""The GPU device: a run of a program is one CUDA graph, between two copies of the scalars."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from pdcs.arrays import Floats, Sparse
from pdcs.device.arguments import pack_launch
from pdcs.device.cpu import CpuDevice, usable_cores
from pdcs.device.cuda.gpu import open_gpu
from pdcs.device.cuda.runtime import (
    first_line,
    is_missing_part,
    is_out_of_memory,
    unusable,
)
from pdcs.device.cuda.semidefinite import LIBRARY_KERNEL, batched_steps
from pdcs.device.launch import EXCHANGE, Compressed, DeviceArray, Launch, Stages, Tuning, nonempty
from pdcs.errors import DeviceFaultError, DeviceUnavailableError
from pdcs.runtime.memory import describe_bytes

BLOCK, WARP = 256, 32  # as in kernels/cuda.cu
TUNING = Tuning(
    chunk_cost=1024,
    chunk_units=BLOCK,
    most_chunks=16384,
    longest_sliced_row=32,
    longest_warp_task=1024,
    longest_segment=4096,
    longest_unjoined_row=16384,
    huge_cone=16384,
    tracks_spectra=False,  # no kernel can call cuBLAS
    quick_work=1e9,
    round_trip_work=5e6,  # some 30 microseconds; from the bandwidth, not measured
    longest_gathered=2**62,  # scattering would need atomics, whose sums have no fixed order
    avoids_gathers=False,
)
_MOST_NODES = 8192  # of one graph: each costs the driver time to build, and memory to keep
_MOST_GRAPHS = 6  # of one program, which needs one for each number of repeats


@dataclass
class _Program:
    calls: list[Callable[[], object]] = field(default_factory=list)
    owned: list[Any] = field(default_factory=list)  # what the calls point to
    calls_library: bool = False  # CuPy refuses cuSOLVER during capture
    has_run: bool = False  # one that runs only once would not repay its graph
    graphs: dict[int, Any] = field(default_factory=dict)  # by their repeats
    nodes: int = 0  # of one repeat in a graph

    # NCCL requires all ranks to capture an exchange alike, so each decides by the largest of them.
    largest: Callable[[int], int] = int

    def call(self, repeats: int) -> None:
        for call in self.calls * repeats:
            call()


class CudaDevice:
    tuning = TUNING

    def __init__(
        self,
        index: int,
        notice: Callable[[str], None],
        needed_bytes: int = 0,
        largest_of_ranks: Callable[[int], int] = int,
    ) -> None:
        self._largest_of_ranks = largest_of_ranks
        self._gpu = open_gpu(index)
        self._cupy = self._gpu.cupy
        self._kernels = self._gpu.kernels()
        self.name = self._gpu.name

        self._notice = notice
        self._needed_bytes = needed_bytes
        self._captures = True
        self._scalars: tuple[Floats, DeviceArray] | None = None

        if needed_bytes > self.spare_bytes():
            gc.collect()  # an earlier solve's arrays may be waiting for it
        if needed_bytes > (free := self.spare_bytes()):
            raise MemoryError(f"{self._need()}, and {describe_bytes(free)} is free")

        with self._own_errors():
            self._stream = self._gpu.lend_stream(self)

    def _need(self) -> str:
        return f"the solve needs about {describe_bytes(self._needed_bytes)} on {self.name}"

    @contextmanager
    def _own_errors(self) -> Iterator[None]:
        """Turns CuPy's errors into ours."""
        try:
            yield
        except self._cupy.cuda.compiler.CompileException as error:  # of CuPy's own kernels
            raise unusable(self.name, error) from None
        except (MemoryError, ImportError, RuntimeError) as error:
            if is_out_of_memory(error):
                raise MemoryError(f"{self._need()} ({first_line(error)})") from None
            if is_missing_part(error):
                raise unusable(self.name, error) from None
            raise DeviceFaultError(f"{self.name} failed: {first_line(error)}") from None

    @contextmanager
    def _current(self) -> Iterator[None]:
        """Selects our GPU and stream for this call only, as the caller may use CuPy too."""
        with self._own_errors(), self._gpu.current(), self._stream:
            yield

    def for_work(self, work: int) -> "CudaDevice":
        return self

    def spare_bytes(self) -> int:
        with self._own_errors():
            return self._gpu.free_bytes()

    def zeros(self, length: int, dtype: Any = np.float64) -> DeviceArray:
        with self._current():
            return self._cupy.zeros(length, dtype)

    def upload(self, array: Any) -> DeviceArray:
        with self._current():
            copy = self._cupy.empty(len(array), array.dtype)
        self.assign(copy, array)
        return copy

    def download(self, array: DeviceArray) -> Floats:
        with self._current():
            values: Floats = array.get()
        return values

    def assign(self, array: DeviceArray, values: Floats) -> None:
        values = np.ascontiguousarray(values, array.dtype)
        with self._current():
            array.set(values)
            self._stream.synchronize()  # the copy may still be reading `values`

    def discard(self, array: DeviceArray) -> None:
        """Does nothing, as a GPU's memory is of no use to the host."""

    def transposed(self, matrix: Sparse, poll: Callable[[], None] | None) -> Compressed:
        """Sorts on the GPU. That takes more memory than a solve, so the host may have to."""
        with suppress(MemoryError, DeviceUnavailableError):  # the second if CuPy cannot compile
            return self._sorted_by_column(Compressed.of(matrix, self), matrix.shape[1])
        return Compressed(*map(self.upload, CpuDevice(usable_cores()).transposed(matrix, poll)))

    def _sorted_by_column(self, matrix: Compressed, width: int) -> Compressed:
        cupy = self._cupy
        with self._current():
            order = cupy.argsort(matrix.columns)  # which is stable
            rows = cupy.searchsorted(matrix.starts[1:], order, "right").astype(np.int32)
            starts = cupy.searchsorted(matrix.columns[order], cupy.arange(width + 1, dtype="i4"))
            return Compressed(starts, rows, matrix.values[order])

    def address(self, array: DeviceArray) -> int:
        return int(array.data.ptr)

    def scalars(self, length: int) -> tuple[Floats, DeviceArray]:
        with self._current():
            pinned = import_module("cupyx").zeros_pinned(length, np.float64)
        self._scalars = pinned, self.zeros(length)
        return self._scalars

    def prepare(self, stages: Stages) -> _Program:
        program = _Program()
        for launch in (launch for stage in nonempty(stages) for launch in stage):
            if launch.kernel == EXCHANGE:
                program.calls.append(launch.arguments["call"])
                program.largest = self._largest_of_ranks
                continue
            if launch.kernel != LIBRARY_KERNEL:
                self._add_kernel(program, launch)
                continue

            program.calls_library = True
            for unpack, project, collect in batched_steps(self._cupy, self, launch):
                self._add_kernel(program, unpack)
                program.calls.append(project)
                self._add_kernel(program, collect)
        return program

    def _add_kernel(self, program: _Program, launch: Launch) -> None:
        name, blocks = launch.kernel, len(launch.starts) - 1
        if launch.warps:
            name, blocks = f"{name}_warp", -(-blocks // (BLOCK // WARP))
        with self._current():
            kernel = self._kernels.get_function(name)

        words, starts = pack_launch(launch, self)
        record = words.view(f"V{words.nbytes}")  # CuPy passes an array of one element by value
        program.calls.append(partial(kernel, (blocks,), (BLOCK,), (record,)))
        program.owned += [launch, starts]

    def run(
        self, program: _Program, repeats: int = 1, poll: Callable[[], None] | None = None
    ) -> None:
        """Waits for the GPU once. What it has begun cannot be abandoned, so `poll` comes first."""
        if poll:
            poll()

        with self._current():
            if self._scalars is None:
                self._launch(program, repeats)
                self._stream.synchronize()
            else:
                on_host, on_gpu = self._scalars
                on_gpu.set(on_host)
                self._launch(program, repeats)
                on_gpu.get(out=on_host)

    def submit(self, program: _Program) -> None:
        with self._current():
            self._launch(program, 1)

    def _launch(self, program: _Program, repeats: int) -> None:
        if not program.has_run:
            program.nodes = program.largest(len(program.calls))
            program.calls_library = bool(program.largest(program.calls_library))

        while repeats and program.calls:
            together = min(repeats, max(_MOST_NODES // program.nodes, 1))
            if (graph := self._graph(program, together)) is None:
                program.call(together)
            else:
                graph.launch(self._stream)
            repeats -= together
            program.has_run = True

    def _graph(self, program: _Program, repeats: int) -> Any:
        """Returns the captured graph, or None if the kernels must be launched one by one."""
        is_wanted = program.has_run and not program.calls_library
        if is_wanted and repeats not in program.graphs:
            if len(program.graphs) >= _MOST_GRAPHS:
                del program.graphs[next(iter(program.graphs))]
            is_unable = program.largest(not self._captures)
            graph = None if is_unable else self._capture(program, repeats)
            program.graphs[repeats] = None if program.largest(graph is None) else graph
        return program.graphs.get(repeats)

    def _capture(self, program: _Program, repeats: int) -> Any:
        try:
            self._stream.begin_capture()
            program.call(repeats)
            return self._stream.end_capture()
        except BaseException as error:
            with suppress(RuntimeError):  # after Ctrl-C too, as the stream will be used again
                self._stream.end_capture()
            if not isinstance(error, RuntimeError):
                raise

            self._captures = False
            cause = first_line(error)
            self._notice(f"CUDA graph capture failed ({cause}), so kernels are launched one by one")
            return None
