# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists a record's events as the user gets them, with a sentence for each."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.atomic import FilePath
from ..base.results import Result
from ..base.wording import listed
from ..formats.reading import open_recording
from ..signals.clipping import clipped_channels
from ..signals.phase_sets import PhaseSet
from ..signals.record import Recording
from ..signals.selection import Selection
from ..signals.sides import AS_STORED
from ..signals.terminal import Terminal, TerminalChannels
from ..signals.trips import trip_rows, trip_time
from .disturbance import FAULT, OTHER, Disturbance
from .relay_filter import clearing_of, smoothing_doubt
from .saturation import saturates
from .sequence_of_events import GUESSWORK, SequenceOfEvents, TerminalEvent, sequence_of_events
from .settings import EventSettings

_LOW_VOLTAGE_PEAK = 155  # volts, of a network of 110 V, which could be taken for a VT's secondary
_NEAR_CYCLES = 3  # from its beginning or end, within which a missing sample may change an event


@dataclass(frozen=True)
class Event(Result):
    """One event of a record. Times are in seconds, and None where the record does not hold them."""

    kind: str
    """``fault``, ``inrush``, ``switching``, ``dip``, ``swell``, ``interruption``, ``swing`` or
    ``other``."""
    fault_type: str | None
    """As in ``locate``. In a record with no currents, a dip has the type that would cause it."""
    inception_s: float | None
    """From the record's first sample, as is ``clearing_s``."""
    clearing_s: float | None
    current_a: float | None
    """RMS of the largest phase in the steadiest part, or the residual of an earth fault."""
    saturated: bool
    """Whether a CT saturates in a fault. ``current_a`` may then be too low."""
    currents: tuple[str, ...]
    """The names of the channels that show it, and ``voltages`` likewise."""
    voltages: tuple[str, ...]
    relay_time_s: float | None = None
    """From the inception to the first trip among the digital channels."""
    breaker_time_s: float | None = None
    """From that trip to the end of the fault's current, if the breaker opens."""
    dead_time_s: float | None = None
    """From there until current flows again."""
    doubt: str | None = None
    """Why the verdict may be wrong, if there is a reason."""
    text: str = ""
    """All of this in a sentence, which ``print`` shows."""
    values: str | None = None
    """Whether ``current_a`` is ``primary``, ``secondary`` or, if that is unknown, ``as stored``."""
    elements: dict[str, float] = field(default_factory=dict, hash=False)
    """The value of each element that picked up, such as ``{"50 overcurrent": 12.3}``."""

    def __str__(self) -> str:
        return self.text


def find_events(
    source: Recording | FilePath,
    *,
    currents: Selection = None,
    voltages: Selection = None,
    ct_ratio: float | None = None,
    vt_ratio: float | None = None,
    nominal_freq: float | None = None,
    samp_rate: float | None = None,
    trip: str | None = None,
    settings: EventSettings | None = None,
) -> list[Event]:
    """Lists the events of a record in order of time, each from the bay that shows it best.

    Args:
        source: A ``Record``, or a file's path.
        currents: Names or numbers from 1, such as ``"33,34,35"``, and ``voltages`` likewise.
            Default: every set in the record is watched.
        ct_ratio: Multiplies the stored currents in place of the file's ratio, and ``vt_ratio``
            the voltages.
        nominal_freq: In Hz. Default: from the file or the signal.
        samp_rate: In S/s, for a file that does not say.
        trip: Names or numbers of the digital channels that trip. Default: those named like it.
        settings: The thresholds of the elements. Default: ``EventSettings()``.
    """
    wiring = TerminalChannels(currents, voltages, ct_ratio, vt_ratio)
    if not isinstance(source, Recording):
        source = open_recording(source, samp_rate=samp_rate)
    with np.errstate(all="ignore"):
        return events_of(sequence_of_events(source, wiring, nominal_freq, settings), trip)


def events_of(sequence: SequenceOfEvents, trip: str | None = None) -> list[Event]:
    # A wrong name is refused even where there is no fault.
    trip_rows(sequence.recording, trip)
    starts = [each.event.span_s[0] for each in sequence.terminal_events]
    return [
        _event(sequence, terminal_event, until_s, trip)
        for terminal_event, until_s in zip(
            sequence.terminal_events, [*starts[1:], np.inf], strict=False
        )
    ]


def title(event: Event) -> str:
    """Returns words such as ``B-G fault at 0.100 s``."""
    name = {OTHER: "Disturbance"}.get(event.kind, event.kind.capitalize())
    if event.kind == FAULT:
        name = f"{'-'.join(event.fault_type or '')} fault"
    return name + ("" if event.inception_s is None else f" at {event.inception_s:.3f} s")


def elements_text(elements: dict[str, float]) -> str:
    return "; ".join(f"{name} = {figure(value)}" for name, value in elements.items())


