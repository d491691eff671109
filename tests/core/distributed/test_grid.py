"""The partition, which needs no MPI."""

import numpy as np
import pytest
import scipy.sparse as sp
from support.cones import EVERY_CONE
from support.problems import LINEAR, with_solution

from pdcs import Cone, OptionError, Problem
from pdcs.distributed.grid import choose_grid
from pdcs_cli.families import lasso


def block_nonzeros(form, grid):
    entries = form.G.tocoo()
    ranks = grid.rows.owners[entries.row] * grid.columns.blocks + grid.columns.owners[entries.col]
    return np.bincount(ranks, minlength=grid.rows.blocks * grid.columns.blocks)


def test_the_long_side_is_cut_and_a_long_cone_spans_it():
    wide = lasso(300, 0).to_problem()._form
    grid = choose_grid(wide, 4, "auto")
    assert str(grid) == "1 x 4"
    assert block_nonzeros(wide, grid).max() < 1.05 * wide.G.nnz / 4

    G = np.random.default_rng(0).normal(size=(9000, 5))
    tall = Problem(c=np.ones(5), G=G, row_cones=[Cone("second_order", 9000)])._form
    grid = choose_grid(tall, 4, "auto")
    assert str(grid) == "4 x 1" and grid.rows.spanning.tolist() == [0]
    assert block_nonzeros(tall, grid).max() < 1.05 * tall.G.nnz / 4


def test_a_banded_matrix_fills_every_block_of_a_square_grid(monkeypatch):
    monkeypatch.setenv("PDCS_GRID", "2x2")
    form = Problem(c=np.ones(50_000), G=sp.eye_array(50_000) + sp.eye_array(50_000, k=1))._form
    assert block_nonzeros(form, choose_grid(form, 4, "auto")).max() < 1.3 * form.G.nnz / 4


def test_no_cut_parts_a_cone_or_an_entry_of_q(monkeypatch):
    monkeypatch.setenv("PDCS_GRID", "2x3")
    data = with_solution(0, LINEAR + EVERY_CONE, EVERY_CONE, boxed=40)[0]
    factor = sp.random_array((8, len(data["c"])), density=0.03, rng=0)
    form = Problem(**data | {"Q": factor.T @ factor})._form
    grid = choose_grid(form, 6, "auto")

    for cut, cones in zip(grid, (form.columns.cones, form.rows.cones), strict=True):
        owners = cut.owners[cones.members]
        assert (owners == owners[cones.starts[:-1]][cones.owners]).all()
        assert len(set(cut.owners)) == cut.blocks
    first, second = form.Q.nonzero()
    assert (grid.columns.owners[first] == grid.columns.owners[second]).all()


@pytest.mark.parametrize("asked", ["2x3", "four", "4"])
def test_a_grid_that_does_not_fit_is_refused(monkeypatch, asked):
    monkeypatch.setenv("PDCS_GRID", asked)
    with pytest.raises(OptionError, match="with 4 ranks in all"):
        choose_grid(Problem(c=[1])._form, 4, "auto")
