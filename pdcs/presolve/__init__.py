"""Presolve: a smaller problem with the same solutions, and the way back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pdcs.arrays import Floats
from pdcs.presolve.blocks import has_large_block
from pdcs.presolve.chordal import decompose_rows, decompose_variables
from pdcs.presolve.coarsening import coarsen_chains
from pdcs.presolve.columns import fix_columns
from pdcs.presolve.cone_rotation import rotate_row_cones, rotate_variable_cones
from pdcs.presolve.cones import cones_to_rows, cones_to_variables
from pdcs.presolve.faces import has_far_optimum, outward_multipliers
from pdcs.presolve.reduction import Policy, Reduced, Reduction, Repeatable
from pdcs.presolve.rows import drop_rows, force_rows
from pdcs.presolve.substitution import substitute, substitute_with_fill
from pdcs.problem.standard_form import StandardForm
from pdcs.settings.tuning import USES

_MOST_ROUNDS = 12  # a chain of equalities halves in each, so this shortens one 4,000 times
_WORTH_A_ROUND = 0.01  # the share of rows and columns that the last round must have removed

_Rule = Callable[[StandardForm, Policy], Reduced]
_RULES: tuple[_Rule, ...] = (drop_rows, force_rows, fix_columns, substitute)
_RULES_THAT_IGNORE_VALUES: tuple[_Rule, ...] = (drop_rows, substitute)


@dataclass
class Presolved:
    form: StandardForm  # the working problem
    reductions: list[Reduction] = field(default_factory=list)
    before_fill: "Presolved | None" = None  # the earlier stage of an LP, if pivots have filled rows

    @cached_property
    def has_far_optimum(self) -> bool:
        return has_far_optimum(self.form) and USES.far_start

    def try_rule(self, rule: Callable[..., Reduced], *arguments: object) -> bool:
        """Applies it, if it finds anything and its switch is on."""
        reduced = rule(self.form, *arguments)
        return reduced is not None and getattr(USES, rule.__name__) and self.apply(reduced)

    def apply(self, reduced: Reduced) -> bool:
        """Takes a rule's result, unless it has none or its numbers have overflowed."""
        if reduced is None or not _is_finite(reduced[0]):
            return False
        self.form, reduction = reduced
        self.reductions.append(reduction)
        return True

    def with_vectors_of(self, original: StandardForm) -> "Presolved | None":
        """Repeats the reductions for an original with the same G and Q, if they all still hold."""
        again = Presolved(replace(original, G=self.form.G, Q=self.form.Q))
        for reduction in self.reductions:
            if not (
                isinstance(reduction, Repeatable) and again.apply(reduction.repeated(again.form))
            ):
                return None
        return again

    def restore(self, x: Floats, y: Floats, is_ray: bool = False) -> tuple[Floats, Floats]:
        """Maps a point, or a pair of rays, back to the original problem."""
        for reduction in reversed(self.reductions):
            x, y = reduction.restore(x, y, is_ray)
        return x, y

    def unfilled(self, x: Floats, y: Floats) -> tuple["Presolved", Floats, Floats]:
        """Returns the stage before any fill-in, where polishing converges, and these rays there."""
        stage = self.before_fill or self
        later = Presolved(self.form, self.reductions[len(stage.reductions) :])
        return stage, *later.restore(x, y, is_ray=True)

    def reduce(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Maps a point to the working problem, for a warm start."""
        for reduction in self.reductions:
            x, y = reduction.reduce(x, y)
        return x, y


@np.errstate(over="ignore", invalid="ignore")  # a loose side may well become infinite
def presolve(
    form: StandardForm, poll: Callable[[], object] = lambda: None, ignores_values: bool = False
) -> Presolved:
    """Reduces the form. `poll` may raise, and is called before each rule and in the slow ones."""
    policy, presolved = Policy(ignores_values), Presolved(form)

    def step(rule: Callable[..., Reduced], *arguments: object) -> bool:
        poll()
        return presolved.try_rule(rule, *arguments)

    keeps_variable_cones = False
    if has_large_block(form):
        # Modelling tools write a block of variables as rows, which hides its structure.
        step(cones_to_variables, policy, poll)
        poll()
        keeps_variable_cones = bool(outward_multipliers(presolved.form, poll).any())

        whole = presolved.form
        step(decompose_variables, poll)
        step(decompose_rows, poll)
        if presolved.form is whole and not keeps_variable_cones:
            presolved = Presolved(form)

    step(rotate_variable_cones, poll)
    unlifted = Presolved(presolved.form, presolved.reductions.copy())
    if not keeps_variable_cones:
        step(cones_to_rows, policy)
    lifted = presolved.form
    rules = _RULES_THAT_IGNORE_VALUES if ignores_values else _RULES
    _apply_in_rounds(presolved, rules, policy, poll)

    before_fill = Presolved(presolved.form, presolved.reductions.copy())
    if not ignores_values and step(substitute_with_fill, policy):
        _apply_in_rounds(presolved, (*rules, substitute_with_fill), policy, poll)
        presolved.before_fill = None if form.has_cones else before_fill
    if presolved.form is lifted:
        presolved = unlifted

    step(coarsen_chains, poll)
    step(rotate_row_cones, poll)
    step(cones_to_variables, policy, poll)
    return presolved


def _apply_in_rounds(
    presolved: Presolved, rules: tuple[_Rule, ...], policy: Policy, poll: Callable[[], object]
) -> None:
    spent: set[_Rule] = set()  # the rules that have found nothing in the present problem

    def attempt(rule: _Rule) -> None:
        poll()
        if rule not in spent and presolved.try_rule(rule, policy):
            spent.clear()
        else:
            spent.add(rule)

    for _ in range(_MOST_ROUNDS):
        size = sum(presolved.form.G.shape)
        for rule in rules:
            attempt(rule)
        if sum(presolved.form.G.shape) >= (1 - _WORTH_A_ROUND) * size:
            break

    # What the last round has left free or fixed.
    for rule in rules:
        if rule in (drop_rows, fix_columns):
            attempt(rule)


def _is_finite(form: StandardForm) -> bool:
    """Whether no number has overflowed. A side may be infinite where that leaves its row open."""
    is_finite = (
        math.isfinite(form.constant + form.c.sum() + form.G.data.sum())
        and form.rows.lower.max(initial=0.0) < np.inf
        and form.rows.upper.min(initial=0.0) > -np.inf
    )
    return not form.rows.sharing.any(not is_finite)
