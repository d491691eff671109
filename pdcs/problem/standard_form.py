"""The standard form, which everything inside the solver works on."""

from dataclasses import dataclass, field

import numpy as np

from pdcs.arrays import Flags, Floats, Sparse, finite_or_zero, product, term_sizes
from pdcs.cones.family import Family
from pdcs.cones.table import ConeTable
from pdcs.sharing import Sharing

# A side this many times beyond every x_j, or every (Gx)_i, gets no multiplier. One at the level of
# rounding, times a side of 1e20, would swamp the dual objective.
REACH = 1e4

NOISE = 1e-13  # the share of its size by which rounding may have moved a number of the data


@dataclass(frozen=True, eq=False)
class Domain:
    """Where the variables, or the rows' activities, must lie: an interval each, or a cone.

    A cone's variables have infinite bounds. A cone's rows have their offset h as both sides.
    """

    lower: Floats
    upper: Floats
    cones: ConeTable = field(default_factory=ConeTable)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def sharing(self) -> Sharing:
        return self.cones.sharing

    @property
    def is_linear(self) -> Flags:
        return ~self.cones.covers(len(self))

    @property
    def is_free(self) -> Flags:
        """Flags the coordinates with no finite side, which include a cone's variables."""
        return np.asarray((self.lower == -np.inf) & (self.upper == np.inf))

    @property
    def is_equality(self) -> Flags:
        return np.asarray((self.lower == self.upper) & self.is_linear)

    @property
    def side_sizes(self) -> Floats:
        """The magnitude of each coordinate's larger finite side, or 0 if it has none."""
        return np.maximum(abs(finite_or_zero(self.lower)), abs(finite_or_zero(self.upper)))

    @property
    def multiplier_signs(self) -> tuple[Floats, Floats]:
        """The lower and upper limit of each multiplier. Both are infinite for a cone's row."""
        least, most = np.zeros(len(self)), np.zeros(len(self))  # untouched zeros take no memory
        least[self.upper < np.inf], most[self.lower > -np.inf] = -np.inf, np.inf
        return least, most

    def within(self, limits: Floats | float) -> "Domain":
        """Returns the domain without the linear sides that lie beyond the limits and admit 0."""
        far_below = (self.lower < -limits) & (self.lower > -np.inf)
        far_above = (self.upper > limits) & (self.upper < np.inf)
        far_below[self.cones.members] = far_above[self.cones.members] = False
        if not (far_below.any() or far_above.any()):
            return self
        lower = np.where(far_below, -np.inf, self.lower)
        return Domain(lower, np.where(far_above, np.inf, self.upper), self.cones)

    def subset(self, kept: Flags) -> "Domain":
        """Returns the domain of the `kept` coordinates, which must include every cone's."""
        cones = self.cones
        if len(cones):
            cones = cones.over(kept.cumsum()[cones.members] - 1)
        return Domain(self.lower[kept], self.upper[kept], cones)

    def followed_by(self, other: "Domain") -> "Domain":
        cones = ConeTable.joined([self.cones, other.cones.over(other.cones.members + len(self))])
        lower = np.concatenate([self.lower, other.lower])
        return Domain(lower, np.concatenate([self.upper, other.upper]), cones)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimise c'x + x'Qx / 2 + constant, with Gx in `rows` and x in `columns`.

    Its arrays never change. It may be one rank's block, for which the methods speak of the whole.
    """

    c: Floats
    G: Sparse
    rows: Domain
    columns: Domain
    constant: float = 0.0
    Q: Sparse | None = None

    @property
    def cone_families(self) -> list[Family]:
        return [group.family for each in (self.rows, self.columns) for group in each.cones.groups]

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.rows, self.columns
        return rows.sharing.whole_length or len(rows), columns.sharing.whole_length or len(columns)

    @property
    def nonzeros(self) -> int:
        return int(self.rows.sharing.total(self.G.nnz))

    @property
    def has_cones(self) -> bool:
        return self.rows.sharing.any(len(self.rows.cones) + len(self.columns.cones) > 0)

    def origin(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.columns)), np.zeros(len(self.rows))

    def activity(self, x: Floats) -> Floats:
        return self.rows.sharing.summed(product(self.G, x))

    def dual_product(self, y: Floats) -> Floats:
        return self.columns.sharing.summed(product(self.G, y, True))

    def curvature(self, x: Floats) -> Floats:
        assert self.Q is not None
        return self.columns.sharing.summed(product(self.Q, x))

    def gradient(self, x: Floats) -> Floats:
        return self.c if self.Q is None else self.c + self.curvature(x)

    def row_term_sizes(self, x: Floats) -> Floats:
        return self.rows.sharing.summed(term_sizes(self.G, x))

    def column_term_sizes(self, y: Floats) -> Floats:
        return self.columns.sharing.summed(term_sizes(self.G, y, True))

    def curvature_term_sizes(self, x: Floats) -> Floats:
        return self.columns.sharing.summed(term_sizes(self.Q, x))
