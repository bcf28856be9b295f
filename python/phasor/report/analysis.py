# SPDX-License-Identifier: GPL-3.0-or-later
"""What a report says about a record. It makes the most of whatever channels there are."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..events.disturbance import FAULT, OTHER, SWITCHING, Disturbance
from ..events.listing import values_of
from ..formats.record import Record
from ..protection.line.distance import DistanceResult, relay_at
from ..protection.line.location import Location
from ..signals.frequency import refined_period
from ..signals.phase_sets import CURRENT, PhaseSet, kind_of
from ..signals.sequences import Phasors
from ..signals.terminal import Terminal, primary_gain
from ..signals.window_fit import Fit, fit, harmonics
from .entry import Entry, Findings

_HIGHEST_HARMONIC = 13  # the last that a converter with six pulses makes much of
_STEADY_CYCLES = 4  # the window of a record with no event


@dataclass(frozen=True)
class Group:
    """Channels that share a panel."""

    label: str
    unit: str
    rows: tuple[int, ...]
    names: tuple[str, ...]
    gains: tuple[float, ...]
    """Turn the stored values into ``unit``."""
    first: int = 0
    """Their first row in the terminal's waveforms."""
    three_phase: bool = False
    phase_names: tuple[str, ...] = ()
    """Of those rows. They are computed from two CTs, two breakers or voltages between phases."""
    values: str = ""
    """``primary``, ``secondary`` or ``as stored``."""

    @property
    def unit_and_values(self) -> str:
        return f"{self.unit} {self.values}".strip()

    @property
    def places(self) -> slice:
        return slice(self.first, self.first + len(self.phase_names))


@dataclass(frozen=True, eq=False)
class State:
    """A steady part of the record. The rows are those of the terminal."""

    label: str
    window_s: tuple[float, float]
    phasors: Phasors
    harmonics: NDArray[np.float64]
    """RMS ``[row, order]``, from the fundamental up."""


@dataclass(frozen=True, eq=False)
class Analysis:
    record: Record
    entry: Entry
    terminal: Terminal | None = None
    """Where the main event is. None if the record holds no waveform."""
    groups: tuple[Group, ...] = ()
    main: Disturbance | None = None
    states: tuple[State, ...] = ()
    freq: float | None = None
    location: Location = field(default_factory=Location)
    relay: DistanceResult | None = None
    event_terminals: tuple[Terminal, ...] = ()
    """Where each of the entry's events is."""


def analyse(record: Record, findings: Findings) -> Analysis:
    entry, sequence, location, near = (
        findings.entry,
        findings.sequence,
        findings.location,
        findings.near,
    )
    if sequence is None:
        return Analysis(record, entry)
    terminal, main = sequence.terminal, sequence.main.event if sequence.main else None
    sets = terminal.currents, terminal.voltages
    relay = relay_at(near) if near and near.data else None
    groups = tuple(
        _group(record, terminal, each, ratio, first)
        for each, ratio, first in zip(sets, terminal.ratios, (0, 3), strict=True)
        if each
    )
    states, freq = _states(terminal, main)
    terminals = tuple(each.terminal for each in sequence.terminal_events)
    return Analysis(record, entry, terminal, groups, main, states, freq, location, relay, terminals)


def _group(
    record: Record, terminal: Terminal, chosen: PhaseSet, ratio: float | None, first: int
) -> Group:
    channels = [record.channels[row] for row in chosen.rows]
    unit = channels[0].unit
    if unit and kind_of(channels[0]):
        unit = "A" if chosen.kind == CURRENT else "V"
    gains = tuple(primary_gain(channel, ratio) for channel in channels)
    names = phases = tuple(channel.name for channel in channels)
    if chosen.marks not in ((), ("A", "B", "C")):
        phases = tuple(f"{'V' if first else 'I'}{phase}, computed" for phase in "ABC")
    label, values = f"{chosen.kind}s", values_of(record, terminal, chosen)
    return Group(label, unit, chosen.rows, names, gains, first, bool(chosen.marks), phases, values)


def _states(
    terminal: Terminal, event: Disturbance | None
) -> tuple[tuple[State, ...], float | None]:
    """Before and during the event or, with none, at the record's start. Also the frequency."""
    windows: list[tuple[str, Fit | None]]
    if event:
        waveform, period = event.waveform, event.period
        windows = [
            ("pre-fault" if event.kind == FAULT else "pre-event", event.prefault_fit),
            ("post-event" if event.kind in (SWITCHING, OTHER) else event.kind, event.steady),
        ]
    else:
        waveform = terminal.waveforms[0]
        period = waveform.samp_rate / terminal.nominal_freq
        length = min(round(_STEADY_CYCLES * period), waveform.samples.shape[1])
        missing = np.convolve(np.isnan(waveform.samples).any(axis=0), np.ones(length), "valid")
        if missing.min() > 0:
            return (), None
        start = int(missing.argmin())
        live = waveform.samples[3:] if terminal.voltages else waveform.samples[:3]
        # The first pass spans little enough that no cycle can be mistaken for another.
        for span in (min(length, round(2 * period)), length):
            period = refined_period(live, start, start + span, period)
        windows = [
            (
                "steady state",
                fit(waveform.samples, start, start + length, period, offset_decays=False),
            )
        ]
    states = tuple(
        State(
            label,
            tuple(waveform.time_s + np.array([each.start, each.stop - 1]) / waveform.samp_rate),
            each.phasors,
            harmonics(waveform.samples, each.start, each.stop, period, _HIGHEST_HARMONIC),
        )
        for label, each in windows
        if each
    )
    first = windows[0][1]
    rows = slice(3, 6) if terminal.voltages else slice(0, 3)
    clear = first and np.abs(first.phasors[rows]).max() > 3 * first.distortion[rows].max()
    measured = first and clear and first.stop - first.start >= 1.5 * period
    return states, waveform.samp_rate / period if measured else None
