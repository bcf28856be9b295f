# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a feed, looks at its first samples, and hands out conditioned pieces."""

from __future__ import annotations

import atexit
import logging
import math
import time
from dataclasses import replace

import numpy as np

from ..base.keywords import keyword
from ..signals.nominal import detect_nominal_freq
from ..signals.rates import fitting_rate
from .conditioner import Conditioner
from .feeds.feed import Chunk, Feed
from .settings import DeviceWiring
from .timing.grid import GridChunk

log = logging.getLogger(__name__)

_FIRST_LOOK_S = 0.3
_LONGEST_LOOK_S = 30.0
_MAX_LOOKED_VALUES = 1 << 22
_SILENT_S = 2.0
# Half way from 50 to 60 Hz.
_OTHER_SYSTEM_HZ = 5.0


class Acquisition:
    """An open input. Making one waits for the first samples, to set the time and find 50 or 60 Hz.

    Without ``samples_per_cycle``, it takes a multiple of ``cycle_multiple`` that suits the input.
    """

    def __init__(
        self,
        feed: Feed,
        wiring: DeviceWiring,
        nominal_freq: float | None = None,
        samples_per_cycle: int | None = None,
        *,
        cycle_multiple: int = 1,
        duration_s: float | None = None,
        trust_clock: bool = False,
    ) -> None:
        self._feed, self.wiring, self.health = feed, wiring, feed.health
        self.duration_s = duration_s
        rate, self.channel_count = self._feed.samp_rate, len(self._feed.names)
        self._ended = self._closed = False
        atexit.register(self.close)
        try:
            self._waiting = self._read_start()
            self.nominal_freq = self._nominal_freq(nominal_freq)
            fitting = fitting_rate(rate, self.nominal_freq, cycle_multiple, feed.live)
            per_cycle = samples_per_cycle or round(fitting / self.nominal_freq)
            self.conditioner = Conditioner(
                rate,
                self.nominal_freq,
                per_cycle,
                self.wiring,
                self.health,
                self._feed.clip_level,
                duration_s,
                trust_clock,
            )
        except BaseException:
            self.close()
            raise
        self.samp_rate = per_cycle * self.nominal_freq
        """Of the pieces."""
        self.unused = [
            port for port, row in enumerate(self.wiring.rows) if row in self._feed.unused
        ]
        """The rows of the pieces that the device does not fill."""
        self._began_at = self._heard_at = time.monotonic()

    def read(self) -> list[GridChunk] | None:
        """The pieces that come within a tenth of a second, or None after the last."""
        if self.conditioner.finished:
            return None
        if not (self._waiting or self._ended):
            self._waiting = self._next()[::-1]
            self._note_silence(not self._waiting)
        if self._waiting:
            return self.conditioner.push(self._waiting.pop())
        return (self.conditioner.flush() or None) if self._ended else []

    def close(self) -> None:
        """Lets go of the device, and sums up what went wrong."""
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        self._feed.close()
        if summary := self.health.summary():
            log.warning("%s: in all, %s", self.health.name, summary)

    def _next(self) -> list[Chunk]:
        chunks = self._feed.read()
        self._ended = chunks is None
        return chunks or []

    def _read_start(self) -> list[Chunk]:
        """The first chunks, last first. What queued up before the start is among them."""
        rate, start_timeout_s = self._feed.samp_rate, self._feed.start_timeout_s or math.inf
        longest_s = min(_LONGEST_LOOK_S, _MAX_LOOKED_VALUES / len(self._feed.names) / rate)
        chunks: list[Chunk] = []
        began_unix, heard_at, seconds = math.inf, time.monotonic(), 0.0
        while not self._ended and seconds < longest_s:
            for chunk in self._next():
                chunks.append(chunk)
                heard_at, seconds = time.monotonic(), seconds + chunk.samples.shape[1] / rate
                began_unix = min(began_unix, chunk.arrival_unix - seconds)
            silent_s = time.monotonic() - heard_at
            if not chunks and silent_s > start_timeout_s:
                raise OSError(f"{self.health.name} has sent no samples for {start_timeout_s:g} s")
            looked_s = min(seconds, heard_at - chunks[0].arrival_s) if chunks else 0.0
            if looked_s >= _FIRST_LOOK_S or (chunks and silent_s > _SILENT_S):
                break
        if not chunks:
            raise ValueError(f"{self.health.name} ended before its first sample")
        first = chunks[0]
        chunks[0] = replace(first, arrival_unix=began_unix + first.samples.shape[1] / rate)
        return chunks[::-1]

    def _nominal_freq(self, given: float | None) -> float:
        samples = np.hstack([chunk.samples for chunk in reversed(self._waiting)])
        found = detect_nominal_freq(samples[list(self.wiring.rows)], self._feed.samp_rate)
        if given and found and abs(given - found) > _OTHER_SYSTEM_HZ:
            log.warning("using %g Hz, although the waveform is near %g Hz", given, found)
        if freq := given or found or self._feed.usual_freq:
            return freq
        raise ValueError(
            f"{self.health.name} shows no clear 50 or 60 Hz waveform at "
            f"{self._feed.samp_rate:g} S/s. {self._feed.advice}, or give {keyword('nominal_freq')}."
        )

    def _note_silence(self, silent: bool) -> None:
        now = time.monotonic()
        if not silent:
            self._heard_at, self.health.silent = now, False
        if self._ended or not self._feed.live or now - self._heard_at < _SILENT_S:
            return
        if not self.health.silent:
            self.health.silent = True
            self.health.warn("silent", "no samples are coming; waiting for them")
        if self.duration_s and now - self._began_at > self.duration_s + _SILENT_S:
            silent_s = now - self._heard_at
            raise OSError(f"{self.health.name} sent nothing in the run's last {silent_s:.0f} s")
