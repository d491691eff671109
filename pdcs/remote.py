"""Moving vectors between the ranks' blocks and the root, whole or a slice at a time."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pdcs.arrays import Floats, Integers
from pdcs.communicator import Communicator
from pdcs.problem.standard_form import Domain, StandardForm

_SLICE = 1 << 18  # entries; a message of this length costs far more than its latency

Pair = tuple[Floats, Floats]  # x and y


@dataclass(frozen=True)
class RemoteVector:
    """It reads as the whole vector, but only the entries that are looked at reach the root."""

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
    """Yields its entries, so many at a time, with their places."""
    for start in range(0, len(vector), _SLICE):
        place = slice(start, min(start + _SLICE, len(vector)))
        yield place, np.asarray(vector[place])


class LocalEntries(NamedTuple):
    """What one rank has of a vector."""

    whole_length: int
    places: Integers | range  # they rise
    values: Any
    download: Callable[[Any], NDArray[Any]] = np.asarray

    def at(self, wanted: range | Integers) -> tuple[slice | Integers, NDArray[Any]]:
        """Returns which of the wanted places this rank has, and its values there."""
        if not isinstance(wanted, range):
            starts, ends = (np.searchsorted(self.places, wanted, end) for end in ("left", "right"))
            found = np.flatnonzero(starts < ends)
            return found, self.values[starts[found]]

        part = slice(bisect_left(self.places, wanted.start), bisect_left(self.places, wanted.stop))
        places, values = self.places[part], self.download(self.values[part])
        if isinstance(places, range):
            return slice(places.start - wanted.start, places.stop - wanted.start), values
        return places - wanted.start, values


def in_place_of(domain: Domain, values: Floats) -> LocalEntries:
    """Describes a block of x, or of y. Only its first copy speaks for it."""
    sharing = domain.sharing
    if not sharing.everyone.is_distributed:
        return end_to_end(sharing.everyone, values)
    places = sharing.own_coordinates[: 0 if sharing.copies.rank else None]
    return LocalEntries(sharing.whole_length, places, values)


def end_to_end(communicator: Communicator, values: Any) -> LocalEntries:
    """Describes one of the ranks' arrays, which follow each other."""
    lengths = communicator.gathered(len(values))
    start = sum(lengths[: communicator.rank])
    return LocalEntries(sum(lengths), range(start, start + len(values)), values)


@contextmanager
def streamed(
    communicator: Communicator, vectors: Mapping[str, LocalEntries]
) -> Iterator[dict[str, Any]]:
    """Lets the root read these as `RemoteVector`s inside the block.

    The other ranks send what it asks for until it leaves the block, and then enter it with none.
    """
    if not communicator.is_root:
        request: tuple[str, range | Integers] | None
        while request := communicator.broadcast(None):
            communicator.gathered_on_root(vectors[request[0]].at(request[1]))
        yield {}
        return

    def fetch(name: str, places: range | Integers) -> NDArray[Any]:
        communicator.broadcast((name, places))
        pieces = communicator.gathered_on_root(vectors[name].at(places))
        values = np.empty(len(places), np.result_type(*(piece for _, piece in pieces)))
        for found, piece in pieces:
            values[found] = piece
        return values

    yield {
        name: RemoteVector(partial(fetch, name), range(entries.whole_length))
        for name, entries in vectors.items()
    }
    communicator.broadcast(None)


def gather(domain: Domain, block: Floats) -> Floats:
    """Returns the whole vector on the root, and an empty one on the other ranks."""
    with streamed(domain.sharing.everyone, {"": in_place_of(domain, block)}) as vectors:
        return np.asarray(vectors.get("", ()))


def scatter(domain: Domain, whole: Any) -> Floats:
    """Returns this rank's block of the root's vector, with zeros for its ghosts."""
    sharing = domain.sharing
    own = sharing.everyone.ask_root(sharing.own_coordinates, lambda places: whole[places])
    return np.append(own, np.zeros(len(domain) - len(own)))


def gather_point(form: StandardForm, x: Floats, y: Floats) -> Pair | None:
    """Returns the whole point on the root alone."""
    point = gather(form.columns, x), gather(form.rows, y)
    return point if form.rows.sharing.everyone.is_root else None


def scatter_point(form: StandardForm, point: Pair | None) -> Pair | None:
    """Returns this rank's block of the root's point, or None if the root has none."""
    communicator = form.rows.sharing.everyone
    if not (communicator.is_distributed and communicator.broadcast(point is not None)):
        return point
    x, y = point or (None, None)
    return scatter(form.columns, x), scatter(form.rows, y)


def as_held(form: StandardForm, x: Floats, y: Floats) -> Pair:
    """Returns this rank's block of a point that the root is known to have."""
    return scatter_point(form, (x, y)) or (x, y)
