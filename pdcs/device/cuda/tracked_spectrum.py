"""kernels/cpu/tracked_spectrum.h in CuPy, as no kernel can call cuBLAS.

That header gives the method and the reasons for its constants. The host decides from a few numbers
for each tracked vector, and the matrices stay on the card.
"""

import math
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from pdcs.arrays import Floats
from pdcs.device.launch import DeviceArray

_MOST_TRACKED = 0.25  # less than on the CPU, as the small decompositions are slow here
_GUARDS, _GUARD_SHARE = 3, 0.2
_OLDEST = 200
_LONGEST_PAUSE = 16
_MOST_PASSES = 4
_TOLERANCE, _GROWTH = 0.1, 2
_STALLED = 0.7
_ROUNDING = 1e-14
_LARGEST_SIZE = 1e150
_STATE_SIZE = 8


@dataclass
class _State:
    count: float
    wanted: float
    sign: float
    rest: float
    age: float
    brought: float
    pause: float
    patience: float


class _Pairs(NamedTuple):
    """The tracked vectors are rows, and so are their residuals."""

    vectors: DeviceArray
    residuals: DeviceArray
    values: Floats
    norms: Floats

    @property
    def residual(self) -> float:
        return float(np.linalg.norm(np.maximum(self.norms + np.minimum(self.values, 0), 0)))


def _with_guards(wanted: float) -> float:
    return (1 + _GUARD_SHARE) * wanted + _GUARDS


class TrackedSpectrum:
    """For one projection. All that lasts is in `kept`."""

    def __init__(self, cupy: Any, kept: DeviceArray, side: int) -> None:
        self._cupy, self._side = cupy, side
        self._stored_state = kept[:_STATE_SIZE]
        self._state = _State(*self._stored_state.get())

        self._depths = kept[_STATE_SIZE:][:side]
        self._basis = kept[_STATE_SIZE + side :][: side * side].reshape(side, side)
        self._room = kept[_STATE_SIZE + side + side * side :]

    def _tracked(self) -> DeviceArray:
        return self._room[: int(self._state.count) * self._side].reshape(-1, self._side)

    def _save(self) -> None:
        self._stored_state[...] = self._cupy.asarray(np.array(astuple(self._state), float))

    def positive_part(self, matrix: DeviceArray, size: float) -> DeviceArray | None:
        """Returns the projection, or None if that needs a decomposition. `size` is the norm."""
        state = self._state
        has_many = _with_guards(state.wanted) < 0.7 * state.count
        is_wasteful = has_many and state.age * state.count > 3 * self._side
        is_in_range = 1 / _LARGEST_SIZE < size < _LARGEST_SIZE
        if not (state.count and is_in_range) or state.age >= _OLDEST or is_wasteful:
            return None

        pairs = self._converged(matrix * state.sign, _ROUNDING * size)
        if pairs is None:
            if state.age == 0:
                state.pause = state.patience = min(max(2 * state.patience, 2), _LONGEST_PAUSE)
            return None

        self._tracked()[...] = pairs.vectors
        state.wanted, state.patience = int(np.count_nonzero(pairs.values > 0)), 0
        state.age += 1
        self._save()

        weights = self._cupy.asarray(np.maximum(pairs.values, 0.0))
        part = (pairs.vectors.T * weights) @ pairs.vectors
        return part if state.sign > 0 else matrix + part

    def _converged(self, matrix: DeviceArray, floor: float) -> _Pairs | None:
        state, vectors = self._state, self._tracked()
        images = vectors @ matrix
        small = images @ vectors.T
        pairs = self._pairs(vectors, images - small @ vectors, (images * vectors).sum(axis=1))

        state.brought = min(pairs.residual, _GROWTH * state.brought or math.inf)
        trace = float(matrix.trace().get())

        for _ in range(_MOST_PASSES):
            stretch = (trace - pairs.values.sum()) / state.rest
            if not 0 < stretch < math.inf:
                return None

            before = pairs.residual
            pairs = self._rayleigh_ritz(matrix, self._corrected(pairs, stretch, floor))
            if pairs.values[0] > 0:
                return None
            if pairs.residual <= _TOLERANCE * state.brought + floor:
                return pairs
            if not pairs.residual <= _STALLED * before:
                return None
        return None

    def _pairs(self, vectors: DeviceArray, residuals: DeviceArray, values: DeviceArray) -> _Pairs:
        squares = (residuals * residuals).sum(axis=1).get()
        return _Pairs(vectors, residuals, values.get(), np.sqrt(squares))

    def _corrected(self, pairs: _Pairs, stretch: float, floor: float) -> DeviceArray:
        shifts = self._cupy.asarray(np.maximum(pairs.values, 0.0) + pairs.norms + floor)
        turns = (pairs.residuals @ self._basis) / (shifts[:, None] + self._depths * stretch)
        return self._cupy.linalg.qr((pairs.vectors + turns @ self._basis.T).T)[0].T

    def _rayleigh_ritz(self, matrix: DeviceArray, vectors: DeviceArray) -> _Pairs:
        images = vectors @ matrix
        values, turn = self._cupy.linalg.eigh(images @ vectors.T, "L")
        vectors = turn.T @ vectors
        return self._pairs(vectors, turn.T @ images - vectors * values[:, None], values)

    def start_from(self, vectors: DeviceArray, values: Floats) -> None:
        """Starts tracking from all the eigenpairs, which are in ascending order."""
        state, side = self._state, self._side
        positive = int(np.count_nonzero(values > 0))
        state.wanted = min(positive, side - positive)
        state.sign = 1 if state.wanted == positive else -1

        state.pause = max(state.pause - 1, 0)
        if state.pause or not state.count:
            state.brought = 0
        count = int(_with_guards(state.wanted))
        state.count = count if count <= _MOST_TRACKED * side and not state.pause else 0

        if state.count:
            own = slice(side - count, side) if state.sign > 0 else slice(count)
            others, depths = np.delete(abs(values), own), abs(values)
            depths[own] = others.min()
            state.age, state.rest = 0, -others.sum()
            state.count *= state.rest < 0

            self._depths[...] = self._cupy.asarray(depths)
            self._basis[...] = vectors
            self._room[: count * side].reshape(count, side)[...] = vectors[:, own].T
        self._save()
