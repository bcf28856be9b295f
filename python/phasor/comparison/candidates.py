# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators under comparison, and what can be measured on them without a fault.

Some are not linear, so noise gain and frequency response are measured and not derived: a small
disturbance rides on a steady fundamental, and the estimate's RMS error is divided by its RMS.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..base.checks import require_number
from ..estimators import METHODS, estimate, estimate_frequency
from ..estimators.methods import MethodLike, label_of, lookup
from ..simulation.recorder import sinusoid
from .results import Chart

Methods: TypeAlias = MethodLike | Sequence[MethodLike]

# More would change no score, and the line faults would outgrow memory.
MOST_SAMPLES_PER_CYCLE = 256
# The studies give a method ten cycles before an event, and the gains twelve.
_SLOWEST_CYCLES = 8
_SETTLING_CYCLES = 12
# Too small to be an event, and well above the rounding of 32-bit samples.
_DISTURBANCE = 1e-3  # of the fundamental
_NOISE_CYCLES = 1000  # the period of the test noise
_HIGHEST_HARMONIC = 8  # the end of the response chart
_POINTS_PER_HARMONIC = 20  # in that chart


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method with its options, at one sampling rate."""

    label: str
    method: MethodLike
    samples_per_cycle: int
    nominal_freq: float

    def __post_init__(self) -> None:
        # A wrong name, option or rate shall fail before the long work starts.
        self.settling_cycles()

    def settling_cycles(self) -> float:
        settling = lookup(self.method).settling_samples(self.samp_rate, self.nominal_freq)
        return settling / self.samples_per_cycle

    @property
    def samp_rate(self) -> float:
        return self.samples_per_cycle * self.nominal_freq

    def phasors(self, samples: NDArray) -> NDArray[np.complex64]:
        return estimate(samples, self.samp_rate, self.nominal_freq, self.method)

    def frequency(self, samples: NDArray) -> NDArray:
        """Returns the frequency in Hz, or NaN if the method does not measure it."""
        if not lookup(self.method).has_frequency:
            return np.full(samples.shape, np.nan)
        return estimate_frequency(samples, self.samp_rate, self.nominal_freq, self.method)

    def noise_gain(self) -> float:
        """Returns the gain for white noise. That of a full-cycle DFT is √(2/N)."""
        # One period of noise with a perfectly flat spectrum measures a linear method exactly.
        count = _NOISE_CYCLES * self.samples_per_cycle
        angles = np.random.default_rng(0).uniform(0, 2 * np.pi, count // 2 + 1)
        noise = np.fft.irfft(np.exp(1j * angles))
        lead_in = _SETTLING_CYCLES * self.samples_per_cycle
        return float(self._gain(np.pad(noise / noise.std(), (lead_in, 0), "wrap")[None])[0])

    def response(self, harmonics: NDArray) -> NDArray:
        """Returns the gain for a tone at each of these multiples of nominal frequency."""
        count = (_SETTLING_CYCLES + _POINTS_PER_HARMONIC // 2) * self.samples_per_cycle
        cycles = np.arange(count) / self.samples_per_cycle
        # At 45° a tone has its usual RMS even at zero frequency and at half the sampling rate.
        return self._gain(np.sqrt(2) * np.cos(2 * np.pi * np.outer(harmonics, cycles) + np.pi / 4))

    def _gain(self, disturbance: NDArray) -> NDArray:
        cycles = np.arange(disturbance.shape[-1]) / self.samples_per_cycle
        steady = sinusoid(np.array(1.0), cycles)
        error = self.phasors(steady + _DISTURBANCE * disturbance) - self.phasors(steady)
        settled = error[:, _SETTLING_CYCLES * self.samples_per_cycle :]
        return np.sqrt(np.mean(np.abs(settled) ** 2, axis=-1, dtype=float)) / _DISTURBANCE


def split_methods(text: str) -> list[str]:
    """Splits at commas, except within an option's brackets: ``kalman:harmonics=[1,3]``."""
    return [part.strip() for part in re.split(r",(?![^\[]*\])", text)]


def labelled(methods: Methods) -> dict[str, MethodLike]:
    """Labels one method, a list, or text with commas. ``all`` stands for every built-in one."""
    if isinstance(methods, str):
        methods = split_methods(methods)
    found: dict[str, MethodLike] = {}
    for given in methods if isinstance(methods, Iterable) else [methods]:
        for method in METHODS if given == "all" else [given]:
            label, namesakes = label_of(method), 1
            while found.setdefault(label, method) != method:
                namesakes += 1
                label = f"{label_of(method)} ({namesakes})"
    if not found:
        raise ValueError("there is no method to compare")
    return found


def candidates(methods: Methods, samples_per_cycle: int, nominal_freq: float) -> list[Candidate]:
    require_number("nominal_freq", nominal_freq, 1, 1000)
    require_number("samples_per_cycle", samples_per_cycle, 8, MOST_SAMPLES_PER_CYCLE)
    return [Candidate(*pair, samples_per_cycle, nominal_freq) for pair in labelled(methods).items()]


def settling_doubts(compared: Sequence[Candidate]) -> list[str]:
    """Names the methods that have not settled when the event comes."""
    return [
        f"{each.label} takes {cycles:.0f} cycles to settle, so its start may spoil its scores"
        for each in compared
        if (cycles := each.settling_cycles()) > _SLOWEST_CYCLES
    ]


def response_chart(compared: Sequence[Candidate]) -> Chart:
    highest = min(compared[0].samples_per_cycle // 2, _HIGHEST_HARMONIC)
    harmonics = np.arange(highest * _POINTS_PER_HARMONIC + 1) / _POINTS_PER_HARMONIC
    return Chart(
        "frequency_response",
        "Response to a small tone beside the fundamental",
        "frequency / nominal",
        "gain",
        harmonics,
        {candidate.label: candidate.response(harmonics) for candidate in compared},
    )
