# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a feed's first samples to set a conditioner up, and then hands out what that makes."""

from __future__ import annotations

import atexit
import logging
import math
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..base.keywords import keyword
from ..signals.nominal import detect_nominal_freq, is_within_range
from ..signals.rates import fitting_rate
from .conditioner import Conditioner
from .feeds.feed import Chunk, Feed
from .gathering import Gatherer
from .settings import DeviceWiring
from .timing import system_clock
from .timing.grid import GridChunk
from .timing.rate import CRYSTAL_TOLERANCE, RateEstimate, RateMeter, is_sampling_pace
from .timing.rate_tracker import STEERABLE
from .timing.system_clock import steady_time

log = logging.getLogger(__name__)

_START_S = 0.3  # of samples, which set the time and show 50 or 60 Hz
_RATE_WAIT_S = 2.5  # the longest wait for a rate that seems to be as stated,
_ODD_RATE_WAIT_S = 6.0  # and for one that does not
_RATE_UNCERTAINTY = 300e-6  # of the rate, which ends the first wait,
_ODD_RATE_UNCERTAINTY = 120e-6  # and the second
_MOST_START_S = 30.0  # of samples that are held at the start,
_MOST_START_VALUES = 1 << 22  # and their number over all channels
_SILENT_S = 2.0  # without samples, after which the user is told
_LONGEST_CYCLE_S = 0.06  # a railway's; every waveform falls within so long
_FEWEST_TICKS = 10  # of a time column; a dead channel may rise by a count or two
_OTHER_SYSTEM_HZ = 5.0  # half way from 50 to 60 Hz


