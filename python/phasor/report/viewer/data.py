# SPDX-License-Identifier: GPL-3.0-or-later
"""A record as the page's scripts take it.

No estimator is written again for the browser. A filter travels as its response to an impulse,
which serves every channel. Any other method travels as its phasors, for as many
channels as the page has room for, the events' own first.
"""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimators.arrays import estimate
from ...estimators.methods import lookup
from ...formats.record import Record
from ...signals.channel_names import CURRENT, VOLTAGE, kind_of, unit_factor
from ...signals.conditioning import Conditioned
from ...signals.phase_sets import PhaseSet, phase_sets
from ...signals.record import Channel
from ...signals.sides import AS_STORED
from ...signals.trips import is_trip

FILTERS = ("recursive_dft", "half_cycle_dft", "cosine", "mimic_dft")
FITS = ("subcycle", "flux_fit")
# At 16 bits a value, and twice that if the record is resampled, these make a page of 8 to 16 MB.
MOST_VALUES = 3_000_000
_MOST_EXACT_VALUES = 500_000  # up to this many, the samples keep all their 32 bits
_MOST_FITTED_VALUES = 600_000  # phasors of each fitting method: 3 MB
_MOST_EXCERPTS = 8  # of a record that is too long for a page
_MOST_TRACKS = 512  # digital channels
_MOST_CHANGES = 2000  # of each digital channel
_FULL_SCALE = 32767  # counts
_MISSING = -32768  # the count that stands for NaN


@dataclass(frozen=True)
class End:
    """One end of a line, or simply one record."""

    record: Record
    nominal_freq: float | None
    """None if it holds no waveform of the mains."""
    shown: Sequence[PhaseSet] = ()
    """The sets in which the main event is."""
    others: Sequence[PhaseSet] = ()
    """The sets of the other events."""
    gains: Mapping[int, float] = field(default_factory=dict)
    """What turns a channel into primary values, where that is not what the record says."""
    sides: Mapping[int, str] = field(default_factory=dict)
    """Whether those channels are then ``primary``, ``secondary`` or ``as stored``."""
    reversed_rotation: bool = False
    offset_s: float = 0.0
    """Of its first sample on the page's time axis."""


