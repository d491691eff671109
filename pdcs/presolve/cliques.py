"""A tree of cliques that covers a graph: a minimum-degree elimination, then merging.

A set of vertices is the bits of an integer, so that joining two takes no loop in Python.
"""

import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Integers, Sparse

_DENSE = 0.5  # once every vertex left meets this share of the others, they are one clique

# A step's time for a block, in that for one entry of its square, measured with a tracked spectrum.
_COST_OF_BLOCK = 1000
_COST_OF_CUBE = 0.004


class Clique(NamedTuple):
    shared: Integers  # with the cliques before it; they all lie in one of those
    own: Integers

    @property
    def vertices(self) -> Integers:
        return np.concatenate([self.shared, self.own])


def projection_cost(order: float) -> float:
    return _COST_OF_BLOCK + order**2 + _COST_OF_CUBE * order**3


def clique_tree(graph: Sparse, poll: Callable[[], object]) -> list[Clique]:
    """Returns a tree of cliques that covers the graph, with parents before their children."""
    cliques = _eliminated(graph, poll)
    return _merged(_merged(cliques, _share_of_cost, poll), _cost, poll)[::-1]


def _merged(
    cliques: list[Clique], cost_of_parent: Callable[[Clique], float], poll: Callable[[], object]
) -> list[Clique]:
    """Merges each clique into its parent if that costs no more. Children come before parents."""
    owners = np.empty(sum(len(clique.own) for clique in cliques), np.int64)
    for number, clique in enumerate(cliques):
        owners[clique.own] = number

    children: list[list[int]] = [[] for _ in cliques]
    for number, clique in enumerate(cliques):
        if len(clique.shared):
            children[owners[clique.shared].min()].append(number)

    tree = dict(enumerate(cliques))
    for number, own_children in enumerate(children):
        poll()
        for other in sorted(own_children, key=lambda each: -len(tree[each].shared)):
            parent, child = tree[number], tree[other]
            merged = Clique(parent.shared, np.concatenate([parent.own, child.own]))
            if _cost(merged) <= cost_of_parent(parent) + _cost(child):
                tree[number] = merged
                del tree[other]
    return list(tree.values())


def _cost(clique: Clique) -> float:
    """Returns a clique's cost. Shared entries count twice, as they take more steps to agree."""
    return projection_cost(len(clique.shared) + len(clique.own)) + len(clique.shared) ** 2


def _share_of_cost(clique: Clique) -> float:
    """Returns a clique's share of the cost once it has merged to the cheapest size per vertex."""
    shared, own = len(clique.shared), len(clique.own)
    grown = max(own, math.sqrt(_COST_OF_BLOCK + 2 * shared**2)) if shared else own
    return (projection_cost(shared + grown) + shared**2) * own / grown


def _eliminated(graph: Sparse, poll: Callable[[], object]) -> list[Clique]:
    """Eliminates by minimum degree, and returns each vertex with its neighbours at that time."""
    count = graph.shape[0]
    neighbours = [_as_bits(row, count) for row in np.split(graph.indices, graph.indptr[1:-1])]
    degrees = {vertex: bits.bit_count() for vertex, bits in enumerate(neighbours)}
    queue = sorted((degree, vertex) for vertex, degree in degrees.items())

    cliques: list[Clique] = []
    while True:
        degree, vertex = heapq.heappop(queue)
        if degrees.get(vertex) != degree:  # it has been queued again since
            continue
        if degree >= _DENSE * (len(degrees) - 1):
            return [*cliques, Clique(np.zeros(0, np.int64), np.array(list(degrees)))]

        poll()
        del degrees[vertex]
        cliques.append(Clique(_as_vertices(neighbours[vertex], count), np.array([vertex])))
        for other in cliques[-1].shared.tolist():
            neighbours[other] = (neighbours[other] | neighbours[vertex]) ^ 1 << other ^ 1 << vertex
            degrees[other] = neighbours[other].bit_count()
            heapq.heappush(queue, (degrees[other], other))


def _as_bits(vertices: Integers, count: int) -> int:
    flags = np.zeros(count, bool)
    flags[vertices] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _as_vertices(bits: int, count: int) -> Integers:
    packed = np.frombuffer(bits.to_bytes(count // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))
