"""A problem as Clarabel and SCS take it: Ax + s = b, with s in a product of plain cones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Floats, Integers, Sparse, finite_or_zero, sparse_from, stack_rows
from pdcs.cones.kind import Kind
from pdcs.cones.table import ConeTable
from pdcs.problem.standard_form import StandardForm

_PLAIN_KINDS = {
    Kind.ROTATED: Kind.SECOND_ORDER,
    Kind.DUAL_EXPONENTIAL: Kind.EXPONENTIAL,
    Kind.DUAL_POWER: Kind.POWER,
}
_HEAD_MAPS = {  # of the first two coordinates, onto the plain cone
    Kind.ROTATED: np.array([[1.0, 1.0], [1.0, -1.0]]) / np.sqrt(2),
    Kind.DUAL_EXPONENTIAL: np.array([[1.0, -1.0], [-1.0, 0.0]]),
}


class Block(NamedTuple):
    """A second-order, exponential, power or semidefinite cone over some rows of A."""

    kind: Kind
    rows: range
    exponents: list[float]  # of a power cone


@dataclass(frozen=True)
class ConicForm:
    """Clarabel's data. The rows are the equalities, the inequalities, and then the blocks."""

    P: Sparse  # the upper triangle of Q
    c: Floats
    A: Sparse
    b: Floats
    equalities: int
    inequalities: int
    blocks: list[Block]
    to_y: Sparse  # maps these rows' multipliers to our y

    @staticmethod
    def of(form: StandardForm) -> "ConicForm":
        domain, width = form.rows.followed_by(form.columns), len(form.c)
        cones, is_equality = domain.cones, domain.is_equality
        has_lower = domain.is_linear & ~is_equality & np.isfinite(domain.lower)
        has_upper = domain.is_linear & ~is_equality & np.isfinite(domain.upper)

        # s = lift (Gx, x) + b. SciPy's fixed costs outweigh a small solve, so it is built at once.
        equal, lower, upper = map(np.flatnonzero, (is_equality, has_lower, has_upper))
        linear = np.concatenate([equal, lower, upper])
        signs = np.repeat([1.0, -1.0], [len(linear) - len(upper), len(upper)])
        sides = np.concatenate([domain.lower[equal], domain.lower[lower], domain.upper[upper]])

        factors, rows, places = _onto_plain_cones(cones)
        members = cones.members[places]
        offsets = factors * finite_or_zero(domain.lower[members])
        lift = sparse_from(
            np.append(signs, factors),
            np.append(np.arange(len(linear)), len(linear) + rows),
            np.append(linear, members),
            (len(linear) + len(cones.members), len(domain)),
        )
        return ConicForm(
            P=sp.csc_array((width, width)) if form.Q is None else sp.triu(form.Q, format="csc"),
            c=form.c,
            A=-(lift @ stack_rows([form.G, sp.eye_array(width, format="csr")])).tocsc(),
            b=-np.append(signs * sides, np.bincount(rows, offsets, len(cones.members))),
            equalities=len(equal),
            inequalities=len(lower) + len(upper),
            blocks=_blocks(cones, first_row=len(linear)),
            to_y=lift[:, : len(form.rows)].T,
        )


def _onto_plain_cones(cones: ConeTable) -> tuple[Floats, Integers, Integers]:
    """Returns the entries of the members' linear map that takes each cone to a plain kind."""
    places, diagonal = np.arange(len(cones.members)), np.ones(len(cones.members))
    is_dual_head = cones.is_kind(Kind.DUAL_POWER)[cones.owners] & (cones.weights > 0)
    diagonal[is_dual_head] = 1 / cones.exponents[is_dual_head]

    entries = [(diagonal, places, places)]
    for kind, head_map in _HEAD_MAPS.items():
        starts = cones.starts[:-1][cones.is_kind(kind)]
        diagonal[starts] = diagonal[starts + 1] = 0.0
        for (row, column), value in np.ndenumerate(head_map):
            entries.append((np.full(len(starts), value), starts + row, starts + column))

    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return values, rows, columns


def _blocks(cones: ConeTable, first_row: int) -> list[Block]:
    blocks, starts = [], cones.starts.tolist()
    for kind, start, end in zip(map(Kind, cones.kinds), starts[:-1], starts[1:], strict=True):
        exponents = [each for each in cones.exponents[start:end].tolist() if each > 0]
        rows = range(first_row + start, first_row + end)
        blocks.append(Block(_PLAIN_KINDS.get(kind, kind), rows, exponents))
    return blocks
