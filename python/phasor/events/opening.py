# SPDX-License-Identifier: GPL-3.0-or-later
"""Faults with less than a cycle of load before them, which no comparison of cycles can find."""

import numpy as np

from ..signals.onsets import beyond, clearing
from ..signals.phase_selection import FAULT_TYPES, phases_of, shows_ground
from ..signals.phasor_series import CURRENTS, FRAMES_PER_CYCLE, SAG, VOLTAGES, PhasorSeries, runs
from ..signals.sequences import Phasors, between_phases, is_balanced, to_sequences
from ..signals.steady_windows import steadiest_window
from ..signals.window_fit import Fit, fit
from .disturbance import FAULT, Disturbance
from .fault_signs import (
    LONGEST_FAULT,
    RESIDUAL_VOLTAGE,
    SHUNT_OHM,
    TRANSMISSION_VOLTS,
    is_inductive,
    is_short_circuit,
)

# In cycles: enough of three balanced phases to tell their phasors.
_GLIMPSE = 0.2
# Shares of a change: that the load before it fits within, and that marks its onset.
_FITS, _DEPARTS = 0.05, 0.1
# A fault's current is so many times its harmonics, unlike an inrush or a rectifier's load.
_CLEAN = 4
# Share of the positive sequence that the negative or the zero sequence of a fault exceeds.
_UNBALANCED = 0.25
# The faulted phases carry so many times the current of the others.
_STANDS_OUT = 2.0
# Share of a fault's current that is left when it is over.
_OVER = 0.4
# A fault to ground leaves 0.58 of the voltage between two phases, so less than this takes both.
_COLLAPSED = 0.4
# Share of second harmonic above which a CT has spoilt the currents' pattern.
_SATURATED = 0.15
# Two currents are opposed if their difference is so many times either: 2 at 180°, 1.73 at 120°.
_OPPOSED = 1.85
# Share of the RMS current by which an offset dies away, if the current has only just begun.
_FRESH = 0.2


