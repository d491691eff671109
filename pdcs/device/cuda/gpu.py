"""What all solves of a process share on one GPU: its context, the compiled kernels, and streams."""

import weakref
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

from pdcs.device.cuda.compiler import COMPILE_OPTIONS, kernel_source, known_architectures
from pdcs.device.cuda.runtime import gpu_count, load_cupy, unusable
from pdcs.errors import DeviceUnavailableError


def require_gpu(index: int) -> None:
    """Refuses a GPU that is absent or too old, without opening it."""
    count = gpu_count()
    if index >= count:
        raise DeviceUnavailableError(
            f"there is no device cuda:{index}, as CUDA sees {count}; pdcs doctor lists them"
        )

    # The driver's version says nothing of this: that of a V100 may well show CUDA 13.
    cuda = load_cupy().cuda
    architecture = int(cuda.Device(index).compute_capability)
    oldest = min(known_architectures())
    if architecture < oldest:
        raise DeviceUnavailableError(
            f"cuda:{index} is sm_{architecture}, and this NVRTC begins at sm_{oldest}; CUDA 12's "
            'goes back to sm_50: pip uninstall cupy-cuda13x, then pip install ".[cuda12]"'
        )


class Gpu:
    def __init__(self, index: int) -> None:
        """Opens the GPU, and starts to compile for it in another thread."""
        require_gpu(index)
        self.name = f"cuda:{index}"
        self.cupy = load_cupy()
        self._index = index
        self._idle_streams: list[Any] = []

        try:
            self.free_bytes()  # the first call on a GPU makes its context, or finds it taken
        except RuntimeError as error:
            raise unusable(self.name, error) from None

        compiler = ThreadPoolExecutor(1)
        self._compiled = compiler.submit(self._compile)
        compiler.shutdown(wait=False)

    @contextmanager
    def current(self) -> Iterator[None]:
        """Makes this GPU the thread's, and gives a caller who uses another one theirs back.

        `with cupy.cuda.Device(n)` would not do. It goes back to card 0 even if nothing ran there,
        and that opens card 0, which may be someone else's.
        """
        cuda = self.cupy.cuda
        previous = cuda.runtime.getDevice() if cuda.driver.ctxGetCurrent() else self._index
        cuda.runtime.setDevice(self._index)
        try:
            yield
        finally:
            cuda.runtime.setDevice(previous)

    def _compile(self) -> Any:
        with self.current():
            module = self.cupy.RawModule(code=kernel_source(), options=COMPILE_OPTIONS)
            module.compile()
        return module

    def kernels(self) -> Any:
        """Waits for the compiler."""
        try:
            return self._compiled.result()
        except Exception as error:  # CuPy's CompileException is no RuntimeError
            raise unusable(self.name, error) from None

    def free_bytes(self) -> int:
        """Returns the free memory, with what CuPy's pool holds idle and would give up."""
        with self.current():
            free, _ = self.cupy.cuda.runtime.memGetInfo()
            return int(free + self.cupy.get_default_memory_pool().free_bytes())

    def lend_stream(self, borrower: object) -> Any:
        """Lends a stream for as long as the borrower lives.

        CuPy's pool reuses memory only on the stream that first had it, so with a new stream for
        each solve it would grow until the card is full.
        """
        try:
            stream = self._idle_streams.pop()
        except IndexError:
            with self.current():
                stream = self.cupy.cuda.Stream(non_blocking=True)

        weakref.finalize(borrower, self._idle_streams.append, stream)
        return stream


@cache
def open_gpu(index: int) -> Gpu:
    return Gpu(index)
