# SPDX-License-Identifier: GPL-3.0-or-later
"""Harmonic and interharmonic subgroups of windows of whole cycles, as in IEC 61000-4-7."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..signals.resampling import Interpolator, passband_hz
from .readings import Floats
from .settings import HIGHEST_ORDER

# So many put the 50th harmonic within the resampler's passband, and its aliases in the stop band.
_POINTS_A_CYCLE = 192
_HIGHEST_FREQUENCY = 1.15  # of nominal, where class A's range ends


class Spectra(NamedTuple):
    """Each is ``[window, channel, order]`` in RMS units, but the phasors have no order."""

    harmonics: Floats
    harmonic_deg: Floats
    interharmonics: Floats
    phasors: NDArray[np.complexfloating]
    """The fundamental, against a cosine that peaks at the window's start."""


class SpectrumAnalyser:
    """Resamples each window to a fixed number of points, and groups the lines of its FFT."""

    def __init__(self, samp_rate: float, nominal_freq: int, cycles: int) -> None:
        self._samp_rate, self._cycles = samp_rate, cycles
        rate = _POINTS_A_CYCLE * nominal_freq
        highest_hz = (HIGHEST_ORDER + 1 / cycles) * _HIGHEST_FREQUENCY * nominal_freq
        sharp = highest_hz > passband_hz(samp_rate, rate)
        self._interpolate = Interpolator(samp_rate / rate, sharp)
        self._passband_hz = passband_hz(samp_rate, rate, sharp)
        self._points = np.arange(cycles * _POINTS_A_CYCLE) / _POINTS_A_CYCLE
        self.reach = self._interpolate.reach
        """The samples that it needs on either side of a window."""

    def __call__(
        self, samples: NDArray[np.float32], starts: Floats, periods: Floats, bandwidth_hz: float
    ) -> Spectra:
        """A subgroup with a line beyond ``bandwidth_hz`` or the resampler's passband is NaN."""
        from scipy import fft

        cycles, orders = self._cycles, np.arange(HIGHEST_ORDER + 1, dtype=np.float32)
        positions = starts[:, None] + periods[:, None] * self._points
        points = self._interpolate(samples, positions.ravel()).reshape(-1, *positions.shape)
        lines = fft.rfft(points, overwrite_x=True)[..., : len(orders) * cycles].swapaxes(0, 1)
        lines = lines * np.float32(math.sqrt(2) / len(self._points))
        squares = np.square(lines.real) + np.square(lines.imag)
        known = min(bandwidth_hz, self._passband_hz) * periods * cycles / self._samp_rate
        squares += np.where(np.arange(lines.shape[2]) > known[:, None, None], np.float32("nan"), 0)
        squares = squares.reshape(*lines.shape[:2], len(orders), cycles)

        harmonics = squares[..., 0] + squares[..., 1]
        harmonics[..., 1:] += squares[..., :-1, -1]
        harmonics[..., 0] = squares[..., 0, 0] / 2
        between = squares[..., :-1, 2:-1].sum(axis=-1)
        # The line beside the mean belongs to no harmonic.
        between[..., 0] += squares[..., 0, 1]
        radians = np.angle(lines[..., ::cycles])
        degrees = (np.degrees(radians - orders * radians[..., 1:2]) + 180) % 360 - 180
        degrees[np.isnan(harmonics)] = np.nan
        return Spectra(np.sqrt(harmonics), degrees, np.sqrt(between), lines[..., cycles])
