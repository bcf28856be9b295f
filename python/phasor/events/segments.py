# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a waveform into steady segments, at its steps and at its slow changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..signals.onsets import VOLTAGE_STEP, early_onset, extinction, kink, onset, start_up
from ..signals.phasor_series import (
    CURRENTS,
    FRAMES_PER_CYCLE,
    VOLTAGES,
    PhasorSeries,
    by_phase_rotation,
    earlier,
    quietest,
    runs,
)
from ..signals.sequences import to_sequences

GUARD_CYCLES = 0.15  # between a window and a step, for the ringing of a recorder's filter
SHORTEST_STATE_CYCLES = 2  # a shorter segment is measured together with the next
_MOST_STEPS = 500  # in a waveform; of a restless load that has more, the largest are kept
_OVER_NOISE = 5  # times the quietest change in a cycle, which a step exceeds
_OVER_RECENT = 3  # times the quietest change just before it, likewise
_OF_PEAK = 0.35  # of the largest change nearby; below it, one step is over and the next may begin
_ABRUPT = 0.25  # the same for a step that shows by a kink, which exceeds this share of it
_NOISE_CYCLES = 30  # a shorter record may have no quiet cycle but its first
_SETS_OFF = 0.25  # of the threshold of a slow change, where its beginning is marked
_GROWN = 0.8  # of a slow change's full size, where it is measured
_PAUSE_CYCLES = 5  # at least, between two slow changes
_SWING_DEPTH = 0.25  # of the current, by which each rise or fall of a swing moves it
_SWING_CYCLES = (3, 150)  # for each rise or fall: 0.2 to 10 Hz
_SMOOTH = 0.55  # of a rise or fall, which a step makes in one cycle and a swing does not


@dataclass(frozen=True)
class Swing:
    start: int
    stop: int | None
    reversals: int
    slip_hz: float


@dataclass(frozen=True)
class Segment:
    """A state of the terminal. It lasts until the next segment's onset."""

    onset: int | None
    """The last sample before it, or None if the waveform starts in it."""
    settled: int
    """Its first sample in all phases. A breaker's poles interrupt one after another."""
    frame: int
    """The frame that shows it."""
    is_step: bool = False
    swing: Swing | None = None
    """The swing during which it begins."""

    @property
    def start(self) -> int:
        return self.onset or 0


