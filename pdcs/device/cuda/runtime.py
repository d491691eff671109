"""CuPy, the GPUs that it sees, and what its errors mean."""

import re
from importlib import import_module
from typing import Any

from pdcs.errors import DeviceUnavailableError

INSTALL_ADVICE = (
    'install pdcs with pip install ".[cuda13]", '
    'or with ".[cuda12]" if nvidia-smi shows CUDA 12 or the card is older than Turing'
)
_DRIVER_ADVICE = (
    "check that nvidia-smi lists a GPU, that its driver suits CuPy's CUDA version, "
    "and CUDA_VISIBLE_DEVICES"
)

# The runtime, the driver, cuBLAS and cuSOLVER each have their own class and number for this.
_OUT_OF_MEMORY = re.compile("cudaErrorMemoryAllocation|CUDA_ERROR_OUT_OF_MEMORY|_ALLOC_FAILED")
# How CuPy reports absent headers, and an absent library.
_NOT_FOUND = re.compile("Failed to find CUDA headers|Failure finding")


def first_line(error: BaseException) -> str:
    lines = (line.strip() for line in str(error).splitlines())
    return next((line for line in lines if any(map(str.isalpha, line))), repr(error))


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))


def is_missing_part(error: Exception) -> bool:
    """Whether a part of the CUDA toolkit is not installed."""
    return isinstance(error, ImportError) or bool(_NOT_FOUND.search(str(error)))


def unusable(subject: str, error: Exception) -> DeviceUnavailableError:
    advice = f"; {INSTALL_ADVICE}" if is_missing_part(error) else ""
    return DeviceUnavailableError(f"{subject} cannot be used ({first_line(error)}){advice}")


def load_cupy() -> Any:
    try:
        return import_module("cupy")
    except Exception as error:  # a half-installed CuPy fails in many ways
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            cause = "CuPy is not installed"
        else:
            cause = f"CuPy cannot be imported ({first_line(error)})"
        raise DeviceUnavailableError(f"{cause}; {INSTALL_ADVICE}") from None


def gpu_count() -> int:
    """Returns the number of GPUs, which is at least 1, without opening any."""
    runtime = load_cupy().cuda.runtime
    try:
        return int(runtime.getDeviceCount())  # without a GPU this raises
    except RuntimeError as error:
        raise DeviceUnavailableError(
            f"no usable NVIDIA driver or GPU ({first_line(error)}); {_DRIVER_ADVICE}"
        ) from None
