"""All that a first visit to a GPU should find out, written to one folder within a few minutes."""

import os
import shlex
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click

_ROOT = Path(__file__).parent.parent
_PDCS = (sys.executable, "-m", "pdcs_cli")
_FAMILIES = (sys.executable, "-m", "benchmarks.families")
_SIZES = (1e6, 1e7, 1e8, 5e8)  # in nonzeros


class Step(NamedTuple):
    name: str
    seconds: float  # at most, so that a step that hangs leaves time for the others
    command: tuple[object, ...]


def _steps(folder: Path, device: str, largest: float) -> Iterator[Step]:
    """In the order in which they teach most. Those of the card alone are left out on the CPU."""
    samples, answers = _ROOT / "sample_problems", folder / "samples"
    sizes = [size for size in _SIZES if size < largest] + [largest]
    families = (*_FAMILIES, "--device", device)

    if device != "cpu":
        report = ("--report", folder / "doctor-report.txt", "--nonzeros", 2_000_000, "--overwrite")
        yield Step("doctor", 100, (*_PDCS, "doctor", *report))
        yield Step("tests", 60, (sys.executable, "-m", "pytest", "-q", "-m", "gpu", "tests/core"))

    options = ("--device", device, "--fallback", "none", "--reference", samples / "reference.tsv")
    yield Step(
        "samples", 45, (*_PDCS, "batch", samples, *options, "--output-dir", answers, "--force")
    )

    for tool in ("memcheck", "racecheck") if device != "cpu" else ():
        sanitizer = ("compute-sanitizer", "--tool", tool, "--error-exitcode", 1)
        yield Step(tool, 40, (*sanitizer, *families, "cones"))

    yield Step("iteration", 45, (*families, "iteration", min(largest, 1e7)))
    if device != "cpu":
        steps = ("--kernel-name", "regex:Step|Segments", "--launch-count", 8, "--set", "full")
        profiler = ("ncu", "--clock-control", "none", *steps)
        yield Step("profile", 40, (*profiler, *families, "steps", min(largest, 1e7)))
    for size in sizes:
        yield Step(f"solves-{size:.0e}", 150, (*families, "solves", size))


def _run(step: Step, seconds: float, log: Path) -> str:
    """Returns how it ended. A step that runs out of time is killed with all its children."""
    command = list(map(str, step.command))
    with log.open("w") as file:
        print(shlex.join(command), file=file, flush=True)
        try:
            child = subprocess.Popen(
                command, stdout=file, stderr=file, cwd=_ROOT, start_new_session=True
            )
        except OSError as error:
            return f"failed: {command[0]}: {error.strerror}"
        try:
            return f"failed with exit code {code}" if (code := child.wait(seconds)) else "passed"
        except subprocess.TimeoutExpired:
            return "out of time"
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
                child.wait()


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, resolve_path=True, path_type=Path))
@click.option("--device", default="cuda", help="cpu runs only the steps that need no card.")
@click.option("--largest", default=_SIZES[-1], help="The nonzeros of the largest problems.")
@click.option("--seconds", default=390.0, help="For all steps.")
def main(folder: Path, device: str, largest: float, seconds: float) -> None:
    """Writes each step's output to FOLDER, and how all ended to summary.txt there."""
    folder.mkdir(parents=True, exist_ok=True)
    deadline, endings = time.monotonic() + seconds, []
    with (folder / "summary.txt").open("w") as summary:
        for step in _steps(folder, device, largest):
            started = time.monotonic()
            allowed = min(step.seconds, deadline - started)
            log = folder / f"{step.name}.txt"
            endings.append(_run(step, allowed, log) if allowed > 0 else "out of time")

            line = f"{step.name:14}{time.monotonic() - started:5.0f} s  {endings[-1]}"
            for file in (summary, sys.stdout):
                print(line, file=file, flush=True)
    raise SystemExit(any(ending != "passed" for ending in endings))


if __name__ == "__main__":
    main()
