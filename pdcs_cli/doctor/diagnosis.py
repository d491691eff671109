"""What `pdcs doctor` reports."""

import platform
import time
from collections.abc import Iterator
from importlib import metadata

from pdcs import __version__, _native
from pdcs.device.choice import resolve_device
from pdcs.device.cpu import chosen_instruction_set, instruction_sets, usable_cores
from pdcs.device.cuda.compiler import compile_kernels
from pdcs.device.cuda.runtime import gpu_count, load_cupy
from pdcs.errors import DeviceUnavailableError
from pdcs.runtime.memory import describe_bytes, memory_limit
from pdcs_cli.display import terminal
from pdcs_cli.doctor import race
from pdcs_cli.doctor.edges import EDGES
from pdcs_cli.doctor.report import Finding, Report
from pdcs_cli.doctor.self_test import compare_kernels, repeat_a_solve, solve_each_cone
from pdcs_cli.failures import BUG, UNAVAILABLE, Failure

_EXTRAS = {"cvxpy": "cvxpy", "matplotlib": "plot", "distributed": "cluster"}


def _describe_machine(report: Report) -> None:
    system = f"{platform.system()} {platform.machine()}"
    report.fact("pdcs", f"{__version__}, Python {platform.python_version()}, {system}")

    available = ", ".join(instruction_sets())
    report.fact("CPU kernels", f"{chosen_instruction_set()} (this processor runs {available})")
    if _native.HAS_THREADS:
        report.fact("threads", f"up to {usable_cores()}")
    else:
        report.fact("threads", "1, as pdcs was built without OpenMP")
    report.fact("memory", describe_bytes(memory_limit()))

    for package in ("numpy", "scipy", "h5py", *_EXTRAS):
        try:
            report.fact(package, metadata.version(package))
        except metadata.PackageNotFoundError:
            report.fact(package, f'not installed; pip install ".[{_EXTRAS.get(package, "dev")}]"')


def _describe_cuda(report: Report) -> int:
    """Returns the number of cards."""
    try:
        cupy = load_cupy()
        report.fact("CuPy", cupy.__version__)
        cards = gpu_count()
    except DeviceUnavailableError as error:
        report.fact("GPU", f"none: {error}")
        return 0

    version = cupy.cuda.runtime.driverGetVersion()
    report.fact("driver", f"CUDA {version // 1000}.{version % 1000 // 10}")
    return cards


def _start_up(index: int) -> Iterator[Finding]:
    started = time.perf_counter()
    resolve_device(f"cuda:{index}", terminal.warn)
    seconds = time.perf_counter() - started

    major, minor = load_cupy().cuda.nvrtc.getVersion()
    yield Finding("start-up", True, f"{seconds:.2g} s, with NVRTC {major}.{minor}")


def _test_card(report: Report, index: int, is_thorough: bool) -> bool:
    """Returns whether the card could be opened."""
    name, card = f"cuda:{index}", load_cupy().cuda.runtime.getDeviceProperties(index)
    memory = describe_bytes(card["totalGlobalMem"])
    report.fact(name, f"{card['name'].decode()}, sm_{card['major']}{card['minor']}, {memory}")

    failures = report.failures
    report.test("start-up", _start_up(index))
    if report.failures > failures:
        return False

    report.test("kernels", compare_kernels(index))
    report.test("cones", solve_each_cone(name))
    if is_thorough:
        report.test("repeating", repeat_a_solve(name))
        for edge, problem in EDGES.items():
            report.test(edge, _worst_of(edge, compare_kernels(index, problem())))
    return True


def _worst_of(subject: str, findings: Iterator[Finding]) -> Iterator[Finding]:
    """The failures, or else one line for all."""
    every = list(findings)
    failed = [
        each._replace(subject=f"{subject}, {each.subject}") for each in every if not each.passes
    ]
    yield from failed or [Finding(subject, True, f"{len(every)} operations agree with the CPU")]


def diagnose() -> int:
    """0, also without a GPU; 70 if a card fails its tests."""
    report = Report()
    _describe_machine(report)
    for index in range(_describe_cuda(report)):
        _test_card(report, index, is_thorough=False)
    return BUG if report.failures else 0


def write_report(path: str, nonzeros: int) -> int:
    """Every test on every card, then the race on the first that opens."""
    with open(path, "w", encoding="utf-8", errors="backslashreplace") as file:
        report = Report(file)
        _describe_machine(report)
        cards = range(_describe_cuda(report))

        usable = [f"cuda:{index}" for index in cards if _test_card(report, index, is_thorough=True)]
        if not usable:
            raise Failure(UNAVAILABLE, f"there is no usable GPU to test; {path} says why")

        report.fact("race", f"{usable[0]} against the CPU")
        for family in race.FAMILIES:
            report.test(family, race.race(family, nonzeros, usable[0]))
        report.fact("failures", report.failures)

    terminal.say(f"wrote {path}")
    return BUG if report.failures else 0


def compile_for(architecture: str) -> int:
    cubin, kernels = compile_kernels(architecture)
    rows = [[name, *map(str, usage)] for name, usage in sorted(kernels.items())]
    terminal.say_table(["kernel", "registers", "spilled bytes"], rows, right=range(1, 3))

    size = describe_bytes(len(cubin))
    terminal.say(f"compiled {len(kernels)} kernels for {architecture}: {size}")
    return 0
