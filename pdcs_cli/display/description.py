"""What a model is like."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from pdcs.arrays import Floats, extreme_magnitudes
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_side
from pdcs.problem.standard_form import Domain
from pdcs.runtime.memory import describe_bytes, solve_bytes
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan
from pdcs_cli.display import terminal
from pdcs_formats.model import Model
from pdcs_formats.model_data import ModelData
from pdcs_formats.translation import Translation

Facts = dict[str, Any]

_WIDE_RANGE = 1e9  # over half of a double's digits
_MOST_SIZES_SHOWN = 3
_RANGE_WORDS = {"matrix": "matrix entries", "objective": "costs"}
_ROW_WORDS = {"lower": ">=", "upper": "<=", "both": "ranged", "fixed": "="}
_COLUMN_WORDS = {"lower": "bounded below", "upper": "bounded above", "both": "boxed"}
_METHODS = {"pdhg": "PDHG", "clarabel": "Clarabel"}
_HAZARDS = {
    "wide_range": "wide ranges",
    "large_offset": "large offsets",
    "cost_offset": "large offsets in the costs",
    "parallel_columns": "nearly parallel columns",
    "parallel_rows": "nearly parallel rows",
}


def _interval_counts(domain: Domain) -> dict[str, int]:
    has_lower = np.isfinite(domain.lower)
    has_upper = np.isfinite(domain.upper)
    is_fixed = domain.lower == domain.upper
    kinds = {
        "free": ~has_lower & ~has_upper,
        "lower": has_lower & ~has_upper,
        "upper": ~has_lower & has_upper,
        "both": has_lower & has_upper & ~is_fixed,
        "fixed": is_fixed,
    }
    counts = {name: int((chosen & domain.is_linear).sum()) for name, chosen in kinds.items()}
    return counts | {"in_cones": int((~domain.is_linear).sum())}


def cone_counts(model: ModelData) -> list[Facts]:
    """The nonlinear cones, by where they are, kind and size."""
    counts = []
    for on, cones in (("rows", model.rows.cones), ("variables", model.columns.cones)):
        for kind in map(Kind, np.unique(cones.kinds)):
            sizes, numbers = np.unique(cones.sizes[cones.kinds == kind], return_counts=True)
            for size, count in zip(sizes.tolist(), numbers.tolist(), strict=True):
                counts.append({"on": on, "kind": kind.label, "size": size, "count": count})
    return counts


def cone_phrases(cones: list[Facts]) -> Iterator[str]:
    for (on, kind), alike in groupby(cones, key=itemgetter("on", "kind")):
        group = list(alike)
        measure, sizes = "size", [cone["size"] for cone in group]
        if kind == "semidefinite":
            measure, sizes = "side", [int(triangle_side(size)) for size in sizes]

        listed = ", ".join(f"{size:,}" for size in sizes)
        if len(sizes) > _MOST_SIZES_SHOWN:
            listed = f"{sizes[0]:,} to {sizes[-1]:,}"
        yield f"{sum(cone['count'] for cone in group):,} {kind} on {on} ({measure} {listed})"


def _magnitudes(*arrays: Floats) -> list[float] | None:
    """The smallest and the largest, zeros and infinities aside."""
    values = abs(np.concatenate(arrays))
    values = values[(values > 0) & np.isfinite(values)]
    return [float(values.min()), float(values.max())] if len(values) else None


def _ranges(model: Model) -> dict[str, list[float] | None]:
    extremes_of_rows = (extreme_magnitudes(model.A, how)[0] for how in ("smallest", "largest"))
    return {
        "matrix": _magnitudes(*extremes_of_rows),
        "objective": _magnitudes(model.c, np.zeros(0) if model.Q is None else model.Q.data),
        "sides": _magnitudes(model.rows.lower, model.rows.upper),
        "bounds": _magnitudes(model.columns.lower, model.columns.upper),
    }


def _scaling_warnings(ranges: dict[str, list[float] | None]) -> Iterator[str]:
    """Of data that are far apart, or all huge, or all tiny."""
    for name, span in ranges.items():
        smallest, largest = span or (1.0, 1.0)
        if largest > _WIDE_RANGE * min(smallest, 10) or largest < 1 / _WIDE_RANGE:
            yield (
                f"badly scaled: the {_RANGE_WORDS.get(name, name)} range from {smallest:.0e} to"
                f" {largest:.0e}; rescale the model if the solve is slow"
            )


def describe(model: Model) -> Facts:
    from pdcs.advice.report import advise  # a solve uses this module too, and has no need of that

    translation = Translation(model)
    ranges = _ranges(model)
    return {
        "format": model.format,
        "name": model.name,
        "sense": "max" if model.maximize else "min",
        "rows": len(model.rows),
        "columns": len(model.c),
        "nonzeros": int(model.A.nnz),
        "cones": cone_counts(model),
        "row_sides": _interval_counts(model.rows),
        "bounds": _interval_counts(model.columns),
        "integers": int(model.integer.sum()),
        "quadratic_nonzeros": 0 if model.Q is None else int(model.Q.nnz),
        "quadratic_rows": len(np.unique(model.quadratic_rows.rows)),
        "relaxations": model.relaxations(),
        "ranges": ranges,
        "memory_bytes": solve_bytes(translation.as_written, Plan.of(Settings())),
        "advice": advise(translation.as_written, translation.label),
        "warnings": [*model.notices, *translation.notices, *_scaling_warnings(ranges)],
    }


def _counted(counts: dict[str, int], words: dict[str, str]) -> str:
    parts = [
        f"{count:,} {words.get(key, key.replace('_', ' '))}"
        for key, count in counts.items()
        if count
    ]
    return f"{sum(counts.values()):,}" + (f" ({', '.join(parts)})" if parts else "")


def _labelled_facts(facts: Facts) -> list[tuple[str, str]]:
    cones = list(cone_phrases(facts["cones"])) or ["none"]
    nonzeros, rows = facts["quadratic_nonzeros"], facts["quadratic_rows"]
    quadratic = [f"nonzeros in Q: {nonzeros:,}, rows: {rows:,}"] if nonzeros or rows else []
    spans = {name: span for name, span in facts["ranges"].items() if span}
    return [
        ("file", f"{facts['file']} ({facts['format']}, {facts['sense']})"),
        ("rows", _counted(facts["row_sides"], _ROW_WORDS)),
        ("columns", _counted(facts["bounds"], _COLUMN_WORDS)),
        ("nonzeros", f"{facts['nonzeros']:,}"),
        *(("cones", phrase) for phrase in cones),
        ("integers", f"{facts['integers']:,}"),
        *(("quadratic", phrase) for phrase in quadratic),
        *(("relaxed", phrase) for phrase in facts["relaxations"]),
        *((f"|{name}|", f"{low:.1e} to {high:.1e}") for name, (low, high) in spans.items()),
        ("memory", f"about {describe_bytes(facts['memory_bytes'])} to solve"),
        *_labelled_advice(facts["advice"]),
    ]


def _roughly(number: float) -> str:
    """To two digits."""
    return f"{float(f'{number:.2g}'):,.10g}"


def _labelled_advice(advice: Facts) -> Iterator[tuple[str, str]]:
    odds = "either, with the odds on" if advice["is_close"] else "likely"
    yield "method", f"{odds} {_METHODS[advice['method']]}: {advice['reason']}"

    cost = advice["factorisation"]
    about = "at least" if cost["is_lower_bound"] else "about"
    work = f"the work of {_roughly(cost['iterations'])} iterations of PDHG"
    yield "factorising", f"{about} {describe_bytes(cost['bytes'])}, and {work}"

    for hazard in advice["hazards"]:
        yield "hazard", f"{_HAZARDS[hazard['kind']]} ({hazard['count']:,}); {hazard['remedy']}"
        yield from (("", f"  {each['text']}") for each in hazard["worst"])
    if not advice["hazards"]:
        yield "hazards", "none found"
    if advice["is_sample"]:
        yield "", f"only a sample of {advice['rows_examined']:,} rows was searched for hazards"


def show_facts(described: list[Facts]) -> None:
    """All about one problem, or a table of several."""
    if len(described) == 1:
        for label, text in _labelled_facts(described[0]):
            terminal.say(f"{label:12}{text}")
    elif described:
        counts = ("rows", "columns", "nonzeros", "integers")
        rows = [
            [
                facts["file"],
                *(f"{facts[key]:,}" for key in counts),
                describe_bytes(facts["memory_bytes"]),
                f"{sum(hazard['count'] for hazard in facts['advice']['hazards']):,}",
                _METHODS[facts["advice"]["method"]],
                "; ".join(cone_phrases(facts["cones"])) or "linear",
            ]
            for facts in described
        ]
        titles = ["file", *counts, "memory", "hazards", "method", "cones"]
        terminal.say_table(titles, rows, right=range(1, 7))
