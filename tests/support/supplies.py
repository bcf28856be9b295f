"""Three-phase supplies whose power quality is known."""

import numpy as np

LAGS = np.arange(3)[:, None] / 3
SPECTRUM = {2: 1.5, 3: 4, 5: 6, 7: 4, 11: 3, 13: 2.5, 24: 0.3, 35: 1, 47: 0.8, 50: 1}
"""Percent by order. Order h has the angle 0.7·h, in radians."""


def turns(freq, rate, seconds, rocof=0.0):
    """``[phase, time]``: the cycles that each phase has gone through."""
    time = np.arange(round(rate * seconds)) / rate
    return freq * time + rocof / 2 * time**2 + 0.11 - LAGS


def supply(cycles, volts=230.0, spectrum=None):
    x = np.cos(2 * np.pi * cycles)
    for order, percent in (spectrum or {}).items():
        x += percent / 100 * np.cos(2 * np.pi * order * cycles + 0.7 * order)
    return np.sqrt(2) * volts * x


def noisy(x, volts=230.0):
    """With white noise 60 dB down."""
    return x + np.random.default_rng(5).normal(0, volts / 1000, x.shape)
