"""Which method is likely to finish a problem under the default options, and why."""

from typing import NamedTuple

from pdcs.device.choice import step_work
from pdcs.fallback.cost import Cost, analysed_cost, least_cost
from pdcs.problem.standard_form import StandardForm
from pdcs.runtime.memory import describe_bytes, memory_limit

_ANALYSIS_WORK = 2e8  # a fraction of a second, or two on a pattern with no locality
_LARGEST_ANALYSED = 5e6  # nonzeros, rows and columns; just to lay out more would take longer
_HOST_WORK = 8000  # what an iteration costs on a problem of any size
_MEMORY_SHARE = 0.5  # that the fallback allows a factorisation

# The iterations that PDHG is expected to need. Each is a rough guess from a wide scatter.
_USUAL_ITERATIONS = 2500
_ITERATIONS_A_LINK = 100  # of the longest chain
_HAZARD_FACTOR = 4.0
_LONG_CHAIN = 50
_CLOSE = 3.0  # a ratio of the two methods' work that is within that scatter


class Factorisation(NamedTuple):
    """What a whole solve by Clarabel would take."""

    work: float  # a unit is about a nanosecond on one core
    iterations: float  # of PDHG, which take as much
    bytes: float
    fits: bool
    is_lower_bound: bool  # the analysis was cut short


class Prediction(NamedTuple):
    method: str  # "pdhg" or "clarabel"
    is_close: bool  # the other is nearly as likely
    reason: str
    factorisation: Factorisation


def predict(form: StandardForm, chain_length: int, has_hazards: bool) -> Prediction:
    cost = _cost(form)
    iterations = cost.work / (step_work(form) + _HOST_WORK)
    fits = cost.bytes <= _MEMORY_SHARE * memory_limit()
    factorisation = Factorisation(cost.work, iterations, cost.bytes, fits, not cost.is_complete)

    expected, obstacles = float(_USUAL_ITERATIONS), []
    if chain_length >= _LONG_CHAIN:
        expected = max(expected, _ITERATIONS_A_LINK * chain_length)
        obstacles.append(f"a chain of {chain_length:,} equations")
    if has_hazards:
        expected *= _HAZARD_FACTOR
        obstacles.append("the hazards in the data")
    slowed = f"PDHG will be slowed by {' and '.join(obstacles)}"

    is_known = cost.is_complete or chain_length >= _LONG_CHAIN  # a chain's factor has little fill
    is_close = fits and is_known and 1 / _CLOSE < iterations / expected < _CLOSE
    if fits and is_known and iterations <= expected:
        reason = f"factorising is cheap, and {slowed}" if obstacles else "factorising is cheap"
        return Prediction("clarabel", is_close, reason, factorisation)

    if not fits:
        reason = f"a factorisation would not fit in half of {describe_bytes(memory_limit())}"
    elif iterations > expected:
        reason = "it usually needs less work than factorising would take"
    else:
        reason = "the factor is too large for a quick analysis"
    reason = f"{reason}; but {slowed}" if obstacles else reason
    return Prediction("pdhg", is_close, reason, factorisation)


def _cost(form: StandardForm) -> Cost:
    size = form.nonzeros + sum(form.shape) + (0 if form.Q is None else form.Q.nnz)
    return least_cost(form) if size > _LARGEST_ANALYSED else analysed_cost(form, _ANALYSIS_WORK)
