"""Each solver on a model. The clock covers its own set-up and solve, not reading or translating."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import pdcs
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_side
from pdcs.device.cpu import usable_cores
from pdcs.fallback.conic_form import Block, ConicForm
from pdcs.optimality.judge import Judge
from pdcs_formats import Model
from pdcs_formats.solutions.check import check_solution
from pdcs_formats.solutions.solution import Solution
from pdcs_formats.translation import Translation

_THREADED = 50_000  # nonzeros above which a peer gets every core. Threads slow smaller problems.


@dataclass(frozen=True)
class Run:
    verdict: str  # optimal, primal_infeasible, dual_infeasible, or why there is none
    seconds: float
    objective: float = float("nan")
    iterations: int = 0
    passes_judge: bool | None = None  # whether pdcs would call Clarabel's point optimal


def run_pdcs(model: Model, tolerance: float, limit: float, **options: Any) -> Run:
    """An answer counts only if `pdcs check` accepts it."""
    standard = Translation(model)
    result = pdcs.solve(standard.problem, tol=tolerance, time_limit=limit, **options)

    verdict = result.status.removesuffix("_low_acc").removesuffix("_high_acc")
    if result.status.is_conclusive:
        report = check_solution(standard, Solution.of(result, standard, 0), result.settings)
        verdict = verdict if report["holds"] else "rejected by check"
    return Run(verdict, result.solve_seconds, result.objective, result.iterations)


def _scs_rows(block: Block) -> Any:
    """SCS takes a matrix's lower triangle by columns."""
    if block.kind is not Kind.SEMIDEFINITE:
        return block.rows
    columns, rows = np.triu_indices(triangle_side(len(block.rows)))
    return block.rows.start + rows * (rows + 1) // 2 + columns


def run_scs(model: Model, tolerance: float, limit: float) -> Run:
    import scs

    problem = model.to_problem(relax=True)
    form = ConicForm.of(problem._form)
    kinds = (Kind.SECOND_ORDER, Kind.SEMIDEFINITE, Kind.EXPONENTIAL, Kind.POWER)  # in its order
    groups = [[block for block in form.blocks if block.kind is kind] for kind in kinds]
    quadratic, matrices, exponential, power = groups
    cones = {
        "z": form.equalities,
        "l": form.inequalities,
        "q": [len(block.rows) for block in quadratic],
        "s": [int(triangle_side(len(block.rows))) for block in matrices],
        "ep": len(exponential),
        "p": [block.exponents[0] for block in power],
    }

    linear = np.arange(form.equalities + form.inequalities)
    order = np.concatenate([linear, *(_scs_rows(block) for group in groups for block in group)])
    matrix = sp.csc_matrix(form.A.tocsr()[order])
    data = {"A": matrix, "b": form.b[order], "c": form.c, "P": sp.csc_matrix(form.P)}
    options = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": limit}

    started = time.perf_counter()
    found = scs.SCS(data, cones, verbose=False, max_iters=2**31 - 1, **options).solve()["info"]
    seconds = time.perf_counter() - started

    verdicts = {1: "optimal", -2: "primal_infeasible", -1: "dual_infeasible"}
    objective = problem._sign * (found["pobj"] + problem._form.constant)
    return Run(verdicts.get(found["status_val"], "limit"), seconds, objective, found["iter"])


def run_clarabel(model: Model, tolerance: float, limit: float) -> Run:
    from pdcs.fallback.attempt import solver_for

    problem = model.to_problem(relax=True)
    form, judge = ConicForm.of(problem._form), Judge(problem._form)

    started = time.perf_counter()
    found = solver_for(form, tolerance, time_limit=limit, max_iter=10_000).solve()
    seconds = time.perf_counter() - started

    with np.errstate(all="ignore"):
        point = judge.assess(np.array(found.x), form.to_y @ np.array(found.z))
        passes = judge.accepts(point, pdcs.Settings(tol=tolerance))

    verdicts = {
        "Solved": "optimal",
        "PrimalInfeasible": "primal_infeasible",
        "DualInfeasible": "dual_infeasible",
    }
    verdict = verdicts.get(str(found.status), str(found.status))
    objective = problem._sign * (found.obj_val + problem._form.constant)
    return Run(verdict, seconds, objective, found.iterations, passes)


def _pdhcg_rows(block: Block, zero_row: int) -> Any:
    """PDHCG has a second-order cone's head last, after a tail of at least two rows."""
    if block.kind is not Kind.SECOND_ORDER:
        return _scs_rows(block)
    head, *tail = block.rows
    return [*tail, *[zero_row] * (2 - len(tail)), head]


def _pdhcg_cones(form: ConicForm) -> dict[str, Any]:
    """Returns the arguments of its `Model` that put Fx + g in the cones."""
    import pdhcg

    if not form.blocks:
        return {}
    rows = [_pdhcg_rows(block, zero_row=len(form.b)) for block in form.blocks]
    types, dimensions = [], []
    for block, own in zip(form.blocks, rows, strict=True):
        name, dimension = {
            Kind.SECOND_ORDER: ("soc", len(own) - 2),
            Kind.SEMIDEFINITE: ("psd", int(triangle_side(len(own)))),
            Kind.EXPONENTIAL: ("exp", 1),
            Kind.POWER: ("power", 1),
        }[block.kind]
        types.append(name)
        dimensions.append(dimension)

    starts = np.cumsum([0, *map(len, rows)])[:-1]
    exponents = [block.exponents[0] if block.exponents else 0.0 for block in form.blocks]
    order = np.concatenate(rows)
    padded = sp.vstack([form.A, sp.csr_array((1, len(form.c)))], format="csr")
    return {
        "affine_cone_matrix": sp.csr_matrix(-padded[order]),
        "affine_cone_offset": np.append(form.b, 0.0)[order],
        "affine_cones": pdhcg.ConeSpec(types, starts, dimensions, exponents),
    }


