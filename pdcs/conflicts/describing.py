"""Turns what the searches have found into an explanation's parts, with the user's names."""

from dataclasses import replace

import numpy as np

from pdcs.arrays import Floats
from pdcs.cones.kind import Kind
from pdcs.conflicts.findings import Conflict, Constraint, MissingBound, Move, Mover, Repair, Runaway
from pdcs.conflicts.names import Namer
from pdcs.conflicts.repair import Mended
from pdcs.conflicts.runaway import Stops
from pdcs.conflicts.solves import problem_of
from pdcs.conflicts.support import Subsystem, constraints_of, uses_of
from pdcs.problem.standard_form import Domain
from pdcs.problem.statement import Problem


def conflict_of(part: Subsystem, is_irreducible: bool, height: int, name: Namer) -> Conflict:
    form, uses = part.form, uses_of(part.form, part.y)
    total = sum(abs(use.terms).sum() for use in uses) or 1.0
    axes = ("row", form.rows, part.rows), ("column", form.columns, part.columns)

    constraints = []
    for (kind, domain, numbers), use in zip(axes, uses, strict=True):
        chosen = constraints_of(domain)
        fields = numbers[chosen], _sides(domain)[chosen], abs(use.terms[chosen]) / total
        constraints += [
            Constraint(kind, number, name(kind, number), side, weight)
            for number, side, weight in zip(*(each.tolist() for each in fields), strict=True)
        ]

    constraints.sort(key=lambda each: -each.weight)
    y = part.spread(height)
    return Conflict(constraints, is_irreducible, y, problem_of(form), part.rows, part.columns)


def _sides(domain: Domain) -> np.ndarray:
    has_lower, has_upper = domain.lower > -np.inf, domain.upper < np.inf
    sides = np.select([has_lower & has_upper, has_lower], ["both", "lower"], "upper").astype(object)
    labels = np.array([kind.label for kind in Kind], object)
    sides[domain.cones.members] = labels[domain.cones.kinds[domain.cones.owners]]
    return sides


def repair_of(problem: Problem, mended: Mended, name: Namer) -> Repair:
    form, needed = problem._form, mended.needed
    limits = form.rows.followed_by(form.columns)
    old, is_linear = np.array([limits.lower, limits.upper]), limits.is_linear
    is_tied = old[0] == old[1]
    has_moved = old != needed
    has_moved[1] &= ~is_tied

    moves = []
    for side, place in zip(*has_moved.nonzero(), strict=True):
        column = int(place) - len(form.rows)
        kind, number = ("row", int(place)) if column < 0 else ("column", column)
        label = (
            ("both" if is_linear[place] else "offset")
            if is_tied[place]
            else ("lower", "upper")[side]
        )
        values = float(old[side, place]), float(needed[side, place])
        moves.append(Move(kind, number, name(kind, number), label, *values))
    moves.sort(key=lambda move: -abs(move.new - move.old) / (abs(move.old) + abs(move.new)))

    repaired = problem._updated()
    repaired._form = replace(form, rows=mended.form.rows, columns=mended.form.columns)
    return Repair(moves, mended.is_least, repaired, mended.x)


def runaway_of(problem: Problem, ray: Floats, stops: Stops, name: Namer) -> Runaway:
    gains = -problem._form.c * ray
    order = np.argsort(-gains, kind="stable")
    step = abs(ray[order[0]])
    ray = ray / step

    columns = [
        Mover(number, name("column", number), float(ray[number]))
        for number in order[ray[order] != 0].tolist()
    ]
    bounds = [MissingBound(number, name("column", number), side) for number, side in stops.bounds]
    rate = -problem._sign * float(gains.sum() / step)
    return Runaway(columns, rate, ray, bounds, stops.are_enough)
