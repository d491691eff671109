"""A problem's natural units: the size that its data suggest for each variable and multiplier.

They are the factors under which the entries of G are nearest to 1, the sides to one level and the
costs to another, in least squares of their logarithms (after Curtis and Reid). A cone's factors
keep to its automorphisms. So a change of the model's units changes them in just the same way.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pdcs import _native
from pdcs.arrays import Flags, Floats, Integers, extreme_magnitudes, finite_or_zero, in_pieces
from pdcs.cones.table import ConeTable
from pdcs.problem.standard_form import NOISE, Domain, StandardForm

_LOOSE_GAP = math.log(1e4)  # sides this far above all the smaller ones stand for "no limit"
_FAINT = math.log(1e6)  # sides this far below the largest demand count as 0, like a bell's tails
_FAINT_ENTRY = 1e7  # as does an entry this far below the largest of its row and of its column
_OUTLIER = math.log(1e4)  # a side or cost further from its level pulls no harder, as in Huber's fit
_NO_SAY = 1e-6  # the confidence of a coordinate without data, which then follows its cone
_WIDEST = math.log(1e100)  # units further from 1 would overflow in a square

# The largest change of a logarithm in a pass that ends the fit. It is finer after a first pass with
# a change that shows the units to be far off, as a cone's powers then multiply what is left.
_SETTLED, _FINELY_SETTLED, _FAR_OFF = 0.4, 0.02, 2.0
_VERY_FAR_OFF = 6.0  # from such a change, even a rough fit goes on, or the method would stall
_MOMENTUM = 0.8  # with more, well-posed fits swing for longer than they gain
_PLAIN_PASSES, _WIDE_PASSES = 2, 10  # over G alone; the second if its entries lie far apart
_MOST_PASSES = 60  # with sides and costs; an outlier moves by little in each
_WORK = 4e6  # in nonzeros, for a rough fit's passes of either kind after the first
_FEW_WIDE = 1e-3  # of the rows; so many are chance in a huge matrix, and not worth five passes
_SAMPLE = 10_000  # values enough for a quantile
_NONE: Floats = np.zeros(0)


@dataclass(frozen=True)
class Units:
    x: Floats
    y: Floats
    objective: float
    has_sides: bool  # without, x has no scale, and its units are only in proportion to each other
    has_costs: bool  # and likewise y
    side_limit: float  # in the units of its row or variable, a side or bound above this is loose
    is_rough: bool  # the fit was cut short

    @property
    def rows(self) -> Floats:
        """The natural size of each row's terms."""
        return self.objective / self.y

    @property
    def columns(self) -> Floats:
        return self.objective / self.x


# The judge and the scaling may share a fit. A form has one for each value of `may_be_rough`, so
# that neither depends on what was asked for before.
_FITTED = WeakKeyDictionary[StandardForm, dict[bool, Units]]()


