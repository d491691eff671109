"""A ray means "unbounded" only if some point is feasible, so a short search for one follows it."""

from dataclasses import replace

import numpy as np

from pdcs.problem.standard_form import StandardForm
from pdcs.settings.plan import Plan

_LEAST_STEPS = 20_000  # enough for most proofs of infeasibility, where the ray came at once


def without_objective(form: StandardForm) -> StandardForm:
    return replace(form, c=np.zeros(len(form.c)), Q=None, constant=0.0)


def plan_of_search(plan: Plan, iterations: int) -> Plan:
    """Plans a search with as many `iterations` as the ray took, within the solve's limit."""
    steps = max(_LEAST_STEPS, iterations)
    if plan.settings.max_iter is not None:
        steps = min(steps, plan.settings.max_iter - iterations)
    return Plan.of(replace(plan.settings, max_iter=steps))
