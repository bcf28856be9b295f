# SPDX-License-Identifier: GPL-3.0-or-later
"""The events that are known by a level which lasts: dips, swells, interruptions and swings."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..signals.onsets import onset
from ..signals.phase_selection import FAULT_TYPES, classify
from ..signals.phasor_series import (
    CURRENTS,
    FRAMES_PER_CYCLE,
    SAG,
    VOLTAGES,
    PhasorSeries,
    by_phase_rotation,
    runs,
)
from ..signals.sequences import between_phases, loops, to_sequences
from ..signals.steady_windows import prefault_window
from ..signals.terminal import Terminal
from ..signals.window_fit import fit
from .disturbance import DIP, INTERRUPTION, SWELL, SWING, Disturbance
from .fault_signs import RESIDUAL_VOLTAGE

# Shares of the healthy voltage, as in IEC 61000-4-30 and IEEE 1159.
_SWELL, _INTERRUPTED = 1.1, 0.1
# A record whose first voltage is below this share of its last starts in a dip.
_DEEP = 0.6
# No healthy network's phase is below this share of what its voltages between phases call for.
_ASYMMETRY = 0.8
# A swing's current rises or falls by this share, so many times, each within these cycles.
_SWING_DEPTH, _SWING_LEGS, _LEG_CYCLES = 0.25, 3, (3, 150)
# Shares of a rise or fall: at which it has set off, and that no one cycle of a swing takes.
_SETS_OFF, _SMOOTH = 0.05, 0.55
# Share of a swing's current that its negative sequence stays below.
_BALANCED = 0.2
# Share of the highest voltage below which an input is not wired to a phase.
_WIRED = 0.3
# A record whose last current is so many times its first ends in a fault.
_FAULT_RISE = 5
# A dip is typed so many cycles after its onset, if the voltage has changed by this share by then.
_TYPED_CYCLES, _TYPED_SAG = 1.2, 0.05
# In cycles: a comparison of cycles tells an end from an onset only this far apart. A nearer end is
# taken to lie the usual lag before the magnitude is back.
_APART_CYCLES, _LAG_CYCLES = 1.5, 0.75


def voltage_events(
    terminal: Terminal, series: PhasorSeries, healthy: NDArray
) -> Iterator[Disturbance]:
    """Dips, interruptions and swells. ``healthy`` are the six loops' usual voltages."""
    watched = healthy > _WIRED * np.repeat(healthy.reshape(2, 3).max(axis=1), 3)
    watched &= np.repeat(
        [
            terminal.measures_to_ground or not terminal.has_three_voltages,
            terminal.has_three_voltages,
        ],
        3,
    )
    if not watched.any():
        return
    levels = np.abs(loops(series.phasors[VOLTAGES]))[watched] / healthy[watched, None]
    low, high = levels.min(axis=0), levels.max(axis=0)
    dips = runs(low < SAG, FRAMES_PER_CYCLE // 2, 2 * FRAMES_PER_CYCLE)
    for start, stop in dips:
        gone = runs(high[start:stop] < _INTERRUPTED, FRAMES_PER_CYCLE // 2)
        if gone and start == 0 == gone[0][0]:
            continue
        kind = INTERRUPTION if gone else DIP
        deepest = start + int(np.nanargmin(low[start:stop]))
        found = lasting(series, start, stop, deepest, kind)
        if not gone:
            found = replace(found, remark=f"to {100 * low[deepest]:.0f} %")
        if terminal.has_three_voltages and not terminal.currents:
            found = _with_its_cause(series, found)
        yield found
    for start, stop in runs(high > _SWELL, FRAMES_PER_CYCLE // 2, 2 * FRAMES_PER_CYCLE):
        if not any(first < stop and start < last for first, last in dips):
            highest = start + int(np.nanargmax(high[start:stop]))
            found = lasting(series, start, stop, highest, SWELL)
            yield replace(found, remark=f"to {100 * high[highest]:.0f} %")


def healthy_voltages(terminal: Terminal) -> NDArray:
    """Of the six loops: their first steady values, unless the record starts in a deep dip."""
    steady = np.concatenate(
        [series.phasors[:, series.is_steady] for series in terminal.series], axis=1
    )
    if steady.shape[1] < FRAMES_PER_CYCLE // 2:
        return np.zeros(6)
    currents = np.abs(steady[CURRENTS]).max(axis=0)
    sizes = np.abs(loops(steady[VOLTAGES]))
    whole = sizes[3:].min(axis=0) if terminal.has_three_voltages else sizes[:3].max(axis=0)
    # Behind a series capacitor, a fault can raise the voltage.
    faulted = currents[-1] > _FAULT_RISE * currents[0] and whole[0] > _INTERRUPTED * whole[-1]
    level = 0 if faulted else max(_DEEP * whole[-1], _INTERRUPTED * whole.max())
    first = sizes[:, int(np.argmax(whole >= level))]
    if terminal.has_three_voltages:
        # The neutral may be shifted there, so the phases' shares are from where it is least so.
        shares = np.sqrt(3) * sizes[:3] / sizes[3:].mean(axis=0)
        least = shares[:, int(np.ptp(shares, axis=0).argmin())]
        first[:3] = first[3:].mean() / np.sqrt(3) * (least if least.min() > _ASYMMETRY else 1)
    return first


def _with_its_cause(series: PhasorSeries, dip: Disturbance) -> Disturbance:
    """With no currents to go by, an unbalanced dip tells the type of the fault that causes it."""
    if dip.onset is None or dip.prefault_fit is None:
        return dip
    before, during = (
        series.frame_at(dip.prefault_fit.stop - 1) - 1,
        series.frame_at(dip.onset + _TYPED_CYCLES * series.period),
    )
    change = series.phasors[VOLTAGES, during] - series.phasors[VOLTAGES, max(before, 0)]
    grounded = abs(change.sum()) > RESIDUAL_VOLTAGE * np.abs(between_phases(change)).max()
    kind = FAULT_TYPES[classify(change, np.asarray(grounded))]
    if (
        kind == "ABC"
        or not np.abs(change).max() > _TYPED_SAG * np.abs(dip.prefault_phasors[VOLTAGES]).max()
    ):
        return dip
    return replace(dip, fault_type=kind, doubt="with no currents, it may be an open phase")


def swings(terminal: Terminal, series: PhasorSeries) -> Iterator[Disturbance]:
    """Balanced currents that rise and fall smoothly, again and again."""
    if not terminal.has_three_currents:
        return
    _, size, other = np.abs(
        by_phase_rotation(to_sequences(np.nan_to_num(series.phasors[CURRENTS, ::FRAMES_PER_CYCLE])))
    )
    turns = _turning_points(size, max(_SWING_DEPTH / 2 * size.max(), 3 * series.noise_floors[0]))
    legs, smooth = [], []
    for first, last in pairwise(turns):
        leg = size[first : last + 1]
        height = abs(leg[-1] - leg[0])
        first += max(int(np.argmax(np.abs(leg - leg[0]) > _SETS_OFF * height)) - 1, 0)
        legs.append((first, last))
        smooth.append(
            _LEG_CYCLES[0] <= last - first <= _LEG_CYCLES[1]
            and height > _SWING_DEPTH * leg.max()
            and np.abs(np.diff(leg)).max() < _SMOOTH * height
            and other[first : last + 1].mean() < _BALANCED * leg.mean()
        )
    for start, stop in runs(np.array(smooth, bool), _SWING_LEGS):
        first, last = legs[start][0], legs[stop - 1][1]
        leg_cycles = np.median(np.diff(turns[start : stop + 1]))
        slip = series.waveform.samp_rate / series.period / (2 * leg_cycles)
        highest = FRAMES_PER_CYCLE * (first + int(size[first : last + 1].argmax()))
        found = lasting(series, 0, len(series.frame_ends), highest, SWING)
        goes_on = len(size) - last < (last - first) / (stop - start)
        yield replace(
            found,
            onset=int(series.frame_ends[FRAMES_PER_CYCLE * first]) if first else None,
            cleared=None if goes_on else int(series.frame_ends[FRAMES_PER_CYCLE * last]),
            remark=f"at about {slip:.1f} Hz",
        )


def _turning_points(values: NDArray, least: float) -> list[int]:
    """Highs and lows in turn, each at least ``least`` from the one before."""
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


def lasting(series: PhasorSeries, start: int, stop: int, typical: int, kind: str) -> Disturbance:
    """Returns the event of the frames ``start`` to ``stop``, measured in the frame ``typical``."""
    voltages, at, load, period = series.samples[VOLTAGES], None, None, series.period
    if start >= FRAMES_PER_CYCLE // 4:
        at = onset(voltages, period, int(series.frame_ends[start]))
        load, period = prefault_window(series.samples, 0, at, period) or (None, period)
    cleared = None
    if stop < len(series.frame_ends):
        # Its end is an onset too.
        cleared = max(
            onset(voltages, series.period, int(series.frame_ends[stop])) + 1, (at or 0) + 1
        )
        if at is not None and cleared < at + _APART_CYCLES * period:
            cleared = max(int(series.frame_ends[stop] - _LAG_CYCLES * period), at + 1)
    last = int(series.frame_ends[typical]) + 1
    steady = fit(series.samples, max(last - series.cycle, 0), last, period, offset_decays=False)
    return Disturbance(series.waveform, period, at, cleared, load, steady, kind)
