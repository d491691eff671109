"""How long a problem's chains are. One iteration of PDHG couples only neighbouring rows."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from pdcs.advice.sample import Sample
from pdcs.problem.standard_form import StandardForm

_DENSE = 100  # entries; so long a row or column passes on an average, and shortens no chain


def chain_length(form: StandardForm, sample: Sample) -> int:
    """Returns a lower bound on the most equations that lie between two variables."""
    entries = sample.matrix[form.rows.is_equality[sample.rows]].tocoo()
    (height, width), rows, columns = entries.shape, entries.row, entries.col
    is_sparse = (np.bincount(rows)[rows] < _DENSE) & (np.bincount(columns)[columns] < _DENSE)
    if not is_sparse.any():
        return 0

    edges = rows[is_sparse], height + columns[is_sparse]
    graph = sp.csr_array((np.ones(len(edges[0])), edges), (height + width,) * 2)
    _, components = connected_components(graph, directed=False)
    node = np.argmax(components == np.bincount(components).argmax())

    for _ in range(2):  # the farthest node from anywhere is nearly an end of the longest chain
        distances = dijkstra(graph, directed=False, indices=node, unweighted=True)
        distances[np.isinf(distances)] = 0
        node = distances.argmax()
    return int(distances[node]) // 2
