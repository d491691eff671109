"""The launches for cones that all teams of a device share: see kernels/huge_second_order.h."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdcs.arrays import Integers, starts_of
from pdcs.communicator import Communicator
from pdcs.device.launch import (
    SLICE,
    Device,
    DeviceArray,
    Launch,
    Stages,
    Tuning,
    even_chunks,
)

# Passes of Newton's method. In a step the last root is close, and what they leave is left. Outside,
# one team ends the rare search that needs more: slow, where an idle pass costs next to nothing.
WARM_PASSES, COLD_PASSES = 4, 10
SPANNING_PASSES = 16  # in place of that team, which would not reach the other ranks' tails
SURE_PASSES = 60  # as many as that team may take, for a verdict

_CHUNKS_PER_TEAM = 64  # a device's most chunks, over the teams that fill it
_MOST_PIECES = 512  # of one cone, as every team adds up the sums of all
_SEARCH_FIELDS, _SUM_FIELDS = 5, 2  # of SavedSearch and PieceSums


def count_huge(spans: Integers, tuning: Tuning) -> int:
    """Counts the cones that would keep their own team at work while the others stand idle."""
    share = spans.sum() * _CHUNKS_PER_TEAM // tuning.most_chunks
    return int(np.count_nonzero(spans > max(tuning.huge_cone, share)))


class HugeCones:
    def __init__(
        self,
        device: Device,
        kernel: str,
        arguments: dict[str, Any],
        starts: Integers,
        spans: Integers,
    ) -> None:
        self.guesses = arguments["cones"]["guesses"]
        self._is_plain = arguments["cones"]["shape"] is None

        tuning = replace(device.tuning, most_chunks=_MOST_PIECES)
        cuts = [
            self._cut(start + SLICE, start + span, tuning)
            for start, span in zip(starts.tolist(), spans.tolist(), strict=True)
        ]
        counts = np.array([len(each) - 1 for each in cuts])
        tables = {
            "first_pieces": starts_of(counts),
            "owners": np.repeat(np.arange(len(cuts)), counts),
            "begins": np.concatenate([each[:-1] for each in cuts]),
            "ends": np.concatenate([each[1:] for each in cuts]),
        }
        arguments = arguments | {name: device.upload(table) for name, table in tables.items()}

        pieces = int(counts.sum())
        self._launch = Launch(kernel, np.arange(pieces + 1), arguments)
        self._turns = [
            {
                "searches": device.zeros(_SEARCH_FIELDS * len(cuts)),
                "sums": device.zeros(_SUM_FIELDS * pieces),
            }
            for _ in range(2)
        ]

    def _cut(self, begin: int, end: int, tuning: Tuning) -> Integers:
        return even_chunks(begin, end, tuning)

    def stages(self, is_warm: bool) -> Stages:
        passes = 1 if self._is_plain else WARM_PASSES if is_warm else COLD_PASSES
        writes = [self._turns[number % 2] for number in range(passes)]
        if not is_warm and not self._is_plain:
            writes.append(self._turns[passes % 2] | {"finishes": True})
        return self._passes(writes)

    def _passes(self, writes: list[dict[str, Any]]) -> Stages:
        stages: Stages = []
        reads: dict[str, Any] = {}
        for written in [*writes, {}]:  # the launch that leaves no search emits the projection
            arguments = {**self._launch.arguments, **reads, **written}
            stages.append([Launch(self._launch.kernel, self._launch.starts, arguments)])
            reads = {"last_searches": written.get("searches"), "last_sums": written.get("sums")}
        return stages


def heads_of(starts: Integers, vector: DeviceArray) -> DeviceArray:
    """Returns the one or two heads of a wide cone."""
    return vector[int(starts[0]) : int(starts[0]) + 2]


class SpanningCone(HugeCones):
    """Each of some ranks has a part of its tail. The first has the heads, and lends them."""

    def __init__(
        self,
        ranks: Communicator,
        mean_span: int,
        device: Device,
        kernel: str,
        arguments: dict[str, Any],
        starts: Integers,
        spans: Integers,
    ) -> None:
        self._ranks, self._mean_span, self._starts = ranks, mean_span, starts
        super().__init__(device, kernel, arguments | {"is_guest": ranks.rank > 0}, starts, spans)

    def _cut(self, begin: int, end: int, tuning: Tuning) -> Integers:
        """Cuts a tail into as many pieces on every rank, as their sums are added by place."""
        pieces = len(even_chunks(0, self._mean_span, tuning)) - 1
        return begin + np.arange(pieces + 1) * ((end - begin) // SLICE) // pieces * SLICE

    def projecting(self, point: DeviceArray, passes: int) -> Stages:
        passes = 1 if self._is_plain else passes
        writes = [self._turns[number % 2] for number in range(passes)]
        *summing, emitting = self._passes(writes)

        stages = self._ranks.exchange(heads_of(self._starts, point), "first")
        for stage, written in zip(summing, writes, strict=True):
            stages += [stage, *self._ranks.exchange(written["sums"], "sum")]
        return [*stages, emitting]