def early_load(series: PhasorSeries, guard: int) -> Fit | None:
    """The balanced load before a current that rises within the first cycle, up to its onset."""
    cycle, glimpse = series.cycle, max(round(_GLIMPSE * series.period), 3)
    if series.samples.shape[1] < 3 * cycle:
        return None
    currents, index = series.samples[CURRENTS], np.arange(2 * cycle)
    load = _balanced(currents[:, :glimpse], series.period)
    added = beyond(currents, load, index, series.period).max(axis=0)
    peak = added.max()
    risen = np.abs(currents[:, : 2 * cycle]).max() > _STANDS_OUT * np.sqrt(2) * abs(load[0])
    # A rectifier's current has pauses too, but the same in every cycle.
    later = np.abs(currents[:, cycle : cycle + glimpse] - currents[:, :glimpse]).max()
    if not (risen and added[:glimpse].max() < _FITS * peak and later > _DEPARTS * peak):
        return None
    stop = max(int(np.argmax(added > _DEPARTS * peak)) - cycle // 16, glimpse)
    if stop > cycle + 2 * guard or peak < 2 * series.noise_floors[0]:
        return None
    phasors = [
        _balanced(series.samples[rows, :stop], series.period) for rows in (CURRENTS, VOLTAGES)
    ]
    return Fit(0, stop, np.concatenate(phasors), np.zeros(6), np.zeros(6))


def standing_fault(series: PhasorSeries, guard: int) -> Disturbance | None:
    """A fault that is there from the first samples on."""
    at, cycle = round(_GLIMPSE * series.period), series.cycle
    if at + cycle > series.samples.shape[1]:
        return None
    first = fit(series.samples, at, at + cycle, series.period)
    level = np.abs(first.phasors[CURRENTS]).max()
    clean = level > _CLEAN * first.distortion[CURRENTS].max()
    # A saturated CT spoils the currents, and the voltages show the fault all the same.
    between = np.abs(between_phases(first.phasors[VOLTAGES]))
    collapsed = between.max() > max(between.min() / _COLLAPSED, series.noise_floors[1])
    alternates = level > first.distortion[CURRENTS].max()
    if not (level > series.noise_floors[0] and (clean or (collapsed and alternates))):
        return None
    ends = runs(series.magnitudes[CURRENTS].max(axis=0) < _OVER * level, FRAMES_PER_CYCLE)
    after = series.magnitudes[:, ends[0][0] + FRAMES_PER_CYCLE - 1] if ends else None
    # A ringing line's voltage may be above the healthy one, which then looks like a sag.
    highest = series.magnitudes[CURRENTS, : ends[0][0] if ends else 0].max(initial=0)
    if highest > _STANDS_OUT * level and _type_of(first.phasors) == "ABC":
        return None
    soon = bool(ends) and ends[0][0] < LONGEST_FAULT * FRAMES_PER_CYCLE
    if not _looks_faulted(series, first.phasors, after, soon):
        return None
    load = np.zeros(6, complex) if after is None else after.astype(complex)
    end = clearing(series, at, load, first.phasors, phases_of(_type_of(first.phasors)))
    stop = series.samples.shape[1] if end is None else end - guard
    steady = steadiest_window(series.samples, 0, stop, series.period, first) or first
    if not _looks_faulted(series, steady.phasors, after, soon):
        return None
    kind, doubt = _type_of(steady.phasors), "nothing from before it is in the record"
    if collapsed and not (clean and first.second_harmonic[CURRENTS].max() < _SATURATED * level):
        volts = steady.phasors[VOLTAGES]
        grounded = abs(volts.sum()) > RESIDUAL_VOLTAGE * np.abs(volts).max()
        kind = FAULT_TYPES[(6 if grounded else 3) + int(between.argmin())]
    return Disturbance(
        series.waveform, series.period, None, end, None, steady, FAULT, kind, doubt=doubt
    )


def _looks_faulted(
    series: PhasorSeries, during: Phasors, after: np.ndarray | None, soon: bool
) -> bool:
    """``after`` are the magnitudes once the current has ended, and ``soon`` is as a trip would."""
    currents, voltages = during.reshape(2, 3)
    amperes, volts = np.abs(currents), np.abs(voltages)
    live = volts.max() > series.noise_floors[1]
    if after is not None and live and volts[amperes.argmax()] < SAG**2 * after[VOLTAGES].min():
        return True
    if is_balanced(currents, _UNBALANCED):
        signs = is_short_circuit(during), soon, _is_fresh(series, amperes.max())
        return live and is_inductive(during) and sum(signs) > 1
    if live and volts[amperes.argmax()] < SAG * volts.max():
        return True
    # An open pole leaves two currents as well, but they are not opposed.
    low, middle, high = np.sort(amperes)
    opposed = (
        middle > _STANDS_OUT * low and np.abs(between_phases(currents)).max() > _OPPOSED * middle
    )
    if not (high > _STANDS_OUT * middle or opposed):
        return False
    if live:
        # Behind a series capacitor, or through a resistance, the current need not lag.
        heavy = volts.max() > TRANSMISSION_VOLTS and high > volts.max() / SHUNT_OHM
        heavy = heavy and not opposed
        return heavy or (is_inductive(during) and (soon or is_short_circuit(during)))
    return after is not None and (
        after[CURRENTS].min() > series.noise_floors[0] or _is_fresh(series, high)
    )


def _is_fresh(series: PhasorSeries, level: float) -> bool:
    """Whether an offset dies away in the first cycles."""
    cycles = min(series.samples.shape[1] // series.cycle, 4)
    means = series.samples[CURRENTS, : cycles * series.cycle].reshape(3, cycles, -1).mean(axis=2)
    return bool(np.abs(means[:, 0]).max() - np.abs(means[:, -1]).max() > _FRESH * level)


def _type_of(during: Phasors) -> str:
    """The load is among these currents, but not in their zero and negative sequences."""
    currents = during[CURRENTS]
    sizes = np.abs(currents)
    if is_balanced(currents, _UNBALANCED):
        return "ABC"
    spared = int(sizes.argmin())
    if not shows_ground(currents):
        return FAULT_TYPES[3 + (spared + 1) % 3]
    # The two are in phase in the one phase that differs: it is alone in the fault, or spared.
    rolled = to_sequences(np.array([np.roll(currents, -phase) for phase in range(3)]).T)
    voltages = np.abs(to_sequences(during[VOLTAGES]))
    negative = rolled[1 if voltages[2] > 2 * voltages[1] else 2]
    odd = int(np.argmax((negative * rolled[0].conj()).real))
    if odd == sizes.argmax() or np.median(sizes) * _STANDS_OUT < sizes.max():
        return FAULT_TYPES[sizes.argmax()]
    return FAULT_TYPES[6 + (spared + 1) % 3]


def _balanced(phases: np.ndarray, period: float) -> Phasors:
    """The three phasors of whichever rotation fits these few samples better."""
    turning = np.exp(-2j * np.pi * np.arange(phases.shape[1]) / period)
    sets = np.exp(-2j * np.pi / 3 * np.outer([1, -1], np.arange(3)))
    sizes = np.sqrt(2) / 3 * (sets.conj() @ phases @ turning) / len(turning)
    best = int(np.abs(sizes).argmax())
    return sizes[best] * sets[best]
