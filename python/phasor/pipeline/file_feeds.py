# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that are played through the live path: a record for its 1PPS, and a network capture."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path
from typing import Any

from ..formats.reading import open_recording
from ..formats.sv.choice import StreamChoice
from ..formats.sv.reader import Capture
from ..live.feeds.feed import Chunk, Feed
from ..live.feeds.sv import SvFeed
from ..live.health import Health
from ..signals.conditioning import primary_gains
from ..streams.tags import Instant

_CHUNK_SAMPLES = 1 << 16


class RecordedFeed(Feed):
    """A record of any format, which must have one sampling rate."""

    live = False
    start_timeout_s = None

    def __init__(
        self, health: Health, path: str, samp_rate: float | None, primary: bool, **opening: Any
    ) -> None:
        super().__init__(health)
        recording = self._recording = open_recording(path, samp_rate=samp_rate, **opening)
        self.names, self.units = tuple(recording.names), tuple(recording.units)
        self.usual_freq = recording.nominal_freq
        rows = range(len(self.names))
        self.gains = tuple(primary_gains(recording, rows)) if primary else ()
        self.skews_s = tuple(channel.skew_s for channel in recording.channels)
        self.zone_unknown = bool(recording.start_time and not recording.start_time.tzinfo)
        self.clip_level = recording.clip_level
        rates = [stretch.samp_rate for stretch in recording.stretches]
        if not rates or not math.isclose(min(rates), max(rates), rel_tol=1e-9):
            raise ValueError(f"{health.name} needs one sampling rate for a 1PPS")
        self.samp_rate = rates[0]
        self._chunks = self._play()

    def read(self) -> list[Chunk] | None:
        return next(self._chunks, None)

    def _play(self) -> Iterator[list[Chunk]]:
        recording = self._recording
        # The first sample goes on a whole second, so that angles refer to it.
        began = recording.start_time
        second = round(began.replace(tzinfo=began.tzinfo or UTC).timestamp()) if began else 0
        for stretch in recording.stretches:
            for start in range(stretch.start, stretch.stop, _CHUNK_SAMPLES):
                rows, stop = range(len(self.names)), min(start + _CHUNK_SAMPLES, stretch.stop)
                time = Instant(max(second, 0)) + stretch.time_s
                time += (start - stretch.start) / self.samp_rate
                samples = recording.read_samples(rows, start, stop)
                yield [Chunk(samples, time=time, clock="record", paced=False)]


class CaptureFeed(SvFeed):
    """A pcap or pcapng file."""

    advice = "Check the capture"
    live = False
    start_timeout_s = None

    def __init__(self, health: Health, path: str, samp_rate: float | None, **options: Any) -> None:
        super().__init__(health)
        with self._named_errors():
            self._capture = Capture(Path(path), StreamChoice(**options), samp_rate, health)
            self._follow(self._capture.stream)

    def read(self) -> list[Chunk] | None:
        runs = self._capture.read()
        return None if runs is None else list(map(self._chunk, runs))

    def close(self) -> None:
        self._capture.close()
