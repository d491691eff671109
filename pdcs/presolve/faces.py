"""Semidefinite blocks with no interior, and the variables that such a block sends to infinity.

A free variable with no cost, whose column is a semidefinite matrix F, forces the multiplier Y onto
the face FY = 0, as the constraint e'Ye = 0 does in graph partitioning. The variable's optimum is
then usually infinite, with an error of 1 / x on the way, and PDHG moves it as the cube root of its
steps. But raising it can do no harm, so it starts as far out as the tolerance needs. The same holds
for the multiplier of an equality <F, X> = 0 on a block of variables.
"""

from collections.abc import Callable

import numpy as np

from pdcs.arrays import Flags, Floats, Integers, Sparse, column_lengths, largest, row_lengths
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_row_and_column
from pdcs.cones.table import ConeTable
from pdcs.presolve.blocks import has_large_block
from pdcs.presolve.matrices import ROUNDING, submatrix
from pdcs.presolve.reduction import plain_columns
from pdcs.problem.standard_form import StandardForm
from pdcs.sharing import Sharing

_MOST_TESTED = 20  # each test is an eigendecomposition


def has_far_optimum(form: StandardForm) -> bool:
    """Whether a block without interior sends a variable or a multiplier to infinity."""
    directions = (outward(form) for outward in (outward_variables, outward_multipliers))
    return has_large_block(form) and any(form.rows.sharing.any(each != 0) for each in directions)


def outward_variables(form: StandardForm) -> Floats:
    """Returns a direction in which such variables add as much to their blocks as the data have."""
    is_idle = form.columns.is_free & plain_columns(form) & (form.c == 0)
    direction = np.zeros(len(form.c))
    if is_idle.any():
        columns = submatrix(form.G, columns=is_idle).T.tocsr()
        direction[is_idle] = _strides(columns, form.rows.cones, form.rows.lower)
    if not form.columns.sharing:
        return direction

    lengths = column_lengths(form.G)
    in_objective = 0 if form.Q is None else row_lengths(form.Q)
    return _from_sole_holders(direction, lengths, lengths + in_objective, form.columns.sharing)


def outward_multipliers(form: StandardForm, poll: Callable[[], object] = lambda: None) -> Floats:
    is_homogeneous = form.rows.is_equality & (form.rows.lower == 0)
    direction = np.zeros(len(form.rows))
    if is_homogeneous.any():
        rows = submatrix(form.G, rows=is_homogeneous)
        direction[is_homogeneous] = -_strides(rows, form.columns.cones, form.c, poll)
    if not form.rows.sharing:
        return direction

    lengths = row_lengths(form.G)
    return _from_sole_holders(direction, lengths, lengths, form.rows.sharing)


def _from_sole_holders(
    direction: Floats, tested: Integers, held: Integers, sharing: Sharing
) -> Floats:
    """Combines the ranks' directions, keeping an entry only if one rank tested its whole vector."""
    return sharing.summed(np.where(tested == sharing.summed(held), direction, 0.0))


def _strides(
    vectors: Sparse, cones: ConeTable, data: Floats, poll: Callable[[], object] = lambda: None
) -> Floats:
    """Returns per vector a multiple that is semidefinite and as large as its block's data, or 0."""
    places = np.full(vectors.shape[1], -1)
    in_blocks = np.flatnonzero(cones.is_kind(Kind.SEMIDEFINITE)[cones.owners])
    places[cones.members[in_blocks]] = in_blocks

    strides = np.zeros(vectors.shape[0])
    for number in np.flatnonzero(_may_be_definite(vectors, places, cones))[:_MOST_TESTED]:
        poll()
        own = slice(*vectors.indptr[number : number + 2])
        members = places[vectors.indices[own]]
        block = cones.owners[members[0]]
        if (cones.owners[members] != block).any():
            continue

        rows, columns = triangle_row_and_column(cones.ranks[members])
        support, indices = np.unique([rows, columns], return_inverse=True)
        matrix = np.zeros((len(support), len(support)))
        matrix[*indices.reshape(2, -1)] = vectors.data[own] * np.where(rows == columns, 1, 0.5**0.5)

        least, greatest = sorted(np.linalg.eigvalsh(matrix)[[0, -1]], key=abs)
        if least / greatest >= -ROUNDING:
            size = largest(data[cones.members[slice(*cones.starts[block : block + 2])]])
            strides[number] = size / greatest
    return strides


def _may_be_definite(vectors: Sparse, places: Integers, cones: ConeTable) -> Flags:
    """Flags vectors in blocks whose trace is at least their norm. Scaling mends diagonal ones."""
    members = places[vectors.indices]
    owners = np.repeat(np.arange(vectors.shape[0]), row_lengths(vectors))

    def sums(values: Floats | Flags) -> Floats:
        return np.bincount(owners, values, vectors.shape[0]).astype(float)

    if not (members >= 0).any():
        return np.zeros(vectors.shape[0], bool)
    is_diagonal = np.equal(*triangle_row_and_column(cones.ranks[members]))
    has_trace = sums(vectors.data * is_diagonal) ** 2 >= 0.99 * sums(vectors.data**2)
    return has_trace & (sums(members < 0) <= 0) & (sums(~is_diagonal) > 0)
