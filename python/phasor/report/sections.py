# SPDX-License-Identifier: GPL-3.0-or-later
"""The sections of a record's page that need no script: its tables."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..events.listing import figure
from ..formats.record import Record
from ..signals.sequences import to_sequences
from .analysis import Analysis, Group, State
from .markup import Html, table, tag

_MOST_ROWS = 500  # of a table; more would slow the page and go unread
_DEAD = 0.005  # of its set's largest; a smaller phase has no harmonics to speak of


def sections(analysis: Analysis, far: Record | None, far_offset_s: float) -> Iterator[Html]:
    if analysis.states:
        yield from _phasors(analysis)
        yield from _harmonics(analysis)
    yield from _sequence_of_events(analysis, far, far_offset_s)
    yield from _channels(analysis.record)


def _phasors(analysis: Analysis) -> Iterator[Html]:
    states, leading = analysis.states, analysis.groups[-1]
    # The first state in which the leading channel is alive gives the reference.
    firsts = np.array([state.phasors[leading.first] for state in states])
    reference = np.exp(
        -1j * np.angle(firsts[np.argmax(np.abs(firsts) > 0.1 * np.abs(firsts).max())])
    )
    windows = "; ".join("{}: {:.4f} to {:.4f} s".format(s.label, *s.window_s) for s in states)
    yield tag("h2", "Phasors")
    yield tag("p", f"RMS, with angles from {leading.phase_names[0]}. Windows, {windows}.")
    rows: list[tuple[str, ...]] = []
    for group in analysis.groups:
        letter = "V" if group.first else "I"
        sequences = ("zero", "positive", "negative") if group.three_phase else ()
        extra = [f"{letter} {name} sequence" for name in sequences]
        columns = [
            [*group.phase_names, *extra],
            [group.unit_and_values] * len((*group.phase_names, *extra)),
        ]
        for state in states:
            phasors = state.phasors[group.places] * reference
            if extra:
                is_reversed = analysis.terminal and analysis.terminal.reversed_rotation
                phasors = np.append(
                    phasors, to_sequences(phasors[[0, 2, 1]] if is_reversed else phasors)
                )
            sizes = np.abs(phasors)
            clear = sizes > 1e-4 * sizes.max()
            shares = _harmonic_shares(state, group)
            distortion = np.sqrt((shares**2).sum(axis=1)) if shares.size else shares.sum(1) * np.nan
            columns += [
                [figure(size) for size in sizes * clear],
                [
                    f"{deg:z.1f}°" if ok else "–"
                    for deg, ok in zip(np.angle(phasors, deg=True), clear, strict=True)
                ],
                [f"{thd:.1f} %" if thd >= 0 else "–" for thd in distortion] + [""] * len(extra),
            ]
        rows += zip(*columns, strict=True)
    header = ["channel", "unit", *(t for s in states for t in (s.label, "angle", "THD"))]
    yield table(header, rows, range(2, len(header)))


def _harmonics(analysis: Analysis) -> Iterator[Html]:
    rows = [
        (name, state.label, *(f"{share:.1f}" for share in shares))
        for group in analysis.groups
        for state in analysis.states
        for name, shares in zip(group.phase_names, _harmonic_shares(state, group), strict=False)
        if shares.size and np.isfinite(shares).all()
    ]
    if rows:
        header = ["channel", "", *map(str, range(2, max(map(len, rows))))]
        summary = tag("summary", "Harmonics by order, in percent of the fundamental")
        yield tag("details", summary, table(header, rows, range(2, len(header))))


def _harmonic_shares(state: State, group: Group) -> NDArray[np.float64]:
    """Per cent of the fundamental, ``[channel, order from 2]``. NaN where a phase is dead."""
    sizes = state.harmonics[group.places]
    alive = sizes[:, :1] > _DEAD * sizes[:, 0].max()
    return 100 * sizes[:, 1:] / np.where(alive, sizes[:, :1], np.nan)


def _sequence_of_events(
    analysis: Analysis, far: Record | None, far_offset_s: float
) -> Iterator[Html]:
    """A row for each instant, with what happened and which digital channels came on or went off."""
    record = analysis.record
    instants: defaultdict[float, defaultdict[str, list[str]]]
    instants = defaultdict(lambda: defaultdict(list))

    def add(time_s: float | None, column: str, text: str) -> None:
        if time_s is not None:
            instants[round(time_s, 6)][column].append(text)

    for event in analysis.entry.events:
        name = f"fault {event.fault_type}" if event.kind == "fault" else event.kind
        add(event.inception_s, "event", f"{name} begins")
        add(event.clearing_s, "event", f"{name} ends")
    add(record.trigger_s, "event", "recorder triggers")
    remarks = []
    for end, offset_s, prefix in ((record, 0.0, ""), (far, far_offset_s, "far ")):
        if end is None:
            continue
        changes = np.argwhere(np.diff(end.digital, axis=1).T)
        for at, row in changes[:_MOST_ROWS]:
            column = "on" if end.digital[row, at + 1] else "off"
            add(end.time[at + 1] + offset_s, column, prefix + end.digital_names[row])
        if len(changes) > _MOST_ROWS:
            remarks.append(
                f"The first {_MOST_ROWS} of {len(changes)} {prefix}digital changes are listed."
            )
    if not instants:
        return
    origin = analysis.main.inception_s if analysis.main else None
    columns = ("event", "on", "off")
    rows = [
        (
            f"{time_s:.4f}",
            "" if origin is None else f"{1e3 * (time_s - origin):z.1f}",
            *(", ".join(instants[time_s][column]) for column in columns),
        )
        for time_s in sorted(instants)
    ]
    yield tag("h2", "Sequence of events")
    yield from (tag("p", each) for each in remarks)
    listed = table(
        ["time (s)", "" if origin is None else "from event (ms)", *columns], rows, (0, 1)
    )
    summary = tag("summary", f"{len(rows)} instants")
    yield listed if len(rows) <= 30 else tag("details", summary, listed)


def _channels(record: Record) -> Iterator[Html]:
    yield tag("h2", "Channels")
    rows = (
        (str(row + 1), c.name, c.unit, figure(c.to_primary or np.nan), *_extremes(record, row))
        for row, c in enumerate(record.channels)
    )
    listed = table(
        ["", "name", "unit", "to primary", "lowest, as stored", "highest"],
        islice(rows, _MOST_ROWS),
        (0, 3, 4, 5),
    )
    count = len(record.channels)
    summary = tag("summary", f"Table of {_some_of(_MOST_ROWS, count)} analog channels, as stored")
    yield listed if count <= 12 else tag("details", summary, listed)


def _some_of(most: int, count: int) -> str:
    return f"{most} of the {count}" if most < count else f"the {count}"


def _extremes(record: Record, row: int) -> list[str]:
    return [figure(pick.reduce(record.samples[row])) for pick in (np.fmin, np.fmax)]
