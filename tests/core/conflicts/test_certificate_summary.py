"""The few lines that name a certificate's rows and columns."""

import numpy as np
import pytest

import pdcs
from pdcs.conflicts.names import grouped
from pdcs.conflicts.summary import certificate_lines


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        ([f"balance({hour})" for hour in range(1, 337)], "balance(1..336)"),
        (["c_e_soc(3)_", "c_e_soc(4)_", "c_e_soc(9)_"], "c_e_soc({3..4|9})_"),
        (["flow[Bonn,1]", "flow[Ulm,2]"], "flow[{Bonn|Ulm},1..2]"),
        ([f"flow[{town},7]" for town in "abcd"], "flow[*,7]"),
        (["R008", "R009", "R010"], "R008..010"),
        ([f"x{2 * index}" for index in range(50)], "x0..98"),
        (["cap[gas_1]", "cap[gas_2]"], "cap[gas_1..2]"),
        (["odd)name("], "odd)name("),
    ],
)
def test_names_that_differ_in_their_indices_are_one_group(names, pattern):
    assert grouped((name, 1.0) for name in names) == [(pattern, len(names), len(names))]


def test_the_weightiest_group_comes_first():
    groups = grouped([("a1", 1.0), ("a2", 1.0), ("b", 3.0)])
    assert list(map(str, groups)) == ["b", "a1..2 (2)"]


def test_a_conflict_is_named():
    """Ten plants of at most 1 cannot make 20, and the other row has no part in that."""
    G = np.array([[1.0] * 10 + [0.0], [0.0] * 10 + [1.0]])
    problem = pdcs.Problem(c=np.ones(11), G=G, h=[20, 1], upper=[1] * 10 + [np.inf])

    def name(kind, index):
        return ["demand", "other"][index] if kind == "row" else f"make({index})"

    assert certificate_lines(problem, pdcs.solve(problem), name) == [
        "The proof uses 1 row and 10 bounds, the weightiest first:",
        "  rows: demand",
        "  bounds: make(0..9) (10)",
    ]


def test_a_cone_counts_once():
    cones = [pdcs.Cone("second_order", 2)]  # |x| <= 1
    problem = pdcs.Problem(c=[0], G=[[0], [1]], h=[-1, 0], row_cones=cones, lower=[2])
    lines = certificate_lines(problem, pdcs.solve(problem))
    assert lines[0].startswith("The proof uses 1 bound and 1 cone")
    assert lines[1:] == ["  bounds: column 0", "  cones: row 0"]


def test_runaway_columns_are_named():
    problem = pdcs.Problem(c=[1, -1], lower=[0, 0], upper=[1, np.inf])
    assert certificate_lines(problem, pdcs.solve(problem))[1] == "  column 1"


def test_crossed_bounds_are_named_and_an_optimum_has_no_lines():
    crossed = pdcs.Problem(c=[1], lower=[2], upper=[1])
    assert "column 0" in certificate_lines(crossed, pdcs.solve(crossed))[0]
    feasible = pdcs.Problem(c=[1], lower=[2])
    assert certificate_lines(feasible, pdcs.solve(feasible)) == []
