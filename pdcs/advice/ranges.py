"""Wide ranges: entries of one row, or of the costs, that no choice of units brings together."""

import numpy as np
import scipy.sparse as sp

from pdcs.advice.hazard import Findings, Hazard, worst_of
from pdcs.advice.sample import Sample
from pdcs.arrays import Floats, Sparse, extreme_magnitudes, stack_rows
from pdcs.problem.standard_form import StandardForm

_WIDE = 1e5  # as written; at the default tolerance the smaller entry keeps one digit
_WIDE_IN_ANY_UNITS = 1e3  # rescaling spreads a ratio of 1e6 evenly over two rows
_PASSES = 10  # of the rescaling


def wide_ranges(form: StandardForm, sample: Sample) -> Findings:
    costs = sp.csr_array(form.c[sample.columns][None])
    matrix = abs(stack_rows([sample.matrix, costs]))
    written = _spans(matrix)
    if not (written >= _WIDE).any():
        return Findings(0, [])

    def hazard_at(row: int) -> Hazard:
        entries = matrix[[row]]
        ends = [entries.data.argmin(), entries.data.argmax()]
        smallest, largest = entries.data[ends]
        places = [("column", int(column)) for column in sample.columns[entries.indices[ends]]]

        subject = "the costs range"
        if row < len(sample.rows):
            subject = "the entries of {2} range"
            places.append(("row", int(sample.rows[row])))
        text = f"{subject} from {smallest:.3g} in {{0}} to {largest:.3g} in {{1}}"
        return Hazard("wide_range", places, written[row], text)

    lasts = _rescaled_spans(matrix) >= _WIDE_IN_ANY_UNITS
    return worst_of(written * lasts, _WIDE, hazard_at)


def _spans(matrix: Sparse) -> Floats:
    """Returns each row's largest magnitude over its smallest, and 0 for an empty row."""
    return extreme_magnitudes(matrix, "largest")[0] / extreme_magnitudes(matrix, "smallest")[0]


def _rescaled_spans(matrix: Sparse) -> Floats:
    """Returns the spans under the factors that bring the entries' logarithms nearest to 0.

    One faint entry among many does no harm, so a span counts only as far as it reaches above the
    row's geometric mean, and as far again below.
    """
    entries, logs = matrix.tocoo(), np.log(matrix.data)
    sides = [(index, np.maximum(np.bincount(index), 1)) for index in (entries.col, entries.row)]
    for index, counts in sides * _PASSES:  # the last leaves each row with a geometric mean of 1
        logs -= (np.bincount(index, logs) / counts)[index]

    rescaled = sp.csr_array((np.exp(logs), matrix.indices, matrix.indptr), matrix.shape)
    return np.minimum(_spans(rescaled), extreme_magnitudes(rescaled, "largest")[0] ** 2)
