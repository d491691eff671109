"""A certificate in a few lines: how much of the problem it uses, and the weightiest by name."""

import numpy as np

from pdcs.arrays import Flags, Floats
from pdcs.conflicts.names import NameGroup, Namer, counted, in_a_line, listed, numbered, weightiest
from pdcs.conflicts.support import uses_of
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.statement import Problem
from pdcs.result import Result

_GROUPS_SHOWN = 4  # about a line
_MOST_NAMED = 200_000  # of the weightiest; grouping more would take over a second


def certificate_lines(problem: Problem, result: Result, name: Namer = numbered) -> list[str]:
    """Names the conflict of an infeasible result, or the columns that run away in an unbounded one.

    `name(kind, index)` is what the user calls a "row" or a "column". There are no lines for a
    result without a certificate, or for a problem that is spread over several processes.
    """
    form = problem._form
    if form.rows.sharing.everyone.is_distributed:
        return []
    if result.crossed_bound:
        return [f"The lower limit of {name(*result.crossed_bound)} is above its upper."]
    if result.status.is_primal_infeasible:
        return _conflict_lines(form, result.y, name)
    if result.status.is_dual_infeasible:
        return _runaway_lines(form, result.x, name)
    return []


def _conflict_lines(form: StandardForm, y: Floats, name: Namer) -> list[str]:
    rows, columns = uses_of(form, y)
    total = abs(rows.terms).sum() + abs(columns.terms).sum()
    parts = {
        "row": ("row", rows.is_used & form.rows.is_linear, rows.terms),
        "bound": ("column", columns.is_used & form.columns.is_linear, columns.terms),
        "cone": ("row", rows.is_used & ~form.rows.is_linear, rows.terms),
        "variable cone": ("column", columns.is_used & ~form.columns.is_linear, columns.terms),
    }

    counts, lines = [], []
    for noun, (kind, is_used, terms) in parts.items():
        if count := int(is_used.sum()):
            counts.append(counted(count, noun))
            lines.append(f"  {noun}s: {_named(kind, is_used, abs(terms), total, name)}")
    return [f"The proof uses {listed(counts)}, the weightiest first:", *lines]


def _runaway_lines(form: StandardForm, x: Floats, name: Namer) -> list[str]:
    gains = np.maximum(-form.c * x, 0.0)
    return [
        f"The ray moves {counted(int(np.count_nonzero(x)), 'column')}, the most gainful first:",
        f"  {_named('column', x != 0, gains, gains.sum(), name)}",
    ]


def _named(kind: str, is_used: Flags, weights: Floats, total: float, name: Namer) -> str:
    indices = np.flatnonzero(is_used)
    indices = indices[np.argsort(-weights[indices], kind="stable")]
    named = [(name(kind, index), float(weights[index])) for index in indices[:_MOST_NAMED].tolist()]

    unnamed = [NameGroup("others", len(indices) - len(named), 0.0)] * (len(indices) > len(named))
    groups = weightiest(named, total)
    return in_a_line([*groups, *unnamed], min(len(groups), _GROUPS_SHOWN))
