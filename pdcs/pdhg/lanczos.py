"""Lanczos steps on the scaled G'G, as kernels/lanczos.h defines them."""

import math
from collections.abc import Callable, Iterator

from pdcs.device.launch import Launch, Stages
from pdcs.device.runner import ONE_TEAM, Programs, Runner
from pdcs.device.storage.problem import StoredProblem
from pdcs.device.storage.vectors import Point
from pdcs.runtime.stop_token import Poll

_STEPS = 4  # of a round trip; even, as two vectors take turns
_MOST_STEPS = 120
_FEWEST_ROUNDS = 3  # of Lanczos steps; an earlier pause of the estimate may be chance
_SETTLED = 5e-4  # relative growth of |G|^2 in a round; well within the step's safety margin
_NEARLY_ONE = 0.9  # a squared norm from which the bound of 1 is as good as an estimate

Estimates = Callable[[Poll | None], Iterator[float]]  # of |G|^2, rising


def spectral_norm(estimates: Iterator[float], is_at_most_one: bool) -> float:
    """Returns the scaled |G|_2 from below. Lanczos beats the power method by far."""
    earlier = estimate = 0.0
    for rounds, estimate in enumerate(estimates, 1):
        if is_at_most_one and estimate >= _NEARLY_ONE:
            return 1.0
        if rounds >= _FEWEST_ROUNDS and estimate <= earlier * (1 + _SETTLED):
            break
        earlier = estimate
    return math.sqrt(estimate)


class Lanczos:
    def __init__(self, runner: Runner, problem: StoredProblem, scratch: Point) -> None:
        self._runner = runner
        self._programs = Programs(runner)
        self._problem = problem
        self._bases = scratch.x, scratch.images.x
        self._image = scratch.y

        self._squares = runner.device.zeros(2 + _STEPS)  # of u_k-1, u_k and the new ones
        self._image_squares = runner.device.zeros(_STEPS)
        self._state = runner.scalars.named("LanczosEstimate")
        self._rows = runner.device.zeros(2 * _MOST_STEPS)

    def estimates(self, poll: Poll | None) -> Iterator[float]:
        runner = self._runner.polled_by(poll) if poll else self._runner
        self._state.host[:] = 0
        self._programs.submit(self._start)
        while not self._state["is_exact"] and self._state["steps"] < _MOST_STEPS:
            runner.run(self._programs.of(self._steps))
            yield self._state["estimate"]

    def _start(self) -> Stages:
        columns, lengths = self._problem.columns, self._problem.transpose.whole_lengths
        arguments = {"lengths": lengths, "scale": columns.scale, "basis": self._bases[0]}
        arguments |= {"earlier_squares": self._squares, "seed": columns.sharing.blocks.rank << 32}
        return self._runner.reducing(
            columns.launch("LanczosStart", **arguments), self._squares[1:2]
        )

    def _steps(self) -> Stages:
        estimating = {"squares": self._squares, "image_squares": self._image_squares}
        estimating |= {"steps": _STEPS, "rows": self._rows, "state": self._state.device}
        stages = [stage for number in range(_STEPS) for stage in self._step(number)]
        return [*stages, [Launch("LanczosEstimate", ONE_TEAM, estimating)]]

    def _step(self, number: int) -> Stages:
        problem, reducing = self._problem, self._runner.reducing
        matrix, transpose = problem.matrix, problem.transpose
        basis, other = self._bases[number % 2], self._bases[1 - number % 2]
        squares = self._squares[number : number + 3]
        image_squares = self._image_squares[number : number + 1]

        of_image = {"product": matrix.product(basis), "scale": problem.rows.scale}
        of_image["image"] = self._image
        of_basis = {"product": transpose.product(self._image), "scale": problem.columns.scale}
        of_basis |= {"squares": squares, "image_squares": image_squares}
        of_basis |= {"basis": basis, "other": other}
        imaging = Launch("LanczosImage", matrix.chunks, of_image, sharing=problem.rows.sharing)
        next_basis = Launch(
            "LanczosBasis", transpose.chunks, of_basis, sharing=problem.columns.sharing
        )
        return [
            *matrix.before_product(basis),
            *reducing(imaging, image_squares),
            *transpose.before_product(self._image),
            *reducing(next_basis, squares[2:]),
        ]
