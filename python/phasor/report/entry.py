# SPDX-License-Identifier: GPL-3.0-or-later
"""A record in brief: its row in a list of events."""

import os
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.atomic import FilePath
from ..base.results import Result
from ..events.disturbance import FAULT
from ..events.listing import Event, events_of, title, values_of
from ..events.sequence_of_events import SequenceOfEvents, sequence_of_events, sequence_of_events_at
from ..formats.reading import open_recording
from ..protection.line.line_choice import far_end, holds_both_ends, near_end
from ..protection.line.line_data import LineSettings, possible_lines
from ..protection.line.line_end import LineEnd, require_primary
from ..protection.line.location import Location, joined_doubts, location_at
from ..signals.phasor_series import CURRENTS
from ..signals.record import Recording
from ..signals.say_once import name_of, say_once
from ..signals.terminal import TerminalChannels, named_sets, require_short

NO_EVENT = "No event"
NO_WAVEFORM = "No mains waveform"
_OF_THE_LOCATION = (
    *("distance_km", "range_km", "line_data", "relay_verdict"),
    *("line", "ends", "where", "place"),
)


@dataclass(frozen=True)
class ReportRequest:
    """How to read the records, and the line if it is known."""

    line: LineSettings = field(default_factory=LineSettings)
    wiring: TerminalChannels = field(default_factory=TerminalChannels)
    nominal_freq: float | None = None
    samp_rate: float | None = None
    encoding: str | None = None
    stream: str | None = None
    """With ``simulated`` and ``scl``, for a capture of sampled values."""
    simulated: bool = False
    scl: FilePath | None = None
    sample_format: str | None = None
    channel_count: int | None = None
    trip: str | None = None
    """The digital channels that trip, if their names do not tell."""

    @classmethod
    def of_flags(cls, **flags: Any) -> "ReportRequest":
        line = {
            each.name: flags.pop(each.name) for each in fields(LineSettings) if each.name in flags
        }
        wiring = {each.name: flags.pop(each.name) for each in fields(TerminalChannels)}
        return cls(LineSettings(**line), TerminalChannels(**wiring), **flags)

    @property
    def files(self) -> tuple[str, ...]:
        """Those on which every record's entry depends."""
        return tuple(os.fspath(each) for each in (self.line.lines, self.scl) if each)

    @property
    def with_absolute_paths(self) -> "ReportRequest":
        """A cluster's workers have another working directory."""
        lines, scl = (each and str(Path(each).absolute()) for each in (self.line.lines, self.scl))
        return replace(self, line=replace(self.line, lines=lines), scl=scl)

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
    """In ISO 8601."""
    event: str | None = None
    """The event and its place, in words."""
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
    """This and the next two are as in ``locate``."""
    line_data: str | None = None
    relay_verdict: str | None = None
    events: tuple[Event, ...] = ()
    """All of the record's events."""
    values: str | None = None
    """Whether the currents are ``primary``, ``secondary``, or else ``as stored``."""
    incident: int | None = None
    """A number from 1, which the records of one disturbance share."""
    line: str | None = None
    """This and the next three are as in ``locate``."""
    ends: int | None = None
    where: str | None = None
    place: str | None = None
    remote: str | None = None
    """The far end's record, if it gave the distance too."""


@dataclass(frozen=True, eq=False)
class Findings:
    entry: Entry
    sequence: SequenceOfEvents | None = None
    """None if the record holds no mains waveform."""
    near: LineEnd | None = None
    far: LineEnd | None = None
    location: Location = field(default_factory=Location)
    line_doubt: str | None = None
    """Why a line that the record has gives no distance."""


def judged(path: FilePath, request: ReportRequest) -> Entry:
    """Reads a record and finds its events. A record that cannot be read raises ValueError."""
    return replace(findings_of(opened(path, request), request).entry, incident=1)


def findings_of(
    recording: Recording,
    request: ReportRequest,
    remote: Recording | None = None,
    remote_wiring: TerminalChannels | None = None,
) -> Findings:
    """Raises ValueError if the line that the user gives, or the far end, does not fit."""
    return located(unlocated(recording, request), request, remote, remote_wiring)


@np.errstate(all="ignore")
def unlocated(recording: Recording, request: ReportRequest) -> Findings:
    """Finds the record's events and its line, which do not depend on a far end."""
    doubt = None
    if request.line.given:
        possible = possible_lines(recording, request.line)
        near = near_end(recording, possible, request.wiring, request.nominal_freq)
        sequence = _sequence_at(near)
    elif found := sequence_if_any(recording, request):
        sequence, near, doubt = _with_its_line(found, request)
    else:
        return Findings(entry_of(recording, None))
    return Findings(entry_of(recording, sequence, request.trip), sequence, near, line_doubt=doubt)


