# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds when a waveform stops repeating itself, and when a fault's current ends."""

import numpy as np
from numpy.typing import NDArray

from .phasor_series import CURRENTS, FRAMES_PER_CYCLE, RISEN, VOLTAGES, PhasorSeries
from .sequences import Phasors
from .steady_windows import balanced_window
from .window_fit import Samples, fit, zero_filled

CURRENT_STEP = 0.2  # of the earlier current: a change within a cycle that counts as a step
VOLTAGE_STEP = 0.04  # of the healthy voltage, likewise; a tap changer's step is smaller
_OVER_NOISE = 5  # times the record's quietest change, which a step must exceed
_OVER_RECENT = 3  # times the changes just before it, likewise
_GLIMPSE_CYCLES = 0.2  # of three balanced phases, which is enough to tell their phasors
_ONSET = 0.01  # of a change's peak, where its onset is marked
_EXACT_ONSET = 0.002  # the same for one channel, whose current may start with no slope
_PRECURSOR = 0.1  # of a change; a leakage or a filter's ringing before it stays below this
_CLEAR = 0.03  # of a change; less noise does not blur its onset
_STARTED = 0.005  # of its size, which a source passes in two cycles, and a dead line's noise never
_RISING = 0.2  # of a change's peak, from where its onset is traced back
_RISEN_FULLY = 0.9  # the same in much noise
_STEEP = 0.3  # of the fault current's steepest slope, which a CT's tail stays below


def first_large_onset(samples: Samples, period: float) -> int:
    """Returns the onset of the first change that is comparable to the largest in ``samples``."""
    change = np.abs(_cycle_difference(samples, period)).max(axis=0)
    return onset(samples, period, int(np.argmax(change > _RISING * change.max())), _EXACT_ONSET)


