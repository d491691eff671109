"""The part of CuPy that pdcs uses. What the real one would refuse or misread raises `Misuse`."""

import itertools
import operator
import sys
from types import ModuleType, SimpleNamespace

import numpy as np

from emulation.kernels import RawKernel, RawModule
from emulation.machine import CompileException, CUDARuntimeError, MemoryPool, Misuse, machine
from pdcs.device.cuda.gpu import open_gpu


def _on_device(values):
    machine.outside_capture("allocation")
    values = np.array(values)  # its own memory, which every view keeps alive
    machine.pool._allocate(values)
    return ndarray(values, machine.thread.card)


def _inner(value):
    if isinstance(value, np.ndarray):
        raise Misuse("a host array among device arrays")
    return value._values if isinstance(value, ndarray) else value


def _computed(operation):
    return lambda *operands, **named: _on_device(operation(*map(_inner, operands), **named))


def _viewed(operation):
    return lambda *operands: ndarray(operation(*map(_inner, operands)), operands[0]._gpu)


class ndarray:
    def __init__(self, values, card):
        self._values, self._gpu = values, card

    def __array__(self, dtype=None, copy=None):
        raise Misuse("an implicit copy to the host")

    __bool__ = __float__ = __iter__ = __array__
    __mul__ = _computed(operator.mul)
    __matmul__ = _computed(operator.matmul)
    astype = _computed(np.ndarray.astype)
    reshape = _viewed(np.ndarray.reshape)
    swapaxes = _viewed(np.swapaxes)

    dtype = property(lambda self: self._values.dtype)
    flags = property(lambda self: self._values.flags)
    shape = property(lambda self: self._values.shape)
    nbytes = property(lambda self: self._values.nbytes)

    @property
    def data(self):
        return SimpleNamespace(ptr=self._values.ctypes.data if self._values.size else 0)

    def __len__(self):
        return len(self._values)

    def __getitem__(self, key):
        return (_computed if isinstance(key, ndarray) else _viewed)(operator.getitem)(self, key)

    def __setitem__(self, key, value):
        machine.outside_capture("assignment")
        self._values[_inner(key)] = _inner(value)

    def get(self, stream=None, order="C", out=None):
        out = np.empty_like(self._values) if out is None else out
        self._copy("download", out)
        machine.outside_capture("synchronisation")
        out[...] = self._values
        return out

    def set(self, arr, stream=None):
        self._copy("upload", arr)
        self._values[...] = arr

    def _copy(self, direction, host):
        machine.outside_capture(direction)
        is_alike = (host.dtype, host.shape) == (self.dtype, self._values.shape)
        if type(host) is not np.ndarray or not is_alike:
            raise Misuse("a copy between arrays of different types or shapes")
        if self._gpu != machine.thread.card:
            raise Misuse("a copy on the stream of another card")
        machine.counts[f"bytes {direction}ed"] += host.nbytes


def zeros(shape, dtype=float):
    return _on_device(np.zeros(shape, dtype))


def empty(shape, dtype=float):
    return _on_device(np.full(shape, 77, dtype))


def zeros_pinned(shape, dtype=float):
    return np.zeros(shape, dtype)


def eigh(a, UPLO="L"):
    """Unless told to wait for the card, the real one says nothing when it does not converge."""
    machine.outside_capture("eigh")
    if not machine.has_cusolver:
        raise ImportError("libcusolver.so.12: cannot open shared object file")
    if not machine.compiles:
        raise CompileException("catastrophic error: cannot open source file")
    if not np.isfinite(matrices := _inner(a)).all():
        raise Misuse("cuSOLVER may not return from a NaN")

    if not machine.eigh_converges:  # as if Jacobi's method had made no sweep
        matrices = matrices * np.eye(matrices.shape[-1])
    return tuple(map(_on_device, np.linalg.eigh(matrices, UPLO)))


def argsort(a):
    if not machine.compiles:
        raise CompileException("catastrophic error: cannot open source file")
    return _on_device(np.argsort(_inner(a), kind="stable"))


class Device:
    def __init__(self, device=None):
        self._index = device

    compute_capability = property(lambda self: machine.architecture)

    def __enter__(self):
        self._previous = machine.thread.card
        machine.set_device(self._index)

    def __exit__(self, *details):
        machine.set_device(self._previous)


class Graph:
    def __init__(self, calls):
        self._calls = calls

    def launch(self, stream=None):
        machine.outside_capture("graph launch")
        for call in self._calls:
            call()


class Stream:
    _numbers = itertools.count(2)

    def __init__(self, null=False, non_blocking=False):
        machine.set_device(machine.thread.card)
        self.captured, self.ptr, self._gpu = None, next(self._numbers), machine.thread.card

    def __enter__(self):
        if machine.thread.card != self._gpu:
            raise Misuse("a stream of another card")
        machine.thread.streams.append(self)

    def __exit__(self, *details):
        machine.thread.streams.pop()

    def synchronize(self):
        machine.outside_capture("synchronisation")

    def begin_capture(self, mode=None):
        machine.outside_capture("capture")
        self.captured = []

    def end_capture(self):
        calls, self.captured = self.captured, None
        if calls is None or not machine.captures:
            raise CUDARuntimeError("cudaErrorStreamCaptureInvalidated")
        return Graph(calls)


def _properties(device):
    major, minor = divmod(int(machine.architecture), 10)
    return {
        "name": b"Emulator",
        "major": major,
        "minor": minor,
        "totalGlobalMem": machine.card_bytes,
    }


def _module(name, *named, **contents):
    module = ModuleType(name)
    vars(module).update({each.__name__: each for each in named}, **contents)
    return module


_RUNTIME = _module(
    "runtime",
    getDevice=lambda: machine.thread.card,
    setDevice=machine.set_device,
    getDeviceCount=machine.device_count,
    getDeviceProperties=_properties,
    driverGetVersion=lambda: 13000,
    memGetInfo=machine.memory_info,
)
_CUDA = _module(
    "cuda",
    *(Device, Stream, Graph, MemoryPool),
    get_current_stream=lambda: machine.thread.streams[-1],
    runtime=_RUNTIME,
    driver=_module("driver", ctxGetCurrent=lambda: int(machine.thread.has_context)),
    nvrtc=_module("nvrtc", getVersion=lambda: (13, 0), getSupportedArchs=lambda: (75, 80, 90, 120)),
    compiler=_module("compiler", CompileException),
)
MODULES = {
    "cupy": _module(
        "cupy",
        *(ndarray, zeros, empty, argsort, RawModule, RawKernel),
        __version__="14",
        **{name: _computed(getattr(np, name)) for name in ("maximum", "arange", "searchsorted")},
        get_default_memory_pool=lambda: machine.pool,
        linalg=_module("linalg", eigh),
        cuda=_CUDA,
    ),
    "cupyx": _module("cupyx", zeros_pinned),
}


def install(set_item=operator.setitem, **traits):
    """Puts the stand-in in CuPy's place, on a new machine."""
    machine.__init__(**traits)
    open_gpu.cache_clear()
    for name, module in MODULES.items():
        set_item(sys.modules, name, module)
    return machine