@np.errstate(all="ignore")
def located(
    findings: Findings,
    request: ReportRequest,
    remote: Recording | LineEnd | None = None,
    remote_wiring: TerminalChannels | None = None,
) -> Findings:
    """Adds the fault's place to what ``unlocated`` has found."""
    entry, near, far = findings.entry, findings.near, None
    if near is None:
        if remote:
            name = entry.file or "the record"
            raise ValueError(f"{name} holds no mains waveform to set a far end against")
        return findings
    if remote or holds_both_ends(near):
        wiring = remote_wiring or TerminalChannels()
        far = far_end(near, remote or near.recording, wiring, request.nominal_freq)
    location = location_at(near, far)
    doubt = findings.line_doubt if location.fault_type else None
    entry = replace(
        entry,
        event=", ".join(filter(None, [entry.event, _place_in_words(location)])),
        doubt=joined_doubts(entry.doubt, location.doubt, doubt),
        remote=far.recording.source if far and location.ends == 2 else None,
        **{name: getattr(location, name) for name in _OF_THE_LOCATION},
    )
    return replace(findings, entry=entry, far=far, location=location)


def _sequence_at(end: LineEnd) -> SequenceOfEvents:
    return sequence_of_events_at(
        end.recording, end.terminal, end.data.line.uniform if end.data else None
    )


def _with_its_line(
    sequence: SequenceOfEvents, request: ReportRequest
) -> tuple[SequenceOfEvents, LineEnd, str | None]:
    """Looks the record's line up. Also returns why a line that it has gives no distance."""
    recording, terminal = sequence.recording, sequence.terminal
    plain = LineEnd(recording, terminal, None, sequence.main.event if sequence.main else None)
    try:
        possible = possible_lines(recording, request.line)
    except ValueError:
        return sequence, plain, None
    try:
        if possible[0].name:
            end = near_end(recording, possible, request.wiring, terminal.nominal_freq)
        elif terminal.has_three_currents and terminal.has_three_voltages:
            require_primary(recording, terminal)
            return sequence, replace(plain, data=possible[0]), None
        else:
            return sequence, plain, None
    except ValueError as error:
        cause = str(error).replace(name_of(recording), "the record").removeprefix("the record: ")
        return sequence, plain, f"there is no distance: {cause.removesuffix('.')}"
    own = end.terminal
    is_same = (own.currents, own.voltages, own.ratios) == (
        terminal.currents,
        terminal.voltages,
        terminal.ratios,
    )
    has_fault = plain.event and plain.event.kind == FAULT
    if is_same and (has_fault or not (end.event and end.event.kind == FAULT)):
        return sequence, replace(plain, data=end.data), None
    if (
        own.currents == terminal.currents
        or location_at(end).where in ("line", "beyond")
        or (not has_fault and own.ratios != terminal.ratios)
    ):
        return _sequence_at(end), end, None
    assert end.data
    cause = f"the fault shows best in other currents than those of {end.data.name}"
    return sequence, plain, f"there is no distance: {cause}"


def _place_in_words(found: Location) -> str | None:
    if found.where != "line":
        return {"behind": "behind the relay", "beyond": "beyond the far end"}.get(found.where or "")
    if found.distance_percent is None:
        return "somewhere on the line"
    if found.distance_km is None:
        return f"at {found.distance_percent:.0f} % of the line"
    return found.place or f"{found.distance_km:.1f} km away"


def opened(source: Recording | FilePath, request: ReportRequest) -> Recording:
    if not isinstance(source, Recording):
        if Path(source).is_dir() and not os.access(source, os.R_OK | os.X_OK):
            raise ValueError(f"{source}: this folder cannot be read: permission denied")
        source = open_recording(source, **request.reading)
    if not source.channels:
        raise ValueError(f"{name_of(source)} has no analog channel")
    require_short(source)
    return source


def sequence_if_any(recording: Recording, request: ReportRequest) -> SequenceOfEvents | None:
    """Returns None, with a warning, if the record holds no mains waveform."""
    # A wrong name is the user's mistake, and no property of the record.
    named_sets(recording, request.wiring)
    try:
        return sequence_of_events(recording, request.wiring, request.nominal_freq)
    except ValueError as error:
        say_once(recording, f"no phasors: {str(error).removeprefix(recording.source).strip(' :')}")
        return None


def entry_of(
    recording: Recording, sequence: SequenceOfEvents | None, trip: str | None = None
) -> Entry:
    entry = Entry(
        recording.source,
        station=recording.station,
        start_time=recording.start_time.isoformat() if recording.start_time else None,
        event=NO_EVENT if sequence else NO_WAVEFORM,
    )
    if sequence is None:
        return entry
    events = tuple(events_of(sequence, trip))
    currents = sequence.terminal.currents
    values = values_of(recording, sequence.terminal, currents) if currents else None
    entry = replace(
        entry, highest_current_a=_highest_current(sequence), events=events, values=values
    )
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
