"""pdcs as a CVXPY solver: `problem.solve(solver=PDCS(), tol=1e-6)`.

CVXPY's form is: minimise c'x + x'Px / 2 + offset, with b - Ax in a product of cones.
"""

import sys
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, ClassVar

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings as keys
from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND, SvecPSD
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from pdcs import __version__
from pdcs.arrays import Floats, dot
from pdcs.cones.cone import Cone
from pdcs.cones.semidefinite import triangle_size
from pdcs.conflicts.explanation import Explanation
from pdcs.conflicts.keeping import kept_by
from pdcs.conflicts.summary import certificate_lines
from pdcs.errors import DeviceUnavailableError
from pdcs.explainer import explained
from pdcs.interfaces.cvxpy_bounds import BoundRows
from pdcs.interfaces.cvxpy_names import Names
from pdcs.problem.statement import Problem
from pdcs.result import Result
from pdcs.settings.options import Settings
from pdcs.solver import Solver, solve
from pdcs.status import Status

__all__ = ["PDCS"]

_NAME = "PDCS_PY"  # CVXPY reserves PDCS for the Julia solver
_BOUND_ROWS = "bound_rows"  # our key in the data and in the inverse data

Data = dict[str, Any]


class _NoDeviceError(DeviceUnavailableError, SolverError):  # type: ignore[misc]
    """A `SolverError` too, on which `solver_path` goes on to its next solver."""


def _cones(dims: Any) -> list[Cone]:
    """Returns the cones in CVXPY's order, with each run of equal ones as one `Cone`."""
    power_weights = [*([alpha, 1 - alpha] for alpha in dims.p3d), *dims.pnd]
    shapes: list[tuple[str, int, Any]] = [("second_order", size, ()) for size in dims.soc]
    shapes += [("semidefinite", triangle_size(side), ()) for side in dims.psd]
    shapes += [("exponential", 3, ())] * dims.exp
    shapes += [("power", len(weights) + 1, weights) for weights in power_weights]

    cones = [Cone("zero", dims.zero), Cone("nonnegative", dims.nonneg)]
    for (kind, size, weights), run in groupby(shapes):
        cones.append(Cone(kind, size, len(list(run)), weights))
    return cones


def _arguments(data: Data) -> Data:
    """Returns the arguments of `Problem` that a parameter can change."""
    return {
        "c": data[keys.C],
        "Q": data.get(keys.P),
        "constant": data[keys.OFFSET],
        "G": -data[keys.A],
        "h": -data[keys.B],
        "lower": data[keys.LOWER_BOUNDS],
        "upper": data[keys.UPPER_BOUNDS],
    }


def _is_same(old: Any, new: Any) -> bool:
    return not (old != new).nnz if sp.issparse(old) else np.array_equal(old, new)


@dataclass
class _Memory:
    """What CVXPY's cache holds from one solve of a problem to the next."""

    result: Result | None = None
    solver: Solver | None = None
    shape: tuple[Any, ...] = ()  # all that the solver cannot change
    arguments: Data = field(default_factory=dict)

    def solve(self, data: Data, settings: Settings, callback: Any) -> Result:
        """Solves through a kept `Solver` if there are parameters, and else with full presolve."""
        arguments, cones = _arguments(data), _cones(data[keys.DIMS])
        shape = (settings, cones, len(arguments["c"]), arguments["Q"] is None)

        if self.solver and shape == self.shape:
            old = self.arguments
            changes = {name: new for name, new in arguments.items() if not _is_same(old[name], new)}
            self.solver.update(**changes)
            self.arguments = arguments
            return self.solver.solve(callback=callback)

        problem, start = Problem(**arguments, row_cones=cones), self.result
        if start and (len(start.y), len(start.x)) != problem.shape:
            start = None
        if settings.checkpoint or not data[keys.PARAM_PROB].parameters:
            return solve(problem, settings, warm_start=start, callback=callback)

        self.solver, self.shape, self.arguments = Solver(problem, settings), shape, arguments
        return self.solver.solve(warm_start=start, callback=callback)


