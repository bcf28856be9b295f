# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits any estimator into the PMU, by measuring how late its phasors are."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from ..estimators import estimate, estimate_frequency
from ..estimators.methods import AnyMethod
from .filters import Response

_PROBE_HZ = 0.5  # off nominal, to measure the lag of the angle
_PROBE_STEP = 0.1  # of the magnitude, as in the standard's step test
# A Kalman filter's gain goes on falling well after its phasor has settled.
_PROBE_CYCLES = 20
_PROBE_ROCOF = 2.0  # Hz/s, to measure the lag of the frequency
# What an FFT of the whole signal may move a phasor by, without looking ahead.
_ROUNDING = 1e-5
# Averaging over so many starting angles removes the ripple of the negative-frequency image.
_PROBE_ANGLES = np.pi / 4 * np.arange(4)[:, None]


@lru_cache(maxsize=8)
def adapt(method: AnyMethod, samp_rate: float, nominal_freq: float) -> Response:
    """The method's delay is the time that it takes to get half-way through a step.

    A method that corrects for frequency has less lag than that in its angle, and the response
    states the difference.
    """
    settling = method.settling_samples(samp_rate, nominal_freq)
    settled = max(settling, round(_PROBE_CYCLES * samp_rate / nominal_freq))
    time = np.arange(2 * settled + 2) / samp_rate

    def gain(rms: Any, offset_hz: float) -> Any:
        angle = 2 * np.pi * offset_hz * time + _PROBE_ANGLES
        x = np.sqrt(2) * rms * np.cos(2 * np.pi * nominal_freq * time + angle)
        return (estimate(x, samp_rate, nominal_freq, method) * np.exp(-1j * angle)).mean(axis=0)

    stepped = gain(1 + _PROBE_STEP * (np.arange(len(time)) > settled), 0)
    if (abs(stepped - gain(1, 0))[: settled + 1] > _ROUNDING).any():
        raise ValueError(
            f"{method.name} looks ahead, which would hide its latency. In a PMU, each phasor must "
            "come from the samples up to its own."
        )
    # Half-way between its own two levels, so that a wrong scale shows as an error of magnitude.
    levels = abs(stepped[settled:])
    delay = int(np.argmax(levels[1:] > levels[0] * (1 + _PROBE_STEP / 2)))
    lag_s = np.angle(gain(1, -_PROBE_HZ) * gain(1, _PROBE_HZ).conj())[-1] / (4 * np.pi * _PROBE_HZ)
    frequency_lag_s = 0.0
    if method.has_frequency:
        turns = nominal_freq * time + _PROBE_ROCOF / 2 * (time - time[-1 - delay]) ** 2
        ramp = np.cos(2 * np.pi * turns + _PROBE_ANGLES)
        found_hz = estimate_frequency(ramp, samp_rate, nominal_freq, method)[:, -1].mean()
        frequency_lag_s = (nominal_freq - float(found_hz)) / _PROBE_ROCOF
    return Response(
        length=max(settling, delay) + 1,
        delay=delay,
        stride=round(samp_rate / nominal_freq / 2),
        lag_s=float(np.nan_to_num(lag_s)) - delay / samp_rate,
        frequency_lag_s=frequency_lag_s,
    )
