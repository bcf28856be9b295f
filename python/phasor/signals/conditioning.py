# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings any recording to one rate that suits the estimators, on the record's own time axis."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..base.wording import listed
from .clipping import without_clipped
from .continuation import FITTED_CYCLES, continuation
from .rates import FEWEST_FOR_ESTIMATORS, FEWEST_IN_A_WAVEFORM, fitting_rate
from .record import Channel, Recording
from .resampling import Interpolator, passband_hz
from .say_once import name_of, say_once
from .traces import Trace, traces_of

# A sample this close to the grid, in cycles, is on it: 0.006 % of TVE.
_ON_GRID = 1e-5
# In cycles. Skew is part of a sample's period; more than this is a fault in the header.
_MOST_SKEW = 1.0
# Samples a cycle, less the 2 % by which a relay that tracks the frequency may fall short.
_FEWEST_WITHOUT_WARNING = 0.98 * FEWEST_FOR_ESTIMATORS


@dataclass(frozen=True, eq=False)
class Waveform:
    """A trace's samples at a uniform rate."""

    samples: NDArray[np.float32]
    """``[channel, time]``."""
    samp_rate: float
    time_s: float
    """The time of the first sample, in seconds after the record's first."""


def uniform_stretches(
    recording: Recording,
    rows: Sequence[int],
    nominal_freq: float,
    *,
    cycle_multiple: int | None = 1,
    samples_per_cycle: int | None = None,
    primary: bool = False,
) -> list[Waveform]:
    """Each unbroken waveform of the channels ``rows``, resampled and with its skew corrected."""
    rate = samples_per_cycle * nominal_freq if samples_per_cycle else None
    stream = Conditioned(
        recording, rows, nominal_freq, cycle_multiple=cycle_multiple, rate=rate, primary=primary
    )
    stream.announce()
    return [
        Waveform(stream.read(span, 0, span.count), stream.samp_rate, span.time_s)
        for span in stream.spans
        if span.waveform
    ]


@dataclass(frozen=True)
class Span:
    """``count`` items of a conditioned stream, from ``time_s`` on. NaN without a waveform."""

    time_s: float
    count: int
    waveform: _TraceReader | None = None


