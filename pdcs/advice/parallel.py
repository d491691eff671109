"""Nearly parallel columns or rows, as the features 1, year and year squared.

Two are compared by the ratios of their entries, which no change of units can bring closer. Exact
multiples do no harm, and are left out.
"""

import numpy as np

from pdcs.advice.hazard import Findings, Hazard, worst_of
from pdcs.advice.sample import Sample
from pdcs.arrays import Floats, Integers, Sparse
from pdcs.problem.standard_form import StandardForm

_NEAR = 1e-2  # the spread of the ratios, as a share of their mean
_LONG = 8  # entries; shorter ones come that near by chance
_NEAR_IF_SHORT = 1e-5
_ROUNDING = 1e-12
_LEAST_OVERLAP = 0.8  # of either's entries; the rest may be its own rows, as in a penalty
_ROUNDS = 3  # of the search for pairs, each from other entries
_MOST_PAIRS = 50_000  # in a round


def parallel_columns(form: StandardForm, sample: Sample) -> Findings:
    """Finds pairs of nearly parallel columns.

    In a sample, a short column may be a piece of a long one.
    """
    matrix = sample.matrix[~form.rows.is_free[sample.rows]].T.tocsr()
    return _findings("column", sample.columns, *_pairs(matrix, 2 if sample.is_whole else _LONG))


def parallel_rows(form: StandardForm, sample: Sample) -> Findings:
    is_linear = sample.linear_rows(form)
    return _findings("row", sample.rows[is_linear], *_pairs(sample.matrix[is_linear], 2))


def parallel_in_objective(form: StandardForm) -> Findings:
    """Finds pairs of nearly parallel columns in the factor of Q.

    If Q is F'F, its entries give the angles between the columns of F.
    """
    if form.Q is None:
        return Findings(0, [])

    sample, diagonal = Sample.of(form.Q), form.Q.diagonal()
    entries = sample.matrix.tocoo()
    first, second = sample.rows[entries.row], sample.columns[entries.col]
    squared_sines = 1 - entries.data / diagonal[first] * entries.data / diagonal[second]
    is_near = (first < second) & (squared_sines > _ROUNDING) & (squared_sines < _NEAR**2)

    pairs = np.column_stack([first[is_near], second[is_near]])
    return _findings("column", None, pairs, np.sqrt(squared_sines[is_near]), " in Q")


def _findings(
    kind: str, numbers: Integers | None, pairs: Integers, spreads: Floats, where: str = ""
) -> Findings:
    pairs = pairs if numbers is None else numbers[pairs]

    def hazard_at(pair: int) -> Hazard:
        text = f"{{0}} and {{1}} are multiples of each other{where}, to within {spreads[pair]:.1e}"
        places = [(kind, int(index)) for index in pairs[pair]]
        return Hazard(f"parallel_{kind}s", places, 1 / spreads[pair], text)

    return worst_of(1 / spreads, 0.0, hazard_at)


def _pairs(matrix: Sparse, shortest: int) -> tuple[Integers, Floats]:
    """Returns pairs of nearly parallel rows, and the spread of each."""
    random, pairs, spreads = np.random.default_rng(0), [], []
    for _ in range(_ROUNDS):
        candidates = _neighbours(matrix, shortest, random)
        its_spreads = _spreads(matrix[candidates[:, 0]], matrix[candidates[:, 1]])
        pairs.append(candidates[its_spreads > 0])
        spreads.append(its_spreads[its_spreads > 0])

    distinct, places = np.unique(np.concatenate(pairs), axis=0, return_index=True)
    return distinct, np.concatenate(spreads)[places]


def _neighbours(matrix: Sparse, shortest: int, random: np.random.Generator) -> Integers:
    """Pairs of rows whose first two entries, in a random order of the columns, are alike."""
    shuffled = matrix[:, random.permutation(matrix.shape[1])]
    shuffled.sort_indices()
    rows = np.flatnonzero(np.diff(shuffled.indptr) >= shortest)
    starts = shuffled.indptr[rows]
    first, second = shuffled.indices[starts], shuffled.indices[starts + 1]
    ratios = shuffled.data[starts + 1] / shuffled.data[starts]

    order = np.lexsort((ratios, second, first))
    left, right = order[:-1], order[1:]
    is_alike = (first[left] == first[right]) & (second[left] == second[right])
    is_alike &= abs(ratios[left] / ratios[right] - 1) < 4 * _NEAR  # two entries can stray further
    pairs = np.column_stack([rows[left[is_alike]], rows[right[is_alike]]])
    return np.sort(pairs[:_MOST_PAIRS], axis=1)


def _spreads(left: Sparse, right: Sparse) -> Floats:
    """Returns the spread of each two rows' ratios if they are nearly parallel, and else 0."""
    lengths = np.maximum(np.diff(left.indptr), np.diff(right.indptr))
    right.data = 1 / right.data
    ratios = left.multiply(right).tocoo()
    shared = np.bincount(ratios.row, minlength=len(lengths))

    means = np.bincount(ratios.row, ratios.data, len(lengths)) / shared
    squares = (ratios.data / means[ratios.row] - 1) ** 2
    spreads = np.sqrt(np.bincount(ratios.row, squares, len(lengths)) / shared)

    is_near = (spreads > _ROUNDING) & (spreads < np.where(shared < _LONG, _NEAR_IF_SHORT, _NEAR))
    return np.where(is_near & (shared >= _LEAST_OVERLAP * lengths), spreads, 0.0)
