# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds when a waveform stops repeating itself, and when a fault's current ends."""

import numpy as np
from numpy.typing import NDArray

from .phasor_series import (
    CURRENTS,
    FRAMES_PER_CYCLE,
    RISEN,
    SAG,
    VOLTAGES,
    PhasorSeries,
    earlier,
    quietest,
    runs,
)
from .sequences import Phasors
from .window_fit import Samples, fit

CURRENT_STEP = 0.2  # of the earlier current: a change within a cycle that counts as a step
VOLTAGE_STEP = 0.04  # of the healthy voltage, likewise; a tap changer's step is smaller
_OVER_NOISE = 5  # times the record's quietest change, which a step must exceed
_OVER_RECENT = 3  # times the changes just before it, likewise
_SHORT_CYCLES = 30  # a shorter record may have no quiet cycle to measure the noise in
_ONSET = 0.01  # of a change's peak, where its onset is marked
_EXACT_ONSET = 0.002  # the same for one channel, whose current may start with no slope
_EXTINGUISHED = 0.15  # of a fault's current, below which the fault is over
_PRECURSOR = 0.1  # of a change; a leakage or a filter's ringing before it stays below this
_PRECURSOR_CYCLES = 0.6  # a precursor lasts longer than this, and a fault's first loop does not
_CLEAR = 0.03  # of a change; less noise does not blur its onset
_RISING = 0.2  # of a change's peak, from where its onset is traced back
_RISEN_FULLY = 0.9  # the same in much noise
_STEEP = 0.3  # of the fault current's steepest slope, which a CT's tail stays below