def segments_of(series: PhasorSeries, pickup: float, prefiltered: bool) -> list[Segment]:
    """``pickup`` is the share of a current by which it must change.

    ``prefiltered`` says that a relay's filter has turned each step into a ramp.
    """
    steps = [Segment(None, 0, min(FRAMES_PER_CYCLE // 4, len(series.frame_ends) - 1))]
    if steady := start_up(series):
        steps = [Segment(None, int(series.frame_ends[steady]) - series.cycle, steady)]
    elif (early := early_onset(series)) is not None:
        steps = [Segment(early, early + 1, series.frame_at(early + 1.25 * series.period), True)]
    for start, peak in _step_frames(series, pickup):
        step = _step(series, start, peak, steps[-1], pickup, prefiltered)
        if start >= steady and step.start > steps[-1].start + series.period / 4:
            # A segment of under a cycle shows best in the frame that ends a cycle after its onset.
            last = series.frame_at(max(step.start, steps[-1].settled + 0.8 * series.period) - 1)
            steps[-1:] = replace(steps[-1], frame=min(steps[-1].frame, last)), step
    stops = [series.frame_at(each.start) for each in steps[1:]] + [len(series.frame_ends)]
    found = list(steps)
    for step, stop in zip(steps, stops, strict=True):
        found += _slow_changes(series, step.frame, stop, pickup)
    for swing in _swings(series):
        since, until = swing.start - 2 * series.cycle, swing.stop or np.inf
        for number, each in enumerate(found):
            # A swing sets off so gently that its first rise may begin well before it shows.
            seen = each.settled if each in steps else series.frame_ends[each.frame]
            if since <= seen and each.settled < until:
                found[number] = replace(each, swing=swing)
    return sorted(found, key=lambda each: each.settled)


def _step_frames(series: PhasorSeries, pickup: float) -> list[tuple[int, int]]:
    """Returns the frames at which each step begins to show, and shows in full."""
    magnitudes, cycle = series.magnitudes, FRAMES_PER_CYCLE
    rises = magnitudes - earlier(magnitudes, cycle)
    amperes = pickup * earlier(magnitudes[CURRENTS].max(axis=0), cycle)
    volts = VOLTAGE_STEP * magnitudes[VOLTAGES].max()
    found: list[tuple[int, int, int, float]] = []
    for rows, least, recovery, floor in (
        (VOLTAGES, volts, rises, series.noise_floors[1]),
        (CURRENTS, amperes, -rises, series.noise_floors[0]),
    ):
        change = series.cycle_changes[rows].max(axis=0)
        noise = quietest(change[cycle:]) if len(change) > 3 * cycle else 0.0
        if len(change) < _NOISE_CYCLES * cycle:
            noise = min(noise, 2 * change[: cycle // 2].max(), cycle * change[:2].max())
        least = np.maximum(least, max(floor, _OVER_NOISE * noise))
        if not (change > least).any():
            continue
        near = sliding_window_view(np.pad(change, (3 * cycle, cycle)), len(change))
        least = np.maximum(least, _OF_PEAK * near[5 * cycle // 2 :].max(axis=0))
        # An offset, an inrush and a ringing line go on changing, and are no steps. The end of a
        # short fault follows its onset with no pause, but the magnitudes move the other way.
        for size, since in ((change, 3 * cycle // 2), (recovery[rows].max(axis=0), 0)):
            recent = near[since : 3 * cycle].min(axis=0) if since or rows == VOLTAGES else 0
            for start, stop in runs(size > np.maximum(least, _OVER_RECENT * recent)):
                peak = start + int(size[start:stop][:cycle].argmax())
                share = size[peak] / (magnitudes[rows].max() + floor)
                peak = peak if since else max(peak, stop - cycle)
                found.append((start, len(found), peak, share))
    # A swing changes the currents as much as a fault does, but leaves them balanced.
    unbalance = np.abs(to_sequences(series.phasors[CURRENTS])[1:]).min(axis=0)
    least = np.maximum(
        amperes / 2, _OVER_NOISE * earlier(unbalance, cycle) + series.noise_floors[0]
    )
    least[:cycle] = np.inf
    found += [(start, -1, stop - 1, 0.0) for start, stop in runs(unbalance > least, cycle // 2)]
    merged: list[tuple[int, int, int]] = []
    for start, rank, peak, _ in sorted(sorted(found, key=lambda each: -each[3])[:_MOST_STEPS]):
        if merged and start < merged[-1][0] + cycle * 3 // 4:
            # Of the signs of one step, the currents time it best.
            start, (rank, peak) = merged[-1][0], max(merged.pop()[1:], (rank, peak))
        merged.append((start, rank, peak))
    return [(start, peak) for start, _, peak in merged]


def _step(
    series: PhasorSeries, start: int, peak: int, previous: Segment, pickup: float, prefiltered: bool
) -> Segment:
    """Times a step to the sample."""
    period, seen = series.period, int(series.frame_ends[start])
    was, now = series.magnitudes[:, [max(peak - FRAMES_PER_CYCLE, 0), peak]].T
    fall, changes = (was - now)[CURRENTS], series.cycle_changes[:, start : peak + 1].max(axis=1)
    rows: list[int] = []
    if fall.max() > max(-fall.min(), pickup * was[CURRENTS].max(), series.noise_floors[0]):
        rows = np.flatnonzero(fall > fall.max() / 2).tolist()
    ends = [
        extinction(
            series.samples[row],
            previous.settled,
            series.frame_ends[peak],
            changes[row],
            period,
            prefiltered,
        )
        for row in rows
    ]
    ends = ends or [onset(series.samples, period, seen) + 1]
    around = series.magnitudes[
        :, max(start - 3 * FRAMES_PER_CYCLE, 0) : peak + 3 * FRAMES_PER_CYCLE
    ]
    shown = slice(series.frame_at(min(ends) + period / 2), series.frame_at(max(ends) + period) + 1)
    changes, is_step = series.cycle_changes[:, shown].max(axis=1), False
    for kind, least, floor in zip(
        (CURRENTS, VOLTAGES), (pickup, VOLTAGE_STEP), series.noise_floors, strict=True
    ):
        if not is_step and (change := changes[kind].max()) > max(
            floor, least / 2 * was[kind].max()
        ):
            share = change / np.ptp(around[kind], axis=1).max()
            near = min(ends) - series.cycle // 4, max(ends) + series.cycle
            is_step = share > _SMOOTH or (
                share > _ABRUPT
                and (
                    prefiltered
                    or kink(series.samples[kind], *near, period) > _ABRUPT * change + floor
                )
            )
    return Segment(min(ends) - 1, max(ends), series.frame_at(max(ends) + 1.25 * period), is_step)


def _slow_changes(series: PhasorSeries, first: int, stop: int, pickup: float) -> Iterator[Segment]:
    """Finds where the median of three cycles leaves its level for three cycles or more."""
    frames = np.arange(first, stop, FRAMES_PER_CYCLE)
    if len(frames) < 6:
        return
    phasors = series.phasors[:, frames].reshape(2, 3, -1)
    levels = np.abs(np.concatenate([phasors, phasors.sum(axis=1, keepdims=True)], axis=1))
    levels[1, 3] /= 3
    a, b, c = levels[..., :-2], levels[..., 1:-1], levels[..., 2:]
    levels = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    healthy, at = series.magnitudes[VOLTAGES].max(), 0
    for _ in range(_MOST_STEPS):
        least = np.maximum([pickup * levels[0, :3, at].max(), VOLTAGE_STEP * healthy], 1e-30)
        least = np.maximum(least, series.noise_floors)[:, None, None]
        away = (np.abs(levels[..., at:] - levels[..., at, None]) / least).max(axis=(0, 1))
        if not (left := runs(away > 1, 3)):
            return
        start, end = left[0]
        # A ramp only rises, so how far it falls back tells the noise. It may follow a plateau.
        noise = (np.maximum.accumulate(away[:start]) - away[:start]).max()
        knee = away[np.argmax(np.linspace(0, 1, start) - away[:start])]
        began = at + int(np.flatnonzero(away[:start] <= knee + _SETS_OFF + noise)[-1])
        # It is over once it does not grow for as long as it has taken.
        grown_to, cycles = np.maximum.accumulate(away[start:end]), np.arange(end - start)
        later = np.minimum(2 * cycles + max(at + start - began, _PAUSE_CYCLES), cycles[-1])
        end = start + 1 + int(later[np.argmax(grown_to > _GROWN * grown_to[later])])
        grown = at + start + int(np.argmax(away[start:end] > _GROWN * away[start:end].max()))
        sample = int(series.frame_ends[frames[began + 1]])
        yield Segment(sample, sample + 1, int(frames[grown + 2]))
        at += start + int(away[start:end].argmax())


def _swings(series: PhasorSeries) -> Iterator[Swing]:
    """Finds balanced currents that rise and fall smoothly, again and again."""
    currents = series.phasors[CURRENTS, ::FRAMES_PER_CYCLE]
    _, positive, negative = np.abs(by_phase_rotation(to_sequences(currents)))
    least = max(_SWING_DEPTH / 2 * positive.max(), 3 * series.noise_floors[0])
    turns, starts, smooth = _turning_points(positive, least), [], []
    for first, last in pairwise(turns):
        leg = positive[first : last + 1]
        height = abs(leg[-1] - leg[0])
        starts.append(first + max(int(np.argmax(np.abs(leg - leg[0]) > height / 20)) - 1, 0))
        smooth.append(
            _SWING_CYCLES[0] <= last - starts[-1] <= _SWING_CYCLES[1]
            and height > _SWING_DEPTH * leg.max()
            and np.abs(np.diff(leg)).max() < _SMOOTH * height
            and negative[first : last + 1].mean() < _SWING_DEPTH * leg.mean()
        )
    ends = series.frame_ends[::FRAMES_PER_CYCLE].tolist()
    for first, last in runs(np.array(smooth, bool), 2):
        cycles = float(np.median(np.diff(turns[first : last + 1])))
        stop = ends[turns[last]] if len(ends) - turns[last] > cycles else None
        slip_hz = series.waveform.samp_rate / series.period / (2 * cycles)
        yield Swing(ends[starts[first]], stop, last - first, slip_hz)


def _turning_points(values: NDArray, least: float) -> list[int]:
    """Returns the highs and lows in turn, each at least ``least`` from the one before."""
    turns: list[int] = []
    if np.ptp(values) <= least:
        return turns
    points, lowest, highest, rising = values.tolist(), 0, 0, None
    for at, value in enumerate(points):
        lowest = at if value < points[lowest] else lowest
        highest = at if value > points[highest] else highest
        if rising is not True and value > points[lowest] + least:
            turns.append(lowest)
            rising, highest = True, at
        elif rising is not False and value < points[highest] - least:
            turns.append(highest)
            rising, lowest = False, at
    return [*turns, highest if rising else lowest]
