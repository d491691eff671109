"""The calls to HiGHS: its crossover finds a basis, and its simplex method makes that optimal."""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from pdcs.runtime.workers import Failure
from pdcs.vertex.linear_program import (
    BASIC,
    BasicSolution,
    BasisCodes,
    Codes,
    CrossoverStart,
    LinearProgram,
)

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "simplex_strategy": 0,  # primal or dual, by which of the two the basis is feasible for
    "simplex_dual_edge_weight_strategy": 1,  # Devex; steepest edge starts with a solve for each row
    # As far as HiGHS allows, it is to take the data as they are.
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
}
_PLACES = [highspy.HighsBasisStatus(code) for code in range(5)]


class Request(NamedTuple):
    program: LinearProgram
    start: CrossoverStart | BasisCodes | None  # with None, the simplex method starts afresh
    tolerance: float  # on feasibility, of the point and of its multipliers


def basic_solution(
    request: Request, should_stop: Callable[[], bool] | None
) -> BasicSolution | Failure:
    """Runs the crossover and then the simplex method.

    Only the simplex method hears `should_stop`. The crossover has no limit, and has the GIL.
    """
    program, start, tolerance = request
    if not (highs := _loaded(program)):
        return Failure("HiGHS refuses the data")
    highs.setOptionValue("primal_feasibility_tolerance", tolerance)
    highs.setOptionValue("dual_feasibility_tolerance", tolerance)
    if should_stop:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(should_stop()))

    basis = _crossed_over(start, program) if isinstance(start, CrossoverStart) else start
    if basis:
        highs.setBasis(_as_highs_basis(basis))
    highs.run()

    status, solution = highs.getModelStatus(), highs.getSolution()
    if status != highspy.HighsModelStatus.kOptimal or not (basis := _basis_of(highs)):
        return Failure(f"HiGHS's simplex method ends with '{highs.modelStatusToString(status)}'")
    pivots = max(highs.getInfo().simplex_iteration_count, 0)
    return BasicSolution(np.array(solution.col_value), np.array(solution.row_dual), basis, pivots)


def _loaded(program: LinearProgram) -> Any:
    """Returns a solver that holds the LP, or None if it is refused."""
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.run()  # starts this thread's scheduler, without which the crossover crashes before 1.16

    sizes = len(program.costs), len(program.row_lower), len(program.values)
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    constant, integrality = 0.0, np.zeros(len(program.costs), np.int32)
    status = highs.passModel(*sizes, *layout, constant, *program, integrality)
    return None if status == highspy.HighsStatus.kError else highs


def _crossed_over(start: CrossoverStart, whole: LinearProgram) -> BasisCodes | None:
    """Returns a basis of the whole LP, or None if the crossover fails."""
    if not (len(start.program.values) and (highs := _loaded(start.program))):
        return None

    point = highspy.HighsSolution()
    point.col_value, point.col_dual, point.row_dual = start.x, start.reduced_costs, start.y
    point.value_valid = point.dual_valid = True
    if highs.crossover(point) == highspy.HighsStatus.kError or not (basis := _basis_of(highs)):
        return None

    columns, slacks = np.split(basis.columns, [len(whole.costs)])
    rows = np.full(len(whole.row_lower), BASIC, np.int8)
    rows[start.kept_rows] = basis.rows
    rows[start.ranged_rows] = np.where(rows[start.ranged_rows] == BASIC, BASIC, slacks)
    return BasisCodes(columns, rows)


def _basis_of(highs: Any) -> BasisCodes | None:
    basis = highs.getBasis()
    return BasisCodes(_codes(basis.col_status), _codes(basis.row_status)) if basis.valid else None


def _codes(places: list[Any]) -> Codes:
    return np.fromiter(map(int, places), np.int8, len(places))


def _as_highs_basis(codes: BasisCodes) -> Any:
    basis = highspy.HighsBasis()
    basis.col_status = [_PLACES[code] for code in codes.columns.tolist()]
    basis.row_status = [_PLACES[code] for code in codes.rows.tolist()]
    basis.alien = False  # or HiGHS would factorise it once more, to complete it
    return basis