def _with_names(result: Result, problem: cvxpy.Problem, chain: Any, data: Data) -> Result:
    """Names a stall's rows and columns as the user does. A verbose solve also prints its own."""
    is_proof = result.status.is_primal_infeasible or result.status.is_dual_infeasible
    if not (result.stall or (is_proof and result.settings.verbose)):
        return result
    names = Names(problem, chain, data[keys.PARAM_PROB])
    rows = np.flatnonzero(data[_BOUND_ROWS].others)

    def name(kind: str, index: int) -> str:
        return names(kind, int(rows[index]) if kind == "row" else index)

    if stall := result.stall:
        lines = [f"{each.name} is {name(each.kind, each.index)}" for each in stall.holders]
    else:
        ours = Problem(**_arguments(data), row_cones=_cones(data[keys.DIMS]))
        lines = [*certificate_lines(ours, result, name), "For more: print(PDCS().explain(problem))"]

    if lines and result.settings.verbose:
        print(*lines, sep="\n", flush=True)
    return result._named(name)


def _status(status: Status) -> Any:
    if status is Status.OPTIMAL:
        return keys.OPTIMAL
    if status.is_primal_infeasible:
        return keys.INFEASIBLE
    if status.is_dual_infeasible:
        return keys.UNBOUNDED
    return keys.SOLVER_ERROR if status is Status.NUMERICAL_ERROR else keys.USER_LIMIT


def _duals(result: Result, inverse_data: Any) -> dict[int, Any]:
    """Returns the duals by constraint. A certificate has b'y = -1, as with other solvers."""
    y: Floats = inverse_data[_BOUND_ROWS].all_duals(result.y, result.reduced_costs)
    if result.status.is_primal_infeasible:
        used = y != 0  # an unused side may be infinite
        gain = -dot(inverse_data[keys.B][used], y[used])
        y = y / gain if gain > 0 else y

    equalities = inverse_data[keys.DIMS].zero
    return {
        **get_dual_values(y[:equalities], extract_dual_value, inverse_data[PDCS.EQ_CONSTR]),
        **get_dual_values(y[equalities:], extract_dual_value, inverse_data[PDCS.NEQ_CONSTR]),
    }


