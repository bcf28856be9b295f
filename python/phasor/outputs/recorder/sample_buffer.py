# SPDX-License-Identifier: GPL-3.0-or-later
"""The last seconds of a stream with their times, from which fault records are made."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace
from datetime import UTC
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...formats.record import Record
from ...signals.record import LOCKED, UNRELIABLE, Stretch
from ...streams.tags import Instant

TRIGGER_PREFIX = "trigger: "
"""Starts the name of a record's digital channel, which goes on with the cause."""


@dataclass(frozen=True)
class _Chunk:
    first: int
    samples: NDArray[np.float32]
    time: Instant
    clock: str
    locked: bool


class SampleBuffer:
    """Samples are counted from the stream's first. ``template`` has the records' channels."""

    def __init__(self, template: Record, samp_rate: float) -> None:
        self.template = template
        self.count = 0
        self.zone_unknown = False
        self._samp_rate = samp_rate
        self._chunks: deque[_Chunk] = deque()

    def append(self, samples: NDArray[np.float32], time: Instant, clock: str, locked: bool) -> None:
        self._chunks.append(_Chunk(self.count, samples, time, clock, locked))
        self.count += samples.shape[1]

    def forget_before(self, sample: int) -> None:
        while len(self._chunks) > 1 and self._chunks[1].first <= sample:
            self._chunks.popleft()

    def record(self, start: int, stop: int, trigger: int, cause: str) -> Record:
        """The record of these samples, as far as they are held, with a channel for the trigger."""
        chunks = [
            chunk
            for chunk in self._chunks
            if chunk.first < stop and chunk.first + chunk.samples.shape[1] > start
        ]
        start, stop = max(start, chunks[0].first), min(stop, self.count)
        samples = np.concatenate([chunk.samples for chunk in chunks], axis=1)
        origin = chunks[0].time + (start - chunks[0].first) / self._samp_rate
        stretches = self._stretches(chunks, start, stop, origin)
        time = np.concatenate(
            [each.time_s + np.arange(each.stop - each.start) / each.samp_rate for each in stretches]
        )
        trigger = min(max(trigger, start), stop - 1) - start
        return replace(
            self.template,
            samples=samples[:, start - chunks[0].first : stop - chunks[0].first],
            time=time,
            stretches=stretches,
            digital=(np.arange(len(time)) >= trigger)[None],
            digital_names=(TRIGGER_PREFIX + cause,),
            start_time=origin.to_datetime().replace(tzinfo=None if self.zone_unknown else UTC),
            trigger_s=float(time[trigger]),
            time_quality=self._quality(chunks),
        )

    def _stretches(
        self, chunks: list[_Chunk], start: int, stop: int, origin: Instant
    ) -> tuple[Stretch, ...]:
        """A new stretch begins where the stream's time skips a sample or more."""
        starts = [(0, 0.0)]
        for chunk in chunks[1:]:
            at, time_s = chunk.first - start, chunk.time - origin
            if (time_s - starts[-1][1]) * self._samp_rate - (at - starts[-1][0]) > 0.5:
                starts.append((at, time_s))
        return tuple(
            Stretch(at, end, self._samp_rate, time_s)
            for (at, time_s), (end, _) in pairwise([*starts, (stop - start, 0.0)])
        )

    def _quality(self, chunks: list[_Chunk]) -> int | None:
        if all(chunk.locked for chunk in chunks):
            return LOCKED
        from_a_record = all(chunk.clock == "record" for chunk in chunks)
        return self.template.time_quality if from_a_record else UNRELIABLE