def natural_units(
    form: StandardForm, poll: Callable[[], None] = lambda: None, may_be_rough: bool = False
) -> Units:
    """Fits the natural units, or returns a cached fit. `poll` runs between passes, and may raise.

    A first scale may be rough, which saves passes over a large matrix. A verdict's floors may not.
    """
    fits = _FITTED.setdefault(form, {})
    if may_be_rough not in fits:
        passes = 1 + int(_WORK // max(form.nonzeros, 1)) if may_be_rough else _MOST_PASSES
        with np.errstate(all="ignore"):
            units = fits[may_be_rough] = _Fit(form, poll, passes).units()
        if may_be_rough and not units.is_rough:
            fits[False] = units
    return fits[may_be_rough]


def _sum_logs(form: StandardForm, cuts: Floats) -> tuple[Floats, Floats]:
    """Returns each row's and column's count of entries and sum of logs; with cuts, of faint ones.

    `cuts` has a size for each row, then each column. An entry under both is faint.
    """
    G = form.G
    of_rows, of_columns = np.zeros((G.shape[0], 2)), np.zeros((G.shape[1], 2))
    _native.sum_logs(G.indptr, G.indices, G.data, cuts, of_rows, of_columns)
    return form.rows.sharing.summed(of_rows), form.columns.sharing.summed(of_columns)


def _wide_among(rows: Integers, form: StandardForm, column_logs: Floats) -> Integers:
    """Returns those of the rows whose scaled entries lie so far apart that some may be faint."""
    G, extremes = form.G, np.empty((len(rows), 2))
    _native.extreme_logs(G.indptr, G.indices, G.data, rows, column_logs, extremes)
    most, minus_least = form.rows.sharing.copies.combined(extremes, "largest").T
    return np.asarray(rows[most + minus_least > math.log(_FAINT_ENTRY)])


def _cuts_of(form: StandardForm, wide_rows: Integers) -> Floats:
    """Returns the `cuts` for `_sum_logs`. Only the wide rows can have faint entries."""
    row_sizes, column_sizes = extreme_magnitudes(form.G, "largest")
    column_sizes = form.columns.sharing.copies.combined(column_sizes, "largest")
    cuts = np.append(np.zeros(len(form.rows)), column_sizes)
    cuts[wide_rows] = form.rows.sharing.copies.combined(row_sizes[wide_rows], "largest")
    cuts /= _FAINT_ENTRY
    return cuts


def _sum_over_pattern(form: StandardForm, cuts: Floats, vector: Floats, transposed: bool) -> Floats:
    """Multiplies the vector by G's pattern, or its transpose, leaving out the faint entries."""
    G, sums = form.G, np.zeros(form.G.shape[transposed])
    if vector.any():
        _native.sum_over_pattern(G.indptr, G.indices, G.data, cuts, vector, transposed, sums)
    return (form.columns if transposed else form.rows).sharing.summed(sums)


class _Factors:
    """The logarithms of the rows' factors, or of the columns'."""

    def __init__(self, cones: ConeTable, entries: Floats) -> None:
        self.logs = np.zeros(len(entries))
        self.lengths = entries[:, 0]
        self._entries = entries
        self._cones = cones
        self.sharing = cones.sharing

    def refit(self, of_others: Floats, *data: tuple["_Data", float]) -> float:
        """Updates the factors from the other axis's sum over each one's entries, and from data.

        Returns the largest change.
        """
        misfits, confidences = of_others, np.empty(len(of_others))
        _native.start_misfits(self._entries, self.logs, _NO_SAY, misfits, confidences)
        for each, level in data:
            _native.add_misfits(*each[:3], level, _OUTLIER, self.logs, misfits, confidences)

        misfits /= confidences
        for family, _, members in self._cones.groups:
            misfits[members] = family.nearest_automorphism(misfits[members], confidences[members])
        self.logs -= misfits
        return self.sharing.largest(misfits)

    def units(self, level: float) -> Floats:
        logs = self.logs + level
        return np.exp(logs.clip(-_WIDEST, _WIDEST, out=logs), out=logs)


class _Data(NamedTuple):
    """Numbers that each belong to one row or column, and scale with a power of its factor."""

    places: Integers
    logs: Floats
    power: float
    factors: _Factors

    @staticmethod
    def of(values: Floats, power: float, factors: _Factors) -> "_Data":
        places = np.flatnonzero(values)
        logs = in_pieces(lambda some: np.log(abs(values[some])), places)
        return _Data(places, logs, power, factors)

    @property
    def size(self) -> int:
        return sum(self.factors.sharing.each(len(self.places)))

    def with_logs(self, logs: Floats) -> "_Data":
        return _Data(self.places, logs, self.power, self.factors)

    def scaled(self) -> "_Data":
        power, factors = self.power, self.factors.logs
        return self.with_logs(
            in_pieces(lambda logs, at: logs + power * factors[at], self.logs, self.places)
        )

    def subset(self, kept: Flags) -> "_Data":
        return _Data(self.places[kept], self.logs[kept], self.power, self.factors)


class _Fit:
    """Gauss-Seidel passes over the rows' factors, the columns', and the two levels."""

    def __init__(self, form: StandardForm, poll: Callable[[], None], passes: int) -> None:
        """Limits each stage to `passes` passes, unless the units prove to be far off."""
        self._form, self._poll, self._passes = form, poll, passes
        self._sharing = form.rows.sharing  # for what is asked of all ranks, either will do
        self._is_rough = False

        self._cuts = _NONE
        self._fit_entries()

        self._diagonal = _NONE if form.Q is None else form.columns.sharing.summed(form.Q.diagonal())
        self._sides = _Data.of(_tighter(form.rows), 1.0, self._rows)
        self._bounds = _Data.of(_tighter(form.columns), -1.0, self._columns)
        self._costs = _Data.of(form.c, 1.0, self._columns)
        self._curvatures = _Data.of(self._diagonal, 2.0, self._columns)
        self._levels = np.zeros(2)  # of the sides, and of the costs

    def _fit_entries(self) -> None:
        """Fits the factors to G alone, so that the sides can then be compared."""
        form, anywhere = self._form, self._sharing.any
        of_rows, of_columns = _sum_logs(form, _NONE)
        wide_rows = _wide_among(np.arange(len(form.rows)), form, _NONE)
        ignored = _FEW_WIDE * form.shape[0] if self._passes == 1 else 0
        is_wide = sum(self._sharing.each(len(wide_rows))) > ignored
        self._fit_from(of_rows, of_columns, _WIDE_PASSES if is_wide else _PLAIN_PASSES)

        # Entries are faint only if they lie far apart in any units, as rounding's or a kernel's do.
        if is_wide and anywhere(len(_wide_among(wide_rows, form, self._columns.logs)) > 0):
            del self._rows, self._columns  # free their memory for the next fit
            self._cuts = _cuts_of(form, wide_rows)
            faint_of_rows, faint_of_columns = _sum_logs(form, self._cuts)
            of_rows -= faint_of_rows
            of_columns -= faint_of_columns
            self._fit_from(of_rows, of_columns, _WIDE_PASSES)

    def _fit_from(self, of_rows: Floats, of_columns: Floats, passes: int) -> None:
        self._rows = _Factors(self._form.rows.cones, of_rows)
        self._columns = _Factors(self._form.columns.cones, of_columns)

        for _ in range(min(self._passes, passes)):
            if self._refit((), ()) <= _FINELY_SETTLED:
                return
        self._is_rough |= self._passes < passes

    def units(self) -> Units:
        minima = self._free_minima()
        limit = self._drop_idle_sides(minima)
        scaled_sides, is_constant = self._sides.scaled(), self._is_constant()
        telling = [scaled_sides.subset(~is_constant), self._bounds.scaled()]
        side_level = _quantile(0.5, telling, [minima], [scaled_sides])
        self._levels[:] = side_level, self._cost_level(side_level)
        side_limit = float(np.exp(limit - side_level))
        self._settle()

        # A cone's constant is loose only if the cone's other factors could not make up for it.
        is_loose = is_constant & (self._sides.scaled().logs > self._levels[0] + _LOOSE_GAP)
        if self._sharing.any(is_loose):
            self._sides = self._sides.subset(~is_loose)
            self._settle()

        side_level, cost_level = self._levels.tolist()
        return Units(
            x=self._columns.units(side_level),
            y=self._rows.units(cost_level),
            objective=math.exp(min(max(side_level + cost_level, -2 * _WIDEST), 2 * _WIDEST)),
            has_sides=bool(self._sides.size or self._bounds.size or minima.size),
            has_costs=bool(self._costs.size or self._curvatures.size),
            side_limit=side_limit,
            is_rough=self._is_rough,
        )

    def _cost_level(self, side_level: float) -> float:
        costs = [self._costs.scaled()]
        if self._form.Q is not None:
            costs.append(self._curvatures.with_logs(self._curvatures.scaled().logs + side_level))
        return _quantile(0.5, costs)

    def _settle(self) -> None:
        """Refits until settled, with Nesterov's momentum, as a pass couples only adjacent rows."""
        unknowns = self._rows.logs, self._columns.logs, self._levels
        before: list[Floats] = []
        settled, has_cones = _SETTLED, self._form.has_cones
        for number in range(_MOST_PASSES):
            side_level, cost_level = self._levels.tolist()
            sides, bounds = (self._sides, side_level), (self._bounds, side_level)
            costs = self._costs, cost_level
            curvatures = self._curvatures, cost_level - side_level
            change = self._refit((sides,), (bounds, costs, curvatures))
            self._levels += _mean_deviation(sides, bounds), _mean_deviation(costs, curvatures)
            if number == 0 and has_cones:
                settled = _FINELY_SETTLED if change > _FAR_OFF else _SETTLED
                self._passes = _MOST_PASSES if change > _VERY_FAR_OFF else self._passes
            if change <= settled:
                return
            if number + 1 == self._passes < _MOST_PASSES:
                self._is_rough = True
                return

            before = before or [each.copy() for each in unknowns]
            for now, earlier in zip(unknowns, before, strict=True):
                move = now - earlier
                earlier[:] = now
                move *= min(number / (number + 3), _MOMENTUM)
                now += move

    def _is_constant(self) -> Flags:
        """Flags the sides whose row has no entries. Such a row takes any factor."""
        is_constant: Flags = self._rows.lengths[self._sides.places] == 0
        return is_constant

    def _refit(
        self, of_rows: tuple[tuple[_Data, float], ...], of_columns: tuple[tuple[_Data, float], ...]
    ) -> float:
        self._poll()
        form, rows, columns = self._form, self._rows, self._columns
        by_row = rows.refit(_sum_over_pattern(form, self._cuts, columns.logs, False), *of_rows)
        by_column = columns.refit(_sum_over_pattern(form, self._cuts, rows.logs, True), *of_columns)
        return max(by_row, by_column)

    def _free_minima(self) -> _Data:
        """Returns the scaled c_j / Q_jj, which is the size of x_j where no side gives it one."""
        places = self._curvatures.places
        places = places[self._form.c[places] != 0]
        minima = self._form.c[places] / self._diagonal[places]
        return _Data(places, np.log(abs(minima)) - self._columns.logs[places], -1.0, self._columns)

    def _drop_idle_sides(self, minima: _Data) -> float:
        """Drops sides that are as good as infinite or zero. Returns the limit for loose ones."""
        form, gathered = self._form, self._sharing.everyone.gathered
        sides, bounds = self._sides.scaled(), self._bounds.scaled()
        lengths = self._rows.lengths[sides.places]
        telling = [sides.subset(lengths > 0), bounds]

        # A side that rules out 0 is a demand, which cannot be loose.
        of_rows = sides.logs[_excludes_zero(form.rows, sides.places) & (lengths > 0)]
        demands = np.append(of_rows, bounds.logs[_excludes_zero(form.columns, bounds.places)])
        anchor = largest_demand = max(gathered(float(demands.max(initial=-np.inf))))

        # Loose sides lie beyond a wide gap above the demands, or else above the most trusted sides.
        if largest_demand == -np.inf:
            anchor = _quantile(0.25, [sides.subset(lengths > 1)], [minima], telling, [sides])
        logs = np.concatenate([each.logs for each in telling])
        heights = np.ceil(logs[logs > anchor] - anchor).astype(np.int64)
        occupied = reduce(np.union1d, gathered(np.flatnonzero(np.bincount(np.append(heights, 0)))))
        is_below_gap = np.append(occupied[1:] - occupied[:-1] > _LOOSE_GAP, True)
        limit = anchor + float(occupied[is_below_gap.argmax()]) + _LOOSE_GAP / 2

        noise = largest_demand + math.log(NOISE)
        is_faint = (lengths > 1) & (sides.logs < largest_demand - _FAINT)
        is_faint |= (lengths == 1) & (sides.logs < noise)
        self._sides = self._sides.subset(((sides.logs <= limit) | (lengths == 0)) & ~is_faint)
        self._bounds = self._bounds.subset((bounds.logs <= limit) & (bounds.logs >= noise))
        return limit


def _tighter(domain: Domain) -> Floats:
    """Returns the magnitude of each coordinate's smaller finite, nonzero side, or 0 if none."""

    def tighter(*sides: Floats) -> Floats:
        return finite_or_zero(np.minimum(*(np.where(side, abs(side), np.inf) for side in sides)))

    return in_pieces(tighter, domain.lower, domain.upper)


def _excludes_zero(domain: Domain, places: Integers) -> Flags:
    return (domain.lower[places] > 0) | (domain.upper[places] < 0)


def _quantile(share: float, *choices: list[_Data]) -> float:
    """Returns the lower quantile of the first choice that is not empty, or 0.

    The sample is the same however the problem is cut, so ranks judge as one process would.
    """
    for parts in choices:
        sizes = [part.size for part in parts]
        stride, first, samples = sum(sizes) // _SAMPLE | 1, 0, []
        for part, size in zip(parts, sizes, strict=True):
            samples.append(part.factors.sharing.sample(part.logs, part.places, first, stride))
            first = (first - size) % stride

        if len(sample := np.sort(np.concatenate(samples))):
            return float(sample[int(share * (len(sample) - 1))])
    return 0.0


def _mean_deviation(*data: tuple[_Data, float]) -> float:
    sums = np.zeros(2)
    for each, level in data:
        sharing = each.factors.sharing
        if not sharing.copies.rank:
            _native.add_deviations(*each[:3], level, _OUTLIER, each.factors.logs, sums)
    deviations, weights = sharing.everyone.combined(sums, "sum").tolist()
    return deviations / weights if weights else 0.0
