# SPDX-License-Identifier: GPL-3.0-or-later
"""What the viewer gets of an analysis, and where it looks first."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...events.listing import Event, values_of
from ...formats.record import Record
from ...signals.channel_names import kind_of, unit_factor
from ...signals.sides import AS_STORED
from ...signals.terminal import Terminal, primary_gain
from ..analysis import Analysis
from ..far_end import FarEnd
from .data import End, end_data, excerpts

_LEAD_CYCLES = 3  # that an event's view shows before it
_TRAIL_CYCLES = 4  # and after its end
_ENDLESS_CYCLES = 10  # that it shows of an event with no end
_LONGEST_CYCLES = 40  # beyond this, single cycles cannot be seen on a laptop's screen
_SETTLED_CYCLES = 2  # by then a filter of one cycle has left the event's beginning behind


@dataclass(frozen=True)
class Contents:
    data: dict[str, Any]
    """What the scripts read."""
    links: list[dict[str, str] | None]
    """For each event the attributes of a link to it, or None if the charts do not hold it."""
    remark: str
    """Says so if the charts hold only parts of the record."""


def contents(analysis: Analysis, far: FarEnd | None, far_offset_s: float) -> Contents:
    record, main, events = analysis.record, analysis.main, analysis.entry.events
    ends = [_end(record, analysis.terminal, analysis.event_terminals, 0.0)]
    if far:
        ends.append(_end(far.record, far.terminal, (), far_offset_s))
    view, cursor = None, None
    if main:
        view, _ = _view(analysis, main.inception_s, main.clearing_s)
        cursor = (analysis.location.window_s or main.window_s)[1]
    elif analysis.states:
        cursor = analysis.states[0].window_s[1]
    line = None
    if analysis.relay:
        model = analysis.relay.line
        numbers = {"z": model.impedance, "k0": model.k0}
        line = {name: [z.real, z.imag] for name, z in numbers.items()} | {
            "reach": [*analysis.relay.zones.reach]
        }
    starts_s = [cursor or 0.0, *(each.inception_s or 0.0 for each in events)]
    parts = [excerpts(end, starts_s) for end in ends]
    spans_s = [(record.time[first], record.time[stop - 1]) for first, stop in parts[0]]
    times = (t for each in events for t in (each.inception_s, each.clearing_s))
    data = {
        "ends": list(map(end_data, ends, parts)),
        "line": line,
        "marks": [t for t in times if t is not None],
        "view": view or [0.0, float(record.time[-1])],
        "cursor": cursor or 0.0,
    }
    links = [
        _link(analysis, event, terminal) if any(a <= start_s <= b for a, b in spans_s) else None
        for event, terminal, start_s in zip(
            events, analysis.event_terminals, starts_s[1:], strict=True
        )
    ]
    remark = ""
    if parts[0] != [(0, len(record.time))]:
        held = ", ".join(f"{first:.6g} to {last:.6g} s" for first, last in spans_s)
        remark = f"The record is long, so the charts hold only {held}."
    return Contents(data, links, remark)


def _link(analysis: Analysis, event: Event, terminal: Terminal) -> dict[str, str]:
    view, cursor = _view(analysis, event.inception_s, event.clearing_s)
    rows = [each and each.rows for each in (terminal.currents, terminal.voltages)]
    data = {"view": view, "cursor": cursor, "rows": rows}
    return {"href": "#viewer"} | {f"data-{key}": json.dumps(value) for key, value in data.items()}


def _view(
    analysis: Analysis, inception_s: float | None, clearing_s: float | None
) -> tuple[Sequence[float], float]:
    assert analysis.terminal
    cycle, start = 1 / analysis.terminal.nominal_freq, float(inception_s or 0)
    end = start + _ENDLESS_CYCLES * cycle if clearing_s is None else float(clearing_s)
    view = (
        start - _LEAD_CYCLES * cycle,
        min(end + _TRAIL_CYCLES * cycle, start + _LONGEST_CYCLES * cycle),
    )
    return view, min(start + _SETTLED_CYCLES * cycle, end)


def _end(record: Record, main: Terminal | None, others: Sequence[Terminal], at_s: float) -> End:
    if main is None:
        return End(record, None)
    shown = [each for each in (main.currents, main.voltages) if each]
    more = [each for other in others for each in (other.currents, other.voltages) if each]
    gains = {
        row: primary_gain(record.channels[row], ratio) / unit_factor(record.channels[row])
        for each, ratio in zip((main.currents, main.voltages), main.ratios, strict=True)
        for row in (each.rows if each else ())
    }
    sides = {row: values_of(record, main, each) for each in shown for row in each.rows}
    # A ratio that the user gives belongs to these sets, whatever the file says of the others.
    pairs = zip((main.currents, main.voltages), main.ratios, strict=True)
    kinds = [each.kind for each, ratio in pairs if each and ratio not in (None, 1, -1)]
    for row, channel in enumerate(record.channels):
        if kind_of(channel) in kinds and channel.to_primary in (None, 1):
            sides.setdefault(row, AS_STORED)
    return End(record, main.nominal_freq, shown, more, gains, sides, main.reversed_rotation, at_s)
