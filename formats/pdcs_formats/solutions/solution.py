"""A solution in the file's order and sense."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from pdcs import Result, __version__
from pdcs.internal import Floats
from pdcs_formats.errors import FormatError, shown
from pdcs_formats.model_data import ModelData
from pdcs_formats.translation import Translation

FORMAT_VERSION = 1
VECTORS = ("x", "y", "reduced_costs", "row_activity", "extra_duals")
NAMES = ("column_names", "row_names")
BASIS = ("column_basis", "row_basis")
_FIGURES = ("objective", "dual_objective", "primal_residual", "dual_residual", "gap", "iterations")


def strict(value: Any) -> Any:
    """For JSON, which has no NaN or infinity: those become null."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else strict(value.tolist())
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list):
        return [strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(kw_only=True)
class Solution:
    """Read from a file, any part may be missing. From a solve on ranks, vectors may be remote."""

    summary: dict[str, Any] = field(default_factory=dict)  # the scalar result keys
    x: Floats | None = None
    y: Floats | None = None
    reduced_costs: Floats | None = None
    row_activity: Floats | None = None
    slack: Floats | None = None  # written only as the matrices of semidefinite rows
    extra_duals: Floats | None = None  # of the rows that the standard form adds
    column_basis: list[str] | None = None  # at a vertex: the place of each in the basis
    row_basis: list[str] | None = None
    column_names: list[str] | None = None
    row_names: list[str] | None = None
    omits_zeros: bool = False  # whether a column that is not named is zero
    model_path: str | None = None  # of the file that was solved; only JSON holds it

    @staticmethod
    def of(result: Result, translation: Translation, read_seconds: float) -> "Solution":
        model, basis = translation.model, result.basis
        return Solution(
            summary=_summary(result, model, read_seconds),
            x=result.x,
            y=translation.model_duals(result.y, result.slack),
            reduced_costs=translation.model_reduced_costs(result.reduced_costs, result.y),
            row_activity=translation.model_activity(result.x, result.row_activity),
            slack=result.slack,
            extra_duals=result.y[len(model.rows) :] if translation.extra_rows else None,
            column_basis=basis.columns.tolist() if basis else None,
            row_basis=basis.rows.tolist() if basis else None,
            column_names=model.column_names,
            row_names=model.row_names,
        )

    def aligned(self, model: ModelData, exactly: bool) -> tuple[Floats | None, Floats | None]:
        """x and y in the model's order. Unless `exactly`, what is missing is zero."""
        columns = _Order("column", model.column_names, len(model.c), exactly, self.omits_zeros)
        rows = _Order("row", model.row_names, len(model.rows), exactly, omits_zeros=False)
        return columns.arrange(self.x, self.column_names), rows.arrange(self.y, self.row_names)

    def duals_of(self, translation: Translation, y: Floats) -> Floats:
        """y for the standard form. Its extra rows get zeros if the file has none that fit them."""
        fits = self.extra_duals is not None and len(self.extra_duals) == translation.extra_rows
        return translation.problem_duals(y, self.extra_duals if fits else None)


def _summary(result: Result, model: ModelData, read_seconds: float) -> dict[str, Any]:
    summary = {
        "status": str(result.status),
        "exit_code": result.exit_code,
        **{key: getattr(result, key) for key in _FIGURES},
        "read_seconds": read_seconds,
        "solve_seconds": result.solve_seconds,
        "device_seconds": result.device_seconds,
        "device": result.device,
        "solver": result.solver,
        "relaxed": bool(model.relaxations()),
        "warnings": result.warnings,
        "settings": result.settings.as_dict(),
        "version": __version__,
    }
    if result.settings.vertex:
        summary["vertex"] = result.basis is not None
    if result.crossed_bound:
        kind, index = result.crossed_bound
        names = model.row_names if kind == "row" else model.column_names
        summary["crossed_bound"] = {
            "kind": kind,
            "index": index,
            "name": names[index] if names else None,
        }
    if violation := result.largest_violation:
        summary["largest_violation"] = {**asdict(violation.holder), "amount": violation.amount}
    if result.stall:
        summary["stall"] = asdict(result.stall)
    return summary


@dataclass(frozen=True)
class _Order:
    """A model's rows or columns, into whose order a solution's values are put."""

    kind: str
    names: list[str] | None
    count: int
    exactly: bool
    omits_zeros: bool

    def arrange(self, values: Floats | None, names: list[str] | None) -> Floats | None:
        """By name if both have names, and some agree. Otherwise by position."""
        if values is None:
            return None

        places = {name: place for place, name in enumerate(self.names or [])}
        can_match = names is not None and names != self.names and len(places) == self.count
        if can_match and (self.omits_zeros or not places.keys().isdisjoint(names or [])):
            return self._by_name(values, names or [], places)

        self._require_all(len(values))
        return np.append(values, np.zeros(self.count))[: self.count]

    def _by_name(self, values: Floats, names: list[str], places: dict[str, int]) -> Floats:
        known = [at for at, name in enumerate(names) if name in places]
        if self.exactly and len(known) < len(names):
            unknown = shown(next(name for name in names if name not in places))
            raise FormatError(
                f"the solution has the {self.kind} {unknown}, which the problem does not"
            )
        if not self.omits_zeros:
            self._require_all(len(set(names)))

        vector = np.zeros(self.count)
        vector[[places[names[at]] for at in known]] = values[known]
        return vector

    def _require_all(self, found: int) -> None:
        if self.exactly and found != self.count:
            raise FormatError(
                f"the solution has {found:,} {self.kind}s, and the problem {self.count:,}"
            )