def start_up(series: PhasorSeries) -> int:
    """Returns the first steady frame if a simulator's sources rise from nothing, and else 0."""
    rows = VOLTAGES if series.magnitudes[VOLTAGES].max() > series.noise_floors[1] else CURRENTS
    sizes = series.magnitudes[rows].max(axis=0)
    first, soon = np.abs(series.samples[rows][:, [0, series.cycle // 5]]).max(axis=0)
    floor = series.noise_floors[rows == VOLTAGES]
    least = max(RISEN * sizes[0], _STARTED * sizes.max())
    if soon <= max(_OVER_RECENT * first, floor) or sizes[:FRAMES_PER_CYCLE][-1] < least:
        return 0
    return int(np.argmax(series.cycle_changes[rows].max(axis=0)[1:] < _CLEAR * sizes[1:]))


def early_onset(series: PhasorSeries) -> int | None:
    """Returns the onset of a step within the first cycle, which no comparison of cycles finds."""
    cycle, glimpse = series.cycle, max(round(_GLIMPSE_CYCLES * series.period), 3)
    if series.samples.shape[1] < 3 * cycle or series.is_off_frequency:
        return None
    before = balanced_window(series.samples, glimpse, series.period).phasors
    change = np.abs(
        superimposed_samples(series.samples, before, np.arange(2 * cycle), series.period)
    )
    # A rectifier's current is no sinusoid either, but is the same in every cycle.
    again = np.abs(series.samples[:, cycle : cycle + glimpse] - series.samples[:, :glimpse])
    found = []
    for rows, share, floor in zip((CURRENTS, VOLTAGES), (1, 0.1), series.noise_floors, strict=True):
        size = change[rows].max(axis=0)
        peak = size.max()
        if (
            peak > max(share * abs(before[rows][0]), 2 * floor)
            and size[:glimpse].max() < _PRECURSOR * peak
            and again[rows].max() > _PRECURSOR * peak
        ):
            found.append(max(int(np.argmax(size > _RISING * peak)) - cycle // 12, glimpse) - 1)
    return min(found) if found and min(found) < 1.3 * cycle else None


def superimposed_samples(
    samples: Samples, before: Phasors, index: NDArray[np.intp], period: float
) -> Samples:
    """Returns the samples at ``index`` less the sinusoids ``before``, over √2."""
    expected = np.outer(before, np.exp(2j * np.pi * index / period)).real
    return samples[:, index] / np.sqrt(2) - expected


def kink(samples: Samples, start: int, stop: int, period: float) -> float:
    """Returns how sharply the change from cycle to cycle sets in, between these samples.

    That is how far it misses the sinusoid through two earlier samples, over √2. A step gives 0.6
    of its RMS size or more, and a swing about 0.1 of its change in a cycle.
    """
    lag = max(round(period / 8), 1)
    first = max(start - 2 * lag - int(period) - 1, 0)
    near = _cycle_difference(samples[:, first:stop], period)[:, int(period) + 1 if first else 0 :]
    misses = near[:, 2 * lag :] - 2 * np.cos(2 * np.pi * lag / period) * near[:, lag:-lag]
    return float(np.abs(misses + near[:, : -2 * lag]).max(initial=0) / np.sqrt(2))


def onset(samples: Samples, period: float, seen: int, share: float = _ONSET) -> int:
    """Returns the last undisturbed sample before a change that shows in the cycle up to ``seen``.

    ``samples`` are one to three channels of one kind, or three currents and three voltages.
    An undisturbed sample has changed by less than ``share`` of the change's peak.
    """
    cycle = round(period)
    first = max(seen - 2 * cycle, 0)
    lead = min(first, cycle + 1)
    near = _cycle_difference(samples[:, first - lead : seen + cycle // 2 + 1], period)[:, lead:]
    at, found = seen - first, []
    for rows in (near[:3], near[3:]):
        size = np.sqrt((rows**2).sum(axis=0))
        if not (peak := size[max(at - cycle, 0) :].max()):
            continue
        quiet = size[: max(at - cycle // 2, 0)]
        if len(quiet) <= (known := int(period) + 1 - first):
            # Early in a record, only the first few differences are from before the change.
            quiet = size[known : known + max(cycle // 8, 1)]
            quiet = quiet[quiet < _PRECURSOR * peak]
        noise = float(np.median(quiet[quiet > 0])) if quiet.any() else 0.0
        found.append((noise / peak, size, peak, noise))
    # Of currents and voltages, those that stand out of their noise, and then the earlier.
    clearest = min((noise_share for noise_share, *_ in found), default=0)
    starts = (
        _rise(size, max(at - cycle, 0), peak, noise, cycle, share)
        for noise_share, size, peak, noise in found
        if noise_share <= max(clearest, _CLEAR)
    )
    return first + min(starts, default=at)


def _cycle_difference(samples: Samples, period: float) -> Samples:
    """Each sample less the one a cycle before it: 0 where that is not known."""
    whole, part = int(period), period % 1
    change = np.zeros(samples.shape)
    count = samples.shape[1] - whole - 1
    if count > 0:
        # Interpolation that is exact for the fundamental.
        step = 2 * np.pi / period
        late, early = np.sin(step * np.array([1 - part, part])) / np.sin(step)
        before = late * samples[:, 1 : count + 1] + early * samples[:, :count]
        change[:, whole + 1 :] = samples[:, whole + 1 :] - before
    return zero_filled(change)


def _rise(size: Samples, earliest: int, peak: float, noise: float, cycle: int, share: float) -> int:
    """The last quiet sample before ``size`` rises towards its peak."""
    index = earliest + int(
        np.argmax(
            size[earliest:] >= min(_RISING * peak + _OVER_RECENT * noise, _RISEN_FULLY * peak)
        )
    )
    # An offset current may begin with a small loop the other way.
    since = max(index - cycle // 2, earliest)
    usual = size[max(since - cycle, 0) : since].max(initial=0)
    clear = np.flatnonzero(
        size[since:index] > max(2 * share * peak, _OVER_NOISE * noise, 2 * usual)
    )
    index = since + int(clear[0]) if len(clear) else index
    while index > earliest and size[index] > max(share * peak, _OVER_NOISE / 2 * noise):
        index -= 1
    return index


def extinction(
    wave: NDArray, earliest: int, seen: int, change: float, period: float, prefiltered: bool
) -> int:
    """Returns the first sample from which ``wave`` is what it is in the cycle after ``seen``.

    Its RMS phasor has moved by ``change``, within the three cycles before and after ``earliest``.
    """
    cycle = round(period)
    first = min(max(seen - 3 * cycle, earliest), seen - 1)
    index = np.arange(first, seen + 1)
    after = 0j
    if (start := min(seen, len(wave) - cycle)) > seen - cycle // 3:
        after = zero_filled(fit(wave[None], start, start + cycle, period).phasors)[0]
    rest = wave[index] - np.sqrt(2) * (after * np.exp(2j * np.pi * index / period)).real
    # A CT's tail decays slowly, and the fault's last loop falls as steeply as a sine at its zero.
    lag = max(cycle // 16, 1)
    slopes = np.abs(rest[lag:] - rest[:-lag]) * period / (2 * np.pi * np.sqrt(2) * lag)
    # A single loop is larger than its phasor says, and a filtered last loop is smaller.
    least = _STEEP * max(change, np.abs(rest).max() / 2)
    steep = np.flatnonzero(slopes > (least / 3 if prefiltered else least))
    return first + int(steep[-1]) + (lag + 1) // 2 if len(steep) else max(seen - cycle, first)
