# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers all of a record's events, each from the bay that shows it best."""

from dataclasses import dataclass, replace

import numpy as np

from ..signals.bays import Bay, bays_of, induced_current
from ..signals.channel_names import CURRENT, VOLTAGE, is_measured, kind_of
from ..signals.line_model import LineModel
from ..signals.nominal import nominal_freq_of
from ..signals.phase_sets import PhaseSet, phase_sets
from ..signals.phasor_series import FRAMES_PER_CYCLE
from ..signals.record import Recording
from ..signals.say_once import name_of
from ..signals.terminal import Terminal, TerminalChannels, named_sets, require_short, terminal_of
from .disturbance import FAULT, KINDS, OTHER, SWITCHING, Disturbance
from .settings import EventSettings
from .states import SAME_CYCLES, SETTLING_CYCLES, events

_MOST_BAYS = 12  # that are looked at closely; a fault shows in every bay, and few show more
_FEWEST_CYCLES = 3  # one to compare with, one to settle, and one to measure
GUESSWORK = "no name or unit tells which channels are currents and which voltages"


@dataclass(frozen=True, eq=False)
class TerminalEvent:
    terminal: Terminal
    event: Disturbance


@dataclass(frozen=True, eq=False)
class SequenceOfEvents:
    recording: Recording
    terminals: tuple[Terminal, ...]
    """Those that were looked at closely, the likeliest first."""
    terminal_events: tuple[TerminalEvent, ...]
    """In order of time."""
    unjudged: int = 0
    """How many channels belong to no set that was watched."""

    @property
    def main(self) -> TerminalEvent | None:
        """The first fault, or else the first event."""
        faults = (each for each in self.terminal_events if each.event.fault_type)
        return next(faults, self.terminal_events[0] if self.terminal_events else None)

    @property
    def terminal(self) -> Terminal:
        return self.main.terminal if self.main else self.terminals[0]

    @property
    def is_guesswork(self) -> bool:
        """Whether only the waveforms tell which channels are currents and which voltages."""
        sets = [each for each in (self.terminal.currents, self.terminal.voltages) if each]
        return len(self.recording.channels) > 2 and any(each.is_guessed for each in sets)

    @property
    def blind_spot(self) -> str | None:
        """Why an event may have been missed."""
        if self.is_guesswork:
            return GUESSWORK
        if self.unjudged > (count := len(self.recording.channels)) / 2:
            return f"{self.unjudged} of its {count} channels were not judged"
        series = self.terminal.series
        if max(len(each.frame_ends) for each in series) < (_FEWEST_CYCLES - 1) * FRAMES_PER_CYCLE:
            return f"the record has fewer than {_FEWEST_CYCLES} unbroken cycles"
        if any(np.isnan(each.phasors).any() for each in series):
            return "samples are missing"
        if len(series) > 1:
            return "the waveform has gaps"
        if series[0].is_off_frequency:
            return f"the voltage is nowhere steady near {self.terminal.nominal_freq:g} Hz"
        return None


def sequence_of_events(
    recording: Recording,
    wiring: TerminalChannels,
    nominal_freq: float | None = None,
    settings: EventSettings | None = None,
) -> SequenceOfEvents:
    """Raises ValueError if the record holds no mains waveform."""
    require_short(recording)
    freq = nominal_freq_of(recording, nominal_freq)
    bays = bays_of(recording, freq, *named_sets(recording, wiring))
    if not bays:
        terminal = terminal_of(recording, *_single_channels(recording), wiring, freq)
        found = sequence_of_events_at(recording, terminal, settings=settings)
        return replace(found, unjudged=_unjudged(recording, [terminal.currents, terminal.voltages]))
    found = _in_bays(recording, bays[:1] if wiring.currents else bays, wiring, freq, settings)
    if found.terminal_events:
        return found
    # Something has triggered the record, so the search is repeated with half the pickup.
    usual = settings or EventSettings()
    finer = replace(
        usual, disturbance=usual.disturbance / 2, ground_overcurrent=usual.ground_overcurrent / 2
    )
    doubt = f"the current changes by less than {100 * usual.disturbance:g} %"
    seen = [
        TerminalEvent(found.terminal, replace(each, doubt=each.doubt or doubt))
        for each in events(found.terminal, settings=finer)
        if each.kind != OTHER
    ]
    # The other named sets were surveyed too, and are dead or copies.
    is_chosen = wiring.currents or wiring.voltages or recording.relay
    named = (s for kind in (CURRENT, VOLTAGE) for s in phase_sets(recording.channels, kind, True))
    watched = [*(each for bay in bays for each in bay.sets), *(() if is_chosen else named)]
    return replace(found, terminal_events=tuple(seen), unjudged=_unjudged(recording, watched))


