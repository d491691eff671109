"""The plain text of a run, for `verbose` and `logfile_name`."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

from pdcs import __version__
from pdcs.problem.statement import Problem
from pdcs.result import Progress, Result
from pdcs.runtime.checkpoint import Checkpoint
from pdcs.runtime.stall_text import holder_phrase, stall_lines
from pdcs.runtime.stop_token import StopToken
from pdcs.settings.options import Settings
from pdcs.status import Status

Writer = Callable[[str], object]
Spelling = Callable[[str], str]  # of an option's name: as it is, or as a flag


class _Column(NamedTuple):
    field: str  # of `Progress`
    title: str
    width: int
    format: str


_COLUMNS = (
    _Column("iteration", "iteration", 9, "d"),
    _Column("seconds", "seconds", 8, ".2f"),
    _Column("objective", "objective", 15, "z.8e"),
    _Column("dual_objective", "dual objective", 15, "z.8e"),
    _Column("primal_residual", "primal", 8, ".1e"),
    _Column("dual_residual", "dual", 8, ".1e"),
    _Column("gap", "gap", 8, ".1e"),
)
_DETAIL_COLUMNS = (
    _Column("step", "step", 8, ".1e"),
    _Column("weight", "weight", 8, ".1e"),
    _Column("restarts", "restarts", 8, "d"),
)
_CREDITS = {
    "clarabel": "Clarabel found this answer, and pdcs judged it.",
    "clarabel+pdcs": "pdcs found this answer, going on from a point of Clarabel's.",
}


def figure(value: float, style: str) -> str:
    """Formats a number, or gives a dash for NaN, such as the objective of a certificate."""
    return "-" if math.isnan(value) else format(value, style)


def is_resumed(problem: Problem, settings: Settings) -> bool:
    """Whether the run goes on from a checkpoint, and so adds to its logs.

    A checkpoint that does not fit is refused here, before any log is touched.
    """
    if not (settings.checkpoint and os.path.isfile(settings.checkpoint)):
        return False
    return Checkpoint(settings, problem._form, StopToken(), warnings.warn).point is not None


def _tolerance(settings: Settings) -> str:
    relative = f"{settings.rel_tol or settings.tol:g}"
    return f"{relative} or {settings.abs_tol:g} absolute" if settings.abs_tol else relative


def first_line(settings: Settings) -> str:
    return f"pdcs {__version__}, device {settings.device}, tolerance {_tolerance(settings)}"


def size_phrase(shape: tuple[int, int], nonzeros: int) -> str:
    return f"{shape[0]:,} rows, {shape[1]:,} columns, {nonzeros:,} nonzeros"


def _meaning(result: Result, spell: Spelling) -> tuple[str, str]:
    """Returns what the status says, and what to do about it."""
    status = result.status
    if status is Status.OPTIMAL:
        return f"The problem is solved to a tolerance of {_tolerance(result.settings)}.", ""
    if result.crossed_bound:
        kind, _ = result.crossed_bound
        return f"A {kind}'s lower bound is above its upper.", "Correct those bounds."
    if status.is_primal_infeasible:
        return (
            "No point meets all the constraints.",
            "The proof is y. pdcs.explain finds a small conflict, and the least repair.",
        )
    if status.is_dual_infeasible:
        return (
            "The problem is unbounded, if it is feasible.",
            "The objective improves without end along x. pdcs.explain finds the missing bound.",
        )
    if status is Status.NUMERICAL_ERROR:
        return (
            "The iterates overflowed, or the GPU failed.",
            "Do not rely on this point. Look for very large or very small data, and rescale.",
        )
    if status is Status.INTERRUPTED:
        return "The run was stopped before it had converged.", "This is the best point so far."

    spent = "iterations" if status is Status.MAX_ITER else "time"  # the status names its option
    advice = "" if result.stall else f" Raise {spell(status)}."
    return (
        f"The {spent} ran out before the answer had converged.",
        f"This is the best point so far.{advice}",
    )


def verdict_lines(
    result: Result, spell: Spelling = str, certificate: Sequence[str] = ()
) -> Iterator[str]:
    """Yields the status and its meaning, the figures, and what to do next.

    Lines that name the rows or columns of a `certificate` take the place of the advice.
    """
    meaning, advice = _meaning(result, spell)
    yield f"{result.status} - {meaning}"

    if not math.isnan(result.objective):
        dual_objective = figure(result.dual_objective, ".10g")
        yield f"objective {result.objective:.10g}, dual objective {dual_objective}"
        errors = result.primal_residual, result.dual_residual, result.gap
        yield "primal residual {}, dual residual {}, gap {}".format(
            *(figure(error, ".1e") for error in errors)
        )
    if violation := result.largest_violation:
        yield f"largest violation {violation.amount:.2g}, in {holder_phrase(violation.holder)}"
    yield f"{result.iterations:,} iterations, {result.solve_seconds:.3g} s on {result.device}"
    if result.solver != "pdcs":
        yield _CREDITS[result.solver]
    if result.settings.verbose >= 2:
        on_device, total = result.device_seconds, result.solve_seconds
        yield (
            f"{on_device:.3g} s ({on_device / total:.0%}) in the device's operations,"
            f" {total - on_device:.3g} s outside them"
        )

    if certificate:
        yield from certificate
    elif advice:
        yield advice
    if result.stall:
        yield from stall_lines(result, result.stall, spell)


class TextLog:
    def __init__(self, writers: list[Writer], settings: Settings) -> None:
        self._writers = writers
        self._settings = settings
        self._has_detail = settings.verbose >= 2
        self._columns = _COLUMNS + _DETAIL_COLUMNS if self._has_detail else _COLUMNS
        self._next_row = 0  # the iteration from which one is due; 0 until the first

    @staticmethod
    @contextmanager
    def open(problem: Problem, settings: Settings, appends: bool = False) -> Iterator["TextLog"]:
        writers: list[Writer] = [partial(print, flush=True)] if settings.verbose else []
        with ExitStack() as stack:
            if settings.logfile_name:
                mode = "a" if appends or is_resumed(problem, settings) else "w"
                file = stack.enter_context(open(settings.logfile_name, mode, encoding="utf-8"))
                writers.append(partial(print, file=file, flush=True))
            yield TextLog(writers, settings)

    def write(self, line: str) -> None:
        for writer in self._writers:
            writer(line)

    def notice(self, text: str) -> None:
        """Writes a warning, or raises it as Python's if there is nowhere to write."""
        if self._writers:
            self.write(f"note: {text}")
        else:
            warnings.warn(text, RuntimeWarning, stacklevel=2)

    def detail(self, text: str) -> None:
        if self._has_detail:
            self.write(text)

    def begin(self, problem: Problem) -> None:
        if self._writers:
            self.write(first_line(self._settings))
            self.write(size_phrase(problem.shape, problem._form.G.nnz))

    def progress(self, record: Progress) -> None:
        is_due = record.status is not Status.CONTINUE or record.iteration >= self._next_row
        if not (self._writers and is_due):
            return

        if not self._next_row:
            self.write(" ".join(column.title.rjust(column.width) for column in self._columns))
        cells = (
            figure(getattr(record, column.field), column.format).rjust(column.width)
            for column in self._columns
        )
        self.write(" ".join(cells))

        spacing = self._settings.print_freq
        self._next_row = (record.iteration // spacing + 1) * spacing

    def end(self, result: Result, spell: Spelling = str, certificate: Sequence[str] = ()) -> None:
        for line in verdict_lines(result, spell, certificate) if self._writers else ():
            self.write(line)