class Conditioned:
    """Channels of a recording as one stream, which is read a chunk at a time.

    Its rate is ``rate`` if that is given. Otherwise it is the record's highest, raised until the
    samples in a cycle are a multiple of ``cycle_multiple`` (None: any rate will do).

    Item k lies at ``k / samp_rate`` plus a whole number of cycles, so angles keep their reference
    across a gap. NaN stands between waveforms, and restarts the estimators. ``scales`` multiply
    the channels, and with ``drop_clipped`` clipped samples are NaN too. Any resampling is by
    the ``sharp`` filter if that is asked for.
    """

    def __init__(
        self,
        recording: Recording,
        rows: Sequence[int],
        nominal_freq: float,
        *,
        cycle_multiple: int | None = 1,
        rate: float | None = None,
        primary: bool = False,
        scales: Sequence[float] | None = None,
        drop_clipped: bool = False,
        sharp: bool = False,
    ) -> None:
        self.recording = recording
        self.rows = list(rows)
        self.nominal_freq = nominal_freq
        traces = traces_of(recording.stretches)
        usable = [trace for trace in traces if _holds_a_waveform(trace, nominal_freq)]
        if not usable:
            raise ValueError(_why_unusable(recording, traces, nominal_freq))
        self.record_rate = max(trace.samp_rate for trace in usable)
        self.samp_rate = rate or fitting_rate(
            self.record_rate, nominal_freq, cycle_multiple, sharp=sharp
        )
        gains = np.multiply(primary_gains(recording, rows) if primary else 1, scales or 1)
        self._gains = gains.astype(np.float32)[:, None] if (gains != 1).any() else None
        stored = [recording.channels[row].to_primary for row in rows]
        self.to_primary = [
            None if ratio is None or scale != 1 else 1.0 if primary else ratio
            for ratio, scale in zip(stored, scales or [1] * len(stored), strict=True)
        ]
        """As in ``Channel``, for the values that ``read`` gives. A scale leaves it unknown."""
        self._drop_clipped, self.sharp = drop_clipped, sharp
        stated = np.array([recording.channels[row].skew_s for row in rows])
        self._skew_is_implausible = ~(np.abs(stated) * nominal_freq <= _MOST_SKEW)
        self.skews_s = np.where(self._skew_is_implausible, 0.0, stated)
        self.spans = self._lay_out(usable, traces[-1].last_s)
        self._traces, self._usable = traces, usable

    @property
    def duration_s(self) -> float:
        return self.spans[-1].time_s + self.spans[-1].count / self.samp_rate

    @property
    def is_sample_for_sample(self) -> bool:
        """Whether each item stands for the record's sample of the same number."""
        span, *others = self.spans
        return not others and span.waveform is not None and span.waveform.lies_on_grid(0.0)

    @property
    def channels(self) -> list[Channel]:
        """The chosen channels, with the ratios that remain after their scaling."""
        return [
            replace(self.recording.channels[row], to_primary=ratio, limits=None)
            for row, ratio in zip(self.rows, self.to_primary, strict=True)
        ]

    @property
    def bandwidth_hz(self) -> float:
        """The frequency up to which the stream holds what the record does."""
        lowest = min(trace.samp_rate for trace in self._usable)
        if self.is_sample_for_sample and not self.skews_s.any():
            return lowest / 2
        return passband_hz(lowest, self.samp_rate, self.sharp)

    def read(self, span: Span, offset: int, count: int) -> NDArray[np.float32]:
        """``[channel, time]`` of ``count`` items of a span, from its item ``offset`` on."""
        if span.waveform is None:
            return np.full((len(self.rows), count), np.nan, np.float32)
        samples = span.waveform.read(span.time_s, offset, count)
        return samples if self._gains is None else samples * self._gains

    def stored(self, rows: Sequence[int], start: int, stop: int) -> NDArray[np.float32]:
        """The record's own samples."""
        if self._drop_clipped:
            return without_clipped(self.recording, rows, start, stop, self.nominal_freq)
        return self.recording.read_samples(rows, start, stop)

    def announce(self, resampling: bool = True) -> None:
        """Logs what is resampled, skipped and restarted."""
        recording, traces, usable = self.recording, self._traces, self._usable
        if resampling and not math.isclose(self.samp_rate, self.record_rate, rel_tol=1e-6):
            text = f"resampled from {self.record_rate:.7g} to {self.samp_rate:.7g} S/s"
            say_once(recording, text, logging.INFO)
        events = []
        if len(usable) < len(traces):
            skipped = sum(map(len, traces)) - sum(map(len, usable))
            events.append(f"skipped {skipped} samples that are too slow or few for a waveform")
        if len(usable) > 1:
            times = listed([f"{trace.first_s:.6g}" for trace in usable[1:]])
            events.append(f"estimates restart after a gap or a change of rate, at {times} s")
        if events:
            say_once(recording, "; ".join(events))
        if ignored := [
            recording.names[row] for row in np.compress(self._skew_is_implausible, self.rows)
        ]:
            say_once(recording, f"ignored a skew of more than a cycle on {listed(ignored)}")
        fewest = min(trace.samp_rate for trace in usable) / self.nominal_freq
        if fewest < _FEWEST_WITHOUT_WARNING:
            say_once(recording, f"at {fewest:.3g} samples a cycle, harmonics may spoil the phasors")

    def _lay_out(self, usable: list[Trace], end_s: float) -> list[Span]:
        rate, freq = self.samp_rate, self.nominal_freq
        slack = _ON_GRID * rate / freq
        spans: list[Span] = []
        items = skipped_cycles = 0

        def next_s() -> float:
            return items / rate + skipped_cycles / freq

        def items_until(time_s: float) -> int:
            return math.ceil((time_s - next_s()) * rate - min(slack, 0.5))

        def add(count: int, waveform: _TraceReader | None = None) -> None:
            nonlocal items
            if count > 0:
                spans.append(Span(next_s(), count, waveform))
                items += count

        def pause_until(time_s: float) -> None:
            nonlocal skipped_cycles
            spare_cycles = max(math.floor((time_s - next_s()) * freq) - 1, 0)
            add(max(items_until(time_s - spare_cycles / freq), 1 if spans else 0))
            skipped_cycles += spare_cycles

        for trace in usable:
            pause_until(trace.first_s)
            add(items_until(trace.last_s) + 1, _TraceReader(self, trace))
        if end_s > usable[-1].last_s:
            pause_until(end_s)
            add(1)
        return spans


