# SPDX-License-Identifier: GPL-3.0-or-later
"""A record as the page's scripts take it.

No estimator is written again for the browser. A filter travels as its response to an impulse,
which serves every channel. Any other method travels as its phasors, for the event's channels.
"""

from __future__ import annotations

import base64
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimators.arrays import estimate
from ...estimators.methods import lookup
from ...formats.record import Record
from ...signals.channel_names import CURRENT, VOLTAGE, kind_of, unit_factor
from ...signals.conditioning import Conditioned
from ...signals.phase_sets import PhaseSet, phase_sets

log = logging.getLogger(__name__)

FILTERS = ("recursive_dft", "half_cycle_dft", "cosine", "mimic_dft")
FITS = ("subcycle", "flux_fit")
# At 16 bits a value, and twice that if the record is resampled, these make a page of 8 to 16 MB.
MOST_VALUES = 3_000_000
_MOST_FITTED_VALUES = 300_000
_MOST_TRACKS, _MOST_CHANGES = 256, 2000
_FULL_SCALE, _MISSING = 32767, -32768


@dataclass(frozen=True)
class End:
    """One end of a line, or simply one record."""

    record: Record
    nominal_freq: float | None
    """None if it holds no waveform of the mains."""
    shown: Sequence[PhaseSet] = ()
    """The sets in which the event is."""
    gains: Mapping[int, float] = field(default_factory=dict)
    """What turns a channel into primary values, where that is not what the record says."""
    reversed_rotation: bool = False
    offset_s: float = 0.0
    """Of its first sample on the page's time axis."""


def end_data(end: End, around_s: float) -> dict[str, Any]:
    """A record that is too long for a page is cut to the part ``around_s``."""
    record, offset_s = _part_that_fits(end, around_s)
    channels = record.channels
    sets = [*end.shown]
    for kind in (CURRENT, VOLTAGE):
        found = phase_sets(channels, kind, partial=True)
        sets += [each for each in found if all(each.rows != known.rows for known in sets)]
    changes = [np.flatnonzero(np.diff(states)) + 1 for states in record.digital]
    tracks = sorted(range(len(changes)), key=lambda row: not len(changes[row]))[:_MOST_TRACKS]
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
                "samples": _packed(record.samples[row]),
            }
            for row, channel in enumerate(channels)
        ],
        "sets": [
            {
                "kind": each.kind,
                "rows": each.rows,
                "mixing": each.mixing.tolist() if each.marks else None,
                "whole": each.is_whole,
                "shown": place < len(end.shown),
            }
            for place, each in enumerate(sets)
        ],
        "reversed": end.reversed_rotation,
        "digital": [
            {
                "name": record.digital_names[row],
                "first": bool(record.digital[row, 0]),
                "changes": record.time[changes[row][:_MOST_CHANGES]].round(9).tolist(),
            }
            for row in tracks
        ],
    }
    fitted = [row for each in end.shown for row in each.rows] or [0]
    return data | {"stream": end.nominal_freq and _stream(record, end.nominal_freq, fitted)}


def _part_that_fits(end: End, around_s: float) -> tuple[Record, float]:
    record = end.record
    count = MOST_VALUES // len(record.channels)
    if len(record.time) <= count:
        return record, end.offset_s
    at = int(np.searchsorted(record.time, around_s - end.offset_s))
    first = min(max(at - count // 4, 0), len(record.time) - count - 1)
    start_s, stop_s = float(record.time[first]), float(record.time[first + count])
    log.warning("the record is long, so the charts hold only %.6g to %.6g s", start_s, stop_s)
    return record.slice(start_s, stop_s), end.offset_s + start_s


def _stream(record: Record, nominal_freq: float, fitted: Sequence[int]) -> dict[str, Any] | None:
    """What ``estimate`` gives its estimators, and what they make of it."""
    try:
        stream = Conditioned(record, range(len(record.channels)), nominal_freq)
    except ValueError:
        return None
    rates = stream.samp_rate, nominal_freq
    samples = np.concatenate([stream.read(span, 0, span.count) for span in stream.spans], axis=1)
    methods: dict[str, Any] = {}
    for name in FILTERS + FITS * (len(fitted) * samples.shape[1] <= _MOST_FITTED_VALUES):
        try:
            settling = lookup(name).settling_samples(*rates)
        except ValueError:
            continue  # It cannot work at this rate.
        if name in FILTERS:
            methods[name] = {"taps": _taps(name, settling + 1, *rates).view(np.float32).tolist()}
            continue
        # Only a CT saturates.
        rows = [r for r in fitted if name != "flux_fit" or kind_of(record.channels[r]) != VOLTAGE]
        phasors = estimate(samples[rows], *rates, name)
        phasors[:, :settling] = complex(np.nan, np.nan)
        packed = [_packed(each.view(np.float32)) for each in phasors]
        methods[name] = {"phasors": dict(zip(rows, packed, strict=True))}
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


def _packed(values: NDArray[np.floating]) -> list[float | str]:
    """The value of a count, and the counts as little-endian int16 in base 64."""
    known = np.isfinite(values)
    step = float(np.abs(values[known]).max(initial=0)) / _FULL_SCALE or 1.0
    counts = np.where(known, np.rint(values.astype(float) / step), _MISSING).astype("<i2")
    return [step, base64.b64encode(counts.tobytes()).decode()]
