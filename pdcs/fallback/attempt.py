"""One solve by Clarabel, in our signs and units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import clarabel
import numpy as np

from pdcs.arrays import Floats
from pdcs.cones.kind import Kind
from pdcs.cones.semidefinite import triangle_side
from pdcs.fallback.conic_form import Block, ConicForm
from pdcs.fallback.scaling import in_natural_units
from pdcs.optimality.convergence import DEEP, ROUNDING
from pdcs.problem.standard_form import StandardForm

_OPTIONS = {
    "max_threads": 1,  # so that results repeat to the bit
    # At its own 1e-8, Clarabel takes a large solution for a ray, and its true rays are too rough.
    "tol_infeas_abs": 1e-14,
    "tol_infeas_rel": 1e-14,
    "reduced_tol_infeas_abs": 1e-14,
}
_LITTLE_REGULARISATION = {
    "static_regularization_constant": 1e-16,
    "dynamic_regularization_eps": 1e-30,
    "iterative_refinement_reltol": 1e-16,
    "iterative_refinement_abstol": 1e-16,
    "iterative_refinement_stop_ratio": 1.2,
}
_IDLE_ITERATIONS = 15  # without halving an error that is within the tolerance, it gives up


class Request(NamedTuple):
    form: StandardForm
    tolerance: float
    in_natural_units: bool
    is_regularised: bool


class Answer(NamedTuple):
    status: str  # Clarabel's, which only says whether to look for a ray
    x: Floats
    y: Floats
    history: Floats  # for each iteration: the objective, the primal and dual residual, and the gap


class Failure(NamedTuple):
    cause: str


def attempt(request: Request, should_stop: Callable[[], bool]) -> Answer | Failure:
    """Runs Clarabel far beyond the tolerance, as the last digits are cheap and reveal a plateau."""
    form, x_units, y_units = request.form, np.ones(1), np.ones(1)
    if request.in_natural_units:
        form, x_units, y_units = in_natural_units(form)
    conic, history = ConicForm.of(form), list[tuple[float, ...]]()

    def ends(info: Any) -> bool:
        history.append((info.cost_primal, info.res_primal, info.res_dual, info.gap_rel))
        errors = [max(each[1:]) for each in history[-_IDLE_ITERATIONS:]]
        is_idle = len(errors) == _IDLE_ITERATIONS and errors[0] < 2 * min(errors)
        return should_stop() or (is_idle and max(errors) <= request.tolerance)

    options = _OPTIONS if request.is_regularised else _OPTIONS | _LITTLE_REGULARISATION
    try:
        solver = solver_for(conic, min(DEEP * request.tolerance, ROUNDING), **options)
        solver.set_termination_callback(ends)
        found = solver.solve()
    except BaseException as error:  # a panic of Rust's is no Exception
        return Failure(f"it failed: {error}")
    if not history:
        return Failure(str(found.status))

    x, y = x_units * np.array(found.x), y_units * (conic.to_y @ np.array(found.z))
    return Answer(str(found.status), x, y, np.array(history))


def solver_for(form: ConicForm, tolerance: float, **options: Any) -> Any:
    """Returns Clarabel's solver, ordered and laid out, but with nothing factorised yet."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    for name, value in options.items():
        setattr(settings, name, value)

    linear = [clarabel.ZeroConeT(form.equalities), clarabel.NonnegativeConeT(form.inequalities)]
    cones = [*linear, *map(_cone, form.blocks)]
    return clarabel.DefaultSolver(form.P, form.c, form.A, form.b, cones, settings)


def _cone(block: Block) -> Any:
    size, heads = len(block.rows), len(block.exponents)
    if block.kind is Kind.SEMIDEFINITE:
        return clarabel.PSDTriangleConeT(int(triangle_side(size)))
    if block.kind is Kind.EXPONENTIAL:
        return clarabel.ExponentialConeT()
    if block.kind is Kind.SECOND_ORDER or heads == 1:
        return clarabel.SecondOrderConeT(size)

    if heads == size:
        return clarabel.NonnegativeConeT(size)
    if size == 3:
        return clarabel.PowerConeT(block.exponents[0])
    *first, _ = block.exponents
    return clarabel.GenPowerConeT([*first, 1 - sum(first)], size - heads)  # it checks their sum
