"""The measures of a point, and how far each may go."""

import math
from dataclasses import dataclass
from operator import truediv
from typing import NamedTuple, Self

import numpy as np

from pdcs.arrays import Floats
from pdcs.settings.options import Settings
from pdcs.sharing import Sharing

# The componentwise limits, in tolerances. The normwise test lets a row of average size miss by
# about as much, so a model in sensible units needs few more iterations to meet them.
ROW_ALLOWANCE = 100.0
GAP_ALLOWANCE = 10.0
_LARGEST_SHARE = 0.1  # at any tolerance; at 1, the origin would meet every row

# Shares of a natural size, for terms that all vanish. There is only one objective, so it costs few
# iterations to hold it closer.
FLOOR = 0.01  # of a row or a column
_OBJECTIVE_FLOOR = 1e-4

# A huge point must not earn a huge allowance. So terms count only up to this many times the data,
# unless what they then allow is less than their own rounding.
_GROWTH = 100.0
_ROUNDING = 1e-13  # of a long sum, against its terms

_CANCELLATION = 0.01  # of its terms' sizes; an objective that is smaller counts as this large


class Triple(NamedTuple):
    primal: float
    dual: float
    gap: float

    def at_least(self, other: "Triple") -> "Triple":
        return Triple(*map(max, self, other))

    def over(self, primal: float, dual: float, gap: float) -> "Triple":
        """Divides each error by its own size. NaN becomes infinity."""
        ratios = self.primal / primal, self.dual / dual, self.gap / gap
        return Triple(*[math.inf if math.isnan(ratio) else ratio for ratio in ratios])


class DataSizes(NamedTuple):
    """The sizes in the original problem that errors are relative to, whatever presolve has done."""

    constant: float  # of the objective
    sides: float  # the largest magnitude of a side
    costs: float


class Terms(NamedTuple):
    total: float
    size: float  # the sum of the terms' magnitudes

    @classmethod
    def of(cls, terms: Floats, sharing: Sharing) -> Self:
        """Sums the terms, and their magnitudes. Overwrites `terms`."""
        return cls(sharing.sum(terms), sharing.sum(np.abs(terms, out=terms)))


class Objectives(NamedTuple):
    """A point's objective values, for minimisation and without the constant."""

    primal: float
    dual: float
    lagrangian: float  # primal - y'(Gx - h), the best estimate of the optimum
    terms: float  # the sum of the magnitudes of the terms in the first two
    constant: float

    @property
    def size(self) -> float:
        """The larger objective's magnitude, with or without the constant, whichever is smaller."""
        primal, dual, constant = self.primal, self.dual, self.constant
        return min(max(abs(primal), abs(dual)), max(abs(primal + constant), abs(dual + constant)))

    @property
    def error(self) -> float:
        """The spread of both objectives and the Lagrangian, as an infeasible gap may be 0."""
        values = (self.primal, self.lagrangian, self.dual)
        return max(values) - min(values) if math.isfinite(sum(values)) else math.inf

    def own_size(self, natural_size: float, allowances: "Allowances") -> float:
        """Returns the size that the objective's componentwise error is relative to."""
        size = self.size + _CANCELLATION * self.terms + _OBJECTIVE_FLOOR * natural_size
        return size + allowances.absolute / allowances.gap

    def backward_error(self, natural_size: float, allowances: "Allowances") -> float:
        size = self.own_size(natural_size, allowances)
        return self.error and (self.error / size if size else math.inf)


@dataclass(frozen=True)
class Errors:
    """A point's objectives, for minimisation, and its three normwise errors."""

    objective: float
    dual_objective: float
    absolute: Triple
    relative: Triple

    @classmethod
    def of(
        cls,
        objectives: Objectives,
        primal_residual: float,
        primal_size: float,
        dual_residual: float,
        dual_size: float,
    ) -> Self:
        absolute = Triple(primal_residual, dual_residual, abs(objectives.primal - objectives.dual))
        relative = Triple(
            *map(truediv, absolute, (1 + primal_size, 1 + dual_size, 1 + objectives.size))
        )
        constant = objectives.constant
        return cls(objectives.primal + constant, objectives.dual + constant, absolute, relative)

    def in_tolerances(self, settings: Settings) -> Triple:
        """Returns each error over the absolute or the relative tolerance, whichever gives less."""
        absolute = self.absolute.over(*[settings.abs_tol or settings.tol] * 3)
        return Triple(*map(min, absolute, self.relative.over(*[settings.relative_tolerance] * 3)))


class Allowances(NamedTuple):
    """The componentwise errors allowed: shares of a thing's own size, and one absolute amount."""

    row: float  # for a row or a column
    gap: float
    absolute: float  # 0 unless the user has set abs_tol, as tol alone is in no units

    @classmethod
    def of(cls, settings: Settings) -> Self:
        row, gap = (
            min(allowance * settings.relative_tolerance, _LARGEST_SHARE)
            for allowance in (ROW_ALLOWANCE, GAP_ALLOWANCE)
        )
        return cls(row, gap, settings.abs_tol or 0.0)

    def in_tolerances(self, backward_errors: Triple) -> Triple:
        return backward_errors.over(self.row, self.row, self.gap)

    def own_sizes(self, data: Floats, terms: Floats, natural: Floats, floor: float) -> Floats:
        """Returns rows' or columns' own sizes, from sides or costs, terms and natural sizes."""
        cap = _GROWTH * (data + natural) + _ROUNDING / self.row * terms
        return data + np.minimum(terms, cap) + floor * natural + self.absolute / self.row
