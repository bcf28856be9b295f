# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps what a plot can show of a stream of any length, in fixed memory."""

import numpy as np
from numpy.typing import NDArray

_BINS = 8192  # several for each pixel of the widest plot


class Envelope:
    """The lowest and highest value of each channel in bins of time, which widen as they fill.

    The bins start one sample wide, so a short stream is kept exactly.
    """

    def __init__(self, channels: int, samp_rate: float, bins: int = _BINS) -> None:
        self._samp_rate = samp_rate
        self._samples_per_bin = 1
        self._low = np.full((channels, bins), np.nan, np.float32)
        self._high = self._low.copy()
        self._filled = np.zeros(bins, bool)
        self._start_s: float | None = None

    def add(self, time: NDArray[np.floating], values: NDArray[np.floating]) -> None:
        """Takes samples ``[channel, time]``, with their rising times in seconds."""
        if not len(time):
            return
        self._start_s = time[0] if self._start_s is None else self._start_s
        first, last = (max(round((t - self._start_s) * self._samp_rate), 0) for t in time[[0, -1]])
        while last >= len(self._filled) * self._samples_per_bin:
            self._widen()
        width = self._samples_per_bin
        bins = np.arange(first // width, last // width + 1)
        starts = np.searchsorted(time, self._start_s + (bins * width - 0.5) / self._samp_rate)
        starts[0] = 0
        taken = np.diff(starts, append=len(time)) > 0
        bins, starts = bins[taken], starts[taken]
        values = np.where(np.isinf(values), np.nan, values)
        for kept, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[:, bins] = pick(kept[:, bins], pick.reduceat(values, starts, axis=1))
        self._filled[bins] = True

    def bins(self) -> tuple[NDArray[np.float64], NDArray[np.float32], NDArray[np.float32]]:
        """The times of the bins that got samples, and their extremes ``[channel, bin]``.

        A gap shows as a bin of NaN: one follows each step in time of over twice those beside it.
        """
        bins = np.flatnonzero(self._filled)
        steps = np.diff(bins)
        if len(steps) > 1:
            beside = np.maximum(np.r_[steps[1:], 0], np.r_[0, steps[:-1]])
            bins = np.union1d(bins, bins[:-1][steps > 2 * beside] + 1)
        middles = (bins + 0.5) * self._samples_per_bin - 0.5
        time = (self._start_s or 0.0) + middles / self._samp_rate
        return time, self._low[:, bins], self._high[:, bins]

    def _widen(self) -> None:
        half = len(self._filled) // 2
        for kept, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            kept[:, :half] = pick(kept[:, 0::2], kept[:, 1::2])
            kept[:, half:] = np.nan
        self._filled = np.pad(self._filled[0::2] | self._filled[1::2], (0, half))
        self._samples_per_bin *= 2


def zigzag(time: NDArray, low: NDArray, high: NDArray) -> tuple[NDArray, NDArray]:
    """Gives a line through both extremes of each bin, so that no peak is lost."""
    # Falling bins go from high to low, or a slow wave would look like a saw.
    falling = np.diff(low, append=low[-1:]) < 0
    points = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=1)
    return time.repeat(2), points.ravel()


def thinned(time: NDArray, values: NDArray, bins: int = _BINS) -> tuple[NDArray, NDArray]:
    """Reduces a curve to at most twice ``bins`` points. ``bins`` must be even."""
    if len(time) <= 2 * bins:
        return time, np.where(np.isfinite(values), values, np.nan)
    envelope = Envelope(1, (bins - 1) / np.ptp(time), bins)
    envelope.add(time, values[None])
    time, (low,), (high,) = envelope.bins()
    return zigzag(time, low, high)
