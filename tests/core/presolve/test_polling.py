"""Presolve hears the time limit and Ctrl-C in every step, however many cones a problem has."""

import sys
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import pdcs
from pdcs.driver.run import Run
from pdcs.observer import Observer
from pdcs.presolve import Presolved, presolve


def tridiagonal_blocks(side, blocks):
    """Minimise the sum of t_k, with t_k I + T semidefinite. T has ones beside its diagonal."""
    i, j = np.tril_indices(side)
    G = sp.kron(sp.eye_array(blocks), (i == j)[:, None].astype(float))
    beside = [i - j == 1] * blocks
    cones = [pdcs.Cone("semidefinite", len(i), blocks)]
    h = -np.sqrt(2) * np.concatenate(beside)
    return pdcs.Problem(c=np.ones(blocks), G=G, h=h, row_cones=cones)


def convex_fit(size):
    G = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(size - 2, size))
    return pdcs.Problem(c=np.sin(np.arange(size)), Q=sp.eye_array(size), G=G, h=np.zeros(size - 2))


def lopsided_cone():
    cones = [pdcs.Cone("second_order", 3)]
    return pdcs.Problem(c=[1, 1], G=[[1, 1], [1, -1], [0, 0]], h=[0, 0, -2], row_cones=cones)


PROBLEMS = {
    "chordal.py": tridiagonal_blocks(120, 2),
    "cliques.py": tridiagonal_blocks(120, 1),
    "chains.py": convex_fit(400),
    "coarsening.py": convex_fit(400),
    "cone_rotation.py": lopsided_cone(),
}


@pytest.mark.parametrize("module", PROBLEMS)
def test_there_is_a_poll_before_each_rule_and_inside_the_slow_ones(module, monkeypatch):
    events, apply = [], Presolved.apply
    monkeypatch.setattr(Presolved, "apply", lambda *given: events.append("") or apply(*given))

    def poll():
        events.append(Path(sys._getframe(1).f_code.co_filename).name)

    presolve(PROBLEMS[module]._form, poll)
    assert ("", "") not in pairwise(["", *events])
    assert module in events


@pytest.mark.parametrize("module", ["chordal.py", "cone_rotation.py"])
def test_an_interrupt_at_any_poll_ends_the_solve(module):
    problem, polls = PROBLEMS[module], []
    presolve(problem._form, lambda: polls.append(None))

    for first in range(len(polls)):
        calls = count()
        observer = Observer(None, print, print, lambda: next(calls) >= first)  # noqa: B023
        result = Run(problem, pdcs.Settings(), observer).solve()
        assert (result.status, result.iterations) == ("interrupted", 0)
