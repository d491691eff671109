"""How a part of the algorithm keeps what it remembers from one check to the next."""

from collections.abc import Mapping
from typing import Any, Protocol


class Saved(Protocol):
    """What a checkpoint holds of one part."""

    state: dict[str, Any]

    def has(self, name: str) -> bool:
        """Whether an array was saved under that name."""

    def fill(self, arrays: Mapping[str, Any]) -> None:
        """Overwrites each array, on the host or the device, with the one saved under its name."""


class Stateful:
    """A part of the algorithm that alone writes its `state`, a dataclass of JSON with defaults."""

    def fields(self) -> dict[str, Any]:
        """Returns the fields of `state` itself, not a copy. Each part has its own type of state."""
        fields: dict[str, Any] = vars(vars(self)["state"])
        return fields

    def saved_arrays(self) -> Mapping[str, Any]:
        """Returns by name the arrays, on the host or the device, that later steps depend on."""
        return {}

    def reset(self) -> None:
        """Restores the default state, before another solve on the same set-up."""
        self.fields().update(vars(type(vars(self)["state"])()))

    def resume(self, saved: Saved) -> None:
        self.fields().update(saved.state)
        saved.fill(self.saved_arrays())
