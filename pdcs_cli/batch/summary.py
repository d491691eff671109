"""What a batch says of its rows."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from statistics import fmean

from pdcs_cli.batch.reference import verdict
from pdcs_cli.batch.tasks import Row
from pdcs_cli.options.flags import as_flag

SHIFT_SECONDS = 10.0  # as in Mittelmann's benchmarks, so that the quickest files weigh little
_ERRORS = ("primal_residual", "dual_residual", "gap")


def shifted_geometric_mean(seconds: Iterable[float], shift: float) -> float:
    return math.exp(fmean(math.log(each + shift) for each in seconds)) - shift


def count_solved(rows: list[Row]) -> int:
    return sum(verdict(row["status"]) is not None for row in rows)


def row_line(row: Row, has_detail: bool) -> str:
    file = row["file"]
    if row["status"] == "error":
        return f"{file}: error: {row['error'].removeprefix(file).lstrip(',: ')}"
    objective = "" if row.get("objective") is None else f", objective {row['objective']:.8g}"
    line = f"{file}: {row['status']}{objective}, {row.get('solve_seconds', 0):.2f} s"
    if has_detail and "iterations" in row:
        errors = [key for key in _ERRORS if row[key] is not None]
        line += f", {row['iterations']:,} iterations"
        line += "".join(f", {key.replace('_', ' ')} {row[key]:.1e}" for key in errors)
    return line


def refusal_line(files: list[str]) -> str:
    """For all the files that were refused for want of --relax."""
    return (
        f"error: {len(files):,} file(s), first {files[0]}, have integer or other discrete"
        " restrictions, which pdcs cannot enforce; --relax solves their continuous relaxations"
    )


def summary_lines(rows: list[Row], files: int, time_limit: float) -> Iterator[str]:
    counts = Counter(verdict(row["status"]) or row["status"] for row in rows)
    counts["still to do"] = files - len(rows)
    parts = [f"{count} {outcome}" for outcome, count in counts.most_common() if count]
    yield f"solved {count_solved(rows)} of {files}: {', '.join(parts)}"
    if relaxed := sum(bool(row.get("relaxed")) for row in rows):
        yield f"{relaxed:,} result(s) are for the continuous relaxation, not the model as written"

    if rows:
        seconds = (row["solve_seconds"] if verdict(row["status"]) else time_limit for row in rows)
        yield (
            f"shifted geometric mean {shifted_geometric_mean(seconds, SHIFT_SECONDS):.3f} s"
            f" (shift {SHIFT_SECONDS:g} s, a failure counts {time_limit:g} s)"
        )

    if counts["still to do"]:
        yield "To resume, run the same command again."
    for limit in filter(counts.get, ("time_limit", "max_iter")):
        yield f"To retry only the files at {limit}, run again with a higher {as_flag(limit)}."


def reference_lines(rows: list[Row], tolerance: float) -> Iterator[str]:
    counts = Counter(row.get("agrees") for row in rows)
    yield f"reference: {counts[True]} agree, {counts[False]} disagree, {counts[None]} not compared"
    if any("objective_error" in row for row in rows):
        yield f"  objectives agree within {tolerance:g}, which --reference-tol sets"

    for row in rows:
        if row.get("agrees") is False:
            key = "objective" if "objective_error" in row else "status"
            yield f"  {row['file']} disagrees: {key} {row[key]}, against {row[f'reference_{key}']}"
