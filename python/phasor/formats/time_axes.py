# SPDX-License-Identifier: GPL-3.0-or-later
"""Time axes: from a table of rates or from timestamps to evenly sampled stretches."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..base.wording import counted
from ..signals.record import SAMP_RATES, Stretch, TimeDoubt
from .file_remarks import FileRemarks
from .rounded_time import Discontinuities, unround

Floats = NDArray[np.float64]

_TRACKING = 0.4
"""A relay that follows the system's frequency moves its rate by less than this share."""
_UNSTEADY = 0.02
"""Neighbouring steps that differ by this share are a program's loop, not a relay's tracking."""
_NEW_STEP = 0.1
"""A step that differs from the last by this share starts a stretch, unless jitter explains it."""
_PAST_JITTER = 2.5
"""Jitter does not explain a change of so many times the usual one."""
_GAP_EXCESS = 0.25
"""A step that is longer by this share is a gap, whatever the jitter."""
_FEW_CHANGES = 8
"""Four odd steps make so many changes of step."""
DEGREES_A_SECOND = 360 * 60  # at 60 Hz
_WAVES_WATCHED = 12  # channels in which a discontinuity is looked for
_SHORT_STRETCH = 8
"""Samples. Several stretches shorter than this are a solver's steps, not a recorder's."""


@dataclass(frozen=True)
class GapError:
    """How far a gap's length may be off, in seconds."""

    possible_s: float
    """The most that rounding could hide."""
    evident_s: float
    """What the stamps show that it does hide. It is 0 where they fall on whole samples."""


@dataclass(frozen=True)
class TimeAxis:
    time: Floats
    """Seconds from the first sample, always increasing."""
    stretches: tuple[Stretch, ...]
    uneven: bool = False
    """The steps vary too much for the stretches to describe them."""
    gap_errors: dict[int, GapError] = field(default_factory=dict)
    """The gaps whose length the stamps leave open, by the first sample after each."""
    doubt: TimeDoubt | None = None
    """The first such gap that the waveforms do not measure either."""


def at_one_rate(count: int, samp_rate: float, remarks: FileRemarks) -> TimeAxis:
    return from_rates([(count, samp_rate)], {}, remarks)


def check_rate(samp_rate: float, remarks: FileRemarks) -> None:
    if not SAMP_RATES[0] <= samp_rate <= SAMP_RATES[1]:
        limits = f"{SAMP_RATES[0]:g} to {SAMP_RATES[1]:g}"
        raise remarks.error(f"a sampling rate of {samp_rate:g} S/s is outside the limits, {limits}")


def from_rates(
    table: Sequence[tuple[int, float]], jumps: dict[int, float], remarks: FileRemarks
) -> TimeAxis:
    """``table`` has the end and the rate of each segment; ``jumps`` the seconds from the sample
    before, for each sample that does not follow in step."""
    ends = np.array([end for end, _ in table])
    stretches: list[Stretch] = []
    for start, stop in pairwise(sorted({0, *ends.tolist(), *jumps})):
        rate = table[int(np.searchsorted(ends, stop))][1]
        check_rate(rate, remarks)
        stretches.append(Stretch(start, stop, rate, _next_time(stretches, jumps.get(start))))
    return _finished(sample_times(stretches), stretches, jumps, remarks)


def from_rounded(
    stamps: Floats,
    remarks: FileRemarks,
    discontinuities: Discontinuities | None,
    stated_rate: float | None = None,
) -> TimeAxis | None:
    """None unless the stamps are those of one rate with gaps, and coarsely rounded."""
    found = unround(stamps - stamps[0], discontinuities, stated_rate)
    if found is None:
        return None
    axis = from_rates([(len(stamps), found.samp_rate)], found.jumps, remarks)
    # A whole tick is more than rounding can hide.
    error = GapError(max(0.9 * found.tick_s, found.doubt_s), found.doubt_s)
    return replace(axis, gap_errors=dict.fromkeys(found.jumps, error))


def discontinuities_in(waves: Sequence[NDArray[np.floating]]) -> Discontinuities:
    """A gap breaks a smooth waveform, which then bends sharply in the rows on both sides of it."""

    def discontinuities(start: int, stop: int) -> Floats:
        rows = np.arange(start - 2, stop + 1).clip(0, len(waves[0]) - 1)
        total = np.zeros(stop - start)
        for wave in waves[:_WAVES_WATCHED]:
            bends = np.nan_to_num(np.abs(np.diff(wave[rows].astype(float), 2)))
            size = np.nan_to_num(np.ptp(wave[max(0, start - 50) : stop + 50]))
            total += (bends[:-1] + bends[1:]) / (size or np.inf)
        return total

    return discontinuities


