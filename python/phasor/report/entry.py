# SPDX-License-Identifier: GPL-3.0-or-later
"""A record in brief: its row in a list of events."""

from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from ..base.atomic import FilePath
from ..base.results import Result
from ..events.disturbance import FAULT
from ..events.listing import Event, events_of, title
from ..events.sequence_of_events import SequenceOfEvents, sequence_of_events, sequence_of_events_at
from ..formats.reading import open_recording
from ..protection.line.line_data import LineData, LineSettings, line_data
from ..protection.line.line_end import line_terminal
from ..protection.line.location import Location, location_of, with_sources
from ..signals.phasor_series import CURRENTS
from ..signals.record import Recording
from ..signals.say_once import name_of, say_once
from ..signals.terminal import Terminal, TerminalChannels, named_sets, require_short

NO_EVENT, NO_WAVEFORM = "No event", "No mains waveform"


@dataclass(frozen=True)
class ReportRequest:
    """How to read the records, and the line if it is known."""

    line: LineSettings | None = None
    wiring: TerminalChannels = field(default_factory=TerminalChannels)
    nominal_freq: float | None = None
    samp_rate: float | None = None
    encoding: str | None = None
    stream: str | None = None
    """With ``simulated`` and ``scl``, for a capture of sampled values."""
    simulated: bool = False
    scl: str | None = None
    sample_format: str | None = None
    channel_count: int | None = None

    @classmethod
    def of_flags(cls, line: LineSettings | None, **flags: Any) -> "ReportRequest":
        wiring = {each.name: flags.pop(each.name) for each in fields(TerminalChannels)}
        return cls(line, TerminalChannels(**wiring), **flags)

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords of ``read``."""
        names = ("samp_rate", "encoding", "stream", "simulated", "scl")
        return {name: getattr(self, name) for name in (*names, "sample_format", "channel_count")}


@dataclass(frozen=True)
class Entry(Result):
    """A record in brief: its first fault, or else its first event. Times are from its start."""

    file: str
    page: str | None = None
    station: str | None = None
    start_time: str | None = None
    """ISO 8601."""
    event: str | None = None
    """In words."""
    fault_type: str | None = None
    inception_s: float | None = None
    clearing_s: float | None = None
    current_a: float | None = None
    """The largest RMS phase current in the steadiest part of the fault."""
    distance_km: float | None = None
    error: str | None = None
    """Why the record could not be judged."""
    highest_current_a: float | None = None
    """The largest RMS phase current of any cycle, in the bays that show the events."""
    doubt: str | None = None
    """Why ``event`` or the distance may be wrong, if there is a reason."""
    range_km: tuple[float, float] | None = None
    """With the next two, as in ``locate``."""
    line_data: str | None = None
    relay_verdict: str | None = None
    events: tuple[Event, ...] = ()
    """All of the record's."""


def judged(path: FilePath, request: ReportRequest) -> Entry:
    """Reads a record and finds its events. A record that cannot be read raises ValueError."""
    recording = opened(path, request)
    with np.errstate(all="ignore"):
        return verdict_on(recording, request).entry


@dataclass(frozen=True, eq=False)
class Verdict:
    entry: Entry
    sequence: SequenceOfEvents | None
    line: LineData | None
    location: Location


def verdict_on(
    recording: Recording, request: ReportRequest, far: Terminal | None = None
) -> Verdict:
    """A line that the user gives must fit the record. The relay's data are used where they do."""
    sequence: SequenceOfEvents | None
    line = None
    if request.line and not request.line.is_empty:
        line = line_data(recording, request.line)
        terminal = line_terminal(recording, request.wiring, request.nominal_freq)
        sequence = sequence_of_events_at(recording, terminal, line.model)
    else:
        sequence = sequence_if_any(recording, request)
        if (
            sequence
            and sequence.terminal.has_three_currents
            and sequence.terminal.has_three_voltages
        ):
            with suppress(ValueError):
                line = line_data(recording, LineSettings())
    entry = entry_of(recording, sequence)
    if sequence is None:
        return Verdict(entry, None, None, Location())
    fault = sequence.main.event if sequence.main and sequence.main.event.kind == FAULT else None
    found = location_of(sequence.terminal, fault, line, far)
    found = with_sources(found, recording, sequence.terminal, line)
    place = {"behind": ", behind the relay", "beyond": ", beyond the far end"}
    if found.where == "line" and found.distance_km is not None:
        place["line"] = f", {found.distance_km:.1f} km away"
    elif found.where == "line":
        place["line"] = f", at {found.distance_percent:.0f} % of the line"
    doubts = [each for text in (entry.doubt, found.doubt) if text for each in text.split("; ")]
    entry = replace(
        entry,
        event=f"{entry.event}{place.get(found.where or '', '')}",
        distance_km=found.distance_km,
        doubt="; ".join(dict.fromkeys(doubts)) or None,
        range_km=found.range_km,
        line_data=found.line_data,
        relay_verdict=found.relay_verdict,
    )
    return Verdict(entry, sequence, line, found)


def opened(source: Recording | FilePath, request: ReportRequest) -> Recording:
    if not isinstance(source, Recording):
        source = open_recording(source, **request.reading)
    if not source.channels:
        raise ValueError(f"{name_of(source)} has no analog channel")
    require_short(source)
    return source


def sequence_if_any(recording: Recording, request: ReportRequest) -> SequenceOfEvents | None:
    """None, with a warning, if the record holds no mains waveform."""
    # A wrong name is the user's mistake, and no property of the record.
    named_sets(recording, request.wiring)
    try:
        return sequence_of_events(recording, request.wiring, request.nominal_freq)
    except ValueError as error:
        say_once(recording, f"no phasors: {str(error).removeprefix(recording.source).strip(' :')}")
        return None


def entry_of(recording: Recording, sequence: SequenceOfEvents | None) -> Entry:
    entry = Entry(
        recording.source,
        station=recording.station,
        start_time=recording.start_time.isoformat() if recording.start_time else None,
        event=NO_EVENT if sequence else NO_WAVEFORM,
    )
    if sequence is None:
        return entry
    events = tuple(events_of(sequence))
    entry = replace(entry, highest_current_a=_highest_current(sequence), events=events)
    if sequence.main is None:
        return replace(entry, doubt=sequence.blind_spot)
    main = events[sequence.terminal_events.index(sequence.main)]
    return replace(
        entry,
        event=title(main),
        fault_type=main.fault_type,
        inception_s=main.inception_s,
        clearing_s=main.clearing_s,
        current_a=main.current_a if main.fault_type else None,
        doubt=main.doubt,
    )


def _highest_current(sequence: SequenceOfEvents) -> float | None:
    terminals = {each.terminal for each in sequence.terminal_events} or {sequence.terminal}
    all_series = (series for each in terminals if each.currents for series in each.series)
    return max(
        (float(np.nanmax(series.running_magnitudes(CURRENTS), initial=0)) for series in all_series),
        default=None,
    )