def onsets(series: PhasorSeries) -> list[int]:
    """Returns the last undisturbed sample before each abrupt change."""
    sizes = np.nan_to_num(series.magnitudes)
    currents = earlier(sizes[CURRENTS].max(axis=0), FRAMES_PER_CYCLE)
    changed = np.zeros(len(currents), bool)
    for rows, least, floor in (
        (CURRENTS, CURRENT_STEP * currents, series.noise_floors[0]),
        (VOLTAGES, VOLTAGE_STEP * sizes[VOLTAGES].max(), series.noise_floors[1]),
    ):
        step = series.cycle_changes[rows].max(axis=0)
        usual = quietest(step[FRAMES_PER_CYCLE:]) if len(step) > 3 * FRAMES_PER_CYCLE else 0.0
        if len(step) < _SHORT_CYCLES * FRAMES_PER_CYCLE:
            # Nearly all of a short record may be the event. Its first frames share most samples.
            usual = min(
                usual, 2 * step[: FRAMES_PER_CYCLE // 2].max(), FRAMES_PER_CYCLE * step[:2].max()
            )
        # An offset, an inrush and a ringing line go on changing, and are no new event.
        recent = np.pad(step, (2 * FRAMES_PER_CYCLE - 2, 0))
        for span in (1, 2, 4):
            recent = np.maximum(recent[:-span], recent[span:])
        recent = recent[: len(step)]
        recent[: 2 * FRAMES_PER_CYCLE] = 0
        least = np.maximum(least, max(floor, _OVER_NOISE * usual))
        changed |= step > np.maximum(least, _OVER_RECENT * recent)
    # A change keeps its trigger up for less than a cycle and a half. After that it is another's.
    frames = [
        frame
        for start, stop in runs(changed)
        for frame in range(start, stop, 3 * FRAMES_PER_CYCLE // 2)
    ]
    found: list[int] = []
    for frame in frames:
        at = onset(series.samples, series.period, int(series.frame_ends[frame]))
        if not found or at > found[-1] + series.period / 4:
            found.append(at)
    return found


def first_large_onset(samples: Samples, period: float) -> int:
    """Returns the onset of the first change that is comparable to the largest in ``samples``."""
    change = np.abs(_cycle_difference(samples, period)).max(axis=0)
    return onset(samples, period, int(np.argmax(change > _RISING * change.max())), _EXACT_ONSET)


def main_onset(series: PhasorSeries, at: int, before: Phasors, period: float) -> int:
    """The onset of the main change, where a faint one leads into it, and otherwise ``at``."""
    index = np.arange(at + 1, min(at + 3 * series.cycle, series.samples.shape[1]))
    superimposed = (
        np.nan_to_num(beyond(series.samples, before, index, period)).reshape(2, 3, -1).max(axis=1)
    )
    load, healthy = np.abs(before).reshape(2, 3).max(axis=1)
    if superimposed[0].max() < max(load, series.noise_floors[0]):
        return at
    least = np.maximum(
        _PRECURSOR * superimposed.max(axis=1),
        [0, max(2 * VOLTAGE_STEP * healthy, series.noise_floors[1])],
    )
    main = int(np.argmax((superimposed > least[:, None]).any(axis=0)))
    return at + main - series.cycle // 8 if main > _PRECURSOR_CYCLES * period else at


def superimposed_samples(
    samples: Samples, before: Phasors, index: NDArray[np.intp], period: float
) -> Samples:
    """Returns the samples at ``index`` less the sinusoids ``before``, over √2."""
    expected = np.outer(before, np.exp(2j * np.pi * index / period)).real
    return samples[:, index] / np.sqrt(2) - expected


def beyond(samples: Samples, before: Phasors, index: NDArray[np.intp], period: float) -> Samples:
    return np.abs(superimposed_samples(samples, before, index, period))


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


def clearing(
    series: PhasorSeries, onset: int, load: Phasors, first: Phasors, phases: list[int]
) -> int | None:
    """Returns the first sample after the last of the ``phases`` stopped carrying fault current.

    ``load`` are the phasors before the fault, and ``first`` those of its first cycle.
    """
    since = series.frame_at(onset + series.cycle)

    def end_in(row: int, by_returning: bool, by_vanishing: bool) -> int | None:
        size, before, level = series.magnitudes[row, since:], abs(load[row]), abs(first[row])
        ended = by_vanishing & (size < _EXTINGUISHED * level)
        ended |= by_returning & ((size - before) / (level - before + 1e-30) < _EXTINGUISHED)
        # An offset makes the magnitude swing, so it has to stay where it is.
        stays = [
            start
            for start, stop in runs(ended)
            if stop - start > FRAMES_PER_CYCLE or stop == len(size)
        ]
        if not stays:
            return None
        seen = int(series.frame_ends[since + stays[0]])
        return _extinction(series.samples[row], onset, seen, level, series.period)

    ends = []
    for phase in phases:
        # Either this breaker opens, or another clears the fault and the load returns. Where the
        # fault's current is lost in the load, the voltage shows that.
        risen = bool(abs(first[phase]) > RISEN * abs(load[phase]))
        end = end_in(phase, risen, True)
        if end is None and not risen and abs(first[phase + 3]) < SAG * abs(load[phase + 3]):
            end = end_in(phase + 3, True, False)
        if end is None and not risen:
            end = _return_to_load(series, onset, phase, load[phase], first[phase])
        if end is None:
            return None
        ends.append(end)
    return max(ends, default=None)


def _return_to_load(
    series: PhasorSeries, onset: int, phase: int, load: complex, first: complex
) -> int | None:
    """The end of a fault that turns the current more than it raises it."""
    since, change = series.frame_at(onset + series.cycle), abs(first - load)
    # The series's angles have another reference than the fits'.
    before = series.phasors[phase, max(series.frame_at(onset) - 1, 0)]
    back = runs(
        np.abs(series.phasors[phase, since:] - before) < _EXTINGUISHED * change, FRAMES_PER_CYCLE
    )
    if not back or abs(abs(before) - abs(load)) > _EXTINGUISHED * change:
        return None
    seen = int(series.frame_ends[since + back[0][0]])
    return _extinction(series.samples[phase], onset, seen, abs(load) + change, series.period)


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
    return np.where(np.isfinite(change), change, 0)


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


def _extinction(wave: NDArray, onset: int, seen: int, level: float, period: float) -> int:
    """Looks back from ``seen`` for where the wave began to be what it is afterwards."""
    cycle = round(period)
    start = max(seen - cycle // 3, 0)
    stop = min(start + cycle, len(wave))
    first = max(seen - cycle - cycle // 2, onset)
    index = np.arange(first, seen + 1)
    after = 0j
    if stop - start == cycle:
        after = np.nan_to_num(fit(wave[None], start, stop, period).phasors[0])
    rest = wave[index] - np.sqrt(2) * (after * np.exp(2j * np.pi * index / period)).real
    # A CT's tail decays slowly, and the fault's last loop falls as steeply as a sine at its zero.
    slopes = np.abs(np.diff(rest)) * period / (2 * np.pi * np.sqrt(2))
    steep = np.flatnonzero(slopes > _STEEP * abs(level - abs(after)))
    return first + (int(steep[-1]) + 1 if len(steep) else len(slopes))
