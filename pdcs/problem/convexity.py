"""The test that a quadratic form is convex, and the repair of one that only rounding has spoilt.

Rounding a singular covariance leaves it slightly indefinite. The entries' own digits say how much
of that is possible: see `_rounding_allowance`. repairs.py says whether a repair can matter.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import Flags, Floats, Integers, Sparse, row_lengths, sparse_from, term_sizes
from pdcs.errors import ProblemError
from pdcs.problem.fill import Pattern, count_fill
from pdcs.problem.repairs import Block, Repair

_NEGLIGIBLE = 1e-9  # negative curvature, against a unit diagonal, that no tolerance can feel
_LARGEST_DENSE_ORDER = 3000  # its factors take about a second
_MOST_SPARSE_FLOPS = 5e9  # a few seconds; beyond them, only Lanczos steps test a block
_ANALYSIS_STEPS = 50  # for each entry; a pattern that needs more has too much fill
_HALVINGS = 8  # of the diagonal's shift, in search of the smallest that suffices
_LARGEST_FILLED_ORDER = 500  # a repair may make a sparse block dense up to this order
_BATCH_ORDER = 64  # small blocks are factored together, as a call costs more than their arithmetic
_LANCZOS_STEPS = 400  # resolve about 1e-5 of the spectrum's width
_FEWEST_SIZES, _MOST_SIZES = 10, 1000  # fewer could fit a grid by chance; more add nothing
_NOISE = 5e-15  # relative: what printing 15 digits does to a number


def symmetric_part(matrix: Sparse) -> Sparse:
    part = sp.csr_array(matrix * 0.5 + matrix.T * 0.5)
    part.eliminate_zeros()
    part.sort_indices()
    return part


def require_convex(matrix: Sparse, name: str) -> tuple[Sparse, list[Repair]]:
    """Returns the symmetric part, made semidefinite if it nearly is, and the repair if any."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ProblemError(f"Q must be square, not of shape {matrix.shape}")
    if np.count_nonzero(matrix.diagonal() > 0) == matrix.nnz:  # the commonest Q, and often tiny
        return matrix, []
    matrix = symmetric_part(matrix)

    entries, blocks, lowest = [], [], 0.0
    for members, block in _indefinite_blocks(matrix):
        if (correction := _correction(block)) is None:
            raise ProblemError(
                f"{name} is not convex: its quadratic part has a direction of the wrong curvature"
            )
        entries.append((correction.data, members[correction.row], members[correction.col]))
        blocks.append(
            Block(members, correction.diagonal(), -_lowest_eigenvalue(-correction.tocsr()))
        )
        lowest = min(lowest, _lowest_eigenvalue(block))
    if not entries:
        return matrix, []

    warning = (
        f"{name} is convex only up to the rounding of its data: it has curvature {lowest:.1e} "
        f"beside entries of up to {abs(matrix.data).max():.1e}, and that was made positive"
    )
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    matrix = symmetric_part(matrix + sparse_from(values, rows, columns, matrix.shape))
    return matrix, [Repair(name, warning, blocks, matrix, np.arange(matrix.shape[0]))]