class Acquisition:
    """An open input. Making one waits for samples that show the time, rate and frequency.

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
        sharp: bool = False,
    ) -> None:
        self._feed, self.wiring, self.health = feed, wiring, feed.health
        self.duration_s = duration_s
        self.channel_count = len(feed.names)
        self._ended = self._closed = False
        atexit.register(self.close)
        try:
            start, estimate = self._read_start()
            samples = np.hstack([chunk.samples for chunk in start])
            wiring = self.wiring = self._without_time_column(samples)
            samples = samples[list(wiring.rows)]
            measured = self._believed(estimate, samples, nominal_freq)
            rate = feed.samp_rate * (measured.pace if measured else 1)
            self._waiting = _dated(start, rate)[::-1]
            self.nominal_freq = self._nominal_freq(samples, rate, nominal_freq)
            if measured and abs(measured.pace - 1) < STEERABLE:
                rate = feed.samp_rate
            fitting = fitting_rate(rate, self.nominal_freq, cycle_multiple, feed.live, sharp)
            per_cycle = samples_per_cycle or round(fitting / self.nominal_freq)
            self.conditioner = Conditioner(
                feed.samp_rate,
                self.nominal_freq,
                per_cycle,
                wiring,
                self.health,
                feed.clip_level,
                duration_s,
                trust_clock,
                measured=measured,
                may_be_replayed=feed.may_be_replayed,
                unframed=feed.unframed,
                gains=feed.gains,
                offsets=feed.offsets,
                skews_s=feed.skews_s,
                sharp=sharp,
                is_synchronised=system_clock.is_synchronised,
            )
        except BaseException:
            self.close()
            raise
        self.samp_rate = per_cycle * self.nominal_freq
        """The rate of the conditioned samples."""
        self.unused = [
            port for port, row in enumerate(self.wiring.rows) if row in self._feed.unused
        ]
        """The conditioned channels that the device does not fill."""
        self.zone_unknown = feed.zone_unknown and not trust_clock
        self._gatherer = Gatherer(feed)
        self.expect_frames(2 * self.nominal_freq)
        self._began_at = self._heard_at = time.monotonic()

    def expect_frames(self, frame_rate: float, lookahead_s: float = 0.0) -> None:
        """Has samples handed on as each frame is complete, ``lookahead_s`` after its instant."""
        # Frames count from some whole cycle, so they lie on a grid that both rates share.
        per_cycle = Fraction(frame_rate / self.nominal_freq).limit_denominator(1000).numerator
        self._frame_times = 1 / (self.nominal_freq * max(per_cycle, 1)), lookahead_s

    def read(self) -> list[GridChunk] | None:
        """The chunks that come within a tenth of a second, or None after the last."""
        if self.conditioner.finished:
            return None
        if not (self._waiting or self._ended):
            chunks = self._gatherer.read(self.conditioner.samples_until(*self._frame_times))
            self._ended, self._waiting = chunks is None, (chunks or [])[::-1]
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
            # An error gives a command its failing status.
            level = logging.ERROR if self.health.gaps and self._feed.live else logging.WARNING
            log.log(level, "%s: in all, %s", self.health.name, summary)

    def _next(self) -> list[Chunk]:
        chunks = self._feed.read()
        self._ended = chunks is None
        return chunks or []

    def _read_start(self) -> tuple[list[Chunk], RateEstimate | None]:
        """The first chunks and their pace. What queued up before the start is among them."""
        feed = self._feed
        most_s = min(_MOST_START_S, _MOST_START_VALUES / len(feed.names) / feed.samp_rate)
        chunks: list[Chunk] = []
        meter, estimate, seconds, heard_at = RateMeter(), None, 0.0, steady_time()
        while not self._ended and seconds < most_s:
            for chunk in self._next():
                chunks.append(chunk)
                duration_s, heard_at = chunk.samples.shape[1] / feed.samp_rate, steady_time()
                seconds += duration_s
                end_s = seconds if chunk.time is None else float(chunk.time) + duration_s
                if self._has_doubtful_rate(chunk) and meter.observe(chunk.arrival_s, end_s):
                    estimate = meter.estimate()
            silent_s = steady_time() - heard_at
            if not chunks:
                if silent_s > (feed.start_timeout_s or math.inf):
                    raise OSError(feed.why_silent())
                continue
            waited_s = heard_at - chunks[0].arrival_s
            measuring = self._has_doubtful_rate(chunks[0]) and waited_s < _rate_wait_s(estimate)
            if (min(seconds, waited_s) >= _START_S and not measuring) or silent_s > _SILENT_S:
                break
        if not chunks:
            raise ValueError(f"{self.health.name} ended before its first sample")
        return chunks, estimate

    def _without_time_column(self, samples: np.ndarray) -> DeviceWiring:
        """A sketch often prints ``millis()`` first, which would pass for phase A."""
        wiring = self.wiring
        if not (wiring.is_default and wiring.rows[0] == 0 and len(wiring.rows) > 1):
            return wiring
        steps = np.diff(samples[0, np.isfinite(samples[0])])
        is_long = len(steps) > _LONGEST_CYCLE_S * self._feed.samp_rate
        if not is_long or (steps < 0).any() or np.count_nonzero(steps) < _FEWEST_TICKS:
            return wiring
        self.health.note(f"leaving out {wiring.names[0]}, which only rises, as a time does")
        return replace(wiring, rows=wiring.rows[1:], channels=wiring.channels[1:])

    def _has_doubtful_rate(self, chunk: Chunk) -> bool:
        return chunk.paced and chunk.clock == "system" and not self._feed.has_crystal

    def _believed(
        self, estimate: RateEstimate | None, samples: np.ndarray, nominal_freq: float | None
    ) -> RateEstimate | None:
        """The estimate, if it is to replace the stated rate."""
        if not (estimate and estimate.contradicts(1.0)):
            return None
        feed = self._feed
        try:
            believed = is_sampling_pace(
                estimate.pace, samples, feed.samp_rate, nominal_freq, feed.may_be_replayed
            )
        except ValueError as error:
            raise ValueError(f"{self.health.name}: {error}") from None
        return estimate if believed else None

    def _nominal_freq(self, samples: np.ndarray, samp_rate: float, given: float | None) -> float:
        found = detect_nominal_freq(samples, samp_rate)
        differs = given and found and abs(given - found) > _OTHER_SYSTEM_HZ
        if given and differs and not is_within_range(samples, samp_rate, given):
            raise ValueError(
                f"{self.health.name} carries {found:g} Hz at {samp_rate:.5g} S/s, but "
                f"{keyword('nominal_freq')} is {given:g}"
            )
        if freq := given or found or self._feed.usual_freq:
            return freq
        raise ValueError(
            f"{self.health.name} shows no clear 50 or 60 Hz waveform at "
            f"{samp_rate:.6g} S/s. {self._feed.advice}, or give {keyword('nominal_freq')}."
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


def _rate_wait_s(estimate: RateEstimate | None) -> float:
    if estimate is None:
        return _RATE_WAIT_S
    if abs(estimate.pace - 1) < max(CRYSTAL_TOLERANCE, estimate.uncertainty):
        return _RATE_WAIT_S if estimate.uncertainty > _RATE_UNCERTAINTY else 0.0
    is_clear = estimate.uncertainty < _ODD_RATE_UNCERTAINTY * estimate.pace
    return 0.0 if is_clear and estimate.contradicts(1.0) else _ODD_RATE_WAIT_S


def _dated(chunks: list[Chunk], samp_rate: float) -> list[Chunk]:
    """The first chunk sets the time, so it gets the earliest arrival that any later one implies."""
    ends_s = np.cumsum([chunk.samples.shape[1] for chunk in chunks]) / samp_rate
    began_unix = min(chunk.arrival_unix - end for chunk, end in zip(chunks, ends_s, strict=True))
    first, earliest_unix = chunks[0], float(began_unix + ends_s[0])
    arrival_s = first.arrival_s + earliest_unix - first.arrival_unix
    return [replace(first, arrival_s=arrival_s, arrival_unix=earliest_unix), *chunks[1:]]
