# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the frequency of a recorded waveform, as its period in samples.

The measure is the phase advance of the fundamental between two windows. ``find_period`` searches
a waveform that may hold a fault, and ``refined_period`` sharpens that over a steady window.
"""

import numpy as np

from .sequences import to_sequences
from .window_fit import Samples, fits, running_phasors, zero_filled

_SEARCHED_CYCLES = 8  # from the start, because a line rings at another frequency once it is open
_USUAL_DEVIATION = 0.004  # of nominal: 0.2 Hz at 50 Hz, within which a large system stays
_LARGEST_DEVIATION = 0.1  # of nominal; a larger one is taken for noise
_LEAST_POWER = 0.02  # of the signal's power; below it, a phasor's angle is noise
_MAINS_POWER = 0.4  # of the signal's power, which even a distorted waveform has in its fundamental
_BALANCED_RIPPLE = 0.1  # of the space vector's length, in three steady and balanced phases
_CONVERGED = 3e-4  # of the frequency; so small a correction leaves an error of its square


def find_period(samples: Samples, nominal: float) -> float:
    """Returns the samples in a cycle at the start of ``samples[channel, time]``.

    ``nominal`` is the period at nominal frequency, and the result if no sinusoid is found. The
    rows are taken three at a time from the last, so that a terminal's voltages go first.
    """
    start = samples[:, : round(_SEARCHED_CYCLES * nominal)]
    sets = [start[max(stop - 3, 0) : stop] for stop in range(len(start), 0, -3)]
    period = next(filter(None, (_usual_period(each, nominal) for each in sets)), nominal)
    if abs(period / nominal - 1) > _USUAL_DEVIATION:
        # A line or a series capacitor may ring in most of these cycles, but not in the first.
        first = next(filter(None, (_first_period(each, nominal) for each in sets)), period)
        if abs(period - nominal) - abs(first - nominal) > _USUAL_DEVIATION * nominal:
            return first
    return period


def refined_period(samples: Samples, start: int, stop: int, period: float) -> float:
    """Refines ``period`` by the phase advance of steady channels from ``start`` to ``stop``."""
    length = round(period)
    lag = stop - start - length
    if lag < period / 4:
        return period
    for _ in range(2):
        first, last = (
            each.phasors for each in fits(samples, [start, start + lag], length, period, False)
        )
        advance = np.angle(np.vdot(first, last)) / (2 * np.pi * lag)
        if not abs(advance * period) < _LARGEST_DEVIATION:
            break
        period = 1 / (1 / period + advance)
        if abs(advance * period) < _CONVERGED:
            break
    return period


def _usual_period(samples: Samples, nominal: float) -> float | None:
    """Takes the most usual phase advance in half a cycle, which a fault barely moves."""
    cycle = round(nominal)
    phasors, lag = running_phasors(samples, nominal)[:, cycle - 1 :], cycle // 2
    if len(samples) == 3:
        # The neutral of a compensated network rings at its own frequency.
        phasors = phasors - phasors.mean(axis=0)
    advances = (phasors[:, lag:] * phasors[:, :-lag].conj()).mean(axis=0)
    power = zero_filled(samples).var(axis=1, dtype=float).mean()
    advances = advances[np.isfinite(advances) & (np.abs(advances) > _LEAST_POWER * power)]
    if not (len(advances) and np.abs(advances).mean() > _MAINS_POWER * power):
        return None
    # This is the middle of the densest half, because much of a short record is transient.
    angles = np.sort(np.angle(advances))
    half = len(angles) // 2
    first = int(np.argmin(angles[half:] - angles[: len(angles) - half]))
    deviation = float(angles[first + half // 2]) * nominal / (2 * np.pi * lag)
    return nominal / (1 + deviation) if abs(deviation) < _LARGEST_DEVIATION else nominal


def _first_period(phases: Samples, nominal: float) -> float | None:
    """Takes the space vector's advance within the first cycle, if that cycle is balanced."""
    if len(phases) != 3:
        return None
    lag = round(nominal / 2)
    vector = to_sequences(phases[:, : round(nominal)].astype(complex))[1]
    # The difference over a sixth of a cycle drops the offsets.
    vector = vector[max(lag // 3, 1) :] - vector[: -max(lag // 3, 1)]
    lengths = np.abs(vector)
    if len(vector) <= lag or not lengths.std() < _BALANCED_RIPPLE * lengths.mean():
        return None
    angles = np.unwrap(np.angle(vector))
    return float(2 * np.pi * lag / abs(np.mean(angles[lag:] - angles[:-lag])))
