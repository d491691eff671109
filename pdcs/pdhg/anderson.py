"""Anderson acceleration (type II) of the map from one check to the next."""

from dataclasses import dataclass

from pdcs.backends.interface import Backend, Check
from pdcs.runtime.stateful import Stateful


@dataclass
class AndersonState:
    history: int = 0  # the moves remembered since the map last changed


class Anderson(Stateful):
    """The back end keeps the moves and mixes them. This says which of them still count."""

    def __init__(self, backend: Backend) -> None:
        self.state = AndersonState()
        self._backend = backend

    def mark_start(self) -> None:
        self._backend.mark_start()

    def check(self) -> Check:
        """With the move since `mark_start` remembered, and an accelerated point if there is one."""
        self.state.history += 1
        return self._backend.check(remembered=self.state.history - 1)
