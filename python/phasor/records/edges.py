# SPDX-License-Identifier: GPL-3.0-or-later
"""Continues a power-system waveform past its end, so that a filter can work up to the edge."""

import math

import numpy as np
from numpy.typing import NDArray

FITTED_CYCLES = 2
_MAX_HARMONIC = 13
_MAX_POINTS = 2048


def continuation(
    samples: NDArray[np.float32], samples_per_cycle: float, count: int
) -> NDArray[np.float32]:
    """The ``count`` samples that would follow ``samples[channel, time]``, a cycle or two.

    Harmonics, a sloping offset and a drifting fundamental are fitted and run on. What they leave
    unexplained is mirrored, so that the join has no step even in the middle of a fault.
    """
    length = samples.shape[1]
    cycles = length / samples_per_cycle

    def terms(at: NDArray[np.floating]) -> NDArray[np.float64]:
        time = (at - length / 2) / samples_per_cycle
        highest = min(_MAX_HARMONIC, max(math.floor(samples_per_cycle / 2 - 0.5), 1))
        waves = np.exp(2j * np.pi * np.outer(np.arange(1, highest + 1), time))
        rows = [np.ones_like(time), *waves.real, *waves.imag]
        # Within one cycle, a drift cannot be told from harmonics.
        if cycles >= 1.5:
            rows += [time, time * waves[0].real, time * waves[0].imag]
        return np.array(rows).T

    fitted = np.arange(0, length, math.ceil(length / _MAX_POINTS))
    mirrored = min(count, length - 1)
    wanted = np.arange(length - 1 - mirrored, length + count)
    knots = np.linspace(wanted[0], wanted[-1], min(len(wanted), _MAX_POINTS))
    fitted_terms, knot_terms = terms(fitted.astype(float)), terms(knots)

    result = np.empty((len(samples), count), np.float32)
    for row, channel in zip(result, samples, strict=True):
        known = np.isfinite(channel[fitted])
        weights = np.linalg.lstsq(fitted_terms[known], channel[fitted][known], rcond=1e-3)[0]
        model = np.interp(wanted, knots, knot_terms @ weights)
        rest = np.nan_to_num(channel[-1 - mirrored :] - model[:-count], posinf=0, neginf=0)
        with np.errstate(over="ignore"):
            row[:] = model[-count:] + np.pad(rest, (0, count), "reflect")[-count:]
    return result
