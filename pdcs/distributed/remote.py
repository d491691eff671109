"""Rank 0's hold on what the ranks keep in blocks: a problem, its judge, its points and rays.

A call runs on all ranks. Of its result only the figures come back, which all ranks share.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdcs.arrays import Floats, Integers, starts_of
from pdcs.cones.family import Family
from pdcs.distributed.crew import Crew, Handle
from pdcs.distributed.grid import Grid
from pdcs.optimality.errors import Errors
from pdcs.problem.standard_form import StandardForm
from pdcs.remote import Remote, RemoteForm, RemoteVector
from pdcs.result import Holder, Violation

_FIGURES = (type(None), int, float, str, Errors, Holder, Violation)


@dataclass(frozen=True)
class _Place:
    """Of a value in a result that each rank keeps."""

    result: Handle
    path: tuple[Any, ...] = ()

    def value(self, crew: Crew) -> Any:
        return reduce(getitem, self.path, crew.own(self.result))


@dataclass(frozen=True)
class _Question:
    """For a function such as `should_stop`: rank 0 calls it, and all ranks get the answer."""

    function: Callable[[], Any] = lambda: None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Question, ()

    def value(self, crew: Crew) -> Callable[[], bool]:
        return lambda: crew.any(bool(self.function()))


class InBlocks(Remote):
    """Its attributes and its methods' results are figures, or else remote in their turn."""

    def __init__(self, crew: Crew, grid: Grid, result: Handle, path: tuple[Any, ...] = ()) -> None:
        self.crew, self.grid, self.place = crew, grid, _Place(result, path)

    def __getattr__(self, name: str) -> Any:
        """An attribute is asked for once, as none ever changes."""
        if name.startswith("_"):  # or NumPy would take rank 0's block for the whole
            raise AttributeError(name)
        if inspect.isfunction(method := getattr(type(self.place.value(self.crew)), name, None)):
            return partial(self.call, method, self)
        vars(self)[name] = value = self.call(getattr, self, name)
        return value

    def call(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        result = self.keep(function, *arguments, **named)
        return self._held(self.crew.own(result), result, ())

    def keep(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> Handle:
        return self.crew.keep(_applied, self.crew, function, _mapped(_sent, (arguments, named)))

    def _held(self, own: Any, result: Handle, path: tuple[Any, ...]) -> Any:
        if isinstance(own, _FIGURES):
            return own
        if isinstance(own, tuple | list | dict):
            keys = own if isinstance(own, dict) else range(len(own))
            return _like(own, [self._held(own[key], result, (*path, key)) for key in keys])

        kind = FormInBlocks if isinstance(own, StandardForm) else InBlocks
        return kind(self.crew, self.grid, result, path)


def _like(model: Any, values: list[Any]) -> Any:
    if isinstance(model, dict):
        return dict(zip(model, values, strict=True))
    return getattr(model, "_make", type(model))(values)


def _mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """Over what tuples and dicts hold."""
    if not isinstance(value, tuple | dict):
        return function(value)
    values = value.values() if isinstance(value, dict) else value
    return _like(value, [_mapped(function, each) for each in values])


def _sent(argument: Any) -> Any:
    if isinstance(argument, InBlocks):
        return argument.place
    return _Question(argument) if callable(argument) else argument


def _applied(crew: Crew, function: Callable[..., Any], sent: Any) -> Any:
    def received(argument: Any) -> Any:
        if isinstance(argument, Handle):
            return crew.own(argument)
        return argument.value(crew) if isinstance(argument, _Place | _Question) else argument

    arguments, named = _mapped(received, sent)
    return function(*arguments, **named)


class FormInBlocks(InBlocks, RemoteForm):
    @property
    def cone_families(self) -> list[Family]:
        """Rank 0's own."""
        return list(self.place.value(self.crew).cone_families)

    def dealt(self, vector: Floats, is_rows: bool, to_ghosts: bool = False) -> InBlocks:
        """A point's ghosts are 0. A scale must go to them too."""
        cut, place = self.grid[is_rows], self.grid.place

        def part(rank: int) -> Floats:
            block = place(rank)[is_rows]
            return vector[cut.coordinates(block)] if to_ghosts else cut.part_of(vector, block)

        return InBlocks(self.crew, self.grid, self.crew.deal(part))

    def joined(self, blocks: InBlocks, is_rows: bool) -> RemoteVector:
        own = self.keep(_with_coordinates, self, blocks, is_rows)

        def fetch(places: range | Integers) -> Floats:
            values = np.empty(len(places))
            for found, theirs in self.crew.gather(_entries_at, own, places):
                values[found] = theirs
            return values

        return RemoteVector(fetch, range(len(self.grid[is_rows].owners)))


def _with_coordinates(form: StandardForm, values: Floats, is_rows: bool) -> tuple[Integers, Floats]:
    """Only a block's first copy speaks for it."""
    sharing = (form.rows if is_rows else form.columns).sharing
    return sharing.own_coordinates[: 0 if sharing.copies.rank else None], values


def _entries_at(own: tuple[Integers, Floats], places: range | Integers) -> tuple[Integers, Floats]:
    """Which of the places this rank has, and its values there."""
    coordinates, values = own
    if isinstance(places, range):
        part = slice(*coordinates.searchsorted([places.start, places.stop]))
        return coordinates[part] - places.start, values[part]

    starts, ends = (coordinates.searchsorted(places, side) for side in ("left", "right"))
    found = np.flatnonzero(starts < ends)
    return found, values[starts[found]]


def end_to_end(crew: Crew, arrays: Handle) -> RemoteVector:
    """The ranks' arrays, one after the other. It takes no indices, only slices."""
    starts = starts_of(np.array(crew.gather(len, arrays)))

    def fetch(places: Any) -> NDArray[Any]:
        ends = np.clip([places.start - starts, places.stop - starts], 0, None).T.tolist()
        return np.concatenate(crew.gather(_slice_of, crew, arrays, ends))

    return RemoteVector(fetch, range(starts[-1]))


def _slice_of(crew: Crew, array: Any, ends: list[list[int]]) -> Any:
    return array[slice(*ends[crew.rank])]
