# SPDX-License-Identifier: GPL-3.0-or-later
"""What the viewer gets of an analysis, and where it looks first."""

import json
from collections.abc import Sequence
from typing import Any

from ...events.listing import Event
from ...formats.record import Record
from ...protection.line.zones import REACH
from ...signals.channel_names import unit_factor
from ...signals.terminal import Terminal, primary_gain
from ..analysis import Analysis
from ..far_end import FarEnd
from .data import End, end_data

# An event's view in cycles: before it, after its end, where it has no end, and at most.
_LEAD, _TRAIL, _ENDLESS, _LONGEST = 3, 4, 10, 40
# By then a filter of one cycle has left the event's beginning behind.
_SETTLED_CYCLES = 2


def contents(analysis: Analysis, far: FarEnd | None, far_offset_s: float) -> dict[str, Any]:
    record, terminal, main = analysis.record, analysis.terminal, analysis.main
    gains = {
        row: gain / unit_factor(record.channels[row])
        for group in analysis.groups
        for row, gain in zip(group.rows, group.gains, strict=True)
    }
    ends = [_end(record, terminal, gains, 0.0)]
    if far:
        sets = far.terminal.currents, far.terminal.voltages
        channels = far.record.channels
        gains = {
            row: primary_gain(channels[row], ratio) / unit_factor(channels[row])
            for each, ratio in zip(sets, far.terminal.ratios, strict=True)
            for row in (each.rows if each else ())
        }
        ends.append(_end(far.record, far.terminal, gains, far_offset_s))
    view, cursor = None, None
    if main:
        view, _ = _view(analysis, main.inception_s, main.clearing_s)
        cursor = main.window_s[1]
    elif analysis.states:
        cursor = analysis.states[0].window_s[1]
    line = None
    if analysis.relay:
        model = analysis.relay.line
        numbers = {"z": model.impedance, "k0": model.k0}
        line = {name: [z.real, z.imag] for name, z in numbers.items()} | {"reach": [*REACH]}
    times = (t for each in analysis.entry.events for t in (each.inception_s, each.clearing_s))
    return {
        "ends": [end_data(end, cursor or 0.0) for end in ends],
        "line": line,
        "marks": [t for t in times if t is not None],
        "view": view or [0.0, float(record.time[-1])],
        "cursor": cursor or 0.0,
    }


def link_to(analysis: Analysis, event: Event) -> dict[str, str]:
    """The attributes of a link that takes the viewer to the event."""
    view, cursor = _view(analysis, event.inception_s, event.clearing_s)
    names = [each[0] if each else None for each in (event.currents, event.voltages)]
    data = {"view": view, "cursor": cursor, "names": names}
    return {"href": "#viewer"} | {f"data-{key}": json.dumps(value) for key, value in data.items()}


def _view(
    analysis: Analysis, inception_s: float | None, clearing_s: float | None
) -> tuple[Sequence[float], float]:
    assert analysis.terminal
    cycle, start = 1 / analysis.terminal.nominal_freq, float(inception_s or 0)
    end = start + _ENDLESS * cycle if clearing_s is None else float(clearing_s)
    view = start - _LEAD * cycle, min(end + _TRAIL * cycle, start + _LONGEST * cycle)
    return view, min(start + _SETTLED_CYCLES * cycle, end)


def _end(record: Record, terminal: Terminal | None, gains: dict[int, float], at_s: float) -> End:
    if terminal is None:
        return End(record, None)
    shown = [each for each in (terminal.currents, terminal.voltages) if each]
    return End(record, terminal.nominal_freq, shown, gains, terminal.reversed_rotation, at_s)