def from_stamps(
    stamps: Floats, remarks: FileRemarks, discontinuities: Discontinuities | None = None
) -> TimeAxis | None:
    """``stamps`` are finite, in seconds. None if they do not advance."""
    if rounded := from_rounded(stamps, remarks, discontinuities):
        return rounded
    steps = np.diff(stamps)
    forward = np.count_nonzero(steps > 0)
    if forward <= 2 * np.count_nonzero(steps < 0) or forward < min(3, len(steps)):
        return None
    jitter, digit = _jitter(steps), _last_digit(steps)
    changes = _step_changes(steps, jitter)
    if changes and _is_rounded_line(stamps, steps, len(changes)):
        return at_one_rate(len(stamps), _fitted_rate(stamps - stamps[0])[0], remarks)
    usual_rate = 1 / float(np.median(steps[steps > 0]))
    stretches: list[Stretch] = []
    jumps: dict[int, float] = {}
    uneven, short = False, 0
    for start, stop in pairwise([*_stretch_starts(steps, changes), len(stamps)]):
        own = stamps[start:stop] - stamps[start]
        if stretches and _is_jump(steps[start - 1], 1 / stretches[-1].samp_rate, jitter):
            jumps[start] = float(steps[start - 1])
        rate, scatter = _fitted_rate(own) if own[-1] > 0 else (usual_rate, 0.0)
        check_rate(rate, remarks)
        stretch = Stretch(start, stop, rate, _next_time(stretches, jumps.get(start)))
        short += stop - start < _SHORT_STRETCH
        own_steps = np.diff(own)
        tolerance = 1.1 * jitter + min(0.025 / rate, max(0.002 / rate, 1e-6))
        # Rounding moves a stamp by more than a step only if it also repeats stamps.
        is_even = scatter <= max(2 * tolerance, 1.5 * digit)
        if is_even and (scatter * rate <= 1.5 or not own_steps.all()):
            stretches.append(stretch)
        elif np.ptp(own_steps) * rate <= _TRACKING and jitter <= max(_UNSTEADY / rate, 2.1 * digit):
            stretches += _evenly_sampled_parts(own, stretch, tolerance)
        else:
            uneven = True
            stretches.append(replace(stretch, samp_rate=(len(own) - 1) / float(own[-1])))
    time = sample_times(stretches)
    if uneven or short > 2:
        exact = stamps - stamps[0]
        time = exact if (np.diff(exact) > 0).all() else time
        return replace(_finished(time, stretches, {}, remarks), uneven=True)
    return _finished(time, stretches, jumps, remarks)


def _is_jump(step: float, usual: float, jitter: float) -> bool:
    """Whether the step between two stretches is one of its own, as where a program was held up."""
    return abs(step - usual) > min(
        _GAP_EXCESS * usual, max(_NEW_STEP * usual, _PAST_JITTER * jitter)
    )


