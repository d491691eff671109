"""Large semidefinite blocks on the GPU: CuPy's eigh, between the kernels of batched_squares.h."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdcs.arrays import Integers
from pdcs.device.launch import Device, DeviceArray, Launch

LIBRARY_KERNEL = "ProjectLargeSemidefinite"  # on the CPU, it calls LAPACK

_LARGEST_BATCHED_SIDE = 128  # a batch goes to Jacobi's method, which is for small matrices
_SIDE_STEP = 16  # zeros pad a block to a multiple of this, so that blocks of like sides batch
_LARGEST_BATCH = 4096  # cuSOLVER counts a batch's workspace in 32 bits


class BatchSteps(NamedTuple):
    unpack: Launch
    project: Callable[[], object]
    collect: Launch


def _batches(sides: Integers) -> Iterator[tuple[range, int]]:
    """Runs of blocks that one eigh takes, with the side of their squares. `sides` is sorted."""
    first = 0
    while first < len(sides):
        limit = -(-sides[first] // _SIDE_STEP) * _SIDE_STEP
        alike = int(np.searchsorted(sides, limit, "right")) - first
        count = min(alike, _LARGEST_BATCH) if limit <= _LARGEST_BATCHED_SIDE else 1

        yield range(first, first + count), int(sides[first + count - 1])
        first += count


def _keep_positive_part(cupy: Any, squares: DeviceArray, eigenvalues: DeviceArray) -> None:
    """Overwrites with V max(w, 0) V', without making the host wait."""
    values, vectors = cupy.linalg.eigh(squares, "L")
    eigenvalues[...] = values

    weighted = vectors * cupy.maximum(values, 0.0)[..., None, :]
    squares[...] = weighted @ vectors.swapaxes(-1, -2)


def batched_steps(cupy: Any, device: Device, launch: Launch) -> Iterator[BatchSteps]:
    """Returns the steps that replace a launch of LIBRARY_KERNEL, and share its scratch."""
    arguments = launch.arguments
    scratch = arguments["scratch"]

    for blocks, side in _batches(device.download(arguments["sides"]).astype(np.int64)):
        count = len(blocks)
        squares = scratch[: count * side * side]
        eigenvalues = scratch[count * side * side :][: count * side]
        batch = {
            "cones": arguments["cones"],
            "sides": arguments["sides"],
            "first": blocks.start,
            "side": side,
            "squares": squares,
            "eigenvalues": eigenvalues,
        }

        shape = (count, side) if count > 1 else (side,)  # a lone matrix gets divide and conquer
        matrices = squares.reshape(*shape, side), eigenvalues.reshape(*shape)
        one_each = np.arange(blocks.start, blocks.stop + 1)
        yield BatchSteps(
            Launch("UnpackSquares", one_each, {"batch": batch}),
            partial(_keep_positive_part, cupy, *matrices),
            Launch("CollectSquares", one_each, {"batch": batch}),
        )
