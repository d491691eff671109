"""From the original problem to a loop that is ready to start: presolve, scale and lay out."""

from pdcs.communicator import Communicator
from pdcs.device.choice import open_device
from pdcs.distributed.mpi import MpiCommunicator
from pdcs.driver.root import RootProblem
from pdcs.observer import Observer
from pdcs.optimality.judge import Judge
from pdcs.pdhg.engine import Engine, MakeEngine
from pdcs.pdhg.lanczos import spectral_norm
from pdcs.pdhg.loop import Loop
from pdcs.pdhg.paper.primal_weight import note_initial_weight
from pdcs.pdhg.primal_weight import initial_weight
from pdcs.pdhg.scaling import DataNorms
from pdcs.pdhg.step_size import fixed_step
from pdcs.presolve import Presolved, presolve
from pdcs.problem.standard_form import StandardForm
from pdcs.problem.units import natural_units
from pdcs.runtime.stop_token import Poll, StopToken
from pdcs.settings.options import Settings
from pdcs.settings.plan import Plan
from pdcs.settings.tuning import LARGE, USES

_RUIZ_PASSES = 10  # the note's
_PASSES_BEFORE_RESCALING = 3  # more would be undone by the first rescaling


def open_engine(settings: Settings, ranks: Communicator, observer: Observer) -> MakeEngine:
    """Fails at once if the device is unusable."""
    if not isinstance(ranks, MpiCommunicator):
        make_device = open_device(settings, observer.notice)
        return lambda form, plan, poll: Engine(make_device(form), form, plan, poll)

    from pdcs.distributed.assignment import assign_devices

    assignment = assign_devices(ranks, settings, observer.notice)

    def on_block(block: StandardForm, plan: Plan, poll: Poll) -> Engine:
        height, width = block.rows.sharing.blocks.size, block.columns.sharing.blocks.size
        observer.detail(f"the ranks form a grid of {height} x {width}")
        poll()  # but not during the layout, where the ranks would poll unequally often
        sharings = assignment.sharings(block)
        device = sharings[0].everyone.driving(assignment.device(block, plan))
        return Engine(device, block, plan, sharings=sharings)

    return on_block


def set_up(
    judge: Judge,
    plan: Plan,
    make_engine: MakeEngine,
    stop_token: StopToken,
    root: RootProblem | None,
) -> tuple[Loop, Presolved]:
    """Raises `StoppedError` if the stop token says so."""
    settings, original = plan.settings, judge.form
    presolved = Presolved(original)
    if settings.presolve and root:
        presolved = root.presolve(settings)
    elif settings.presolve and stop_token.communicator.is_distributed:
        presolved = judge.rotated.rotation  # the other rules need all of G
    elif settings.presolve:
        presolved = presolve(original, stop_token.poll, ignores_values=plan.expects_updates)
    working = presolved.form

    units = natural_units(working, stop_token.poll, may_be_rough=True)
    engine = make_engine(working, plan, stop_token.poll)

    from_units = plan.rescales and USES.natural_scale
    passes = _PASSES_BEFORE_RESCALING if from_units else _RUIZ_PASSES
    engine.scale.equilibrate(
        units, passes if settings.use_preconditioner else None, from_units, stop_token.poll
    )
    return Loop(engine, plan, judge.sizes, presolved.has_far_optimum), presolved


def set_first_step(loop: Loop, plan: Plan, stop_token: StopToken) -> None:
    """Sets the step size and the primal weight that the data suggest."""
    settings, engine = plan.settings, loop.engine
    if settings.use_adaptive_step_size_weight:
        step = 1 / (engine.scale.largest_row_sum() or 1.0)
    elif plan.rescales and settings.use_preconditioner and engine.size.work > LARGE:
        step = fixed_step(1.0)  # the scale's bound on |G|, until the first rescaling estimates it
    else:
        step = fixed_step(
            spectral_norm(engine.lanczos(stop_token.poll), settings.use_preconditioner)
        )
    stop_token.poll()

    engine.set_step(step, _first_weight(engine.scale.first_norms, settings.weight_rule))


def _first_weight(norms: DataNorms, rule: str) -> float:
    if rule == "note":
        return note_initial_weight(norms.costs, norms.sides)
    return initial_weight(norms.costs, norms.tight_sides, norms.y_units / (norms.x_units or 1.0))
