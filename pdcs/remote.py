"""What rank 0 has in place of a problem that no rank holds whole. ranks/remote.py makes these.

The phases of a solve pass them on as they would the real things.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pdcs.arrays import Floats, Integers

Function = TypeVar("Function", bound=Callable[..., Any])

_SLICE = 1 << 18  # entries; a message of this length costs far more than its latency


class Remote(ABC):
    """Something of which each rank has its block. All of them run its methods."""

    @abstractmethod
    def call(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        """Every rank calls the function, with its own blocks for the arguments that are remote."""


def by_blocks(function: Function) -> Function:
    """For a function whose first argument may be remote. It must heed the blocks' `Sharing`."""

    @wraps(function)
    def on_any(first: Any, *arguments: Any, **named: Any) -> Any:
        if isinstance(first, Remote):
            return first.call(on_any, first, *arguments, **named)
        return function(first, *arguments, **named)

    return cast(Function, on_any)


@dataclass(frozen=True)
class RemoteVector:
    """It reads as the whole vector, but only the entries that are looked at reach rank 0."""

    fetch: Callable[[range | Integers], NDArray[Any]]
    places: range

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, chosen: slice | Integers) -> Any:
        if isinstance(chosen, slice):
            return replace(self, places=self.places[chosen])
        return self.fetch(self.places.start + chosen)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.fetch(self.places), dtype)

    def copy(self) -> Self:
        return self


def slices_of(vector: Floats | RemoteVector) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Its entries, so many at a time, with their places."""
    for start in range(0, len(vector), _SLICE):
        place = slice(start, min(start + _SLICE, len(vector)))
        yield place, np.asarray(vector[place])


@dataclass(frozen=True)
class RemoteState(RemoteVector):
    """One that can be overwritten, from a function that gives so many more of its new entries."""

    fill: Callable[[Callable[[int], NDArray[Any]]], None]


class RemoteForm(Remote):
    """A standard form in blocks."""

    digest: str  # its fingerprint, if it is a problem that a checkpoint will be asked for

    @abstractmethod
    def dealt(self, vector: Floats, is_rows: bool) -> Any:
        """From a whole x, or y, to its blocks."""

    @abstractmethod
    def joined(self, blocks: Any, is_rows: bool) -> RemoteVector: ...


def as_held(form: object, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A whole point, in the way that the form is held."""
    if isinstance(form, RemoteForm):
        return form.dealt(x, is_rows=False), form.dealt(y, is_rows=True)
    return x, y


def as_whole(form: object, vector: Floats, is_rows: bool) -> Floats:
    """The way back."""
    return cast(Floats, form.joined(vector, is_rows)) if isinstance(form, RemoteForm) else vector
