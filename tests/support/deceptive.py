"""Seeded models on which a point far from the answer has small residuals.

Each function takes a random generator, and returns a model with its true outcome. That comes from
a derivation, or from SciPy on an equivalent model that is well conditioned.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse as sp

import pdcs
from pdcs import Cone


class Case(NamedTuple):
    data: dict  # the arguments of a Problem
    truth: float | str  # the optimal value, "primal_infeasible" or "dual_infeasible"
    earlier: dict | None = None  # the values that a first solve has in their place

    def solve(self, **options):
        if not self.earlier:
            return pdcs.solve(pdcs.Problem(**self.data), **options)
        solver = pdcs.Solver(pdcs.Problem(**self.data | self.earlier), **options)
        solver.solve()
        solver.update(**{name: self.data[name] for name in self.earlier})
        return solver.solve()

    def is_right(self, status, objective):
        if isinstance(self.truth, str):
            return status.startswith(self.truth)
        return status == "optimal" and abs(objective - self.truth) <= 1e-4 * (1 + abs(self.truth))


def _large(random, least, most):
    return float(round(10 ** random.uniform(least, most)))


def _incidence(tails, heads, nodes):
    """A row for each arc, with -1 at its tail and 1 at its head."""
    identity = sp.eye_array(nodes, format="csr")
    return identity[heads] - identity[tails]


def schedule(random):
    """Jobs in Unix seconds. The last is due a little before or after its longest path allows."""
    jobs, release = int(random.integers(3, 60)), _large(random, 7, 9.3)
    heads = np.append(np.arange(1, jobs), random.integers(1, jobs, jobs))
    tails = random.integers(heads)
    durations = 60.0 * random.integers(1, 60, len(heads))

    earliest = np.zeros(jobs)
    for arc in np.argsort(heads):
        earliest[heads[arc]] = max(earliest[heads[arc]], earliest[tails[arc]] + durations[arc])

    spare = 60.0 * random.choice([-10, -1, 0, 5])
    upper = np.append(np.full(jobs - 1, np.inf), release + earliest[-1] + spare)
    data = {"c": np.ones(jobs), "G": _incidence(tails, heads, jobs), "h": durations}
    data |= {"lower": release, "upper": upper}
    return Case(data, "primal_infeasible" if spare < 0 else jobs * release + earliest.sum())


def transport(random):
    """Large supplies and demands, whose totals differ by a few units."""
    plants, customers = random.integers(2, 12, 2)
    demand = np.array([_large(random, 1, 8) for _ in range(customers)])
    demand[0], spare = _large(random, 6, 8), random.choice([-20, -1, 0, 3])
    supply = 1.0 * random.multinomial(demand.sum() + spare, np.full(plants, 1 / plants))

    sent = sp.kron(sp.eye_array(plants), np.ones((1, customers)))
    received = sp.kron(np.ones((1, plants)), sp.eye_array(customers))
    G, h = sp.vstack([-sent, received]), np.append(-supply, demand)
    c = 1.0 * random.integers(5, 30, plants * customers)
    truth = "primal_infeasible" if spare < 0 else scipy.optimize.linprog(c, -G, -h).fun
    return Case({"c": c, "G": G, "h": h, "lower": 0}, truth)


def trade(random):
    """A circulation with small margins on large prices. The prices cancel around any cycle."""
    nodes = int(random.integers(3, 25))
    tails = np.append(np.arange(nodes), random.integers(nodes, size=2 * nodes))
    heads = (tails + np.append(np.ones(nodes, int), random.integers(1, nodes, 2 * nodes))) % nodes
    balance = _incidence(tails, heads, nodes).T
    prices = np.round(_large(random, 5, 7.5) * random.uniform(1, 5, nodes))
    margins = 1.0 * random.integers(-3, 10, len(tails))

    h = np.zeros(nodes)
    h[:2] = -1, 1
    upper = random.choice([1e5, 1e7, np.inf])
    plain = scipy.optimize.linprog(margins, A_eq=balance, b_eq=h, bounds=(0, upper))
    data = {"c": margins + prices @ balance, "G": balance, "h": h, "lower": 0, "upper": upper}
    truth = plain.fun + prices @ h if plain.success else "dual_infeasible"
    return Case(data | {"row_cones": [Cone("zero", nodes)]}, truth)


def _years(random, count):
    """The features 1, year and year squared, an orthogonal basis of them, and a curved trend."""
    year = 1.0 * random.integers(2000, 2025, count)
    centred = np.vander((year - 2012) / 8, 3)
    return np.vander(year, 3), centred, centred @ random.uniform(0.3, 1, 3) - 1


def median_regression(random):
    count = int(random.integers(10, 200))
    features, centred, trend = _years(random, count)
    values, identity = trend + 0.3 * random.normal(size=count), np.eye(count)

    c, h = np.append(np.zeros(3), np.ones(count)), np.append(values, -values)
    G, plain = (np.block([[each, identity], [-each, identity]]) for each in (features, centred))
    truth = scipy.optimize.linprog(c, -plain, -h, bounds=(None, None)).fun
    return Case({"c": c, "G": G, "h": h}, truth)


def least_squares(random):
    count = int(random.integers(10, 400))
    features, centred, trend = _years(random, count)
    values = trend + 0.3 * random.normal(size=count)

    G = sp.block_diag([[[1.0]], features])
    data = {"c": [1, 0, 0, 0], "G": G, "h": np.append(0, values)}
    truth = math.sqrt(np.linalg.lstsq(centred, values)[1][0])
    return Case(data | {"row_cones": [Cone("second_order", count + 1)]}, truth)


def poisson_regression(random):
    """Minimise sum(t) - counts'score, with (score, 1, t) in the exponential cone."""
    count = int(random.integers(10, 400))
    features, centred, trend = _years(random, count)
    counts = 1.0 + random.poisson(3 * np.exp(trend))

    weights = np.linalg.lstsq(centred, np.log(counts))[0]
    for _ in range(20):  # Newton's method
        means = np.exp(centred @ weights)
        weights -= np.linalg.solve(centred.T * means @ centred, centred.T @ (means - counts))

    G = sp.hstack([sp.kron(features, [[1], [0], [0]]), sp.kron(np.eye(count), [[0], [0], [1]])])
    data = {"c": np.append(-counts @ features, np.ones(count)), "G": G}
    data |= {"h": np.tile([0, -1, 0], count), "row_cones": [Cone("exponential", 3, count)]}
    return Case(data, means.sum() - counts @ centred @ weights)


