"""The sides, bounds and cones that a certificate of infeasibility uses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdcs.arrays import Flags, Floats, Integers
from pdcs.cones.table import ConeTable
from pdcs.optimality.certificates import SURE
from pdcs.optimality.rotated_problem import RotatedProblem
from pdcs.optimality.sets import active_sides
from pdcs.problem.standard_form import Domain, StandardForm


class Use(NamedTuple):
    """A certificate's use of the rows, or of the columns. A cone stands at its first member."""

    is_used: Flags
    multipliers: Floats
    terms: Floats  # each multiplier times its side; those of rows and columns sum to the gain


def uses_of(form: StandardForm, y: Floats, floor: float = SURE) -> tuple[Use, Use]:
    """Returns the use of the rows, and that of the columns' bounds and cones.

    A reduced cost counts as zero if it is under `floor` times the size of its terms.
    """
    reduced_costs = -form.dual_product(y)
    reduced_costs[abs(reduced_costs) <= floor * form.column_term_sizes(y)] = 0.0
    return _use_of(form.rows, y), _use_of(form.columns, reduced_costs)


def _use_of(domain: Domain, multipliers: Floats) -> Use:
    is_used = np.where(multipliers > 0, domain.lower > -np.inf, domain.upper < np.inf)
    is_used = (is_used | ~domain.is_linear) & (multipliers != 0)
    terms = active_sides(domain, multipliers) * multipliers

    leaders, length = domain.cones.leaders(len(domain)), len(domain)
    is_used = np.bincount(leaders, is_used, length) > 0
    return Use(is_used, multipliers, np.bincount(leaders, terms, length).astype(float))


def constraints_of(domain: Domain) -> Flags:
    """Marks each coordinate that has a finite side, and the first member of each cone."""
    is_first = domain.cones.leaders(len(domain)) == np.arange(len(domain))
    return np.asarray(is_first & ~(domain.is_free & domain.is_linear))


def only(domain: Domain, is_kept: Flags) -> Domain:
    """Frees the other coordinates. A cone is kept or freed with its first member."""
    cones = domain.cones
    is_kept = is_kept[cones.leaders(len(domain))]
    return Domain(
        np.where(is_kept, domain.lower, -np.inf),
        np.where(is_kept, domain.upper, np.inf),
        cones.subset(is_kept[cones.members[cones.starts[:-1]]]) if len(cones) else ConeTable(),
    )


def one_sided(domain: Domain, multipliers: Floats, is_spared: Flags) -> Domain:
    """Leaves each linear coordinate, unless spared, only the side that its multiplier pushes."""
    is_cut = domain.is_linear & ~is_spared
    lower = np.where(is_cut & (multipliers <= 0), -np.inf, domain.lower)
    return Domain(lower, np.where(is_cut & (multipliers >= 0), np.inf, domain.upper), domain.cones)


@dataclass(frozen=True, eq=False)
class Subsystem:
    """Some of a problem's rows, bounds and cones, without an objective, and a multiplier a row."""

    form: StandardForm
    rows: Integers  # their numbers in the problem
    columns: Integers
    y: Floats

    @staticmethod
    def whole(form: StandardForm) -> "Subsystem":
        constraints = StandardForm(np.zeros(len(form.c)), form.G, form.rows, form.columns)
        rows, columns = map(np.arange, form.shape)
        return Subsystem(constraints, rows, columns, np.zeros(len(rows)))

    @cached_property
    def rotated(self) -> RotatedProblem:
        return RotatedProblem(self.form)

    @cached_property
    def size(self) -> int:
        """The number of its rows, bounds and cones."""
        return int(constraints_of(self.form.rows).sum() + constraints_of(self.form.columns).sum())

    def used_by(self, y: Floats, floor: float = SURE) -> "Subsystem":
        """Returns the part that these multipliers use. An equality keeps both its sides."""
        form = self.form
        rows, columns = (
            one_sided(only(domain, use.is_used), use.multipliers, domain.is_equality)
            for domain, use in zip((form.rows, form.columns), uses_of(form, y, floor), strict=True)
        )
        return replace(self, y=y).with_limits(rows, columns)

    def with_limits(self, rows: Domain, columns: Domain) -> "Subsystem":
        """Returns the part under these limits, without free rows and the columns that they left."""
        form = self.form
        has_row = ~rows.is_free
        matrix = form.G[has_row]
        has_column = ~columns.is_linear | (columns.lower > columns.upper)
        has_column[matrix.indices] = True

        part = replace(
            form,
            c=form.c[has_column],
            G=matrix[:, has_column],
            rows=rows.subset(has_row),
            columns=columns.subset(has_column),
        )
        return Subsystem(part, self.rows[has_row], self.columns[has_column], self.y[has_row])

    def spread(self, length: int) -> Floats:
        """Returns the multipliers of all the problem's rows."""
        y = np.zeros(length)
        y[self.rows] = self.y
        return y