class _TraceReader:
    """Reads one trace on the stream's grid: by copying where it fits, else by interpolation."""

    def __init__(self, stream: Conditioned, trace: Trace) -> None:
        self._stored, self._rows, self._trace = stream.stored, stream.rows, trace
        self._rate, self._sharp = stream.samp_rate, stream.sharp
        self._per_cycle = trace.samp_rate / stream.nominal_freq
        self._tolerance = min(_ON_GRID * self._per_cycle, 0.25)
        self._skews = stream.skews_s

    def lies_on_grid(self, time_s: float) -> bool:
        return self._trace.copy_from(time_s, self._rate, self._tolerance) is not None

    def read(self, time_s: float, offset: int, count: int) -> NDArray[np.float32]:
        result = np.empty((len(self._rows), count), np.float32)
        for skew in np.unique(self._skews):
            group = np.flatnonzero(self._skews == skew)
            first = self._trace.copy_from(time_s - skew, self._rate, self._tolerance)
            if first is not None:
                result[group] = self._samples(group, first + offset, first + offset + count)
                continue
            times = time_s - skew + np.arange(offset, offset + count) / self._rate
            positions = self._trace.positions(times)
            start = math.floor(positions[0]) - self._interpolate.reach
            stop = math.floor(positions[-1]) + self._interpolate.reach + 2
            result[group] = self._interpolate(self._samples(group, start, stop), positions - start)
        return result

    @cached_property
    def _interpolate(self) -> Interpolator:
        return Interpolator(self._trace.samp_rate / self._rate, self._sharp)

    def _samples(self, group: NDArray[np.intp], start: int, stop: int) -> NDArray[np.float32]:
        """The record's samples ``start`` to ``stop``, continued past the trace's ends."""
        trace, rows = self._trace, [self._rows[index] for index in group]
        if trace.start <= start and stop <= trace.stop:
            return self._stored(rows, start, stop)
        fitted = min(round(FITTED_CYCLES * self._per_cycle), len(trace))
        low, high = max(start, trace.start), min(stop, trace.stop)
        parts = [self._stored(rows, low, high)] if low < high else []
        if start < trace.start:
            head = self._stored(rows, trace.start, trace.start + fitted)
            before = continuation(head[:, ::-1], self._per_cycle, trace.start - start)
            parts.insert(0, before[:, ::-1][:, : stop - start])
        if stop > trace.stop:
            tail = self._stored(rows, trace.stop - fitted, trace.stop)
            parts.append(continuation(tail, self._per_cycle, stop - trace.stop)[:, start - stop :])
        return np.concatenate(parts, axis=1)


def _holds_a_waveform(trace: Trace, nominal_freq: float) -> bool:
    per_cycle = trace.samp_rate / nominal_freq
    return FEWEST_IN_A_WAVEFORM <= per_cycle <= len(trace) + 0.5


def _why_unusable(recording: Recording, traces: list[Trace], nominal_freq: float) -> str:
    problem = f"{name_of(recording)} holds no {nominal_freq:g} Hz waveform"
    fast = [trace for trace in traces if trace.samp_rate >= FEWEST_IN_A_WAVEFORM * nominal_freq]
    if fast:
        cycles = max(len(trace) / trace.samp_rate for trace in fast) * nominal_freq
        return f"{problem}: it is too short, with {cycles:.3g} of a cycle unbroken"
    rate = max((trace.samp_rate for trace in traces), default=0)
    return f"{problem}: {rate:g} S/s is {rate / nominal_freq:.3g} samples a cycle, and 4 are needed"


def primary_gains(recording: Recording, rows: Sequence[int]) -> list[float]:
    channels = [recording.channels[row] for row in rows]
    if unknown := [channel.name for channel in channels if channel.to_primary is None]:
        say_once(recording, f"no primary ratio for {listed(unknown)}: the values stay as stored")
    return [channel.to_primary or 1.0 for channel in channels]
