# SPDX-License-Identifier: GPL-3.0-or-later
"""A test bench: it plays a signal to a PMU and measures the errors of its frames."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import filters
from .measurement import make_kernel
from .settings import PmuSettings
from .stimuli import Series, Stimulus, balanced_phasors, steady

_FRAMES_TIMED = 12  # frames over which the latency is measured


@dataclass(frozen=True)
class Reading:
    time: Series
    phasors: NDArray[np.complex128]
    """``[frame, output]``: each phase, turned onto the first, and any positive sequence."""
    errors: dict[str, Series]
    """TVE of the worst output, FE and RFE. An invalid frame's are infinite."""


class Bench:
    """With ``snr_db``, each phase gets white noise of its own, so far below the fundamental."""

    def __init__(self, settings: PmuSettings, snr_db: float | None = None, seed: int = 0) -> None:
        self.settings = settings
        self._noise = 0 if snr_db is None else 10 ** (-snr_db / 20)
        self._random = np.random.default_rng(seed)
        kernel = make_kernel(settings, settings.phases, [np.zeros((settings.phases, 0))])
        self._tail = kernel.latency + 2
        self._first = math.ceil(kernel.span / settings.samp_rate * settings.frame_rate)
        if settings.method is None:
            self._first += len(filters.design(settings)[1].smoothing)
        self.start_s = self._first / settings.frame_rate
        """The time of a frame by which the PMU has settled."""

    def read(self, stimulus: Stimulus, length_s: float) -> Reading:
        """The frames of ``length_s`` from ``start_s`` on."""
        settings = self.settings
        count = math.ceil((self.start_s + length_s) * settings.samp_rate) + self._tail
        samples = self._samples(stimulus, count)
        frames = make_kernel(settings, settings.phases, [samples]).process(samples)
        phasors, frequency, rocof, _ = (values[self._first :] for values in frames)
        time = (self._first + np.arange(len(rocof))) / settings.frame_rate
        # The positive sequence, as a fourth phase, has gone a full turn.
        phasors = phasors / balanced_phasors(phasors.shape[1])
        errors = {
            "TVE": 100 * np.abs(phasors / stimulus.phasor(time)[:, None] - 1).max(axis=1),
            "FE": np.abs(frequency - (settings.nominal_freq + stimulus.offset_hz(time))),
            "RFE": np.abs(rocof - stimulus.rocof(time)),
        }
        errors = {name: np.where(np.isnan(e), np.inf, e) for name, e in errors.items()}
        return Reading(time, phasors, errors)

    def latency_s(self) -> float:
        """The longest time from a frame's instant to the sample with which it comes out."""
        settings = self.settings
        count = math.ceil(_FRAMES_TIMED * settings.samp_rate / settings.frame_rate) + self._tail
        samples = self._samples(steady(), count).astype(np.float32)
        kernel = make_kernel(settings, settings.phases, [samples])
        sent = [k for k in range(count) if len(kernel.process(samples[:, k : k + 1])[1])]
        instants = np.arange(len(sent)) / settings.frame_rate
        return float(np.max(np.array(sent) / settings.samp_rate - instants))

    def _samples(self, stimulus: Stimulus, count: int) -> Series:
        time = np.arange(count) / self.settings.samp_rate
        samples = stimulus.waveform(time, self.settings.nominal_freq, self.settings.phases)
        if self._noise:
            rms = self._noise * stimulus.rms(time[:1])
            samples += rms * self._random.standard_normal(samples.shape, np.float32)
        return samples
