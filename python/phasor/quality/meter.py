# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming core of ``power_quality``, ``quality_meter`` and ``gr_phasor quality``."""

import logging
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..base.checks import require_number
from ..signals.rates import FEWEST_FOR_QUALITY, FEWEST_IN_A_WAVEFORM
from ..signals.resampling import Resampler, passband_hz
from ..signals.voltage_events import VoltageEvent
from .readings import Readings
from .settings import MeterSettings
from .supply import SupplyMonitor
from .trace_meter import TraceMeter

log = logging.getLogger(__name__)

_MAX_SAMP_RATE = 2e6  # S/s, as for the PMU
_JUMP_S = 1e-3  # a smaller change of a stream's time trims the clock, and loses no samples
_BIAS_S = 0.2  # of the first samples, which show a converter's bias


class Meter:
    """Takes samples in any chunks, and gives the same windows however they are cut.

    Times are in seconds after an instant that lies ``epoch_s`` after midnight UTC.
    """

    def __init__(self, samp_rate: float, settings: MeterSettings, epoch_s: float = 0.0) -> None:
        freq = settings.nominal_freq
        require_number("samp_rate", samp_rate, FEWEST_IN_A_WAVEFORM * freq, _MAX_SAMP_RATE)
        self._samp_rate, self._settings, self.epoch_s = samp_rate, settings, epoch_s
        self._rate = max(samp_rate, FEWEST_FOR_QUALITY * freq)
        self.bandwidth_hz = math.inf
        """Set it if the samples have been resampled. Higher orders are then NaN."""
        self._monitor = SupplyMonitor(settings)
        self._trace: TraceMeter | None = None
        self._resampler: Resampler | None = None
        self._waiting: list[NDArray[np.float32]] = []
        self._wanted = 0.0
        self._next_s = 0.0
        self._bias: NDArray[np.float32] | None = None
        self._after_gap = False

    def push(self, samples: NDArray[np.float32], time_s: float) -> list[Readings]:
        """Takes ``samples[channel, time]`` from ``time_s`` on, which it may keep until later."""
        found = []
        if self._trace and abs(time_s - self._next_s) > _JUMP_S:
            found = self.finish()
        elif self._trace and abs(time_s - self._next_s) > 0.01 / self._samp_rate:
            self._trace.time_s += time_s - self._next_s
        self._next_s = time_s + samples.shape[1] / self._samp_rate
        if not self._trace:
            if not (known := np.isfinite(samples).any(axis=0)).any():
                return found
            samples = samples[:, known.argmax() :]
            self._begin(self._next_s - samples.shape[1] / self._samp_rate)
        self._waiting.append(self._resampler.process(samples) if self._resampler else samples)
        self._wanted -= self._waiting[-1].shape[1]
        return found + self._measure() if self._wanted <= 0 else found

    def finish(self) -> list[Readings]:
        """Returns the last windows, and ends any event. Later samples follow a gap."""
        found = self._measure(last=True) if self._trace else []
        self._monitor.finish()
        self._after_gap |= self._trace is not None
        self._trace = None
        return found

    def take_events(self) -> list[VoltageEvent]:
        """The events that have ended since the last call."""
        events, self._monitor.events = self._monitor.events, []
        return events

    def _begin(self, time_s: float) -> None:
        if self._rate != self._samp_rate:
            channels = len(self._settings.channels)
            self._resampler = Resampler(self._samp_rate, self._rate, channels, sharp=True)
            self._resampler.position = self._resampler.reach
            time_s += self._resampler.reach / self._samp_rate
        self._trace = TraceMeter(self._rate, self._settings, self._monitor, time_s, self.epoch_s)
        self._wanted = self._trace.samples_wanted

    def _measure(self, last: bool = False) -> list[Readings]:
        assert self._trace
        waiting, self._waiting = self._waiting, []
        empty = np.empty((len(self._settings.channels), 0), np.float32)
        samples = waiting[0] if len(waiting) == 1 else np.hstack([empty, *waiting])
        if self._bias is None:
            self._bias = self._bias_of(samples[:, : round(_BIAS_S * self._rate)])
        if self._bias.any():
            samples = samples - self._bias
        bandwidth_hz = min(self.bandwidth_hz, passband_hz(self._samp_rate, self._rate, sharp=True))
        with np.errstate(invalid="ignore", over="ignore"):
            readings = self._trace.measure(samples, bandwidth_hz, last)
        self._wanted = self._trace.samples_wanted
        if readings and self._after_gap:
            readings = replace(readings, flagged=np.r_[True, readings.flagged[1:]])
            self._after_gap = False
        return [readings] if readings else []

    def _bias_of(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        """Each channel's mean, if the supply's outweighs its waveform as only a bias can."""
        weights = np.hanning(samples.shape[1]) * np.isfinite(samples)
        weights /= weights.sum(axis=1, keepdims=True).clip(1e-9)
        known = np.where(weights > 0, samples, 0)
        means = (known * weights).sum(axis=1, keepdims=True)
        variances = ((known - means) ** 2 * weights).sum(axis=1, keepdims=True)
        if not (means**2 > variances)[list(self._settings.supply)].all():
            return np.zeros(0, np.float32)
        log.info("taking each channel's offset for a converter's bias, and leaving it out")
        return means.astype(np.float32)
