# SPDX-License-Identifier: GPL-3.0-or-later
"""The design of ``subcycle``: the gains of a Bayesian fit that grows from an event's onset.

Sizes are standard deviations, relative to the change that the event makes in the phasor. Times
are in cycles. The values come from a search over simulated faults on four lines, from 110 to
500 kV, which also kept the peaks on real records near the DFT's.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .design import Design, Sampling

_UNKNOWNS = 16
_HARMONICS, _HARMONIC_SIZE = (2, 3, 5, 7), 0.003
_OFFSET_SIZE, _OFFSET_CYCLES = 0.9, np.geomspace(0.15, 8, 12)
_RINGING_SIZE, _RINGING_CYCLES = 0.8, 0.1
_NOISE_SIZE = 0.007
# The noise and the ringing are those of one sample at this rate, and keep their density at others.
_REFERENCE_CYCLE = 16
# The change is shrunk by so many of its standard deviations: too small is the safer error.
_CAUTION = 1.5
# Until a whole swing can have been seen, the change may exceed half the swing by only this much.
_SWING_MARGIN, _SWING_CYCLES = 1.025, 0.75
_DISTORTION_SIZE, _MISFIT_ALLOWED = 0.022, 1.3
# The fit's share in the output. Before 0.45 cycle, a short pulse still looks like a fault.
_SHARE_AGES, _SHARES = (0.45, 0.65, 1.75, 2.5), (0, 1, 1, 0)


def subcycle(sampling: Sampling) -> Design:
    cycle = sampling.whole_cycle()
    ages = np.arange(math.ceil(_SHARE_AGES[-1] * cycle)) / cycle
    noises = (_RINGING_SIZE * np.exp(-ages / _RINGING_CYCLES)) ** 2 + _NOISE_SIZE**2
    reaches = _SWING_MARGIN / math.sqrt(8) * (1 + 2 * np.maximum(0, ages - _SWING_CYCLES))
    shares = np.interp(ages, _SHARE_AGES, _SHARES)

    covariance, steps = np.eye(_UNKNOWNS), []
    for row, noise, reach, share in zip(
        _basis(sampling, ages), noises, reaches, shares, strict=True
    ):
        spread = covariance @ row
        gain = spread / (row @ spread + noise * cycle / _REFERENCE_CYCLE)
        covariance -= np.outer(gain, spread)
        shrink = max(0, 1 - _CAUTION * math.sqrt((covariance[0, 0] + covariance[1, 1]) / 2))
        allowed = _MISFIT_ALLOWED * cycle * (row @ spread + noise + _DISTORTION_SIZE**2)
        steps.append(_native.FitStep(row, gain, shrink, reach, 1 / allowed, share))
    # The stream's start is no event, so it settles as the DFT with its offset correction does.
    return Design(_native.subcycle(cycle, steps), cycle + (cycle + 2) // 4)


def _basis(sampling: Sampling, ages: NDArray[np.float64]) -> NDArray[np.float64]:
    """``[age, unknown]``: the waveform of each unknown, scaled so that its variance is 1."""
    sizes = {1: math.sqrt(2)} | dict.fromkeys(_HARMONICS, _HARMONIC_SIZE)
    columns = []
    for harmonic, size in sizes.items():
        wave = (
            size * np.exp(-2j * np.pi * harmonic * ages) * (harmonic <= sampling.highest_harmonic)
        )
        columns += [wave.real, wave.imag]

    # A few principal components span the whole family of offsets. Short ones are more likely.
    likelihood = _OFFSET_CYCLES**-0.4
    offsets = np.exp(-ages[:, None] / _OFFSET_CYCLES) * likelihood / np.linalg.norm(likelihood)
    shapes, strengths, _ = np.linalg.svd(_OFFSET_SIZE * offsets, full_matrices=False)
    return np.column_stack([*columns, (shapes * strengths)[:, : _UNKNOWNS - len(columns)]])