def _indefinite_blocks(matrix: Sparse) -> Iterator[tuple[Integers, Sparse]]:
    """Yields each set of coupled variables on which the form is not convex, with its block."""
    row_sums = term_sizes(matrix, np.ones(matrix.shape[1]))
    undecided = row_sums > 2 * matrix.diagonal() * (1 + 1e-12)  # elsewhere the diagonal dominates
    if not undecided.any():
        return
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(matrix, directed=False)[1]
    order = np.flatnonzero(np.isin(labels, labels[undecided]))
    order = order[np.argsort(labels[order], kind="stable")]
    blocks = matrix[order][:, order]

    edges = np.flatnonzero(np.diff(labels[order], prepend=-1, append=-1))
    batch_edges = np.unique(edges // _BATCH_ORDER, return_index=True)[1]
    for first, last in pairwise(np.union1d(batch_edges, [len(edges) - 1])):
        batch = slice(edges[first], edges[last])
        if _is_semidefinite(blocks[batch, batch]):
            continue
        for start, end in pairwise(edges[first : last + 1]):
            block = blocks[start:end, start:end]
            if last == first + 1 or not _is_semidefinite(block):
                yield order[start:end], block


def _is_semidefinite(block: Sparse, slack: Floats | None = None) -> bool:
    """Whether the block is positive definite once the slack is added to its diagonal."""
    slack = _NEGLIGIBLE * block.diagonal() if slack is None else slack
    if not (block.diagonal() + slack > 0).all():
        return False

    shifted = _scaled(block + sp.diags_array(slack), (block.diagonal() + slack) ** -0.5)
    if len(slack) > _LARGEST_DENSE_ORDER:
        return (
            _has_positive_pivots(shifted)
            if _has_little_fill(shifted)
            else _lowest_eigenvalue(shifted) >= 0
        )
    try:
        np.linalg.cholesky(shifted.toarray())
    except np.linalg.LinAlgError:
        return False
    return True


def _has_little_fill(block: Sparse) -> bool:
    pattern = Pattern(block.indptr, block.indices, 0)
    fill = count_fill([pattern], block.shape[0], 0, _ANALYSIS_STEPS * block.nnz)
    return fill.is_complete and fill.flops <= _MOST_SPARSE_FLOPS


def _has_positive_pivots(block: Sparse) -> bool:
    """Tests a sparse block for definiteness, by an LU factorisation with diagonal pivots."""
    from scipy.sparse.linalg import splu

    try:
        factors = splu(block.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of 0
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _scaled(block: Sparse, scale: Floats) -> Sparse:
    return sp.csr_array(block * scale * scale[:, None])


def _correction(block: Sparse) -> Sparse | None:
    """Returns a COO term that reflects the negative curvature, or None if it is beyond rounding.

    Only flattening it would leave lines along which the rounding of the costs falls for ever.
    """
    allowance, order = _rounding_allowance(block), block.shape[0]
    is_variance_negative = block.diagonal().min() < -_NOISE * abs(block.data).max()
    if is_variance_negative or not _is_semidefinite(block, allowance):
        return None

    is_dense = order <= _LARGEST_DENSE_ORDER and 4 * block.nnz >= order**2
    if order > _LARGEST_FILLED_ORDER and not is_dense:
        for _ in range(_HALVINGS):
            if not _is_semidefinite(block, allowance / 2):
                break
            allowance = allowance / 2
        return sp.diags_array(1.5 * allowance, format="coo")  # about twice what is missing

    values, vectors = np.linalg.eigh(_scaled(block, allowance**-0.5).toarray())
    factor = vectors[:, values < 0] * np.sqrt(-2 * values[values < 0] * allowance[:, None])
    return sp.coo_array(factor @ factor.T)


def _rounding_allowance(block: Sparse) -> Floats:
    """Returns for each variable the most curvature that rounding the entries can have removed."""
    sizes, diagonal = _written_sizes(block), block.diagonal()
    relative_error = max(float(np.finfo(np.float32).eps), _digits_error(sizes))
    errors = np.where(diagonal > 0, relative_error * diagonal, _NOISE * abs(block.data).max())

    # The k errors of a row add up to at most k times one. Independent ones reach 1.2 sqrt(k), and
    # those of a Toeplitz matrix, which repeat from row to row, about 4 sqrt(k).
    counts = row_lengths(block) + (diagonal == 0)
    scale = np.minimum(0.99 * counts, 5 * np.sqrt(counts))
    allowance: Floats = scale * np.maximum(errors, _rounding_step(sizes, abs(block.data).max()) / 2)
    return allowance


def _written_sizes(block: Sparse) -> Floats:
    """Returns a sorted sample of the entries' distinct magnitudes, as their digits were written."""
    # A model may add anything to the diagonal, so that counts only if there is little else.
    sizes = np.unique(abs(sp.triu(block, 1).data))
    sizes = sizes if len(sizes) >= _FEWEST_SIZES else np.unique(abs(block.data))
    sizes = sizes[:: len(sizes) // _MOST_SIZES + 1]

    singles = sizes.clip(max=np.finfo(np.float32).max).astype(np.float32)
    return singles.astype(str).astype(float) if (singles == sizes).all() else sizes


def _digits_error(sizes: Floats) -> float:
    """Returns the relative error of entries that were cut to 5, 6 or 7 significant digits.

    They may have been doubled or halved since, as conventions for x'Qx differ.
    """
    for digits in range(1, 8):
        for written in (sizes, sizes / 2, sizes * 2):
            last_places = 10.0 ** (np.floor(np.log10(written)) - digits + 1)
            if _is_whole(written / last_places).all():
                return 5 * 10.0**-digits if digits >= 5 else 0.0  # fewer are typed, and exact
    return 0.0


def _rounding_step(sizes: Floats, largest: float) -> float:
    """Returns the step of the grid to which the entries were rounded, or 0 if none shows.

    It need not be a power of ten, as a model multiplies a covariance by its aversion to risk.
    """
    step = float(sizes[0])
    if step < _NOISE * largest:
        return 0.0
    while not (on_grid := _is_whole(sizes / step)).all():
        ratio = Fraction(sizes[np.argmin(on_grid)] / step)
        guesses = (ratio.limit_denominator(10**digits) for digits in range(1, 8))
        parts = next((g.denominator for g in guesses if math.isclose(g, ratio, rel_tol=_NOISE)), 1)
        if parts == 1:
            return 0.0
        step /= parts

    # Whole numbers and halves are exact. So are numbers of a digit or two, like 0.9, unless they
    # are short only because they are small, like variances of 0.000042.
    least_steps = 20 if step < 5e-5 else 1000
    return step if step < 0.05 and largest >= least_steps * step * (1 - _NOISE) else 0.0


def _is_whole(values: Floats) -> Flags:
    is_whole: Flags = abs(values - np.rint(values)) <= 2 * _NOISE * values
    return is_whole


def _lowest_eigenvalue(block: Sparse) -> float:
    """Returns the least eigenvalue, or if large a Lanczos bound that may miss slight negativity."""
    if block.shape[0] <= _LARGEST_DENSE_ORDER:
        return float(np.linalg.eigvalsh(block.toarray())[0])

    vector: Floats = np.random.default_rng(0).standard_normal(block.shape[0])
    vector /= np.linalg.norm(vector)
    previous, diagonal, beside = np.zeros_like(vector), list[float](), [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = block @ vector - beside[-1] * previous
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] <= 1e-12 * max(map(abs, diagonal)):  # the Krylov space is invariant
            break
        previous, vector = vector, image / beside[-1]
    return float(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:-1], -1))[0])