def _evenly_sampled_parts(own: Floats, whole: Stretch, tolerance: float) -> list[Stretch]:
    """Halves a stretch whose rate drifts, until each part is even within ``tolerance`` seconds."""
    parts, left = [], [(0, len(own) - 1)]
    while left:
        first, last = left.pop()
        chord = np.linspace(own[first], own[last], last - first + 1)
        if (
            last - first > _SHORT_STRETCH
            and np.abs(own[first : last + 1] - chord).max() > tolerance
        ):
            left += [((first + last) // 2, last), (first, (first + last) // 2)]
        else:
            rate = (last - first) / float(own[last] - own[first])
            time_s = whole.time_s + float(own[first])
            parts.append(Stretch(whole.start + first, whole.start + last, rate, time_s))
    return [*parts[:-1], replace(parts[-1], stop=whole.stop)]


def is_decimal_step(seconds: float) -> bool:
    """True of a power of ten, which may be all that the stamps' last digit resolves."""
    return bool(abs(np.log10(seconds) - np.rint(np.log10(seconds))) < 1e-3)


def _jitter(steps: Floats) -> float:
    """By how much steps differ from their neighbours as a matter of course: mostly by rounding."""
    if len(steps) < 2:
        return 0.0
    if np.count_nonzero(steps == 0) > max(2, len(steps) / 100):
        return float(np.quantile(steps[steps > 0], 0.9, method="lower"))
    changes = np.sort(np.abs(np.diff(steps)))
    # A gap makes two large changes, and a few gaps must not pass for jitter.
    outliers = min(max(2, len(changes) // 5), max(40, len(changes) // 50))
    return float(changes[max(0, len(changes) - 1 - outliers)])


def _last_digit(steps: Floats) -> float:
    """Seconds that the stamps' last digit stands for, where that is a small part of a step.

    Rounding may show in too few steps to pass for jitter. The largest stamps, which have the
    fewest decimals, are at either end.
    """
    usual = np.median(steps[steps > 0][:1000])
    for power in (-1, -2, -3):
        digit = float(10 ** (np.floor(np.log10(usual)) + power))
        for end in (steps[:_SHORT_STRETCH] / digit, steps[-_SHORT_STRETCH:] / digit):
            if np.abs(end - np.rint(end)).max() < 1e-4:
                return digit
    return 0.0


def _step_changes(steps: Floats, jitter: float) -> list[int]:
    """The steps that differ from the one before by more than jitter and drift explain."""
    smaller = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1]))
    changed = np.abs(np.diff(steps)) > np.maximum(_NEW_STEP * smaller, _PAST_JITTER * jitter)
    return (np.flatnonzero(changed) + 1).tolist()


def _stretch_starts(steps: Floats, changes: list[int]) -> list[int]:
    starts = {0}
    for first, stop in pairwise([0, *changes, len(steps)] if changes else []):
        # A lone odd step is a gap, and the sample before it ends the stretch before.
        starts.add(stop if stop - first == 1 or steps[first:stop].sum() <= 0 else first)
    return sorted(starts)


def _is_rounded_line(stamps: Floats, steps: Floats, changes: int) -> bool:
    """True of even steps that rounding disturbs only now and then."""
    if not stamps[-1] > stamps[0]:
        return False
    index = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    own = stamps - stamps[0]
    error = np.ptp(own - index * (index @ own / (index @ index)))
    longest = steps.max()
    if steps.min() == 0 and is_decimal_step(longest):
        return bool(error <= 2 * longest)
    # One lost sample also stays within a step of a line, so it takes several to be rounding.
    if changes > _FEW_CHANGES:
        return bool(error <= 1.05 * steps.mean())
    by_a_digit = is_decimal_step(float(np.ptp(steps)))
    return bool(error <= 0.45 * steps.mean() and (by_a_digit or error * DEGREES_A_SECOND < 1))


def _fitted_rate(own: Floats) -> tuple[float, float]:
    """The simplest rate that fits, and the seconds over which the stamps scatter around it."""
    index = np.arange(len(own), dtype=float)
    ticks = np.flatnonzero(np.diff(own)) + 1
    coarse = 2 <= len(ticks) < min(len(own) / 2, 50)
    x, y = (index[ticks], own[ticks]) if coarse else (index, own)
    x = x - x.mean()
    step = float(x @ y / (x @ x))
    if not step > 0:
        step = float(own[-1]) / (len(own) - 1)
    scatter = float(np.ptp(y - step * x))
    doubt = min(scatter / float(own[-1]) * min(1, 5 / len(x) ** 0.5), 0.005) + 1e-12
    for digits in range(12):
        # Round rates are commoner than round steps, so they get a digit more.
        for rate in (float(f"{1 / step:.{digits + 1}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= doubt:
                return rate, scatter
    return 1 / step, scatter


def _next_time(stretches: Sequence[Stretch], jump_s: float | None) -> float:
    if not stretches:
        return 0.0
    last = stretches[-1]
    end = last.end_s
    if jump_s is None:
        return end
    # Time must go on where the clock went back, and one empty step keeps the stretches apart.
    return end + (jump_s - 1 / last.samp_rate if jump_s > 0 else 1 / last.samp_rate)


def sample_times(stretches: Sequence[Stretch]) -> Floats:
    time = np.arange(stretches[-1].stop, dtype=np.float64)
    for stretch in stretches:
        part = time[stretch.start : stretch.stop]
        part -= stretch.start
        part /= stretch.samp_rate
        part += stretch.time_s
    return time


def _finished(
    time: Floats, stretches: Sequence[Stretch], jumps: dict[int, float], remarks: FileRemarks
) -> TimeAxis:
    if not (time[1:] > time[:-1]).all() or not np.isfinite(time[-1]):
        raise remarks.error("the sampling rates and times are too far apart to make one time axis")
    gaps = [
        after.start
        for before, after in pairwise(stretches)
        if jumps.get(after.start, 0) * min(before.samp_rate, after.samp_rate) > 1 + _GAP_EXCESS
    ]
    if gaps:
        first = f"{jumps[gaps[0]]:.6g} s before sample {gaps[0] + 1}"
        remarks.odd(f"the timestamps show {counted(len(gaps), 'gap')}, the first of {first}")
    if back := [sample for sample, jump_s in jumps.items() if jump_s <= 0]:
        remarks.warn(
            f"the timestamps stop or go back {counted(len(back), 'time')}, first at sample "
            f"{min(back) + 1}. Later samples are placed after the earlier ones"
        )
    return TimeAxis(
        time, tuple(stretches), gap_errors=dict.fromkeys(back, GapError(np.inf, np.inf))
    )