def figure(value: float) -> str:
    """Prints about four significant digits, with no exponent in the usual range."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.0f}".replace(",", " ") if 1000 <= abs(value) < 1e10 else f"{value:.4g}"


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.0f} ms" if seconds < 0.9995 else f"{seconds:.2f} s"


def values_of(recording: Recording, terminal: Terminal, phases: PhaseSet) -> str:
    """Says whether one of a terminal's two sets is ``primary``, ``secondary`` or ``as stored``."""
    ratios = [recording.channels[row].to_primary for row in phases.rows]
    if terminal.ratios[phases != terminal.currents] or (all(ratios) and set(ratios) != {1}):
        return "primary"
    if terminal.is_secondary:
        return "secondary" if terminal.peak_volts < _LOW_VOLTAGE_PEAK else AS_STORED
    return "primary" if all(ratios) else AS_STORED


def _event(
    sequence: SequenceOfEvents, seen: TerminalEvent, until_s: float, trip: str | None
) -> Event:
    recording, terminal, found = sequence.recording, seen.terminal, seen.event

    start, end, is_fault = found.inception_s, clearing_of(terminal, found), found.kind == FAULT
    trip_s = trip_time(recording, *found.span_s, trip) if is_fault else None
    doubts = [found.doubt if trip_s is None else "", *_doubts(sequence, seen)]
    has_current = terminal.currents and np.isfinite(found.current_a or np.nan)
    event = Event(
        found.kind,
        found.fault_type,
        start,
        end,
        found.current_a if has_current else None,
        is_fault and saturates(found, until_s),
        _names(recording, terminal.currents),
        _names(recording, terminal.voltages),
        relay_time_s=_between(start, trip_s),
        breaker_time_s=_between(trip_s, end) if found.opened else None,
        dead_time_s=_between(end, found.reclosed_s),
        doubt="; ".join(filter(None, doubts)) or None,
        values=values_of(recording, terminal, terminal.currents) if terminal.currents else None,
        elements={name: float(f"{value:.4g}") for name, value in found.elements.items()},
    )
    return replace(event, text=_sentence(event, found))


def _doubts(sequence: SequenceOfEvents, seen: TerminalEvent) -> Iterator[str]:
    """Yields what the record lacks, which no trip can make up for."""
    recording, terminal, found = sequence.recording, seen.terminal, seen.event
    sets = [each for each in (terminal.currents, terminal.voltages) if each]
    yield found.type_doubt
    if len(recording.channels) > 2 and any(each.is_guessed for each in sets):
        yield GUESSWORK
    rows = [row for each in sets for row in each.rows]
    first_s, last_s = found.span_s[0], max(found.span_s[1], found.window_s[1])
    if clipped := clipped_channels(recording, rows, terminal.nominal_freq, first_s, last_s):
        yield f"clipping on {listed(clipped)} makes its values too low"
    if (doubt := sequence.recording.time_doubt) and doubt.from_s <= last_s:
        yield doubt.cause
    near = round(_NEAR_CYCLES * found.period)
    edges = (found.sample_at(each) for each in found.span_s)
    if any(
        np.isnan(found.waveform.samples[:, max(at - near, 0) : at + near]).any() for at in edges
    ):
        yield "samples are missing near it"
    if found.kind == FAULT:
        yield smoothing_doubt(terminal, found)
        if not any(each.is_whole for each in sets):
            yield "these channels cannot show whether it is to ground"
        if any(each.by_order for each in sets):
            yield "the phases are taken from the order of the channels"


def _names(recording: Recording, phases: PhaseSet | None) -> tuple[str, ...]:
    return tuple(recording.channels[row].name for row in phases.rows) if phases else ()


def _between(first_s: float | None, last_s: float | None) -> float | None:
    return None if first_s is None or last_s is None else max(last_s - first_s, 0.0)


def _sentence(event: Event, found: Disturbance) -> str:
    start, end = event.inception_s, event.clearing_s
    parts = [
        f"{title(event)} from before the record" if start is None else title(event),
        found.remark,
    ]
    if event.kind == FAULT and event.current_a is not None:
        amperes = f"{figure(event.current_a)} A {event.values}"
        parts.append(f"with {amperes} and a saturated CT" if event.saturated else f"with {amperes}")
    if event.kind != FAULT and event.fault_type:
        parts.append(f"as from a fault {'-'.join(event.fault_type)}")
    verb = "cleared" if event.kind == FAULT else "over"
    if end is not None:
        parts.append(
            f"{verb} at {end:.3f} s" if start is None else f"{verb} after {duration(end - start)}"
        )
    elif event.kind == FAULT:
        parts.append("not cleared in the record")
    times = {"relay": event.relay_time_s, "breaker": event.breaker_time_s}
    if known := [f"{name} {duration(time)}" for name, time in times.items() if time is not None]:
        parts[-1] += f" ({', '.join(known)})"
    if event.dead_time_s is not None:
        parts.append(f"reclosed {duration(event.dead_time_s)} later")
    return ", ".join(filter(None, parts)) + (f"; but {event.doubt}." if event.doubt else ".")
