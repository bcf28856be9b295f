# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps what a plot can show of a stream of any length, in fixed memory."""

import numpy as np
from numpy.typing import NDArray

_BINS = 8192


class Envelope:
    """The lowest and highest value of each channel in bins of time, which widen as they fill.

    The bins start one sample wide, so a short stream is kept exactly.
    """

    def __init__(self, channels: int, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        self._samples_per_bin = 1
        self._low = np.full((channels, _BINS), np.nan, np.float32)
        self._high = self._low.copy()
        self._used = 0
        self._start_s = 0.0

    def add(self, time_s: float, values: NDArray[np.float32]) -> None:
        """Takes consecutive samples ``[channel, time]``, the first of them at ``time_s``."""
        if not self._used:
            self._start_s = time_s
        first = max(round((time_s - self._start_s) * self._samp_rate), 0)
        last = first + values.shape[1] - 1
        while last >= _BINS * self._samples_per_bin:
            self._widen()
        width = self._samples_per_bin
        bins = np.arange(first // width, last // width + 1)
        starts = np.maximum(bins * width - first, 0)
        for kept, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[:, bins] = pick(kept[:, bins], pick.reduceat(values, starts, axis=1))
        self._used = max(self._used, bins[-1] + 1)

    def bins(self) -> tuple[NDArray[np.float64], NDArray[np.float32], NDArray[np.float32]]:
        """The bins' times in seconds, and their lowest and highest values ``[channel, bin]``."""
        middles = (np.arange(self._used) + 0.5) * self._samples_per_bin - 0.5
        times = self._start_s + middles / self._samp_rate
        return times, self._low[:, : self._used], self._high[:, : self._used]

    def _widen(self) -> None:
        for kept, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[:, : _BINS // 2] = pick(kept[:, 0::2], kept[:, 1::2])
            kept[:, _BINS // 2 :] = np.nan
        self._samples_per_bin *= 2
        self._used = (self._used + 1) // 2
