"""How the other ranks join the root's `pdcs solve`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pdcs.communicator import Communicator
from pdcs.solver import readable_on_root, solve_on_ranks
from pdcs_cli import signals
from pdcs_cli.run.inputs import read_block


@contextmanager
def leading(ranks: Communicator) -> Iterator[None]:
    """The root reads, solves and writes inside this block, while the other ranks `follow`."""
    ranks.broadcast(None)  # in place of an exit code
    with ranks.jointly():
        yield


def follow(ranks: Communicator) -> int:
    """Takes part in the root's solve, if it comes to one. Returns the root's exit code."""
    exit_code: int | None
    while (exit_code := ranks.broadcast(None)) is None:
        with suppress(Exception, signals.Aborted), ranks.jointly():  # the root tells of a failure
            block = read_block(ranks)
            with readable_on_root(block, solve_on_ranks(ranks, block)):
                pass  # the root has fetched all that it writes
    return exit_code
