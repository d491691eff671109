"""Records the exact outcome of many solves, so that a restructuring can be shown to change none.

The bits follow the instruction set, so compare only records made on one machine.
"""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from warnings import catch_warnings

import click

import pdcs
import pdcs_formats

_SAMPLES = Path(__file__).parent.parent / "sample_problems"
_SETS = ("soc", "exp", "power", "psd", "netlib", "infeasible", "qp")
_FILES_PER_SET = 6  # the smallest of each, which keeps a record under a minute
_MOST_STEPS = 2500  # past the paper preset's first restart; unlike a time limit, it repeats exactly
_STEPS_BEFORE_RESUMING = 100


def _files(corpus: Path | None) -> list[Path]:
    files = sorted(path for path in _SAMPLES.iterdir() if path.suffix not in (".md", ".tsv"))
    for name in _SETS if corpus else ():
        by_size = sorted(Path(str(corpus), name).iterdir(), key=lambda path: path.stat().st_size)
        files += by_size[:_FILES_PER_SET]
    return files


def _pin(result: pdcs.Result) -> dict[str, Any]:
    bits = hashlib.sha256(result.x.tobytes() + result.y.tobytes()).hexdigest()
    return {"status": str(result.status), "iterations": result.iterations, "bits": bits[:16]}


def _solves(problem: pdcs.Problem) -> Iterator[tuple[str, pdcs.Result]]:
    options: dict[str, Any] = {"max_iter": _MOST_STEPS, "threads": 1}
    yield "default", pdcs.solve(problem, **options)
    yield "paper", pdcs.solve(problem, preset="paper", **options)

    options["fallback"] = "none"
    solver = pdcs.Solver(problem, **options)
    yield "alone", solver.solve()
    solver.update(c=problem._sign * problem._form.c * 1.1)
    yield "re-solved", solver.solve()

    with TemporaryDirectory() as folder, catch_warnings(action="ignore"):
        options["checkpoint"] = str(Path(folder, "state"))
        first: dict[str, Any] = options | {"max_iter": _STEPS_BEFORE_RESUMING}
        pdcs.solve(problem, **first)
        yield "resumed", pdcs.solve(problem, **options)


@click.command()
@click.argument("record", type=click.Path(path_type=Path))
@click.option("--corpus", type=click.Path(exists=True, path_type=Path), help="Public problems.")
def main(record: Path, corpus: Path | None) -> None:
    """Writes RECORD, or compares with it if it exists. Exits 1 on a difference."""
    pins: dict[str, Any] = {}
    for path in _files(corpus):
        problem = pdcs_formats.read(path).to_problem(relax=True)
        pins |= {f"{path.name} {kind}": _pin(result) for kind, result in _solves(problem)}

    if not record.exists():
        record.write_text(json.dumps(pins, indent=1))
        print(f"recorded {len(pins)} solves")
        return

    earlier = json.loads(record.read_text())
    changed = [name for name, pin in pins.items() if earlier.get(name) != pin]
    for name in changed:
        print(f"{name}: {earlier.get(name)} became {pins[name]}")
    print(f"{len(changed)} of {len(pins)} solves changed")
    raise SystemExit(bool(changed))


if __name__ == "__main__":
    main()