class PDCS(ConicSolver):  # type: ignore[misc]
    """Takes the options of `pdcs.solve`, here or in `Problem.solve`; `method` only here."""

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = False  # `apply` finds the bounds; cvxpy_bounds.py says why
    SUPPORTED_CONSTRAINTS: ClassVar = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        SOC,
        ExpCone,
        PowCone3D,
        PowConeND,
        SvecPSD,
    ]
    EXP_CONE_ORDER: ClassVar = [0, 1, 2]
    PSD_TRIANGLE_KIND = TriangleKind.UPPER  # by columns, which is the lower triangle by rows
    PSD_SQRT2_SCALING = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def __eq__(self, other: object) -> bool:
        """Compares the options.

        CVXPY keeps its compiled problem, its warm start and the first of equal solvers.
        """
        return type(other) is type(self) and other._options == self._options

    def __hash__(self) -> int:
        return hash(frozenset(self._options))

    def name(self) -> str:
        return _NAME

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Data) -> str:
        title = "pdcs: a first-order solver for large conic programs"
        return f"@misc{{pdcs,\n  title = {{{title}}},\n  note = {{Version {__version__}}}\n}}"

    def apply(self, problem: Any) -> tuple[Data, Data]:
        """Returns CVXPY's conic data, with bounds in place of their rows, and the constant."""
        data, inverse_data = super().apply(problem)
        A, b, dims = sp.csr_array(data[keys.A]), data[keys.B], copy(data[keys.DIMS])

        bounds = BoundRows(A, b, slice(dims.zero, dims.zero + dims.nonneg))
        dims.nonneg -= int((~bounds.others).sum())
        data |= {
            keys.A: A[bounds.others],
            keys.B: b[bounds.others],
            keys.DIMS: dims,
            "n_ineq": dims.nonneg,  # as CVXPY's QP solvers give it
            keys.LOWER_BOUNDS: bounds.lower,
            keys.UPPER_BOUNDS: bounds.upper,
            keys.OFFSET: float(inverse_data[keys.OFFSET]),
            _BOUND_ROWS: bounds,
        }
        return data, inverse_data | {_BOUND_ROWS: bounds, keys.B: b}

    def solve_via_data(
        self,
        data: Data,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        standing = {"verbose": int(verbose), **self._options}
        given = dict(solver_opts)
        given.pop("use_quad_obj", None)  # CVXPY's own
        callback = given.pop("callback", standing.pop("callback", None))
        settings = Settings.create(standing, given)

        cache = {} if solver_cache is None else solver_cache
        if not warm_start or _NAME not in cache:
            cache[_NAME] = _Memory()
        memory: _Memory = cache[_NAME]

        try:
            result = memory.solve(data, settings, callback)
        except DeviceUnavailableError as error:
            raise _NoDeviceError(str(error)) from None
        memory.result = None if result.status is Status.NUMERICAL_ERROR else result

        # CVXPY passes on neither the user's problem nor its reductions, but our caller has both.
        caller = sys._getframe(1).f_locals
        if isinstance(chain := caller.get("self"), SolvingChain):
            return _with_names(result, caller["problem"], chain, data)
        return result

    def explain(
        self, problem: cvxpy.Problem, *, keep: str | Iterable[str] = (), **options: Any
    ) -> Explanation:
        """Runs `pdcs.explain`. A constraint is called by its label, or else "constraints[3]"."""
        data, chain, _ = problem.get_problem_data(self)
        program = data[keys.PARAM_PROB]
        data, inverse_data = ConicSolver.apply(self, program)  # with every bound still a row
        names = Names(problem, chain, program)

        # A row that the user wrote as `expression <= constant` gets its upper side back.
        arguments, dims = (
            _arguments(data | {keys.OFFSET: inverse_data[keys.OFFSET]}),
            data[keys.DIMS],
        )
        h, signs = arguments["h"], np.where(names.is_reversed, -1.0, 1.0)
        is_upper = (signs < 0) & (np.arange(len(h)) >= dims.zero)
        arguments |= {
            "G": sp.diags_array(signs) @ arguments["G"],
            "h": np.where(is_upper, -np.inf, signs * h),
            "h_upper": np.where(is_upper, -h, np.inf),
        }
        if maximize := isinstance(problem.objective, cvxpy.Maximize):
            objective = ("c", "Q", "constant")
            arguments |= {key: -arguments[key] for key in objective if arguments[key] is not None}

        ours = Problem(**arguments, row_cones=_cones(dims), maximize=maximize)
        held = kept_by(keep, ours.shape, names)
        held[: len(h)] |= names.is_auxiliary
        standing = {name: value for name, value in self._options.items() if name != "callback"}
        return explained(ours, held, names, Settings.create(standing, options))

    def invert(self, result: Result, inverse_data: Any) -> Any:
        status = _status(result.status)
        statistics = {
            keys.SOLVE_TIME: result.solve_seconds,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        if status in keys.SOLUTION_PRESENT:
            primals = {inverse_data[self.VAR_ID]: result.x}
            duals = _duals(result, inverse_data)
            return Solution(status, result.objective, primals, duals, statistics)

        certificate = _duals(result, inverse_data) if result.status.is_primal_infeasible else {}
        return failure_solution(status, statistics, certificate)


# `solver="PDCS_PY"`, `solver_path` and `perspective` look a solver up here, by its name.
SOLVER_MAP_CONIC[_NAME] = PDCS()
