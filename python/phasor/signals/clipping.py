# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds clipped samples, in a stream or in a whole recording, by one test.

The test is ``kernel/clip_detector.h``: flat tops at any level, helped by the limits that the input
states. It needs the samples as they came, before any resampling.
"""

import math
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .rates import FEWEST_IN_A_WAVEFORM
from .record import Recording
from .say_once import say_once
from .traces import Trace, traces_of

Ranges = NDArray[np.int64]
"""``[range, 2]``: the first sample of each range, and the one after its last. They are in order."""

_NO_LIMITS = (math.nan, math.nan)
_VALUES_AT_ONCE = 1 << 20
_MOST_PER_CYCLE = 1e5  # samples; a faster record is tested on every n-th sample

_found: WeakKeyDictionary[Recording, dict[tuple[int, float], Ranges]] = WeakKeyDictionary()


class ClipDetector:
    """Marks the clipped samples of a stream, however it is cut into chunks.

    Samples at or beyond a converter's ``full_scale`` are clipped without further proof. A rail at
    any other level is known when the first flat top ends, and the sample after that top is marked
    in its place.
    """

    def __init__(
        self, channels: int, samples_per_cycle: float, full_scale: float | None = None
    ) -> None:
        self._full_scale = full_scale
        self._kernels = [
            _native.clip_detector(samples_per_cycle, *_NO_LIMITS, True) for _ in range(channels)
        ]
        self._count = 0

    def marks(self, samples: NDArray[np.float32]) -> NDArray[np.bool_] | None:
        """Which of the next ``samples[channel, time]`` are clipped, or None if none is."""
        first, self._count = self._count, self._count + samples.shape[1]
        return _native.clipped_marks(self._kernels, samples, first, self._full_scale or 0)


def clipped_ranges(recording: Recording, row: int, nominal_freq: float) -> Ranges:
    """Where a channel, counted from 0, is clipped."""
    return _ranges_of(recording, [row], nominal_freq)[0]


def clipped_channels(
    recording: Recording,
    rows: Sequence[int],
    nominal_freq: float,
    start_s: float = 0.0,
    end_s: float = math.inf,
) -> list[str]:
    """The names of those channels that are clipped at some time from ``start_s`` to ``end_s``."""
    stretches = [each for each in recording.stretches if each.stop > each.start]
    knots = [(each.time_s, each.start) for each in stretches]
    knots += [(each.end_s - 1 / each.samp_rate, each.stop - 1) for each in stretches]
    first, last = np.interp([start_s, end_s], *np.transpose(sorted(knots)))
    return [
        recording.names[row]
        for row, ranges in zip(rows, _ranges_of(recording, rows, nominal_freq), strict=True)
        if ((ranges[:, 0] <= last) & (ranges[:, 1] > first)).any()
    ]


def without_clipped(
    recording: Recording, rows: Sequence[int], start: int, stop: int, nominal_freq: float
) -> NDArray[np.float32]:
    """Samples ``start`` to ``stop`` with NaN where they are clipped, and a warning."""
    samples = recording.read_samples(rows, start, stop)
    for place, ranges in enumerate(_ranges_of(recording, rows, nominal_freq)):
        if not len(ranges):
            continue
        name = recording.channels[rows[place]].name
        say_once(recording, f"clipping on {name}: its values there are unknown")
        first, last = ranges[:, 1].searchsorted(start, "right"), ranges[:, 0].searchsorted(stop)
        for low, high in (ranges[first:last] - start).clip(0).tolist():
            samples[place, low:high] = np.nan
    return samples


def _ranges_of(recording: Recording, rows: Sequence[int], nominal_freq: float) -> list[Ranges]:
    known = _found.setdefault(recording, {})
    if new := [row for row in dict.fromkeys(rows) if (row, nominal_freq) not in known]:
        ranges: dict[int, list[tuple[int, int]]] = {row: [] for row in new}
        for trace in traces_of(recording.stretches):
            if trace.samp_rate >= FEWEST_IN_A_WAVEFORM * nominal_freq:
                _scan(recording, trace, trace.samp_rate / nominal_freq, ranges)
        known |= {(row, nominal_freq): _merged(each) for row, each in ranges.items()}
    return [known[row, nominal_freq] for row in rows]


def _scan(
    recording: Recording,
    trace: Trace,
    per_cycle: float,
    ranges: dict[int, list[tuple[int, int]]],
) -> None:
    """Adds a trace's ranges. A first pass learns the rails and the extremes for the second."""
    stride = math.ceil(per_cycle / _MOST_PER_CYCLE)
    whole_file = (-recording.clip_level, recording.clip_level) if recording.clip_level else None
    kernels = {}
    for row in ranges:
        channel = recording.channels[row]
        limits = channel.limits or whole_file or _NO_LIMITS
        kernels[row] = _native.clip_detector(per_cycle / stride, *limits, not channel.unit)
    at_once = stride * math.ceil(_VALUES_AT_ONCE / len(ranges) / stride)

    def found() -> Iterator[tuple[int, int, int]]:
        for start in range(trace.start, trace.stop if kernels else 0, at_once):
            chunk = recording.read_samples(list(kernels), start, min(start + at_once, trace.stop))
            for samples, (row, kernel) in zip(chunk, kernels.items(), strict=True):
                yield from ((row, a, b) for a, _, b in kernel.process(samples[::stride]))

    kernels = {row: kernels[row] for row in {row for row, _, _ in found()}}
    for kernel in kernels.values():
        kernel.rewind()
    for row, start, stop in found():
        ranges[row].append((trace.start + start * stride, trace.start + stop * stride))


def _merged(ranges: list[tuple[int, int]]) -> Ranges:
    merged: list[list[int]] = []
    for start, stop in sorted(ranges):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], stop)
        else:
            merged.append([start, stop])
    return np.array(merged, np.int64).reshape(-1, 2)
