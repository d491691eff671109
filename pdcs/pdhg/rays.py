"""Stopping at a ray. The device's measures only say when to try for a proof."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pdcs.device.storage.vectors import Point
from pdcs.method import ProposedRay, Side
from pdcs.optimality.convergence import CLEARLY, POLISHING_STEPS
from pdcs.pdhg.engine import Engine
from pdcs.pdhg.state import Counts
from pdcs.runtime.stateful import Stateful
from pdcs.settings.tuning import USES, BackOff

_LOOKS = BackOff(0.04, least=200)  # before the first 200 steps, at each doubling
_HEADWAY = 0.7  # iterates whose error has fallen to this share since the last look follow no ray
_NEAR = 1e-5  # an estimated error from which the iterates are settling on a ray
_WORTH_TRYING = 1e-3  # and one from which polishing mostly finds the proof

# A try costs many steps, so the next waits for a better ray, or for the steps to grow.
_BETTER, _TRIES = 0.1, BackOff(0.2)
_CHEAP_TO_TRY = 1e5  # a step's work, up to which a try takes under a second
_HARD_TRY = 3  # the one that may solve for the ray; most problems are settled before it
_POLISHING_SHARE = 0.1  # of the steps so far, which polishing may take


@dataclass
class RaysState:
    looked_at: int = 0
    best_error: float = math.inf  # of the points, at that look
    tries: int = 0
    tried_at: int = 0
    tried_error: float = math.inf  # the estimate at that try
    side: str = ""  # "primal" or "dual", if the last look saw a ray against that side
    error: float = math.inf  # its estimate


class Rays(Stateful):
    def __init__(self, engine: Engine, counts: Counts, has_far_optimum: bool) -> None:
        self.state = RaysState()
        self._engine = engine
        self._counts = counts

        # Near an optimum at infinity, the iterate always looks like a ray.
        self._anchor_shares = (-1.0,) if has_far_optimum else (-1.0, 0.0)

    @property
    def fails_to_prove_infeasibility(self) -> bool:
        """Whether the iterates follow such a ray, of which even the hard try has made no proof."""
        state = self.state
        return state.side == "primal" and state.error <= _WORTH_TRYING and state.tries > _HARD_TRY

    def suspicion(self) -> str | None:
        """Returns what a ray that is no proof hints at, for a run that ends at a limit."""
        if self.state.error > _NEAR:
            return None
        return "infeasible" if self.state.side == "primal" else "unbounded"

    def proposals(self, best_error: float, is_on_plateau: bool) -> Iterator[ProposedRay]:
        """Looks at the move since the last restart, then at the iterate itself.

        On a plateau a ray's gain is tiny beside its terms, so any ray that gains is worth a try.
        """
        state, steps = self.state, self._counts.steps
        if steps < 2 * state.looked_at and not _LOOKS.is_due(steps, state.looked_at):
            return
        state.looked_at, state.side, state.error = steps, "", math.inf
        is_converging, state.best_error = best_error < _HEADWAY * state.best_error, best_error
        if is_converging and USES.looks_on_stalls:
            return
        tries_any = is_on_plateau and self._engine.size.work <= _CHEAP_TO_TRY

        for anchor_share in self._anchor_shares:
            ray = self._engine.form_ray(anchor_share)
            for side, error in self._estimates(ray).items():
                if error < state.error:
                    state.side, state.error = side, error

                is_due = error <= _BETTER * state.tried_error or _TRIES.is_due(
                    steps, state.tried_at
                )
                if (
                    (error <= _WORTH_TRYING or tries_any)
                    and is_due
                    and (anchor_share or USES.iterate_as_ray)
                ):
                    state.tried_at, state.tried_error = steps, error
                    state.tries += 1
                    polishing_steps = max(POLISHING_STEPS, int(_POLISHING_SHARE * steps))
                    x, y = self._engine.unload(ray)
                    yield ProposedRay(side, x, y, polishing_steps, state.tries == _HARD_TRY)

    def _estimates(self, ray: Point) -> dict[Side, float]:
        """Estimates a certificate's error against each side, on the scaled problem."""
        engine = self._engine
        measures = engine.measure(ray, original_units=False, is_ray=True)
        gain = measures.bound_terms + measures.side_terms
        gain_terms = measures.bound_term_sizes + measures.side_term_sizes
        descent = -measures.linear

        y_gains = CLEARLY * gain_terms < gain < math.inf
        x_descends = CLEARLY * measures.linear_size < descent < math.inf
        if not (y_gains or x_descends):
            return {}

        size, estimates = engine.size_of(ray), dict[Side, float]()
        if y_gains and size.dual_squares:
            violation = math.sqrt(measures.dual_squares / size.dual_squares)
            estimates["primal"] = violation * gain_terms / gain
        if x_descends and size.primal_squares:
            violation = math.sqrt(measures.primal_squares / size.primal_squares)
            estimates["dual"] = violation * measures.linear_size / descent
            if measures.quadratic > 0:  # the iterate's size, over how far the objective falls
                iterate = engine.size_of(engine.anchor)
                share = math.sqrt(iterate.primal_squares / size.primal_squares)
                estimates["dual"] += max(share, 1.0) * measures.quadratic / descent
        return estimates
