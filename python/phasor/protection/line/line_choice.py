# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses which of the possible lines a record's fault is on, and opens both of its ends."""

from dataclasses import asdict, replace

import numpy as np

from ...base.wording import listed
from ...events.disturbance import FAULT
from ...events.states import main_event
from ...signals.phase_sets import CURRENT, likely_sets
from ...signals.record import Recording
from ...signals.say_once import name_of
from ...signals.selection import NoSuchChannel
from ...signals.terminal import TerminalChannels, named_sets
from .line_data import LineData
from .line_end import LineEnd, line_terminal, require_primary
from .location import location_at
from .parallel import parallel_circuit

_LIKELIEST_FIRST = ("line", "beyond", None, "behind")


def near_end(
    recording: Recording,
    possible: list[LineData],
    wiring: TerminalChannels,
    nominal_freq: float | None = None,
) -> LineEnd:
    """Of several lines, the one with the fault counts. ``wiring`` overrules a line's own."""
    ends, problems = [], []
    for data in _with_these_currents(recording, possible, wiring):
        own = _overruled(data.ends[0].wiring, wiring)
        try:
            # A station has several recorders, and each has the channels of some of its lines.
            named_sets(recording, own)
        except NoSuchChannel as error:
            problems.append(f"{error} (for the line {data.name})" if data.name else str(error))
            continue
        terminal = line_terminal(recording, own, nominal_freq)
        ends.append(LineEnd(recording, terminal, data, main_event(terminal, data.line.uniform)))
    if not ends:
        raise ValueError(problems[0])
    best = min(ends, key=_rank) if len(ends) > 1 else ends[0]
    alike = [each.data for each in ends if each.terminal.currents == best.terminal.currents]
    if len(alike) > 1:
        names = [f"{each.name}, end {each.end_number or 1}" for each in alike if each]
        raise ValueError(
            f"{name_of(recording)} fits several lines ({listed(names)}). Tell them apart by "
            "files or currents in the file of lines."
        )
    require_primary(recording, best.terminal)
    return _with_doubt_of_the_bay(best, wiring)


def far_end(
    near: LineEnd,
    recording: Recording | LineEnd,
    wiring: TerminalChannels,
    nominal_freq: float | None = None,
) -> LineEnd:
    """Opens the other end's record, which may be the near end's own.

    An end that is open already is kept, if it shows a fault on this line.
    """
    data = near.data and near.data.from_the_far_end
    if isinstance(end := recording, LineEnd):
        is_of_line = data and end.data and end.data.name == data.name
        if is_of_line and end.event and end.event.kind == FAULT:
            return replace(end, data=data)
    recording = end.recording if isinstance(end, LineEnd) else end
    if data:
        wiring = _overruled(data.ends[0].wiring, wiring)
    terminal = line_terminal(recording, wiring, nominal_freq, far_from=near.recording)
    if data:
        require_primary(recording, terminal, "remote_")
    return LineEnd(
        recording, terminal, data, main_event(terminal, data.line.uniform if data else None)
    )


def holds_both_ends(end: LineEnd) -> bool:
    """Whether the file of lines names the far end's currents in this same record."""
    far = end.data.ends[1] if end.data else None
    if not (far and far.wiring.currents and far.matches(end.recording)):
        return False
    try:
        return named_sets(end.recording, far.wiring)[0] != end.terminal.currents
    except NoSuchChannel:
        return False


def _overruled(own: TerminalChannels, given: TerminalChannels) -> TerminalChannels:
    return replace(own, **{key: value for key, value in asdict(given).items() if value is not None})


def _with_these_currents(
    recording: Recording, possible: list[LineData], wiring: TerminalChannels
) -> list[LineData]:
    """The currents that the user names choose among the lines that state theirs."""
    given = named_sets(recording, wiring)[0]
    if given is None:
        return possible

    def has_them(data: LineData) -> bool:
        try:
            own = named_sets(recording, data.ends[0].wiring)[0]
        except NoSuchChannel:
            return False
        return own is None or own.rows == given.rows

    if not (fitting := list(filter(has_them, possible))):
        names = listed([each.name or "" for each in possible])
        raise ValueError(f"{name_of(recording)}: these currents are not those of {names}")
    return fitting


def _rank(end: LineEnd) -> tuple[int, float]:
    """A fault at the far bus shows on a healthy parallel circuit too, but with less current."""
    amperes = np.nanmax(np.abs(end.event.fault_phasors[:3])) if end.event else 0.0
    return _LIKELIEST_FIRST.index(location_at(end).where), -float(amperes)


def _with_doubt_of_the_bay(end: LineEnd, wiring: TerminalChannels) -> LineEnd:
    """A station's name alone does not tell which of a recorder's bays is the line's."""
    data, relay = end.data, end.recording.relay
    assert data
    if not data.end_number or wiring.currents or data.ends[0].wiring.currents or not end.event:
        return end
    bays = len(likely_sets(end.recording.channels, CURRENT))
    if bays < 2 or (relay and relay.currents) or (bays == 2 and parallel_circuit(end, end.event)):
        return end
    doubt = f"the record has {bays} sets of currents, and {data.source} does not name the line's"
    return replace(end, data=replace(data, doubts=(*data.doubts, doubt)))