def run_pdhcg(model: Model, tolerance: float, limit: float) -> Run:
    """Its CPU back end. Sides and bounds are passed as such, and every cone as affine rows."""
    import pdhcg

    problem = model.to_problem(relax=True)
    form = problem._form
    rows, is_boxed = form.rows.is_linear, form.columns.is_linear
    arguments = _pdhcg_cones(ConicForm.of(form))
    if rows.any():
        arguments |= {
            "constraint_matrix": sp.csr_matrix(form.G[rows]),
            "constraint_lower_bound": form.rows.lower[rows],
            "constraint_upper_bound": form.rows.upper[rows],
        }
    program = pdhcg.Model(
        form.c,
        objective_matrix=None if form.Q is None else sp.csr_matrix(form.Q),
        variable_lower_bound=np.where(is_boxed, form.columns.lower, -np.inf),
        variable_upper_bound=np.where(is_boxed, form.columns.upper, np.inf),
        **arguments,
    )
    program.setParams(OptimalityTol=tolerance, FeasibilityTol=tolerance, TimeLimit=limit)
    program.setParams(LogLevel=0, Threads=usable_cores() if form.G.nnz > _THREADED else 1)

    started = time.perf_counter()
    program.optimize(device="cpu")
    seconds = time.perf_counter() - started

    objective = problem._sign * (program.ObjVal + form.constant)
    return Run(program.Status.lower(), seconds, objective, program.IterCount)


def run_highs(model: Model, tolerance: float, limit: float, method: str) -> Run:
    import highspy

    problem, highs = model.to_problem(relax=True), highspy.Highs()
    options = {
        "output_flag": False,
        "solver": method,
        "time_limit": float(limit),
        "kkt_tolerance": tolerance,
        "run_crossover": "off",
        "threads": usable_cores(),
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name} = {value}")

    form = problem._form
    G, rows, columns = form.G, form.rows, form.columns
    highs.addCols(len(columns), form.c, columns.lower, columns.upper, 0, [], [], [])
    highs.addRows(len(rows), rows.lower, rows.upper, G.nnz, G.indptr[:-1], G.indices, G.data)

    started = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - started

    verdicts = {
        "kOptimal": "optimal",
        "kInfeasible": "primal_infeasible",
        "kUnbounded": "dual_infeasible",
    }
    status, found = highs.getModelStatus().name, highs.getInfo()
    objective = problem._sign * (found.objective_function_value + form.constant)
    counts = found.pdlp_iteration_count, found.ipm_iteration_count, found.simplex_iteration_count
    return Run(verdicts.get(status, status), seconds, objective, max(counts))


def run_ortools(model: Model, tolerance: float, limit: float) -> Run:
    from ortools.pdlp import solve_log_pb2, solvers_pb2
    from ortools.pdlp.python import pdlp

    problem, program = model.to_problem(relax=True), pdlp.QuadraticProgram()
    form = problem._form
    program.objective_vector = form.c
    program.constraint_matrix = sp.csc_matrix(form.G)
    program.constraint_lower_bounds = form.rows.lower
    program.constraint_upper_bounds = form.rows.upper
    program.variable_lower_bounds = form.columns.lower
    program.variable_upper_bounds = form.columns.upper

    options = solvers_pb2.PrimalDualHybridGradientParams()
    options.num_threads = usable_cores() if form.G.nnz > _THREADED else 1
    options.termination_criteria.time_sec_limit = limit
    criteria = options.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tolerance

    started = time.perf_counter()
    found = pdlp.primal_dual_hybrid_gradient(program, options)
    seconds = time.perf_counter() - started

    reason = solve_log_pb2.TerminationReason.Name(found.solve_log.termination_reason)
    verdict = reason.removeprefix("TERMINATION_REASON_").lower()
    objective = float(problem._sign * (form.c @ found.primal_solution + form.constant))
    return Run(verdict, seconds, objective, found.solve_log.iteration_count)


Runner = Callable[[Model, float, float], Run]

OURS: dict[str, Runner] = {
    "pdcs": run_pdcs,
    "pdcs-alone": partial(run_pdcs, fallback="none"),
    "paper": partial(run_pdcs, preset="paper"),
}
LINEAR_ONLY: dict[str, Runner] = {
    "highs-pdlp": partial(run_highs, method="pdlp"),
    "highs-hipdlp": partial(run_highs, method="hipdlp"),
    "highs-ipm": partial(run_highs, method="ipm"),
    "highs-simplex": partial(run_highs, method="simplex"),
    "ortools": run_ortools,
}
SOLVERS: dict[str, Runner] = {
    **OURS,
    "scs": run_scs,
    "clarabel": run_clarabel,
    "pdhcg": run_pdhcg,
    **LINEAR_ONLY,
}
