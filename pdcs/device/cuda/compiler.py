"""The kernels' source, and what NVRTC makes of it. Nothing here needs a GPU."""

import re
from functools import cache
from typing import NamedTuple

from pdcs.device.cuda.runtime import load_cupy, unusable
from pdcs.device.launch import KERNEL_FOLDER
from pdcs.errors import DeviceUnavailableError, OptionError

COMPILE_OPTIONS = ("--std=c++17",)
_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
_USAGE_IN_LOG = re.compile(
    r"properties for (\w+).*?(\d+) bytes spill stores.*?Used (\d+) registers", re.DOTALL
)


class Usage(NamedTuple):
    """What one thread of a kernel needs."""

    registers: int
    spilled_bytes: int


@cache
def kernel_source() -> str:
    """Returns all kernels as one text, as CuPy's cache would miss a change in a header."""
    joined: set[str] = set()

    def expand(name: str) -> str:
        if name in joined or name.startswith("cpu/"):
            return ""
        joined.add(name)

        text = (KERNEL_FOLDER / name).read_text("utf-8").replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"', lambda match: expand(match[1]), text)

    return expand("cuda.cu")


def known_architectures() -> tuple[int, ...]:
    """Returns the NN of each sm_NN that the installed NVRTC compiles for."""
    nvrtc = load_cupy().cuda.nvrtc
    try:
        return tuple(nvrtc.getSupportedArchs())
    except Exception as error:
        raise unusable("NVRTC", error) from None


def compile_kernels(architecture: str) -> tuple[bytes, dict[str, Usage]]:
    """Returns the cubin that `RawModule` would build for sm_NN, and each kernel's usage."""
    if not re.fullmatch(r"sm_[0-9]{2,3}", architecture):
        raise OptionError(f"unknown architecture {architecture!r}; name one like sm_90")

    known = [f"sm_{number}" for number in known_architectures()]
    if architecture not in known:
        raise OptionError(f"unknown architecture {architecture}; NVRTC has {', '.join(known)}")

    nvrtc = load_cupy().cuda.nvrtc
    options = (*COMPILE_OPTIONS, *_ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v")
    program = nvrtc.createProgram(kernel_source(), "pdcs.cu", (), ())
    try:
        nvrtc.compileProgram(program, options)
        cubin, log = nvrtc.getCUBIN(program), nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        log = nvrtc.getProgramLog(program)
        raise DeviceUnavailableError(f"NVRTC cannot compile the kernels: {log}") from None
    finally:
        nvrtc.destroyProgram(program)

    reports = _USAGE_IN_LOG.findall(log)
    return cubin, {name: Usage(int(used), int(spilled)) for name, spilled, used in reports}