def wedge(random):
    """Maximise b, with a >= b and a <= (1 - e) b + e w: nearly parallel rows that give b <= w."""
    pairs = int(random.integers(1, 20))
    slopes = 2.0 ** -random.integers(17, 27, pairs)
    tips, identity = 1.0 * random.integers(10, 100, pairs), np.eye(pairs)

    G = np.block([[identity, -identity], [-identity, np.diag(1 - slopes)]])
    data = {"c": np.repeat([0, -1], pairs), "G": G, "h": np.append(np.zeros(pairs), -slopes * tips)}
    return Case(data | {"lower": 0, "upper": 200}, -tips.sum())


def wide_range(random):
    """Entries over seven orders of magnitude, around a feasible point."""
    while True:
        rows, columns = random.integers(4, 16, 2)

        def scattered(*shape):
            return random.choice([-1, 1], shape) * 2.0 ** random.integers(-10, 14, shape)

        G = scattered(rows, columns) * (random.random((rows, columns)) < 0.4)
        h = G @ abs(scattered(columns)) - abs(scattered(rows)) * random.integers(2, size=rows)
        c = scattered(columns)

        simplex, barrier = (
            scipy.optimize.linprog(c, -G, -h, bounds=(0, 1e6), method=method)
            for method in ("highs-ds", "highs-ipm")
        )
        if simplex.success and barrier.success and math.isclose(simplex.fun, barrier.fun):
            return Case({"c": c, "G": G, "h": h, "lower": 0, "upper": 1e6}, simplex.fun)


def thin_cone(random):
    """Minimise t >= |u| with u >= 1, but for one large entry. t is capped near that norm."""
    size, large = int(random.integers(2, 20)), _large(random, 3, 4.3)
    lower = np.concatenate([[0, large], np.ones(size - 1)])
    cap = random.choice([large, large + 1])

    data = {"c": np.eye(size + 1)[0], "G": np.eye(size + 1), "h": np.zeros(size + 1)}
    data |= {"lower": lower, "upper": np.append(cap, np.full(size, np.inf))}
    truth = "primal_infeasible" if cap == large else math.hypot(*lower)
    return Case(data | {"row_cones": [Cone("second_order", size + 1)]}, truth)


def across_the_edge(random):
    """A re-solve, after a ring of differences has been asked to sum to more than 0, or to 0."""
    size, large = int(random.integers(2, 20)), _large(random, 6, 8)
    ring = _incidence(np.arange(size), np.roll(np.arange(size), 1), size)
    data = {"c": -np.ones(size), "G": sp.vstack([ring, -np.ones((1, size))]), "lower": 0}

    gaps, excess = 1.0 * random.integers(-3, 4, size), random.choice([0, 1, 3])
    gaps[0] += excess - gaps.sum()
    earlier = {"h": np.append(np.zeros(size), -large)}
    truth = "primal_infeasible" if excess else -large
    return Case(data | {"h": np.append(gaps, -large)}, truth, earlier)


KINDS = [
    schedule,
    transport,
    trade,
    median_regression,
    least_squares,
    poisson_regression,
    wedge,
    wide_range,
    thin_cone,
    across_the_edge,
]
