"""Completing a semidefinite matrix from a tree of cliques, and splitting one into parts on it."""

import math

import numpy as np

from pdcs.arrays import Floats
from pdcs.presolve.cliques import Clique

_RIDGE = 3e-14  # of the largest eigenvalue: just enough to outweigh rounding


def square_of(triangle: Floats, order: int) -> Floats:
    square, is_lower = np.empty((order, order)), np.tri(order, dtype=bool)
    square[is_lower] = square.T[is_lower] = triangle / math.sqrt(2)
    square[np.diag_indices(order)] *= math.sqrt(2)
    return square


def triangle_of(square: Floats) -> Floats:
    scaled = square * math.sqrt(2)
    np.fill_diagonal(scaled, square.diagonal())
    triangle: Floats = scaled[np.tri(len(square), dtype=bool)]
    return triangle


def completed(partial: Floats, tree: list[Clique]) -> Floats:
    """Returns a semidefinite FF' with these entries on the cliques, or as near as they allow.

    Each clique's rows of F come from a block Cholesky step. That is backward stable, where the
    usual formula inverts the shared part, which is singular at low rank. `partial` is overwritten.
    """
    from scipy.linalg import solve_triangular  # slow to import, and seldom needed

    size = abs(partial).max()
    if not 0 < size < math.inf:
        return partial
    partial /= size
    _make_cliques_definite(partial, tree)

    factor = np.zeros((len(partial), max(len(clique.vertices) for clique in tree)))
    for shared, own in tree:
        padded = np.vstack([factor[shared], np.zeros((len(own), factor.shape[1]))])
        directions, upper = np.linalg.qr(padded.T)  # the last ones are orthogonal to the shared

        count = len(shared)
        along = solve_triangular(upper[:count, :count], partial[np.ix_(shared, own)], "T").T
        values, vectors = np.linalg.eigh(partial[np.ix_(own, own)] - along @ along.T)
        across = vectors * np.sqrt(np.maximum(values, np.finfo(float).eps * _RIDGE))
        factor[own] = np.hstack([along, across]) @ directions.T

    factor *= math.sqrt(size)
    return factor @ factor.T


def _make_cliques_definite(partial: Floats, tree: list[Clique]) -> None:
    """Projects each clique in place. That adds a semidefinite matrix, so it spoils no other."""
    largest = 0.0
    for clique in tree:
        place = np.ix_(clique.vertices, clique.vertices)
        values, vectors = np.linalg.eigh(partial[place])
        partial[place] -= vectors * np.minimum(values, 0.0) @ vectors.T
        largest = max(largest, abs(values).max())
    partial[np.diag_indices(len(partial))] += _RIDGE * largest


def summands(sparse: Floats, tree: list[Clique]) -> list[Floats]:
    """Splits a matrix into summands on the cliques, which cover its entries. Overwrites `sparse`.

    They are the steps of a Cholesky factorisation, so they are semidefinite if it is. If it is
    only nearly so, they are those of the matrix plus enough of the identity, which they give back.
    """
    if not np.isfinite(sparse).all():
        sparse[:] = 0.0
    values = np.linalg.eigvalsh(sparse)
    shift = max(-2 * values[0], 0.0) + _RIDGE * abs(values).max() + np.finfo(float).tiny

    parts = []
    for shared, own in reversed(tree):
        corner, edge = sparse[np.ix_(own, own)], sparse[np.ix_(own, shared)]
        share = edge.T @ np.linalg.solve(corner + shift * np.eye(len(own)), edge)
        sparse[np.ix_(shared, shared)] -= share
        parts.append(np.block([[share, edge.T], [edge, corner]]))
    return parts[::-1]