def excerpts(end: End, times_s: Sequence[float]) -> list[tuple[int, int]]:
    """The first sample and the stop of each part of the record that the page holds.

    A record that is too long is cut to the parts around the first few of ``times_s``.
    """
    time = end.record.time
    count = MOST_VALUES // len(end.record.channels)
    if len(time) <= count:
        return [(0, len(time))]
    places = np.searchsorted(time, np.subtract(times_s[:_MOST_EXCERPTS], end.offset_s))
    count //= len(places)
    parts: list[tuple[int, int]] = []
    for first in np.sort(np.clip(places - count // 4, 0, len(time) - count)).tolist():
        overlaps = parts and first <= parts[-1][1]
        parts.append((parts.pop()[0] if overlaps else first, first + count))
    return parts


def end_data(end: End, parts: Sequence[tuple[int, int]]) -> dict[str, Any]:
    """``parts`` are the record's ``excerpts``."""
    record = _joined(end.record, parts)
    offset_s = end.offset_s + float(end.record.time[parts[0][0]])
    channels = record.channels
    found = [each for kind in (CURRENT, VOLTAGE) for each in phase_sets(channels, kind, True)]
    sets = [*end.shown]
    for each in (*end.others, *found):
        if all(each.rows != known.rows for known in sets):
            sets.append(each)
    exact = record.samples.size <= _MOST_EXACT_VALUES
    data = {
        "offset": offset_s,
        "stretches": [[s.time_s, s.stop - s.start, s.samp_rate] for s in record.stretches],
        "channels": [
            {
                "name": channel.name,
                "unit": channel.unit,
                "kind": kind_of(channel),
                "gain": end.gains.get(row, channel.to_primary or 1.0),
                "factor": unit_factor(channel),
                "sides": _sides(channel, end.gains.get(row), end.sides.get(row)),
                "samples": _packed(record.samples[row], exact),
            }
            for row, channel in enumerate(channels)
        ],
        "sets": [
            {
                "kind": each.kind,
                "rows": each.rows,
                "marks": each.marks,
                "mixing": each.mixing.tolist() if each.marks else None,
                "whole": each.is_whole,
                "shown": place < len(end.shown),
            }
            for place, each in enumerate(sets)
        ],
        "reversed": end.reversed_rotation,
        "digital": _tracks(record, offset_s),
    }
    rows = [*(row for each in sets for row in each.rows), *range(len(channels))]
    fitted = list(dict.fromkeys(rows))
    return data | {"stream": end.nominal_freq and _stream(record, end.nominal_freq, fitted)}


def _joined(record: Record, parts: Sequence[tuple[int, int]]) -> Record:
    """The parts as one record with gaps, whose time counts from the first of them."""
    if parts == [(0, len(record.time))]:
        return record
    ends_s = np.append(record.time, np.inf)
    slices = [record.slice(ends_s[first], ends_s[stop]) for first, stop in parts]
    stretches, count = [], 0
    for (first, _), part in zip(parts, slices, strict=True):
        later_s = float(ends_s[first] - ends_s[parts[0][0]])
        stretches += [
            replace(s, start=s.start + count, stop=s.stop + count, time_s=s.time_s + later_s)
            for s in part.stretches
        ]
        count += len(part.time)
    return replace(
        slices[0],
        samples=np.hstack([part.samples for part in slices]),
        digital=np.hstack([part.digital for part in slices]),
        time=np.hstack([record.time[slice(*part)] for part in parts]) - ends_s[parts[0][0]],
        stretches=tuple(stretches),
    )


def _tracks(record: Record, offset_s: float) -> list[dict[str, Any]]:
    """The digital channels that change come first, and among them the trips."""
    names = record.digital_names
    changes = [np.flatnonzero(np.diff(states)) + 1 for states in record.digital]
    rows = sorted(range(len(names)), key=lambda r: (not len(changes[r]), not is_trip(names[r])))
    return [
        {
            "name": names[row],
            "first": bool(record.digital[row, 0]),
            "changes": (record.time[changes[row][:_MOST_CHANGES]] + offset_s).round(9).tolist(),
        }
        for row in rows[:_MOST_TRACKS]
    ]


def _sides(channel: Channel, gain: float | None, known: str | None) -> tuple[str, str]:
    """Names the side of its CT or VT that a channel shows, without its gain and with it."""
    scaled = known or ("primary" if channel.to_primary else AS_STORED)
    return scaled if abs(gain or channel.to_primary or 1) == 1 else "secondary", scaled


def _stream(record: Record, nominal_freq: float, fitted: Sequence[int]) -> dict[str, Any] | None:
    """What ``estimate`` gives its estimators, and what they make of it."""
    try:
        stream = Conditioned(record, range(len(record.channels)), nominal_freq)
    except ValueError:
        return None
    rates = stream.samp_rate, nominal_freq
    samples = np.concatenate([stream.read(span, 0, span.count) for span in stream.spans], axis=1)
    methods: dict[str, Any] = {}
    rows = list(fitted[: _MOST_FITTED_VALUES // samples.shape[1]])
    earlier: dict[int, NDArray[np.complex64]] = {}
    for name in FILTERS + FITS if rows else FILTERS:
        try:
            settling = lookup(name).settling_samples(*rates)
        except ValueError:
            continue  # It cannot work at this rate.
        if name in FILTERS:
            methods[name] = {"taps": _taps(name, settling + 1, *rates).view(np.float32).tolist()}
            continue
        if name == "flux_fit":
            # It is slow on what is no waveform, such as a relay's own angles.
            rows = [row for row in rows if kind_of(record.channels[row])] or rows
        phasors = estimate(samples[rows], *rates, name)
        phasors[:, :settling] = complex(np.nan, np.nan)
        # Where no CT saturates, flux_fit gives the phasors of subcycle, and the page just says so.
        packed = {
            row: FITS[0]
            if row in earlier and np.array_equal(each, earlier[row], equal_nan=True)
            else _packed(each.view(np.float32))
            for row, each in zip(rows, phasors, strict=True)
        }
        methods[name] = {"phasors": packed}
        earlier = dict(zip(rows, phasors, strict=True))
    is_stored = stream.is_sample_for_sample and not stream.skews_s.any()
    return {
        "rate": stream.samp_rate,
        "nominal": nominal_freq,
        "spans": [[span.time_s, span.count] for span in stream.spans],
        "samples": None if is_stored else [_packed(each) for each in samples],
        "methods": methods,
    }


def _taps(method: str, length: int, samp_rate: float, nominal_freq: float) -> NDArray[np.complex64]:
    """``h`` in: phasor k = e^(−jωk)·Σ h[m]·x[k − m]."""
    response = estimate(np.arange(length) == 0, samp_rate, nominal_freq, method)
    turn = np.exp(2j * np.pi * nominal_freq / samp_rate * np.arange(length))
    return (response * turn).astype(np.complex64)


def _packed(values: NDArray[np.floating], exact: bool = False) -> list[float | str]:
    """The value of a count and the int16 counts, or 0 and float32: little-endian, in base 64."""
    if exact:
        return [0, base64.b64encode(values.astype("<f4").tobytes()).decode()]
    known = np.isfinite(values)
    step = float(np.abs(values[known]).max(initial=0)) / _FULL_SCALE or 1.0
    counts = np.where(known, np.rint(values.astype(float) / step), _MISSING).astype("<i2")
    return [step, base64.b64encode(counts.tobytes()).decode()]
