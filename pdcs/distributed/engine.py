"""The engine on a rank's block of the working problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from pdcs.backends.operations.engine import Engine
from pdcs.backends.storage.vectors import Vector
from pdcs.distributed.seat import Seat
from pdcs.problem.standard_form import StandardForm
from pdcs.settings.plan import Plan


class PointNumber(NamedTuple):
    """A point's name on every rank."""

    number: int


class BlockEngine(Engine):
    def __init__(self, block: StandardForm, seat: Seat, plan: Plan) -> None:
        sharings = seat.sharings(block)
        device = sharings[0].everyone.driving(seat.device(block, plan))
        threads = seat.threads(plan.settings.threads, block.G.nnz)
        plan = replace(plan, settings=replace(plan.settings, threads=threads))
        super().__init__(device, block, plan, sharings=sharings)

    @property
    def _points(self) -> list[Vector]:
        points = (each for each in vars(self.iterates).values() if isinstance(each, Vector))
        return [*points, *([self._history.mixed] if self._history else [])]

    def named(self, argument: Any) -> Any:
        is_point = isinstance(argument, Vector)
        return PointNumber(self._points.index(argument)) if is_point else argument

    def method(self, owner: str, name: str) -> Callable[..., Any]:
        """Of the engine, or of that attribute of it. It takes the names of points."""
        method = getattr(getattr(self, owner) if owner else self, name)

        def point(argument: Any) -> Any:
            return self._points[argument.number] if isinstance(argument, PointNumber) else argument

        return lambda *arguments, **named: method(*map(point, arguments), **named)
