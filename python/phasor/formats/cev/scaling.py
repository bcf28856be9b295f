# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a filtered report from a raw one, and how its samples are scaled. Neither is stated.

Waveforms are ``[channel, time]`` with ``per_cycle`` samples in a cycle.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..time_axes import Floats

ROOT_2 = math.sqrt(2)

_MOST_DISTORTION = 0.01
"""Of the peak. The relay's filter removes DC and every harmonic, but rounding leaves some."""
_MOST_INTEGRAL = 0.5
"""Of the peak, in radians. A fault's onset leaves about 1 in the integral, and its offset more."""
_DISTORTED_CYCLES = 0.25
"""The share of a filtered report's cycles that transients may make look distorted."""
_CLEAR_CHANGE = 0.5
"""Of the peak, within two cycles."""
_MOST_KINK = 2.8
"""Of the change, over the samples in a cycle. The cosine filter leaves 2, and a raw step over π."""
_PURE = 0.004
"""Of the peak. It allows for rounding, and is less than the harmonics of a raw current."""
_AGREEMENT = 0.08
"""Less than half the way from 1 to √2, and from √2/√3 to 1."""


def amplitudes(waves: Floats, per_cycle: int) -> Floats:
    """The fundamental's peak in each whole cycle, by the sample at which that starts."""
    return np.abs(_peak_phasors(waves, per_cycle))


def is_filtered(waves: Floats, per_cycle: int) -> bool:
    """Whether each sudden change is spread over a cycle, or else all waves are pure sines."""
    phasors = _peak_phasors(waves, per_cycle)
    changes = np.abs(phasors[:, 2 * per_cycle :] - phasors[:, : -2 * per_cycle])
    change = changes.max(axis=1, initial=0)
    # This is 0 for a steady sine, and large where one breaks off.
    kinks = waves[:, 2:] - 2 * math.cos(math.tau / per_cycle) * waves[:, 1:-1] + waves[:, :-2]
    is_smooth = np.abs(kinks).max(axis=1) * per_cycle < _MOST_KINK * change
    has_changed = change > _CLEAR_CHANGE * np.abs(phasors).max(axis=1)
    if has_changed.any():
        return bool(is_smooth[has_changed].all())
    turns = np.exp(2j * np.pi * np.arange(phasors.shape[1]) / per_cycle)
    rest = waves[:, : len(turns)] - (phasors * turns).real
    return bool((np.median(np.abs(rest), axis=1) <= _PURE * np.abs(phasors).max(axis=1)).all())


def is_raw(waves: Floats, per_cycle: int) -> bool:
    """Whether some waveform holds what a one-cycle cosine filter would have removed."""
    if waves.shape[1] < 3 * per_cycle:
        return False
    for wave in waves:
        steps = np.diff(np.unique(wave))
        peak, digit = np.abs(wave).max(), steps.min() if len(steps) else 0.0
        if peak == 0 or digit > peak * _MOST_DISTORTION:
            continue
        # The filter has a double zero at DC, so the integral has no mean before or after a fault.
        integral = _cycle_means(np.cumsum(wave)[None], per_cycle)[0] * 2 * np.pi / per_cycle
        rounding = 3 * digit * math.sqrt(len(wave) / 12) * 2 * np.pi / per_cycle
        if np.ptp(np.quantile(integral, [0.1, 0.9])) > _MOST_INTEGRAL * peak + rounding:
            return True
        cycles = wave[: len(wave) // per_cycle * per_cycle].reshape(-1, per_cycle)
        spectra = np.fft.rfft(cycles) * 2 / per_cycle
        # What repeats from cycle to cycle is steady; the filter passes some of the rest.
        steady = np.abs(spectra[1:]) - 3 * np.abs(np.diff(spectra, axis=0)).max(axis=1)[:, None]
        rest = np.delete(steady, 1, axis=1).max(axis=1)
        if np.mean(rest > _MOST_DISTORTION * steady[:, 1].clip(0) + digit) > _DISTORTED_CYCLES:
            return True
    return False


def stated_scale(
    sizes: Mapping[str, Floats], stated: Mapping[str, float], at_mark: int | None
) -> float | None:
    """√2 or 1, whichever makes the ``amplitudes`` agree with the RMS values in the summary."""
    for ratios in _ratios(sizes, stated, at_mark):
        for scale in (ROOT_2, 1.0):
            if ratios and abs(np.median(ratios) * scale / ROOT_2 - 1) < _AGREEMENT:
                return scale
    return None


def nominal_scale(size: float, nominal_rms: float) -> float | None:
    """As ``stated_scale``, by a voltage's setting, which may be the one between phases."""
    for scale in (ROOT_2, 1.0):
        for rms in (nominal_rms, nominal_rms / math.sqrt(3)):
            if abs(size * scale / ROOT_2 / rms - 1) < _AGREEMENT:
                return scale
    return None


def _ratios(
    sizes: Mapping[str, Floats], stated: Mapping[str, float], at_mark: int | None
) -> Iterator[list[float]]:
    """Amplitudes over stated values, the surest first: pre-fault, at the mark, at the peak."""
    yield [own[0] / stated[f"{name}_PF"] for name, own in sizes.items() if f"{name}_PF" in stated]
    currents = [name for name in sizes if name in stated and name.startswith("I")]
    if currents:
        name = max(currents, key=stated.__getitem__)
        own = sizes[name] / stated[name]
        if at_mark is not None:
            yield [own[min(at_mark, len(own) - 1)]]
        # A fault may grow after the mark, so its greatest size can only rule true peaks out.
        yield [own.max() if at_mark is None else min(own.max(), ROOT_2 * (1 - 2 * _AGREEMENT))]


def _peak_phasors(waves: Floats, per_cycle: int) -> np.ndarray:
    carrier = np.exp(-2j * np.pi * np.arange(waves.shape[1]) / per_cycle)
    return 2 * _cycle_means(waves * carrier, per_cycle)


def _cycle_means(values: np.ndarray, per_cycle: int) -> np.ndarray:
    sums = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
    return (sums[:, per_cycle:] - sums[:, :-per_cycle]) / per_cycle
