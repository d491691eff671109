"""The collective operations of the ranks that share a solve. On one process they do nothing.

Every rank must make the same calls in the same order. Rank 0 is called the root.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, TypeVar

T = TypeVar("T")
Question = TypeVar("Question")
Combination = Literal["sum", "largest", "first"]


class Communicator:
    """One process alone. `distributed/mpi.py` has the same operations for many."""

    rank, size = 0, 1
    is_distributed = False

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @property
    def stop_code(self) -> int:
        """The exit code of a signal that some rank had by the last collective, or 0."""
        return 0

    def combined(self, values: Any, how: Combination) -> Any:
        """Returns the same combination of the ranks' arrays on each: an all-reduce."""
        return values

    def summed_on_root(self, array: T) -> T:
        """Returns the sum of the ranks' arrays on the root, in place of its own."""
        return array

    def gathered(self, value: T) -> list[T]:
        """Returns every rank's value on each, in their order. It is meant for small ones."""
        return [value]

    def gathered_on_root(self, value: T) -> list[T]:
        """Returns every rank's value on the root, and an empty list on the others."""
        return [value]

    def broadcast(self, value: T | None) -> T:
        """Returns the root's value."""
        return value  # type: ignore[return-value]

    def from_root(self, work: Callable[[], T]) -> T:
        """The root alone does the work, and all ranks get its result."""
        return self.broadcast(work() if self.is_root else None)

    def ask_root(self, question: Question, answer: Callable[[Question], T]) -> T:
        """Returns the root's answer to this rank's question. It answers one rank at a time."""
        return answer(question)

    def passed_on(self, value: T, shift: int) -> T:
        """Sends the value so many ranks on, round a ring, and returns the one that arrives."""
        return value

    def split(self, colour: int) -> "Communicator":
        """Returns the communicator of the ranks that give the same colour."""
        return self

    def jointly(self) -> AbstractContextManager[None]:
        """An exception that any rank raises inside this block is raised by the block on all."""
        return nullcontext()

    def exchange(self, array: Any, how: Combination) -> list[Any]:
        """Returns the stages of a program that combine the devices' arrays in place."""
        return []

    def driving(self, device: T) -> T:
        """Returns the device, made able to run such stages."""
        return device


SOLO = Communicator()
