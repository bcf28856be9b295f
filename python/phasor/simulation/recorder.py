# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between a power system and its record: the anti-alias filter, noise and harmonics."""

import numpy as np
from numpy.typing import NDArray

from ..base.checks import require_number

ANTIALIAS_SHARE = 3 / 16  # of the sample rate; a relay's usual 360 Hz at 32 samples a cycle
HARMONICS = (3, 5, 7)  # the orders that loads usually draw
Real = NDArray[np.float64]
LinearSystem = tuple[Real, Real, Real, Real]
"""The state-space matrices A, B, C and D."""


def antialias_system(cutoff_hz: float) -> LinearSystem:
    """Returns an analog third-order Butterworth low-pass. A cut-off of 0 is no filter."""
    if cutoff_hz == 0:
        return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
    omega = 2 * np.pi * cutoff_hz
    a = omega * np.array([[0, 1, 0], [0, 0, 1], [-1, -2, -2]])
    return a, omega * np.array([[0], [0], [1]]), np.array([[1.0, 0, 0]]), np.zeros((1, 1))


def in_series(first: LinearSystem, second: LinearSystem) -> LinearSystem:
    (a, b, c, d), (e, f, g, h) = first, second
    dynamics = np.block([[a, np.zeros((len(a), len(e)))], [f @ c, e]])
    return dynamics, np.vstack([b, f @ d]), np.hstack([h @ c, g]), h @ d


def antialias_gain(cutoff_hz: float, freq: float) -> complex:
    """Returns the anti-alias filter's complex gain at ``freq`` Hz."""
    return complex(1 / np.polyval([1, 2, 2, 1], 1j * freq / cutoff_hz)) if cutoff_hz else 1


def antialiased(samples: Real, samp_rate: float, cutoff_hz: float) -> Real:
    """Filters ``samples[..., time]``, taken as joined by straight lines and as zero before."""
    from scipy import signal

    return signal.lfilter(*antialias_coefficients(samp_rate, cutoff_hz), samples)


def antialias_coefficients(samp_rate: float, cutoff_hz: float) -> tuple[Real, Real]:
    """Returns the numerator and denominator of the sampled filter."""
    from scipy import signal

    if cutoff_hz == 0:
        return np.ones(1), np.ones(1)
    a, b, c, d, _ = signal.cont2discrete(antialias_system(cutoff_hz), 1 / samp_rate, "foh")
    numerator, denominator = signal.ss2tf(a, b, c, d)
    return numerator[0], denominator


def sinusoid(phasors: NDArray, cycles: Real) -> Real:
    """Returns the samples ``[..., time]`` of RMS ``phasors[...]`` at ``cycles[time]``."""
    angles, peaks = 2 * np.pi * cycles, np.sqrt(2) * phasors
    return peaks.real[..., None] * np.cos(angles) - peaks.imag[..., None] * np.sin(angles)


def load_harmonics(load: NDArray, cycles: Real, share: float, rng: np.random.Generator) -> Real:
    """Returns the 3rd, 5th and 7th of the phasors ``load[..., channel]``, each ``share`` of its
    size.

    Their angles are random but balanced across the channels. Those past half the sampling rate are
    left out, as an anti-alias filter would.
    """
    require_number("harmonics", share, 0, 1)
    total = np.zeros((*load.shape, len(cycles)))
    for order in HARMONICS:
        if share and order * (cycles[1] - cycles[0]) < 0.5:
            angle = order * np.angle(load) + rng.uniform(0, 2 * np.pi, (*load.shape[:-1], 1))
            total += sinusoid(share * np.abs(load) * np.exp(1j * angle), order * cycles)
    return total


def load_noise(load: NDArray, count: int, share: float, rng: np.random.Generator) -> Real:
    """Returns white noise ``[..., time]`` whose RMS is ``share`` of that of the phasors
    ``load[...]``.
    """
    require_number("noise", share, 0, 1)
    if not share:
        return np.zeros((*load.shape, count))
    return share * np.abs(load)[..., None] * rng.standard_normal((*load.shape, count))
