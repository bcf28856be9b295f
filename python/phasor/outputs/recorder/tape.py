# SPDX-License-Identifier: GPL-3.0-or-later
"""The last seconds of a stream with their times, from which records are cut."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...formats.record import Record
from ...signals.record import LOCKED, UNRELIABLE, Stretch
from ...streams.tags import Instant


@dataclass(frozen=True)
class _Piece:
    first: int
    samples: NDArray[np.float32]
    time: Instant
    clock: str
    locked: bool


class Tape:
    """Samples are counted from the stream's first. ``blank`` has the records' channels."""

    def __init__(self, blank: Record, samp_rate: float) -> None:
        self.blank = blank
        self.count = 0
        self._samp_rate = samp_rate
        self._pieces: deque[_Piece] = deque()

    def append(self, samples: NDArray[np.float32], time: Instant, clock: str, locked: bool) -> None:
        self._pieces.append(_Piece(self.count, samples, time, clock, locked))
        self.count += samples.shape[1]

    def forget_before(self, sample: int) -> None:
        while len(self._pieces) > 1 and self._pieces[1].first <= sample:
            self._pieces.popleft()

    def cut(self, start: int, stop: int, trigger: int, cause: str) -> Record:
        """A record of as much as is held. Its digital channel is named for the trigger's cause."""
        pieces = [
            piece
            for piece in self._pieces
            if piece.first < stop and piece.first + piece.samples.shape[1] > start
        ]
        start, stop = max(start, pieces[0].first), min(stop, self.count)
        samples = np.concatenate([piece.samples for piece in pieces], axis=1)
        origin = pieces[0].time + (start - pieces[0].first) / self._samp_rate
        stretches = self._stretches(pieces, start, stop, origin)
        time = np.concatenate(
            [each.time_s + np.arange(each.stop - each.start) / each.samp_rate for each in stretches]
        )
        trigger = min(max(trigger, start), stop - 1) - start
        return replace(
            self.blank,
            samples=samples[:, start - pieces[0].first : stop - pieces[0].first],
            time=time,
            stretches=stretches,
            digital=(np.arange(len(time)) >= trigger)[None],
            digital_names=(f"trigger: {cause}",),
            start_time=origin.to_datetime(),
            trigger_s=float(time[trigger]),
            time_quality=self._quality(pieces),
        )

    def _stretches(
        self, pieces: list[_Piece], start: int, stop: int, origin: Instant
    ) -> tuple[Stretch, ...]:
        """A new one begins where the stream's time skips a sample or more."""
        starts = [(0, 0.0)]
        for piece in pieces[1:]:
            at, time_s = piece.first - start, piece.time - origin
            if (time_s - starts[-1][1]) * self._samp_rate - (at - starts[-1][0]) > 0.5:
                starts.append((at, time_s))
        return tuple(
            Stretch(at, end, self._samp_rate, time_s)
            for (at, time_s), (end, _) in pairwise([*starts, (stop - start, 0.0)])
        )

    def _quality(self, pieces: list[_Piece]) -> int | None:
        if all(piece.locked for piece in pieces):
            return LOCKED
        from_a_record = all(piece.clock == "record" for piece in pieces)
        return self.blank.time_quality if from_a_record else UNRELIABLE
