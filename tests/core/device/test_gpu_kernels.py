"""The CUDA source under NVRTC and the sanitizers; and that the emulation would notice a fault."""

import inspect
import re
import subprocess
import sys
from itertools import takewhile
from types import ModuleType

import numpy as np
import pytest
from emulation import stand_in
from emulation.machine import Misuse
from support.sanitizers import preloading_environment

from pdcs import Cone, Problem
from pdcs.device.cuda import gpu
from pdcs.device.cuda.compiler import compile_kernels, kernel_source
from pdcs.device.cuda.device import CudaDevice
from pdcs.device.projection.on_host import ConeProjection
from pdcs_cli.doctor.edges import EDGES
from pdcs_cli.doctor.self_test import exercise_kernels

real_cupy = pytest.importorskip("cupy")


@pytest.mark.parametrize("architecture", ["sm_75", "sm_90", "sm_120"])
def test_nvrtc_compiles_every_kernel_without_spills(architecture):
    cubin, kernels = compile_kernels(architecture)
    assert cubin.startswith(b"\x7fELF")
    assert [name for name, usage in kernels.items() if usage.spilled_bytes] == []

    most_registers = 64 if architecture == "sm_75" else 40  # for as many warps as the card holds
    assert kernels["PrimalStep"].registers <= most_registers
    assert kernels["DualStep"].registers <= most_registers


def test_unknown_architecture(cli):
    assert [cli("doctor", "--compile", name).code for name in ("sm_11", "volta")] == [64, 64]


def test_sanitizers_find_nothing():
    command = [sys.executable, "-m", "emulation.sanitized"]
    ran = subprocess.run(command, env=preloading_environment(), capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (0, "clean\n"), ran.stderr


@pytest.mark.parametrize("edge", ["count 257", "row lengths", "cone sizes"])
def test_lanes_in_reverse_give_the_same_bits(edge, monkeypatch):
    def bits(reverses):
        stand_in.install(monkeypatch.setitem, reverses=reverses)
        operations = exercise_kernels(EDGES[edge]()._form, CudaDevice(0, print))
        if edge == "cone sizes":  # there the paper's steps are slow, and add no kernel of their own
            operations = takewhile(lambda each: "paper" not in each[0], operations)
        return [values.tobytes() for _, values in operations]

    assert bits(False) == bits(True)


@pytest.mark.parametrize(
    ("sound", "broken", "complaint"),
    [
        ("for (int warp = 1;", "for (int warp = 1;", None),
        ("    __syncthreads();\n    value", "    value", "barrier"),
        ("    __syncthreads();  // the next", "    // the next", "barrier"),
        ("for (int warp = 1;", "for (int warp = 2;", None),
        (
            "    __syncthreads();\n    value",
            "    if (threadIdx.x < 64) __syncthreads();\n    value",
            "barrier",
        ),
        (
            "    value = fold_warp<ADDS>(value);",
            "    if (threadIdx.x) value = fold_warp<ADDS>(value);",
            "shuffle",
        ),
    ],
    ids=[
        "intact",
        "first barrier dropped",
        "second barrier dropped",
        "warp left out",
        "partial barrier",
        "partial shuffle",
    ],
)
def test_only_a_broken_kernel_is_caught(sound, broken, complaint, monkeypatch):
    assert kernel_source().count(sound) == 1
    monkeypatch.setattr(gpu, "kernel_source", lambda: kernel_source().replace(sound, broken))

    # A projection, as a wrong sum in the layout of a matrix would write anywhere.
    table = Problem(c=np.zeros(2000), variable_cones=[Cone("rotated", 2000)])._form.columns.cones
    point, scale = np.random.default_rng(0).uniform(0.1, 10, (2, 2000))

    def agrees(reverses):
        stand_in.install(monkeypatch.setitem, flags=("-O0",), reverses=reverses)
        found = ConeProjection(table, device=CudaDevice(0, print))(point, scale)
        return found == pytest.approx(ConeProjection(table)(point, scale), abs=1e-9)

    if complaint:  # lanes that see different sums also part ways in their search
        with pytest.raises(Misuse, match=complaint):
            agrees(False), agrees(True)
    else:
        assert (agrees(False) and agrees(True)) == (broken == sound)


def test_the_stand_in_is_strict(monkeypatch):
    stand_in.install(monkeypatch.setitem)
    device = CudaDevice(0, print)
    words, kernel = device.upload(np.zeros(9, np.int64)), device._kernels.get_function("Reduce")
    record = np.zeros(1, "V72")
    refused = [
        lambda: kernel((1,), (256,), (words,)),
        lambda: kernel((1,), (256,), (np.zeros(9, np.int64),)),
        lambda: kernel((1,), (256,), (3,)),
        lambda: kernel((0,), (256,), (record,)),
        lambda: kernel((1,), (2048,), (record,)),
        lambda: np.asarray(words),
        lambda: words.set(np.zeros(9)),
    ]
    with device._current():
        for _ in ("outside capture", "during it"):
            for misuse in refused:
                with pytest.raises(Misuse):
                    misuse()
            if device._stream.captured is None:
                device._stream.begin_capture()
                refused = [lambda: stand_in.zeros(1), device._stream.synchronize, words.get]


def real_parameters(function):
    """Cython gives some signatures only in the first line of the documentation."""
    documented = re.match(r"[\w.]+\((.*)\)", function.__doc__ or "")
    if documented:
        parts = re.sub(r"\(.*?\)", "", documented[1]).split(",")
        return [
            name
            for part in parts
            if part.strip() and (name := part.split("=")[0].split()[-1]) not in ("self", "*")
        ]
    return [name for name in inspect.signature(function).parameters if name != "self"]


def pairs_with_real(ours, real):
    for name, item in vars(ours).items():
        if name.startswith("_") and name != "__call__":
            continue
        yield item, getattr(real, name)
        if isinstance(item, ModuleType | type):
            yield from pairs_with_real(item, getattr(real, name))


def test_the_stand_in_has_the_names_and_signatures_of_the_real_package():
    """The back end can call only what the stand-in has."""
    never_made_by_pdcs = ("ndarray", "Graph", "RawKernel", "MemoryPool", "CompileException")
    compared = 0
    for name, module in stand_in.MODULES.items():
        for ours, real in pairs_with_real(module, __import__(name)):
            if not callable(ours) or ours.__name__ in never_made_by_pdcs:
                continue
            parameters = dict(inspect.signature(ours).parameters)
            parameters.pop("self", None)
            if "operands" in parameters:
                continue

            theirs = real_parameters(real)
            positional = [key for key, each in parameters.items() if each.kind != each.KEYWORD_ONLY]
            assert theirs[: len(positional)] == positional and parameters.keys() <= set(theirs), (
                real
            )
            compared += 1
    assert compared > 20
