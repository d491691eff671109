"""Conflicts, repairs and runaways in a few lines, for a person."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from pdcs.conflicts.findings import Conflict, Constraint, Move, Repair, Runaway
from pdcs.conflicts.inequalities import written_out
from pdcs.conflicts.names import Namer, counted, grouped, in_a_line, listed, weightiest
from pdcs.status import Status

_MOST_WRITTEN_OUT = 16  # constraints, which leaves the whole text within one screen
_LINES_OF_ROWS = 5  # each has one group
_GROUPS_A_LINE = 3
_MOST_MOVES = 4
_DIGITS = 6
_LINEAR_SIDES = ("lower", "upper", "both")


def _noun(constraint: Constraint) -> str:
    if constraint.side not in _LINEAR_SIDES:
        return "cone"
    return "row" if constraint.kind == "row" else "bound"


def conflict_lines(conflict: Conflict, name: Namer, cut_short_by: Status | None) -> list[str]:
    by_noun = defaultdict[str, list[tuple[str, float]]](list)
    for constraint in conflict.constraints:
        by_noun[_noun(constraint)].append((constraint.name, constraint.weight))
    nouns = [noun for noun in ("row", "bound", "cone") if noun in by_noun]

    if conflict.is_irreducible:
        quality = "irreducible"
    else:
        quality = "the smallest found" + (f" before {cut_short_by}" if cut_short_by else "")
    sizes = listed([counted(len(by_noun[noun]), noun) for noun in nouns])
    verb = "cannot hold" if len(conflict.constraints) == 1 else "cannot hold together"
    lines = [f"The model is infeasible: {sizes} {verb} ({quality})."]

    if len(conflict.constraints) <= _MOST_WRITTEN_OUT:
        return [*lines, *(f"  {line}" for line in written_out(conflict, name))]

    for noun in nouns:
        groups = weightiest(by_noun[noun], 1.0)
        if noun == "row":
            last = min(len(groups), _LINES_OF_ROWS) - 1
            lines += [f"  {group}" for group in groups[:last]]
            lines.append(f"  {in_a_line(groups[last:], 1)}")
        else:
            lines.append(f"  {noun}s: {in_a_line(groups, _GROUPS_A_LINE)}")
    return lines


def _rounded_away(move: Move) -> str:
    """Returns the new value, rounded so that one who copies it has moved far enough."""
    rounding = ROUND_CEILING if move.new > move.old else ROUND_FLOOR
    nearly = (
        f"{move.new:.{_DIGITS + 1}g}"  # so that the error of a solve does not turn 7 into 7.00001
    )
    return f"{float(Context(_DIGITS, rounding).create_decimal(nearly)):z.15g}"


def _move_phrase(move: Move) -> str:
    limit = "side" if move.kind == "row" else "bound"
    what = {"both": "value", "offset": "offset"}.get(move.side, f"{move.side} {limit}")
    return f"{move.name}: its {what}, {move.old:z.10g}, would have to be {_rounded_away(move)}"


def repair_lines(repair: Repair) -> list[str]:
    moves, change = repair.moves, "The least change" if repair.is_least else "A change"
    lines = [f"{change} that makes it feasible moves {counted(len(moves), 'limit')}:"]
    shown = moves if len(moves) <= _MOST_MOVES else moves[: _MOST_MOVES - 1]
    lines += [f"  {_move_phrase(move)}" for move in shown]

    if others := grouped((move.name, 1.0) for move in moves[len(shown) :]):
        lines.append(f"  and {in_a_line(others, _GROUPS_A_LINE)}")
    return lines


def runaway_lines(runaway: Runaway) -> list[str]:
    columns, rate = runaway.columns, runaway.objective_rate
    trend = "rises" if rate > 0 else "falls"
    count = counted(len(columns), "column")
    lines = [
        f"The model is unbounded, if it is feasible: {count} can run away.",
        f"The objective {trend} by {abs(rate):.6g} for every step of:",
    ]

    if len(columns) <= _MOST_WRITTEN_OUT:
        lines += [f"  {each.name}: {each.rate:+.6g}" for each in columns]
    else:
        others = grouped((each.name, abs(each.rate)) for each in columns[1:])
        lines.append(f"  {columns[0].name}: {columns[0].rate:+.6g}")
        lines.append(f"  and with it {in_a_line(others, _GROUPS_A_LINE)}")
    return [*lines, *_stop_lines(runaway)]


def _stop_lines(runaway: Runaway) -> Iterator[str]:
    first, *others = (
        f"{'an' if bound.side == 'upper' else 'a'} {bound.side} bound on {bound.name}"
        for bound in runaway.missing_bounds
    )
    ending = ", and leave no other way" if runaway.are_enough and not others else ""
    yield f"{first[0].upper()}{first[1:]} would stop that{ending}."

    if others:
        outcome = "; then none is left" if runaway.are_enough else ", and perhaps more"
        yield f"There are other ways to run away. They need {listed(others)}{outcome}."
