"""A stall in words: what is stuck and where, whether more time will help, and what to try."""

import math
import textwrap
from collections.abc import Callable, Iterator

from pdcs.result import Holder, Result, Stall
from pdcs.status import Status

_STUCK = 0.5  # an error that is level since this share of the run is stuck
_WORTH_WAITING = 30.0  # times the iterations so far
_WIDTH = 80  # of a terminal, as for the rest of a run's text
_FEW = 10  # violations, which a person can still look through
_UNCONFIRMED = (
    "This point is within the tolerance, but its {error} has not been seen to fall on. So it may"
    " be far from the answer, as happens where small differences of large numbers matter."
)


def stall_lines(result: Result, stall: Stall, spell: Callable[[str], str]) -> Iterator[str]:
    for sentence in _sentences(result, stall, spell):
        yield from textwrap.wrap(sentence, _WIDTH, break_long_words=False, break_on_hyphens=False)


def _sentences(result: Result, stall: Stall, spell: Callable[[str], str]) -> Iterator[str]:
    if stall.tolerances <= 1:
        yield _UNCONFIRMED.format(error=stall.error.replace("_", " "))
        yield f"What to try: {'; or '.join(_remedies(result, stall, spell))}."
        return

    yield _what(result, stall)
    if stall.holders:
        yield _where(stall)

    if stall.suspicion:
        yield (
            f"The problem may be {stall.suspicion}, or have a solution far larger than its data:"
            " the iterates follow a ray, which is not yet a proof."
        )
    else:
        yield _outlook(result, stall)

    if remedies := list(_remedies(result, stall, spell)):
        yield f"What to try: {'; or '.join(remedies)}."


def _rounded(value: float) -> str:
    """Formats a number to two significant digits."""
    return f"{float(f'{value:.2g}'):,.10g}"


def _what(result: Result, stall: Stall) -> str:
    settings, error = result.settings, stall.error.replace("_", " ")
    if getattr(result, stall.error) <= (settings.rel_tol or settings.tol):
        error += ", against the size of its own terms,"

    text = f"The {error} is {_rounded(stall.tolerances)} times what the tolerance allows"
    if stall.since <= _STUCK * result.iterations and not math.isnan(stall.iterations_left):
        return f"{text}, and stuck since iteration {stall.since:,}."
    return f"{text}."


def holder_phrase(holder: Holder) -> str:
    if not holder.cone:
        return holder.name
    return f"the {holder.cone.replace('_', ' ')} cone at {holder.name}"


def _where(stall: Stall) -> str:
    phrases = [holder_phrase(holder) for holder in stall.holders]
    if others := stall.holder_count - len(phrases):
        phrases.append(f"{others:,} more")
    *first, last = phrases
    return f"It is held by {', '.join(first)} and {last}." if first else f"It is held by {last}."


def _is_worth_waiting(result: Result, stall: Stall) -> bool:
    """Returns whether more time is likely to help, or it is too early to say."""
    return not (stall.suspicion or stall.iterations_left > _WORTH_WAITING * result.iterations)


def _outlook(result: Result, stall: Stall) -> str:
    if math.isnan(left := stall.iterations_left):
        return "The run was too short to show a rate."
    if left == math.inf:
        return "More time is unlikely to help: the error has all but stopped falling."

    seconds = left * result.solve_seconds / result.iterations
    odds = "likely" if _is_worth_waiting(result, stall) else "unlikely"
    return (
        f"More time is {odds} to help: the recent rate needs about"
        f" {_rounded(math.ceil(left))} more iterations, or {_rounded(seconds)} s."
    )


def _remedies(result: Result, stall: Stall, spell: Callable[[str], str]) -> Iterator[str]:
    is_worth_waiting, is_unconfirmed = _is_worth_waiting(result, stall), stall.tolerances <= 1
    if result.status is not Status.INTERRUPTED and (is_worth_waiting or stall.suspicion):
        yield f"raise {spell(result.status)}"  # the status names its option

    if stall.suspicion == "infeasible":
        yield "look for constraints that conflict"
    elif stall.suspicion:
        yield "look for a missing bound"
    elif is_unconfirmed:
        yield "subtract large offsets from the data, and centre nearly parallel columns"
    elif not is_worth_waiting and 0 < stall.holder_count <= _FEW:
        yield "look there for very large or small data, or constraints that nearly repeat"

    if (is_unconfirmed or not is_worth_waiting) and result.settings.fallback == "none":
        yield f"set {spell('fallback')} to auto"
