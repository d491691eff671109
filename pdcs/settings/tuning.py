"""The switches of the heuristics, and the constants and rules that several of them share.

None is a user's option. `python -m benchmarks.ablation` turns each switch off in turn, and
docs/method.md says what is then lost. A switch is read only where its heuristic is about to act, so
that the benchmark can tell which problems it touches.
"""

from dataclasses import dataclass
from typing import NamedTuple

# In nonzeros. One pass over so many takes long enough to notice, and a copy of them counts.
LARGE = 10_000_000


@dataclass
class Switches:
    # Presolve's rules, by the names of their functions
    drop_rows: bool = True
    force_rows: bool = True
    fix_columns: bool = True
    substitute: bool = True
    substitute_with_fill: bool = True
    cones_to_rows: bool = True
    cones_to_variables: bool = True
    rotate_row_cones: bool = True
    rotate_variable_cones: bool = True
    decompose_rows: bool = True
    decompose_variables: bool = True
    coarsen_chains: bool = True

    # The start
    far_start: bool = True
    natural_scale: bool = True

    # The steps
    momentum: bool = True
    spectrum_tracking: bool = True
    early_checks: bool = True
    rare_checks: bool = True
    late_row_errors: bool = True
    weight_reset: bool = True
    lagging_residual: bool = True

    # Rays
    looks_on_stalls: bool = True
    iterate_as_ray: bool = True
    exact_ray: bool = True
    elastic_turns: bool = True


USES = Switches()


class BackOff(NamedTuple):
    """Spaces out work that costs many steps, so that it stays a fixed share of the run."""

    share: float  # of the steps before the last time
    least: int = 0  # steps

    def is_due(self, steps: int, last: int) -> bool:
        return steps >= last + max(self.least, self.share * last)
