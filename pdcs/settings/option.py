"""One option: its type, its help, and the values that it takes."""

import math
import numbers
import os
from dataclasses import dataclass
from typing import Any

from pdcs.errors import OptionError


@dataclass(frozen=True)
class Option:
    """What is known of a setting besides its default."""

    kind: type
    help: str
    choices: tuple[str, ...] = ()
    least: float = 0
    most: float = math.inf
    positive: bool = False
    needs: str = ""  # the switch without which it has no effect
    steers: bool = True  # whether it can change the answer

    def convert(self, name: str, value: Any) -> Any:
        """Returns the value as this option's type, or raises `OptionError` if it is invalid."""
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        elif getattr(value, "shape", None) == ():  # a NumPy scalar
            value = value.item()

        if wanted := self._unmet_demand(value):
            raise OptionError(f"{name} must be {wanted}, not {value!r}")
        return self.kind(value) if self.kind in (int, float) else value

    def _unmet_demand(self, value: Any) -> str | None:
        if self.kind in (bool, str):
            if not isinstance(value, self.kind):
                return "true or false" if self.kind is bool else "text"
            is_allowed = not self.choices or value in self.choices
            return None if is_allowed else f"one of {', '.join(self.choices)}"

        if isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
            return "a number"
        number: Any = value
        if self.positive and number <= 0:
            return "above 0"
        if number < self.least:
            return f"at least {self.least:g}"
        if number > self.most:
            return f"at most {self.most:g}"
        return "a whole number" if self.kind is int and number % 1 != 0 else None
