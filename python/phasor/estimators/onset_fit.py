# SPDX-License-Identifier: GPL-3.0-or-later
"""The designs of ``subcycle`` and ``flux_fit``: a Bayesian fit that grows from an event's onset."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .design import Design, Sampling

_UNKNOWNS = 16  # the length of subcycle::vector
_HARMONICS = (2, 3, 5, 7)  # the orders that the fit allows for
_OFFSET_CYCLES = np.geomspace(0.15, 8, 12)  # the offsets' time constants
# The noise and the ringing are those of one sample at this rate, and keep their density at others.
_REFERENCE_CYCLE = 16  # samples a cycle
# The fit's share in the output. Before 0.45 cycle, a short pulse still looks like a fault.
_SHARE_AGES = (0.45, 0.65, 1.75, 2.5)  # cycles after the onset
_SHARES = (0, 1, 1, 0)


@dataclass(frozen=True)
class Prior:
    """What is believed of an event beforehand. ``benchmarks/tune_subcycle.py`` searches these.

    Sizes are standard deviations, relative to the change that the event makes in the phasor.
    """

    harmonic_size: float = 0.003
    offset_size: float = 0.9
    short_offset_bias: float = 0.4
    """An offset's size falls as this power of its time constant."""
    ringing_size: float = 0.8
    ringing_cycles: float = 0.1
    noise_size: float = 0.007
    caution: float = 1.5
    """The change is shrunk by so many of its standard deviations: too small is the safer error."""
    swing_margin: float = 1.025
    """Until a whole swing can have been seen, the change may exceed half the swing by only this."""
    swing_cycles: float = 0.75
    distortion_size: float = 0.022
    misfit_allowed: float = 1.3

    def noise_variance(self, ages: NDArray[np.float64]) -> NDArray[np.float64]:
        return (self.ringing_size * np.exp(-ages / self.ringing_cycles)) ** 2 + self.noise_size**2

    def basis(self, sampling: Sampling, ages: NDArray[np.float64]) -> NDArray[np.float64]:
        """Returns each unknown's waveform as ``[age, unknown]``, scaled to a variance of 1."""
        sizes = {1: math.sqrt(2)} | dict.fromkeys(_HARMONICS, self.harmonic_size)
        columns = []
        for harmonic, size in sizes.items():
            fits = harmonic <= sampling.highest_harmonic
            wave = size * fits * np.exp(-2j * np.pi * harmonic * ages)
            columns += [wave.real, wave.imag]

        # A few principal components span the whole family of offsets.
        likelihood = _OFFSET_CYCLES**-self.short_offset_bias
        offsets = np.exp(-ages[:, None] / _OFFSET_CYCLES) * likelihood / np.linalg.norm(likelihood)
        shapes, strengths, _ = np.linalg.svd(self.offset_size * offsets, full_matrices=False)
        return np.column_stack([*columns, (shapes * strengths)[:, : _UNKNOWNS - len(columns)]])

    def steps(self, sampling: Sampling) -> list[_native.FitStep]:
        """Returns the gains and limits for each sample after an onset."""
        cycle = sampling.whole_cycle()
        ages = np.arange(math.ceil(_SHARE_AGES[-1] * cycle)) / cycle
        late = np.maximum(0, ages - self.swing_cycles)
        reaches = self.swing_margin / math.sqrt(8) * (1 + 2 * late)
        shares = np.interp(ages, _SHARE_AGES, _SHARES)

        covariance, steps = np.eye(_UNKNOWNS), []
        for row, noise, reach, share in zip(
            self.basis(sampling, ages), self.noise_variance(ages), reaches, shares, strict=True
        ):
            spread = covariance @ row
            gain = spread / (row @ spread + noise * cycle / _REFERENCE_CYCLE)
            covariance -= np.outer(gain, spread)
            shrink = max(0, 1 - self.caution * math.sqrt((covariance[0, 0] + covariance[1, 1]) / 2))
            allowed = self.misfit_allowed * cycle * (row @ spread + noise + self.distortion_size**2)
            steps.append(_native.FitStep(row, gain, shrink, reach, 1 / allowed, share))
        return steps


PRIOR = Prior()


def subcycle(sampling: Sampling) -> Design:
    """Designs this project's recursive Bayesian least squares from each event's onset."""
    cycle = sampling.whole_cycle()
    return Design(_native.subcycle(cycle, PRIOR.steps(sampling)), _settling(cycle))


def flux_fit(sampling: Sampling) -> Design:
    """Designs ``subcycle`` with a fit of the CT's core, whose priors are in ``core_fit.cc``."""
    cycle = sampling.whole_cycle()
    return Design(_native.flux_fit(cycle, PRIOR.steps(sampling)), _settling(cycle))


def _settling(cycle: int) -> int:
    """The stream's start is no event, so it settles as the DFT with its offset correction does."""
    return cycle + (cycle + 2) // 4
