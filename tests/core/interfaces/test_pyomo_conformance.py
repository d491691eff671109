"""Pyomo's own tests of a solver, as far as they are for linear and convex quadratic models."""

import importlib
import sys
from types import SimpleNamespace

import pytest

from pdcs.pyomo import PDCS


class Unexpanded:
    """Stands in for the `parameterized` package, and notes the solvers that a test is for."""

    @staticmethod
    def expand(input):
        def noted(test):
            test.solvers = [case[0] for case in input]
            return test

        return noted


with pytest.MonkeyPatch.context() as patch:
    patch.setitem(sys.modules, "parameterized", SimpleNamespace(parameterized=Unexpanded))
    SUITE = importlib.import_module("pyomo.contrib.solver.tests.solvers.test_solvers")

THEIR_LISTS = [SUITE.all_solvers, SUITE.dual_solvers, SUITE.qp_solvers, SUITE.qcp_solvers]
APPLICABLE = [{name for name, _ in solvers} for solvers in THEIR_LISTS]
TESTS = [
    pytest.param(case, name, id=f"{case.__name__}.{name}")
    for case in (SUITE.TestDualSignConvention, SUITE.TestSolvers, SUITE.TestLegacySolverInterface)
    for name, test in vars(case).items()
    if {each.removesuffix("_presolve") for each in getattr(test, "solvers", ())} in APPLICABLE
]


OPTIONS = {"tol": 1e-10}  # their tests compare seven decimals


class Tight(PDCS):
    def __init__(self, **keywords):
        super().__init__(solver_options=OPTIONS, **keywords)


@pytest.mark.parametrize(("case", "name"), TESTS)
def test_pyomos_own(case, name, monkeypatch):
    legacy = SUITE.pyo.SolverFactory("pdcs", options=OPTIONS)
    monkeypatch.setattr(SUITE.pyo, "SolverFactory", lambda name: legacy)
    monkeypatch.setattr(SUITE, "dual_solvers", [("pdcs", Tight)])  # so that duals are compared

    test = getattr(case(), name)
    takes_presolve = "use_presolve" in test.__code__.co_varnames
    test("pdcs", Tight, *[None] * takes_presolve)
