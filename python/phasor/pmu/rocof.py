# SPDX-License-Identifier: GPL-3.0-or-later
"""Trades noise in ROCOF against its lag, by weighing measurements from before the frame.

ROCOF is the angle's second derivative, so it is the first value that noise takes out of its limit.
A window cannot reach further ahead without latency, but it can reach further back.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .limits import limits_for
from .settings import PmuSettings

Array = NDArray[np.float64]

# Classes P and M weigh earlier frames only as far as it takes for noise at 60 dB to have a fifth
# of the limit as its standard deviation.
_NOISE = 1e-3  # of the fundamental: 60 dB
_QUIET_SHARE = 0.2  # of the limit of ROCOF error
_EARLIER_FRAMES = 6  # at most
# The share of their limits that the smoothing may take in the modulation and ramp tests.
_BUDGET = 0.28
_FAST_BUDGET = 0.45  # above a frame a cycle, where the windows are shorter and noisier
_PM_BUDGET = 0.62
_PM_STRIDES = 11  # ROCOF is then made of six cycles, which is class P's response time
_PM_STRIDE_CYCLES = 0.25
# Noise of each angle's own, as a share of what it has in common with its neighbours. It keeps the
# weights from undoing the window, which would let interference back in.
_OWN_NOISE = 1e-4
_POINTS_A_CYCLE = 64  # to which a window is thinned for the design
_MODULATION_TURNS = 0.1 / (2 * math.pi)  # the standard's phase modulation of 0.1 rad


def across_frames(settings: PmuSettings, window: Array, stride: int) -> list[Array]:
    """``smoothing`` of the kernel's ``pmu_design``. It is empty where ROCOF is quiet enough."""
    if settings.frame_rate < settings.rated_frame_rate:
        return []
    stride_s = stride / settings.samp_rate
    # Frequency and ROCOF, from the angles a stride before a frame, at it and a stride after.
    one_frame = np.array([[-0.5, 0, 0.5], [1, -2, 1]]) / [[stride_s], [stride_s**2]]
    rated = replace(settings, frame_rate=settings.rated_frame_rate)
    quiet = _QUIET_SHARE * limits_for(rated).steady["RFE"]

    def problem(frames: int) -> _Problem:
        times = np.add.outer(
            -np.arange(frames) / settings.frame_rate, stride_s * np.arange(-1, 2)
        ).ravel()
        return _Problem(rated, window, times, np.kron(np.eye(frames), one_frame))

    if problem(1).noise(np.array([0.0, 1.0])) <= quiet:
        return []
    budget = _BUDGET if settings.frame_rate <= settings.nominal_freq else _FAST_BUDGET
    return [problem(frames).solve(quiet, budget) for frames in range(2, _EARLIER_FRAMES + 2)]


def across_strides(settings: PmuSettings, window: Array) -> Array:
    """``rocof_weights`` of the kernel's ``nuller``, whose two stages at rest make ``window``."""
    stride_s = _PM_STRIDE_CYCLES / settings.nominal_freq
    times = stride_s * (1 - np.arange(_PM_STRIDES + 1))
    frequencies = -np.diff(np.eye(len(times)), axis=0) / stride_s
    return _Problem(settings, window, times, frequencies).solve(0, _PM_BUDGET)


class _Problem:
    """Weights for ``measures``, each a row over the angles (in turns) that ``window`` finds at
    ``times``. They are exact for any steady frequency and any steady ramp."""

    def __init__(self, settings: PmuSettings, window: Array, times: Array, measures: Array) -> None:
        step = max(int(settings.samp_rate / settings.nominal_freq / _POINTS_A_CYCLE), 1)
        # A zero at each end, so that reading between its points loses no part of it.
        window = np.pad(window[len(window) // 2 % step :: step], 1)
        window, step_s = window / window.sum(), step / settings.samp_rate
        offsets = (np.arange(len(window)) - len(window) // 2) * step_s

        grid = np.arange(offsets[0] + times.min(), offsets[-1] + times.max() + step_s, step_s)
        windows = np.array([np.interp(grid - t, offsets, window, 0, 0) for t in times])
        # Noise is worst at the end of the frequency test, where the window lies to one side of the
        # signal. Class PM tunes its window to the signal.
        aside = 0 if settings.perf_class == "PM" else 2 * np.pi * limits_for(settings).range_hz
        shared = windows @ windows.T * np.cos(aside * np.subtract.outer(times, times))
        shared /= (window @ np.cos(aside * offsets)) ** 2
        shared += _OWN_NOISE * (window @ window) * np.eye(len(times))
        variance = (_NOISE / (2 * math.pi)) ** 2 / (step * settings.phases)
        self._covariance = variance * measures @ shared @ measures.T
        self._exact = np.array([times, times**2 / 2]) @ measures.T

        # Each row is a test signal's angles, with its true ROCOF last, over the limit of RFE.
        rows = []
        for each in settings.as_each_class():
            limits = limits_for(each)
            for omega in 2 * np.pi * each.bandwidth_hz * np.linspace(0.1, 1, 10):
                angles = window @ np.cos(omega * offsets) * np.exp(1j * omega * times)
                rows.append(
                    np.r_[angles, -(omega**2)] * _MODULATION_TURNS / limits.modulation["RFE"]
                )
            # A ramp counts from the latency limit after its start.
            for since_s in limits.latency_s + np.linspace(0, -times.min(), 12):
                angles = np.maximum(since_s + times[:, None] + offsets, 0) ** 2 / 2 @ window
                rows.append(np.r_[angles, 1] / limits.ramp["RFE"])
        tests = np.array(rows)
        self._found, self._true = tests[:, :-1] @ measures.T, tests[:, -1]

    def noise(self, weights: Array) -> float:
        """The standard deviation of ROCOF at 60 dB."""
        return math.sqrt(weights @ self._covariance @ weights)

    def solve(self, quiet: float, budget: float) -> Array:
        """The most accurate weights with no more noise than ``quiet``, or else the quietest whose
        errors take no more than ``budget`` of their limits."""
        start = np.linalg.lstsq(self._exact, [0, 1], rcond=None)[0]
        free = np.linalg.svd(self._exact)[2][2:].T
        errors = (self._found.conj().T @ self._found).real
        pull = (self._found.conj().T @ self._true).real
        # From the most accurate to the quietest, as noise counts for more and more.
        costs = errors + np.geomspace(1e-4, 1e7, 221)[:, None, None] * self._covariance
        steps = np.linalg.solve(free.T @ costs @ free, ((pull - costs @ start) @ free)[..., None])
        choices = start + steps[..., 0] @ free.T
        within = abs(choices @ self._found.T - self._true).max(axis=1) <= budget
        choices = choices[within] if within.any() else choices[:1]
        return next((each for each in choices if self.noise(each) <= quiet), choices[-1])
