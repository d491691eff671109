"""Rescaling in the run: a coordinate with far to go gets long steps, and one at rest short ones.

For any positive a and b, these steps are stable:

    tau_j = a_j / sum_i |G_ij| b_i        sigma_i = b_i / sum_j |G_ij| a_j

PDHG's error bound, |x - x*|^2 in 1 / tau plus |y - y*|^2 in 1 / sigma, is least when a and b are
the distances to the solution. Recent moves stand in for those.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pdcs.backends.interface import Backend, DistanceRule, Poll
from pdcs.pdhg.state import Counts
from pdcs.pdhg.step_size import SAFETY, fixed_step, spectral_norm
from pdcs.runtime.stateful import Saved, Stateful
from pdcs.runtime.stop_token import StoppedError
from pdcs.settings.tuning import LARGE, USES, BackOff

_SPACING = BackOff(0.1, least=30)
_SPACING_ON_RAY = BackOff(0.5, least=2000)
RULE = DistanceRule(
    outgrown=100.0,  # the natural units of a sound model can be off by ten times
    rounding=1e-12,
    at_rest=0.003,  # small, so that others get its share of the step; not 0, so that it can start
    floor=0.1,  # a small move may be chance
    ceiling=100.0,  # and one outlier must not starve the others in its rows
    within_cone=0.1,  # a cone's projection needs factors that are not far apart
    memory=0.6,
)


@dataclass
class RescalingState:
    rescaled_at: int = 0  # in steps


class Rescaling(Stateful):
    def __init__(self, backend: Backend, counts: Counts, has_far_optimum: bool = False) -> None:
        """A coordinate that starts far out has not outgrown its scale: it has arrived."""
        self._rule = RULE._replace(outgrown=math.inf) if has_far_optimum else RULE
        self.state = RescalingState()
        self._backend = backend
        self._counts = counts

    def saved_arrays(self) -> Mapping[str, Any]:
        return self._backend.scale.saved_arrays()

    def reset(self) -> None:
        """The next solve goes on from these distances, so its first rescaling is not the first."""
        self.state.rescaled_at = min(self.state.rescaled_at, 1)

    def resume(self, saved: Saved) -> None:
        super().resume(saved)
        self._backend.scale.resume()

    def mark_start(self) -> None:
        self._backend.scale.mark_start()

    def is_due(self, sees_ray: bool) -> bool:
        """Seldom while the iterates settle on a ray, which depends on the scale."""
        spacing = _SPACING_ON_RAY if sees_ray and USES.scale_on_ray else _SPACING
        return spacing.is_due(self._counts.steps, self.state.rescaled_at)

    def rescale(self, poll: Poll) -> float:
        """At a restart. Returns the step that the new scale allows."""
        backend, is_first = self._backend, self.state.rescaled_at == 0
        self.state.rescaled_at = self._counts.steps
        backend.scale.rescale(self._rule._replace(memory=0.0) if is_first else self._rule)

        # A norm that has reached its bound of 1 tends to stay there.
        if backend.step <= SAFETY and not is_first:
            return SAFETY

        # A stop may cut a slow estimate short, though a resume then differs in its bits.
        is_slow = backend.size.work > LARGE
        try:
            return fixed_step(spectral_norm(backend, True, poll if is_slow else None))
        except StoppedError:  # the run is about to stop, and that bound is safe to resume with
            return SAFETY
