"""Waveforms whose phasors are known."""

import numpy as np


def polar(rms, deg):
    return rms * np.exp(1j * np.radians(deg))


def tone(rms, deg=0.0, freq=50.0, samp_rate=3200.0, seconds=0.4):
    time = np.arange(round(seconds * samp_rate)) / samp_rate
    return np.sqrt(2) * rms * np.cos(2 * np.pi * freq * time + np.radians(deg))


def tve(estimate, truth):
    """The worst total vector error, as a fraction. NaN anywhere gives NaN."""
    return np.max(np.abs(estimate - truth) / np.abs(truth))
