# SPDX-License-Identifier: GPL-3.0-or-later
"""The standard's test signals, each with the values that a perfect PMU would report."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]
TimeFunction = Callable[[Series], Series]
"""A quantity as a function of time in seconds."""


def _constant(value: float) -> TimeFunction:
    return lambda time: np.full_like(time, value)


@dataclass(frozen=True)
class Tone:
    """An interfering tone. From phase to phase it lags by ``order`` times 120°."""

    freq: float
    rms: float
    order: int = 1
    radians: float = 0.0


@dataclass(frozen=True)
class Stimulus:
    """A balanced signal, given by the synchrophasor of its first phase."""

    rms: TimeFunction = np.ones_like
    radians: TimeFunction = np.zeros_like
    offset_hz: TimeFunction = np.zeros_like
    rocof: TimeFunction = np.zeros_like
    tone: Tone | None = None

    def phasor(self, time: Series) -> NDArray[np.complex128]:
        return self.rms(time) * np.exp(1j * self.radians(time))

    def waveform(self, time: Series, nominal_freq: float, phases: int) -> Series:
        """Returns the samples, ``[phase, time]``."""
        lags = balanced_phasors(phases)[:, None]
        angle = 2 * np.pi * nominal_freq * time + self.radians(time)
        samples = _cosines(self.rms(time), angle, lags)
        if tone := self.tone:
            angle = 2 * np.pi * tone.freq * time + tone.radians
            samples += _cosines(tone.rms, angle, lags**tone.order)
        return samples


def _cosines(rms: Series | float, angle: Series, lags: NDArray[np.complex128]) -> Series:
    peak = np.sqrt(2) * rms
    first = peak * np.cos(angle)
    if len(lags) == 1:
        return first[None]
    return lags.real * first - lags.imag * (peak * np.sin(angle))


def balanced_phasors(phases: int) -> NDArray[np.complex128]:
    """The phasors of a balanced set whose first is 1."""
    return np.exp(-2j * np.pi / 3 * np.arange(phases))


def steady(offset_hz: float = 0.0, rms: float = 1.0, tone: Tone | None = None) -> Stimulus:
    return Stimulus(
        rms=_constant(rms),
        radians=lambda time: 2 * np.pi * offset_hz * time,
        offset_hz=_constant(offset_hz),
        tone=tone,
    )


def amplitude_modulation(freq: float) -> Stimulus:
    """Modulates the magnitude by 10 %, at ``freq`` in Hz."""
    return Stimulus(rms=lambda time: 1 + 0.1 * np.cos(2 * np.pi * freq * time))


def phase_modulation(freq: float) -> Stimulus:
    """Modulates the angle by 0.1 rad, at ``freq`` in Hz."""
    omega = 2 * np.pi * freq
    return Stimulus(
        radians=lambda time: -0.1 * np.cos(omega * time),
        offset_hz=lambda time: 0.1 * freq * np.sin(omega * time),
        rocof=lambda time: 0.1 * freq * omega * np.cos(omega * time),
    )


def ramp(rocof: float, start_s: float, length_s: float) -> Stimulus:
    """Passes nominal frequency halfway, and is steady before and after."""

    def from_middle(time: Series) -> Series:
        return time - start_s - length_s / 2

    def ramped(time: Series) -> Series:
        return np.clip(from_middle(time), -length_s / 2, length_s / 2)

    return Stimulus(
        radians=lambda time: np.pi * rocof * ramped(time) * (2 * from_middle(time) - ramped(time)),
        offset_hz=lambda time: rocof * ramped(time),
        rocof=lambda time: rocof * (ramped(time) == from_middle(time)),
    )


def step(at_s: float, rms: float, radians: float) -> Stimulus:
    """Steps from 1∠0 to the given phasor."""
    return Stimulus(
        rms=lambda time: np.where(time >= at_s, rms, 1.0),
        radians=lambda time: np.where(time >= at_s, radians, 0.0),
    )
