"""From the original problem to a loop that is ready to start: presolve, scale and lay out."""

from collections.abc import Callable

from pdcs.algorithm.loop import Loop
from pdcs.algorithm.primal_weight import initial_weight, note_initial_weight
from pdcs.algorithm.step_size import fixed_step, line_search_start, spectral_norm
from pdcs.backends.devices.choice import open_device
from pdcs.backends.interface import DataNorms, MakeBackend
from pdcs.backends.operations.engine import Engine
from pdcs.presolve import Presolved, presolve
from pdcs.problem.units import natural_units
from pdcs.remote import Remote
from pdcs.runtime.watch import Watch
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan
from pdcs.verdict.judge import Judge

_RUIZ_PASSES = 10  # the note's
_PASSES_BEFORE_RESCALING = 3  # more would be undone by the first rescaling
_SLOW_ESTIMATE = 5e6  # a step's work from which |G|, mostly near 1, is not worth finding twice


def open_backend(settings: Settings, notice: Callable[[str], None]) -> MakeBackend:
    """Fails at once if the device is unusable."""
    make_device = open_device(settings, notice)
    return lambda form, plan, poll: Engine(make_device(form), form, plan, poll)


def set_up(
    judge: Judge, plan: Plan, make_backend: MakeBackend, watch: Watch
) -> tuple[Loop, Presolved]:
    """Raises `StoppedError` if the watch says so."""
    settings, original = plan.settings, judge.form
    presolved = Presolved(original)
    if settings.presolve and isinstance(original, Remote):  # the other rules need all of G
        presolved = judge.balanced.mixing
    elif settings.presolve:
        presolved = presolve(original, watch.poll, is_lasting=plan.expects_updates)
    working = presolved.form

    units = natural_units(working, watch.poll, may_be_rough=True)
    engine = make_backend(working, plan, watch.poll)

    passes = _PASSES_BEFORE_RESCALING if plan.rescales else _RUIZ_PASSES
    engine.scale.equilibrate(
        units, passes if settings.use_preconditioner else None, plan.rescales, watch.poll
    )
    return Loop(engine, plan, judge.sizes, presolved.has_far_optimum), presolved


def set_first_step(loop: Loop, plan: Plan, watch: Watch) -> None:
    """The step size and the primal weight that the data suggest."""
    settings, engine = plan.settings, loop.engine
    if settings.use_adaptive_step_size_weight:
        step = line_search_start(engine)
    elif plan.rescales and settings.use_preconditioner and engine.size.work > _SLOW_ESTIMATE:
        step = fixed_step(1.0)  # the scale's bound on |G|, until the first rescaling estimates it
    else:
        step = fixed_step(spectral_norm(engine, settings.use_preconditioner, watch.poll))
    watch.poll()

    engine.set_step(step, _first_weight(engine.scale.first_norms, settings.weight_rule))


def _first_weight(norms: DataNorms, rule: str) -> float:
    if rule == "note":
        return note_initial_weight(norms.costs, norms.sides)
    return initial_weight(norms.costs, norms.tight_sides, norms.y_units / (norms.x_units or 1.0))
