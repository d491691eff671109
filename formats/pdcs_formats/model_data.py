"""A problem as its file states it."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pdcs.internal import Domain, Flags, Floats, Integers, Sparse, sparse_from, starts_of
from pdcs_formats.errors import FormatError, shown


class DiscreteModelError(FormatError):
    """A model has discrete restrictions, and nobody has asked to relax them."""


class SosSet(NamedTuple):
    kind: int  # 1 or 2
    name: str
    columns: list[int]
    weights: list[float]


class Indicator(NamedTuple):
    """The row holds only when the column has the value."""

    row: int
    column: int
    value: int


@dataclass(frozen=True, eq=False)
class QuadraticTerms:
    """Row rows[k] has the term values[k] * x[first[k]] * x[second[k]].

    The terms are sorted, with first <= second and no repeats.
    """

    rows: Integers
    first: Integers
    second: Integers
    values: Floats

    @staticmethod
    def of(rows: Any = (), first: Any = (), second: Any = (), values: Any = ()) -> "QuadraticTerms":
        """From terms in any order. Repeats add up."""
        keys = np.array([rows, np.minimum(first, second), np.maximum(first, second)], np.int64)
        order = np.lexsort(keys[::-1])
        starts = np.flatnonzero(np.diff(keys[:, order], prepend=-2).any(axis=0))
        sums = np.add.reduceat(np.asarray(values, float)[order], starts)

        rows, first, second = keys[:, order[starts[sums != 0]]]
        return QuadraticTerms(rows, first, second, sums[sums != 0])

    @staticmethod
    def joined(parts: "list[QuadraticTerms]") -> "QuadraticTerms":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return QuadraticTerms.of(*map(np.concatenate, fields))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Flags | slice) -> "QuadraticTerms":
        return QuadraticTerms(*(array[chosen] for array in vars(self).values()))

    def by_row(self) -> dict[int, "QuadraticTerms"]:
        rows, starts = np.unique(self.rows, return_index=True)
        spans = map(slice, starts, [*starts[1:], len(self)])
        return {row: self[span] for row, span in zip(rows.tolist(), spans, strict=False)}


def hessian(first: Any, second: Any, coefficients: Any, size: int) -> Sparse | None:
    """The Q for which x'Qx / 2 is the sum of coefficient * x[first] * x[second], unless it is 0."""
    half = sparse_from(coefficients, first, second, (size, size))
    matrix = (half + half.T).tocsr()
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix if matrix.nnz else None


def objective_and_row_terms(
    terms: QuadraticTerms, objective: int, kept: Flags, width: int
) -> tuple[Sparse | None, QuadraticTerms]:
    """Q and the rows' terms, for a file that numbers its objective and dropped rows as rows too."""
    ours = terms[terms.rows == objective]
    theirs = terms[np.isin(terms.rows, np.flatnonzero(kept))]
    renumbered = replace(theirs, rows=(np.cumsum(kept) - 1)[theirs.rows])
    return hessian(ours.first, ours.second, ours.values, width) if ours else None, renumbered


def kept_indicators(indicators: list[Indicator], kept: Flags) -> list[Indicator]:
    numbers = np.cumsum(kept) - 1
    return [each._replace(row=int(numbers[each.row])) for each in indicators if kept[each.row]]


def sos_sets(
    kinds: Integers, names: list[str], sizes: Integers, columns: Integers, weights: Floats
) -> list[SosSet]:
    """From the members of one set after another."""
    if not np.isfinite(weights).all():
        raise FormatError("the weights of an SOS set must be finite")
    spans = (slice(*ends) for ends in pairwise(starts_of(sizes)))
    return [
        SosSet(kind, name, columns[span].tolist(), weights[span].tolist())
        for kind, name, span in zip(kinds.tolist(), names, spans, strict=True)
    ]


@dataclass(eq=False, repr=False, kw_only=True)
class ModelData:
    """Optimise c'x + x'Qx / 2 + constant, with Ax in `rows` and x in `columns`.

    All is in the file's order and sense. The variables' cones may overlap here, and their members
    may have bounds.
    """

    c: Floats
    A: Sparse
    rows: Domain
    columns: Domain
    constant: float = 0.0
    Q: Sparse | None = None
    maximize: bool = False

    name: str = ""
    objective_name: str = ""
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    unnamed_rows: list[int] = field(default_factory=list)  # whose names the LP reader has made up

    integer: Flags = field(default_factory=lambda: np.zeros(0, bool))
    semicontinuous: Flags = field(default_factory=lambda: np.zeros(0, bool))  # 0, or in its bounds
    sos: list[SosSet] = field(default_factory=list)
    indicators: list[Indicator] = field(default_factory=list)
    quadratic_rows: QuadraticTerms = field(default_factory=QuadraticTerms.of)

    format: str = ""
    notices: list[str] = field(default_factory=list)  # what the reader guessed, merged or left out

    def __post_init__(self) -> None:
        for name in ("integer", "semicontinuous"):
            if not len(getattr(self, name)):
                setattr(self, name, np.zeros(len(self.c), bool))

    def label(self, kind: str, index: int) -> str:
        """A "row" or "column" as a message calls it."""
        names = (self.row_names if kind == "row" else self.column_names) or []
        is_named = index < len(names) and names[index]
        return f"{kind} {shown(names[index]) if is_named else index}"

    def relaxations(self) -> list[str]:
        """A phrase for each kind of thing that the continuous relaxation drops."""
        counts = {
            "integer variable": int(self.integer.sum()),
            "semi-continuous variable": int(self.semicontinuous.sum()),
            "SOS set": len(self.sos),
            "indicator row": len(self.indicators),
        }
        return [f"{count:,} {what}{'s' * (count > 1)}" for what, count in counts.items() if count]

    def require_continuous(self, option: str) -> None:
        """Refuses a model that pdcs could only relax. `option` is how the caller asks for that."""
        if relaxations := self.relaxations():
            raise DiscreteModelError(
                f"the model has {', '.join(relaxations)}, which pdcs cannot enforce;"
                f" {option} solves its continuous relaxation"
            )


def validate(model: ModelData) -> None:
    """What every reader must have ensured, whatever its format lets a file say."""
    for kind, domain in (("row", model.rows), ("column", model.columns)):
        domain.cones.validate(len(domain), kind)
        for side, sign in (("lower", 1), ("upper", -1)):
            limits = getattr(domain, side)
            for index in np.flatnonzero(~(sign * limits < np.inf))[:1]:
                place = model.label(kind, index)
                raise FormatError(f"the {side} limit of {place} is {limits[index]}")

    numbers = {
        "objective": model.c,
        "objective's constant": model.constant,
        "matrix": model.A.data,
        "quadratic objective": [] if model.Q is None else model.Q.data,
        "quadratic rows": model.quadratic_rows.values,
    }
    for what, array in numbers.items():
        if not np.isfinite(array).all():
            raise FormatError(f"NaN or an infinite number stands in the {what}")

    rows, members, in_cone = model.rows, model.rows.cones.members, ~model.rows.is_linear
    if in_cone.sum() < len(members) or (rows.lower[members] != rows.upper[members]).any():
        raise FormatError("a cone's row must be in no other, and have its offset as both sides")
    switched = [each.row for each in model.indicators]
    if in_cone[model.quadratic_rows.rows].any() or in_cone[switched].any():
        raise FormatError("a cone's row cannot be quadratic or have an indicator")
