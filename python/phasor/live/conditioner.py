# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a device's chunks into calibrated samples on the UTC grid. It needs no flowgraph."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..base.checks import require_number
from ..signals.clipping import ClipDetector
from ..signals.rates import FEWEST_FOR_ESTIMATORS, FEWEST_IN_A_WAVEFORM, MOST_FOR_ESTIMATORS
from ..signals.resampling import passband_hz
from ..streams.tags import Instant
from .continuity import ContinuityCheck
from .feeds.feed import Chunk
from .health import Health
from .settings import ChannelSettings, DeviceWiring, Settings
from .timing.clock import Clock
from .timing.grid import Grid, GridChunk
from .timing.rate import RateEstimate
from .timing.rate_tracker import RateTracker
from .timing.tag_check import SAME_TIME_S, Checked, TagCheck

_MAX_RATE = 2e8  # S/s
_LONGEST_S = 0.2  # of a chunk, since the clock is trimmed only between them


class Conditioner:
    """Finds gaps, keeps time, scales and resamples. All that it knows of time is in the chunks.

    ``measured`` replaces the stated ``samp_rate``. ``is_synchronised`` is as in ``Clock``, and
    the other keywords are as in ``Feed``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        samples_per_cycle: int,
        wiring: DeviceWiring,
        health: Health,
        clip_level: float | None = None,
        duration_s: float | None = None,
        trust_clock: bool = False,
        *,
        measured: RateEstimate | None = None,
        may_be_replayed: bool = True,
        unframed: bool = False,
        gains: Sequence[float] = (),
        offsets: Sequence[float] = (),
        skews_s: Sequence[float] = (),
        sharp: bool = False,
        is_synchronised: Callable[[], bool] = lambda: True,
    ) -> None:
        require_number("nominal_freq", nominal_freq, 1, _MAX_RATE)
        require_number("samp_rate", samp_rate, FEWEST_IN_A_WAVEFORM * nominal_freq, _MAX_RATE)
        require_number(
            "the samples a cycle", samples_per_cycle, FEWEST_FOR_ESTIMATORS, MOST_FOR_ESTIMATORS
        )
        self._rate = RateTracker(samp_rate, nominal_freq, health, measured, may_be_replayed)
        samp_rate = self._samp_rate = self._rate.samp_rate
        self._nominal_freq, self._is_synchronised = nominal_freq, is_synchronised
        self._continuity = None
        if unframed or wiring.pps_row is not None:
            rates = samp_rate, nominal_freq
            self._continuity = ContinuityCheck(*rates, health, wiring.pps_row, unframed)
        self._per_cycle, self._trust_clock = int(samples_per_cycle), trust_clock
        self._wiring, self._health, self._sharp = wiring, health, sharp
        self.bandwidth_hz = passband_hz(samp_rate, samples_per_cycle * nominal_freq, sharp)
        self._clipping = ClipDetector(len(wiring.rows), samp_rate / nominal_freq, clip_level)
        self._rows = np.array(wiring.rows)
        self._gains = np.take(gains, self._rows) if gains else 1.0
        self._offsets = np.take(offsets, self._rows) if offsets else 0.0
        # A 1PPS gives the time at which its own channel is converted.
        pulse_skew_s = skews_s[wiring.pps_row] if skews_s and wiring.pps_row else 0.0
        self._skews_s = np.take(skews_s, self._rows) - pulse_skew_s if skews_s else 0.0
        self._calibrate(wiring.channels)
        self._tag_check = TagCheck(samp_rate, health)
        self._grid: Grid | None = None
        self._kind: tuple[str, bool] | None = None
        self._zero = Instant()
        self._run_s, self._count = 0.0, 0
        self._left = math.inf if duration_s is None else duration_s * samp_rate

    @property
    def origin(self) -> Instant | None:
        """The time of the first item, once there is one."""
        return self._grid.origin if self._grid else None

    @property
    def delay_items(self) -> float:
        """How many items the resampler still owes for the samples that it has taken."""
        return self._grid.items_until(self._device_s) if self._grid else 0.0

    @property
    def finished(self) -> bool:
        """Whether ``duration_s`` has passed, gaps included."""
        return self._left < 0.5

    def samples_until(self, period_s: float, lookahead_s: float) -> float:
        """How many more complete the next item that lies ``lookahead_s`` after a whole period."""
        if self._grid is None:
            return 0.0
        wanted = (self._grid.completed_at(period_s, lookahead_s) - self._device_s) * self._samp_rate
        return min(wanted, self._left, period_s * self._samp_rate)

    def push(self, chunk: Chunk) -> list[GridChunk]:
        """Takes a chunk of all the device's channels, and returns the items that are ready."""
        if chunk.time is not None and self._samp_rate != self._rate.stated:
            counted_s = float(chunk.time) * self._rate.stated / self._samp_rate
            chunk = replace(chunk, time=Instant() + counted_s)
        if self._continuity and (chunk.time is None or chunk.tagged):
            return [ready for each in self._continuity.push(chunk) for ready in self._check(each)]
        return self._check(chunk)

    def _check(self, chunk: Chunk) -> list[GridChunk]:
        if chunk.paced and (chunk.time is None or chunk.tagged):
            return self._follow(self._tag_check.push(chunk))
        return self._take_all(0.0, [chunk])

    def flush(self) -> list[GridChunk]:
        """Returns what was held back, at the end of the stream."""
        held = self._continuity.flush() if self._continuity else []
        ready = [each for chunk in held for each in self._check(chunk)]
        return ready + self._follow(self._tag_check.flush())

    def _follow(self, checked: list[Checked]) -> list[GridChunk]:
        return [each for result in checked for each in self._take_all(*result)]

    def change(self, settings: Settings, trust_clock: bool) -> list[GridChunk]:
        """Takes new scales and phase corrections. The latter cost the resampler's few items."""
        self._calibrate([settings.get(row + 1, ChannelSettings()) for row in self._wiring.rows])
        self._trust_clock = trust_clock
        if self._grid is None:
            return []
        self._clock.trust(trust_clock)
        if self._advances_s == self._grid.advances_s.tolist():
            return []
        self._grid.advances_s = np.array(self._advances_s)
        return self._begin(self._device_s)

    def _calibrate(self, channels: Sequence[ChannelSettings]) -> None:
        own = np.array([channel.scale for channel in channels])
        scales, shifts = np.array([own * self._gains, own * self._offsets], np.float32)[:, :, None]
        self._scales = scales if (scales != 1).any() else None
        self._shifts = shifts if shifts.any() else None
        cycles = np.array([channel.phase_deg / 360 for channel in channels])
        self._advances_s = (cycles / self._nominal_freq - self._skews_s).tolist()

    @property
    def _device_s(self) -> float:
        return self._run_s + self._count / self._samp_rate

    def _take_all(self, lost_s: float, chunks: list[Chunk]) -> list[GridChunk]:
        ready = self._skip(lost_s) if lost_s and not self.finished else []
        longest = math.ceil(_LONGEST_S * self._samp_rate)
        for chunk in chunks:
            if not self.finished:
                ready += self._place(chunk)
            start, length = 0, chunk.samples.shape[1]
            while start < length and not self.finished:
                stop = min(start + round(min(longest, self._left + 0.01)), length)
                part = chunk
                if stop - start < length:
                    # The part was taken at least so long before the chunk's end arrived.
                    rest_s = (length - stop) / self._samp_rate
                    part = replace(
                        chunk,
                        samples=chunk.samples[:, start:stop],
                        arrival_s=chunk.arrival_s - rest_s,
                        arrival_unix=chunk.arrival_unix - rest_s,
                        backdated=stop < length,
                    )
                ready += self._take(part)
                start = stop
        return ready

    def _place(self, chunk: Chunk) -> list[GridChunk]:
        """Starts a new run unless the chunk follows on."""
        if self._kind and not self._kind[1] and chunk.time is None and chunk.paced:
            # The device's time has ended, and arrivals have measured the gap, if there was one.
            self._kind = (chunk.clock, True)
            self._clock.go_by_system()
        if self._kind == (chunk.clock, chunk.time is None):
            ahead_s = 0.0 if chunk.time is None else chunk.time - self._zero - self._device_s
            if abs(ahead_s) <= max(0.5 / self._samp_rate, SAME_TIME_S):
                return []
            if ahead_s > 0:
                return self._skip(ahead_s)
        self._kind = (chunk.clock, chunk.time is None)
        self._zero = Instant(chunk.time.second if chunk.time else 0)
        first_s = chunk.time.fraction if chunk.time else 0.0
        if self._grid is None:
            self._start(chunk, first_s)
        else:
            expected_s = self._clock.line.true(self._device_s)
            self._clock.start(chunk, first_s)
            skipped_s = self._clock.line.true(first_s) - expected_s
            if skipped_s > 1 / self._nominal_freq:
                self._lose(skipped_s)
            else:
                self._health.warn("clock", f"the device's time changed by {skipped_s:+.4g} s")
        return self._begin(first_s)

    def _start(self, chunk: Chunk, first_s: float) -> None:
        rates = self._samp_rate, self._nominal_freq
        epoch = int(chunk.arrival_unix) if chunk.clock == "system" else self._zero.second
        has_pps = self._wiring.pps_row is not None
        self._clock = Clock(
            self._rate,
            self._nominal_freq,
            has_pps,
            epoch,
            self._health,
            self._trust_clock,
            self._is_synchronised,
        )
        self._clock.start(chunk, first_s)
        self._grid = Grid(
            self._clock, *rates, self._per_cycle, self._advances_s, first_s, self._sharp
        )

    def _lose(self, seconds: float) -> None:
        self._health.count_gap(seconds)
        self._left -= seconds * self._samp_rate

    def _skip(self, seconds: float) -> list[GridChunk]:
        self._lose(seconds)
        self._clock.resume(self._device_s + seconds)
        return self._begin(self._device_s + seconds)

    def _begin(self, device_s: float) -> list[GridChunk]:
        assert self._grid is not None
        self._run_s, self._count = device_s, 0
        return self._grid.begin(device_s)

    def _take(self, chunk: Chunk) -> list[GridChunk]:
        assert self._grid is not None
        samples = chunk.samples.take(self._rows, axis=0)
        if (marks := self._clipping.marks(samples)) is not None:
            samples[marks] = np.nan
            self._health.clipped += int(marks.sum())
            names = ", ".join(np.compress(marks.any(axis=1), self._wiring.names))
            self._health.warn("clip", f"clipping on {names}: frames are invalid. Lower the level.")
        if self._scales is not None:
            samples *= self._scales
        if self._shifts is not None:
            samples += self._shifts
        if not self._rate.is_known:
            samples[:] = np.nan
        self._clock.check_lock(chunk, self._device_s + samples.shape[1] / self._samp_rate)
        ready = self._grid.push(samples)
        self._count += samples.shape[1]
        self._left -= samples.shape[1]
        pps_row = self._wiring.pps_row
        pulses = None if pps_row is None else chunk.samples[pps_row]
        if self._clock.follow(chunk, pulses, self._device_s):
            ready += self._begin(self._device_s)
        return ready
