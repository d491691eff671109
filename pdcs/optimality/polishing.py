"""Polishing a ray: the least relative change under which the conditions that bind it hold exactly.

The iterates give a ray to a few digits. A true one lies near an exact one, which a few Newton steps
find. A huge solution does not, and the steps leave nothing of it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pdcs.arrays import (
    Floats,
    Integers,
    Sparse,
    dot,
    selection,
    sparse_from,
    stack_rows,
    term_sizes,
)
from pdcs.communicator import Communicator
from pdcs.optimality.sets import ConvexSet
from pdcs.sharing import Sharing

_NEWTON_STEPS = 8  # each may find more conditions that bind
_CANCELLED = 1e-5  # a cone's coordinate this near to zero, against its terms, is meant to be zero
_VANISHED = 1e-7  # and so is an entry of the ray that a step shrinks to this share
_SOLVED = 1e-15  # the residual of the conditions, against their terms


class Condition:
    """The requirement that matrix @ ray lies in a cone."""

    def __init__(self, matrix: Sparse, cone: ConvexSet) -> None:
        self._matrix = matrix.tocsr()
        self._cone = cone
        self.sharing = cone.sharing
        self._is_linear = ~cone.cones.covers(len(cone.lower))
        self._binds = self._is_linear & (cone.lower == cone.upper)
        self._normals = np.zeros(len(cone.lower))

    def binding_rows(self, ray: Floats) -> Sparse:
        """Returns the rows violated so far, then a tangent plane for each cone violated so far."""
        cones, sharing = self._cone.cones, self.sharing
        image = sharing.summed(self._matrix @ ray)
        sizes = sharing.summed(term_sizes(self._matrix, ray))
        normals = self._cone.normals(image, sizes)

        is_outside = normals != 0
        of_cones = cones.per_cone(np.logical_or, is_outside[cones.members])
        is_outside[cones.members] = sharing.across(np.logical_or, of_cones)[cones.owners]
        self._normals[is_outside] = normals[is_outside]
        self._binds |= is_outside & (self._is_linear | (abs(image) <= _CANCELLED * sizes))

        in_planes = np.where(self._binds, 0.0, self._normals)[cones.members]
        planes = sparse_from(in_planes, cones.owners, cones.members, (len(cones), len(image)))
        rows = selection(np.flatnonzero(self._binds), len(image))
        return stack_rows([rows, planes]) @ self._matrix


class _Stack(NamedTuple):
    """The binding rows of all conditions: runs of them, each with the ranks that hold it."""

    of_ray: Sharing
    runs: list[tuple[slice, Communicator]]  # none on one process

    @staticmethod
    def of(conditions: list[Condition], blocks: list[Sparse]) -> "_Stack":
        runs, start = [], 0
        for condition, block in zip(conditions, blocks, strict=True):
            sharing, end = condition.sharing, start + block.shape[0]
            middle = end - len(sharing.spans)  # the plane of a spanning cone is everyone's
            if sharing:
                runs.append((slice(start, middle), sharing.copies))
            if sharing.spans:
                runs.append((slice(middle, end), sharing.everyone))
            start = end
        return _Stack(conditions[0].sharing, runs)

    def among(self, kept: Integers) -> "_Stack":
        ends = kept.searchsorted
        runs = [(slice(ends(run.start), ends(run.stop)), ranks) for run, ranks in self.runs]
        return _Stack(self.of_ray, runs)

    def summed(self, values: Floats) -> Floats:
        for run, ranks in self.runs:
            values[run] = ranks.combined(values[run], "sum")
        return values

    def squares(self, values: Floats) -> float:
        if not self.runs:
            return dot(values, values)
        own = (dot(values[run], values[run]) for run, ranks in self.runs if not ranks.rank)
        return float(self.of_ray.total(sum(own)))


def newton_steps(
    ray: Floats, conditions: list[Condition], most_steps: int, should_stop: Callable[[], bool]
) -> Iterator[Floats]:
    """Yields the ray after each Newton step. The first condition is the ray's own set.

    It ends with the first whose conjugate gradients do not converge in `most_steps`.
    """
    for _ in range(_NEWTON_STEPS):
        blocks = [each.binding_rows(ray) for each in conditions]
        stack = _Stack.of(conditions, blocks)
        terms = stack_rows(blocks) @ sp.diags_array(ray)
        del blocks  # free their memory for the next product

        sizes = stack.summed(abs(terms).sum(axis=1))
        kept = np.flatnonzero(sizes > 0)
        terms = sp.diags_array(1 / sizes[kept]) @ selection(kept, len(sizes)) @ terms

        factors, steps = _nearest_null_vector(terms, stack.among(kept), most_steps, should_stop)
        ray = ray * np.where(abs(factors) > _VANISHED, factors, 0.0)
        yield ray

        if steps == most_steps or should_stop():
            return


def _nearest_null_vector(
    matrix: Sparse, stack: _Stack, most_steps: int, should_stop: Callable[[], bool]
) -> tuple[Floats, int]:
    """Returns the null vector nearest all ones, by CG on the normal equations, and CG's steps."""
    transposed, of_ray = matrix.T, stack.of_ray
    vector, direction = np.ones(matrix.shape[1]), np.zeros(matrix.shape[1])
    residual, squares = stack.summed(matrix @ vector), np.inf

    for step in range(most_steps):
        gradient = of_ray.summed(transposed @ residual)
        squares, previous = of_ray.dot(gradient, gradient), squares
        if not squares > 0 or stack.squares(residual) <= _SOLVED**2 or should_stop():
            return vector, step

        direction = gradient + squares / previous * direction
        image = stack.summed(matrix @ direction)
        length = np.divide(squares, stack.squares(image))
        vector -= length * direction
        residual -= length * image
    return vector, most_steps
