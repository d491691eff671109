"""Seeded linear programs with many optima, as the arguments of a Problem."""

import numpy as np
import scipy.sparse as sp

from pdcs import Cone


def assignment(size, seed=0):
    """Few distinct costs, so a first-order method ends inside a face."""
    costs = 1.0 * np.random.default_rng(seed).integers(1, 20, size * size)
    each, ones = sp.eye_array(size), np.ones((1, size))
    G = sp.vstack([sp.kron(each, ones), sp.kron(ones, each)])
    rows = {"G": G, "h": np.ones(2 * size), "row_cones": [Cone("zero", 2 * size)]}
    return {"c": costs, "lower": 0, **rows}


def _intervals(random, values):
    """Bounds of every kind about the values, and multipliers that are complementary to them."""
    below, above = random.choice([0, 0, 2, np.inf], (2, len(values)))
    pulls = random.integers(0, 3, (2, len(values)))
    return values - below, values + above, pulls[0] * (below == 0) - pulls[1] * (above == 0)


def degenerate(seed):
    """Returns an LP with rows and columns of every kind, wide or tall, and its optimal value."""
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 25, 2)
    G = random.integers(-4, 5, (rows, columns)) * (random.random((rows, columns)) < 0.4)
    x = random.integers(-3, 4, columns)

    lower, upper, reduced_costs = _intervals(random, x)
    h, h_upper, y = _intervals(random, G @ x)
    sign = random.choice([-1, 1])
    c = sign * (G.T @ y + reduced_costs)
    data = {"c": c, "G": G, "h": h, "h_upper": h_upper, "lower": lower, "upper": upper}
    return data | {"maximize": sign < 0, "constant": 7.0}, c @ x + 7.0
