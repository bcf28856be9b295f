# SPDX-License-Identifier: GPL-3.0-or-later
"""A record's events as the user gets them, with a sentence for each."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.atomic import FilePath
from ..base.results import Result
from ..formats.reading import open_recording
from ..signals.phase_sets import PhaseSet
from ..signals.phasor_series import CURRENTS
from ..signals.record import Recording
from ..signals.selection import Selection
from ..signals.terminal import TerminalChannels
from ..signals.trips import trip_time
from .disturbance import FAULT, OTHER, Disturbance
from .relay_filter import clearing_of, smoothing_doubt
from .saturation import saturates
from .sequence_of_events import GUESSWORK, SequenceOfEvents, TerminalEvent, sequence_of_events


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
    """RMS of the largest phase in the steadiest part. Primary, if the ratio is known."""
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
    """
    wiring = TerminalChannels(currents, voltages, ct_ratio, vt_ratio)
    if not isinstance(source, Recording):
        source = open_recording(source, samp_rate=samp_rate)
    with np.errstate(all="ignore"):
        return events_of(sequence_of_events(source, wiring, nominal_freq))


def events_of(sequence: SequenceOfEvents) -> list[Event]:
    starts = [each.event.span_s[0] for each in sequence.terminal_events]
    return [
        _event(sequence, terminal_event, until_s)
        for terminal_event, until_s in zip(
            sequence.terminal_events, [*starts[1:], np.inf], strict=False
        )
    ]


def title(event: Event) -> str:
    """Such as ``B-G fault at 0.100 s``."""
    name = {OTHER: "Disturbance"}.get(event.kind, event.kind.capitalize())
    if event.kind == FAULT:
        name = f"{'-'.join(event.fault_type or '')} fault"
    return name + ("" if event.inception_s is None else f" at {event.inception_s:.3f} s")


def figure(value: float) -> str:
    """Four significant digits or so, with no exponent in the usual range."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.0f}".replace(",", " ") if 1000 <= abs(value) < 1e10 else f"{value:.4g}"


def duration(seconds: float) -> str:
    return f"{1e3 * seconds:.0f} ms" if seconds < 0.9995 else f"{seconds:.2f} s"


def _event(sequence: SequenceOfEvents, terminal_event: TerminalEvent, until_s: float) -> Event:
    recording, terminal, found = sequence.recording, terminal_event.terminal, terminal_event.event

    def names(phases: PhaseSet | None) -> tuple[str, ...]:
        return tuple(recording.channels[row].name for row in phases.rows) if phases else ()

    start, end = found.inception_s, clearing_of(terminal, found)
    doubts = [found.doubt, GUESSWORK * sequence.is_guesswork]
    is_fault, trip = found.kind == FAULT, None
    if is_fault:
        trip = trip_time(recording, *found.span_s)
        if trip is not None and found.unless_tripped:
            doubts = []
        doubts.append(smoothing_doubt(terminal, found))
        sets = [each for each in (terminal.currents, terminal.voltages) if each]
        if not any(each.is_whole for each in sets):
            doubts.append("these channels cannot show whether it is to ground")
        if any(each.by_order for each in sets):
            doubts.append("the phases are taken from the order of the channels")
    current = float(np.abs(found.fault_phasors[CURRENTS]).max())
    event = Event(
        found.kind,
        found.fault_type,
        start,
        end,
        current if terminal.currents and np.isfinite(current) else None,
        is_fault and saturates(found, until_s),
        names(terminal.currents),
        names(terminal.voltages),
        relay_time_s=_between(start, trip),
        breaker_time_s=_between(trip, end) if found.opened else None,
        dead_time_s=_between(end, found.reclosed_s),
        doubt="; ".join(filter(None, doubts)) or None,
    )
    return replace(event, text=_sentence(event, found))


def _between(first_s: float | None, last_s: float | None) -> float | None:
    return None if first_s is None or last_s is None else max(last_s - first_s, 0.0)


def _sentence(event: Event, found: Disturbance) -> str:
    start, end = event.inception_s, event.clearing_s
    parts = [title(event) + " from before the record" * (start is None), found.remark]
    if event.kind == FAULT and event.current_a is not None and not found.shifts_neutral:
        parts.append(f"with {figure(event.current_a)} A" + " and a saturated CT" * event.saturated)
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