def _in_bays(
    recording: Recording,
    bays: list[Bay],
    wiring: TerminalChannels,
    freq: float,
    settings: EventSettings | None,
) -> SequenceOfEvents:
    terminals: list[Terminal] = []
    seen: list[TerminalEvent] = []
    induced = induced_current(bays)
    for bay in bays:
        if terminals and (
            len(terminals) == _MOST_BAYS or not _shows_more(bay, induced, terminals, seen)
        ):
            continue
        terminals.append(terminal := terminal_of(recording, *bay.sets, wiring, freq))
        own = [TerminalEvent(terminal, event) for event in events(terminal, settings=settings)]
        if bays[0].currents and bays[0].currents.peak > bays[0].currents.noise_floor:
            own = [replace(each, event=_untyped(each.event)) for each in own]
        own = [each for each in own if not any(_repeats(each.event, s.event) for s in seen)]
        seen = [s for s in seen if not any(_outranks(each.event, s.event) for each in own)] + own
    seen.sort(key=lambda each: each.event.span_s[0])
    return SequenceOfEvents(recording, tuple(terminals), tuple(seen))


def sequence_of_events_at(
    recording: Recording,
    terminal: Terminal,
    line: LineModel | None = None,
    settings: EventSettings | None = None,
) -> SequenceOfEvents:
    """Returns the events that one terminal shows."""
    seen = (TerminalEvent(terminal, event) for event in events(terminal, line, settings))
    return SequenceOfEvents(recording, (terminal,), tuple(seen))


def _unjudged(recording: Recording, watched: list[PhaseSet | None]) -> int:
    return len(recording.channels) - len({row for each in watched if each for row in each.rows})


def _shows_more(bay: Bay, induced: float, done: list[Terminal], seen: list[TerminalEvent]) -> bool:
    """Whether the bay changes at a time that no known fault explains."""
    faults = [each.event for each in seen if each.event.kind == FAULT]
    for survey, least in ((bay.currents, induced), (bay.voltages, 0.0)):
        if survey is None or any(survey.phases == each.voltages for each in done):
            continue
        changed, risen = survey.change_times(least)
        for time in changed.tolist():
            if not any(
                fault.is_near(time, SETTLING_CYCLES)
                or (_is_in_dead_time(fault, time) and time not in risen)
                for fault in faults
            ):
                return True
    return False


def _is_in_dead_time(fault: Disturbance, time_s: float) -> bool:
    reclosed = (fault.reclosed_s or np.inf) + SETTLING_CYCLES / fault.freq
    return bool(fault.opened) and fault.span_s[1] <= time_s <= reclosed


def _untyped(event: Disturbance) -> Disturbance:
    """Where the record has currents, it is for them to show a fault."""
    typed_dip = event.fault_type and event.kind != FAULT
    return replace(event, fault_type=None, doubt="") if typed_dip else event


def _repeats(new: Disturbance, known: Disturbance) -> bool:
    """Whether it is only another bay's view of a known event."""
    time = new.span_s[0]
    if known.kind == FAULT:
        return known.is_near(time, SETTLING_CYCLES) or (
            new.kind != FAULT and _is_in_dead_time(known, time)
        )
    if new.kind == known.kind and known.is_near(time, SAME_CYCLES):
        return True
    edges = (abs(time - edge) * new.freq < SETTLING_CYCLES for edge in known.span_s)
    return (
        new.kind in (SWITCHING, OTHER)
        and KINDS.index(new.kind) > KINDS.index(known.kind)
        and any(edges)
    )


def _outranks(new: Disturbance, known: Disturbance) -> bool:
    if new.displaces_neutral and known.displaces_neutral:
        return new.fault_type == known.fault_type and new.is_near(known.span_s[0], 0)
    if new.kind == FAULT and known.kind != FAULT:
        return abs(new.span_s[0] - known.span_s[0]) * new.freq < SAME_CYCLES
    return known.kind == OTHER and new.is_near(known.span_s[0], SAME_CYCLES)


def _single_channels(recording: Recording) -> tuple[PhaseSet | None, PhaseSet | None]:
    """Takes the first currents and voltages, or else the first channels, where there is no set."""
    if not recording.channels:
        raise ValueError(f"{name_of(recording)} has no analog channel")
    kinds = [kind_of(each) if is_measured(each) else None for each in recording.channels]
    currents, voltages = (
        PhaseSet(kind, tuple(row for row, each in enumerate(kinds) if each == kind)[:3], ())
        for kind in (CURRENT, VOLTAGE)
    )
    if not (currents.rows or voltages.rows):
        rows = [row for row, unit in enumerate(recording.units) if unit == recording.units[0]]
        voltages = replace(voltages, is_guessed=True, rows=tuple(rows[:3]))
    return currents if currents.rows else None, voltages if voltages.rows else None
