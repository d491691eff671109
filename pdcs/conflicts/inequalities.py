"""A short conflict, written out as its inequalities."""

from collections.abc import Iterator

import numpy as np

from pdcs.arrays import Integers
from pdcs.conflicts.findings import Conflict, Constraint
from pdcs.conflicts.names import Namer
from pdcs.problem.standard_form import Domain

_MOST_TERMS = 6  # of a row, or members of a cone, that fit a line or two


def written_out(conflict: Conflict, name: Namer) -> Iterator[str]:
    """Yields a line for each constraint: the rows in their order, then the bounds."""
    writer = _Writer(conflict, name)
    for each in sorted(conflict.constraints, key=lambda each: (each.kind != "row", each.number)):
        yield writer.line(each)


class _Writer:
    def __init__(self, conflict: Conflict, name: Namer) -> None:
        self._conflict = conflict
        self._form = conflict.problem._form
        self._name = name

    def line(self, constraint: Constraint) -> str:
        form, is_row = self._form, constraint.kind == "row"
        numbers = self._conflict.rows if is_row else self._conflict.columns
        domain = form.rows if is_row else form.columns
        place = int(numbers.searchsorted(constraint.number))
        label = f"{constraint.name}: " * is_row

        if domain.is_linear[place]:
            return label + _between(domain, place, self._sum(place) if is_row else constraint.name)

        members = _members_of_cone(domain, place)
        shown = [
            self._sum(member, -domain.lower[member]) if is_row else self._column(member)
            for member in members[:_MOST_TERMS]
        ]
        if len(members) > len(shown):
            shown.append(f"{len(members) - len(shown):,} more")
        return f"{label}({', '.join(shown)}) in the {constraint.side.replace('_', ' ')} cone"

    def _column(self, place: int) -> str:
        return self._name("column", int(self._conflict.columns[place]))

    def _sum(self, row: int, constant: float = 0.0) -> str:
        matrix = self._form.G
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        entries = zip(matrix.indices[span][:_MOST_TERMS], matrix.data[span], strict=False)
        terms = [
            (value, f"{abs(value):.6g} " * bool(abs(value) != 1) + self._column(column))
            for column, value in entries
        ]
        if others := int(span.stop - span.start) - len(terms):
            terms.append((1.0, f"({others:,} more terms)"))
        if constant or not terms:
            terms.append((constant, f"{abs(constant):.10g}"))

        text = "".join(f" {'-' if value < 0 else '+'} {term}" for value, term in terms)
        return "-" * bool(terms[0][0] < 0) + text[len(" + ") :]


def _members_of_cone(domain: Domain, first: int) -> Integers:
    cones = domain.cones
    return cones.subset(np.flatnonzero(cones.members[cones.starts[:-1]] == first)).members


def _between(domain: Domain, place: int, middle: str) -> str:
    lower, upper = domain.lower[place], domain.upper[place]
    if lower == upper:
        return f"{middle} = {lower:z.10g}"
    if upper == np.inf:
        return f"{middle} >= {lower:z.10g}"
    return f"{lower:z.10g} <= " * bool(lower > -np.inf) + f"{middle} <= {upper:z.10g}"
