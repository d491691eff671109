"""All the advice on a problem, as plain data."""

from typing import Any

import numpy as np

from pdcs.advice.depth import chain_length
from pdcs.advice.hazard import Findings, Hazard, Label
from pdcs.advice.method import predict
from pdcs.advice.offsets import cost_offsets, value_offsets
from pdcs.advice.parallel import parallel_columns, parallel_in_objective, parallel_rows
from pdcs.advice.ranges import wide_ranges
from pdcs.advice.sample import Sample
from pdcs.problem.standard_form import StandardForm

_REMEDIES = {
    "wide_range": "drop entries that are noise, and keep a big M or a penalty as small as will do",
    "large_offset": "measure such variables from a nearby origin",
    "cost_offset": "take the common prices out of the costs",
    "parallel_columns": "centre the features, or replace one of a pair by their difference",
    "parallel_rows": "drop one of a pair, or state their difference with a variable of its own",
}


@np.errstate(all="ignore")  # a ratio of nothing is NaN, and passes no test
def advise(form: StandardForm, label: Label) -> dict[str, Any]:
    """Returns the advice on a problem.

    Its work is bounded, but for a few passes over the rows and columns.
    """
    sample = Sample.of(form.G)
    analyses = wide_ranges, value_offsets, cost_offsets, parallel_columns, parallel_rows
    findings = [*(analysis(form, sample) for analysis in analyses), parallel_in_objective(form)]
    hazards = [_of_kind(each, label) for each in findings if each.total]

    links = chain_length(form, sample)
    method, is_close, reason, factorisation = predict(form, links, bool(hazards))
    return {
        "method": method,
        "is_close": is_close,
        "reason": reason,
        "factorisation": factorisation._asdict(),
        "chain_length": links,
        "hazards": hazards,
        "rows_examined": len(sample.rows),
        "is_sample": not sample.is_whole,
    }


def _of_kind(findings: Findings, label: Label) -> dict[str, Any]:
    kind = findings.worst[0].kind
    worst = [_named(hazard, label) for hazard in findings.worst]
    return {"kind": kind, "count": findings.total, "worst": worst, "remedy": _REMEDIES[kind]}


def _named(hazard: Hazard, label: Label) -> dict[str, Any]:
    names = [label(*place) for place in hazard.places]
    places = [
        {"kind": kind, "index": index, "name": name}
        for (kind, index), name in zip(hazard.places, names, strict=True)
    ]
    return {"text": hazard.text.format(*names), "ratio": float(hazard.size), "places": places}
