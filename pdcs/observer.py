"""Who hears of a solve as it goes."""

from collections.abc import Callable
from dataclasses import dataclass

from pdcs.result import Progress


@dataclass(frozen=True)
class Observer:
    """By default it hears nothing. `progress` also gets a last record, with the final status."""

    progress: Callable[[Progress], object] | None = None
    notice: Callable[[str], None] = lambda _: None  # a warning, which the result lists too
    detail: Callable[[str], None] = lambda _: None
    is_interrupted: Callable[[], bool] = lambda: False
    event: Callable[[str], None] = lambda _: None  # a line among the progress
