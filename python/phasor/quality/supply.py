# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows a supply's half-cycle RMS: its reference voltage, its events, and the flag."""

import math
import statistics

import numpy as np
from numpy.typing import NDArray

from ..signals.voltage_events import KINDS, VoltageEvent, VoltageEventDetector
from .readings import Floats
from .settings import MeterSettings

_SLIDING_STEP = 0.0033  # in each window, for a time constant of a minute; IEC 61000-4-30, 5.4.4
_ENERGISED = 0.5  # of a window's highest value, which its start must have to set the reference


class SupplyMonitor:
    """Without a nominal voltage, the reference starts as the first cycles' and then slides."""

    def __init__(self, settings: MeterSettings) -> None:
        names = [settings.channels[row].name for row in settings.supply]
        self._detector = VoltageEventDetector(names, settings.nominal_freq)
        self._slides = settings.nominal_volts is None
        self._reference = self.first_reference = settings.nominal_volts or math.nan
        self.events: list[VoltageEvent] = []
        """Those that have ended, until the caller takes them."""

    def follow(
        self, start_s: Floats, is_measured: NDArray[np.bool_], times: Floats, volts: Floats
    ) -> tuple[NDArray[np.bool_], Floats]:
        """Takes ``[window, phase, half cycle]``, with NaN for no value.

        Returns which windows an event touches, and ``[window, kind]`` of the seconds in events.
        """
        detector = self._detector
        flagged, seconds = np.zeros(len(volts), bool), np.zeros((len(volts), len(KINDS)))
        lowest, highest = (f.reduce(volts, axis=(1, 2)).tolist() for f in (np.fmin, np.fmax))
        means = np.nansum(volts, axis=(1, 2)) / np.isfinite(volts).sum(axis=(1, 2)).clip(1)
        for window, mean in enumerate(means.tolist()):
            if math.isnan(self._reference) and is_measured[window]:
                self._start(volts[window], highest[window])
            if detector.is_calm(lowest[window], highest[window], self._reference):
                detector.pass_over(times[window, :, -1].tolist(), volts[window, :, -1].tolist())
            elif self._reference > 0:
                before = list(detector.seconds.values())
                self._judge(times[window], volts[window])
                seconds[window] = np.subtract(list(detector.seconds.values()), before)
            is_energised = self._reference > 0
            flagged[window] = not is_energised or detector.disturbed_until_s > start_s[window]
            if self._slides and mean > 0 and not detector.is_interrupted:
                self._reference += _SLIDING_STEP * (mean - self._reference)
        return flagged, seconds

    def finish(self) -> None:
        self.events += self._detector.finish()

    def _start(self, volts: Floats, highest: float) -> None:
        firsts = [known[min(2, len(known) - 1)] for each in volts if len(known := each[each >= 0])]
        if firsts and (level := statistics.median_high(firsts)) > _ENERGISED * highest:
            self._reference = self.first_reference = float(level)

    def _judge(self, times: Floats, volts: Floats) -> None:
        known = np.isfinite(volts)
        values = times[known].tolist(), np.nonzero(known)[0].tolist(), volts[known].tolist()
        for value in sorted(zip(*values, strict=True)):
            self.events += self._detector.follow(*value, self._reference)
