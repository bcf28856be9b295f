# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that plays a record into a flowgraph."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from os import PathLike

import numpy as np
from gnuradio import gr

from ..base.atomic import FilePath
from ..base.checks import require_number
from ..base.data_files import example_or_path
from ..base.keywords import spelled_as
from ..formats.reading import open_recording
from ..signals.conditioning import Conditioned, Span
from ..signals.nominal import nominal_freq_of
from ..signals.record import LOCKED, SAMP_RATES, Recording
from ..signals.say_once import name_of
from ..signals.selection import Selection, select
from . import tags
from .flowgraph import WORK_DONE, PythonBlock

_MAX_VALUES_READ = 1 << 21
_PACE_S = 0.02


class RecordPlayer(PythonBlock, gr.sync_block):
    """Streams a conditioned recording, with a float port for each channel and time tags."""

    locked = False
    """Set it to vouch that the record's time is UTC."""

    def __init__(self, stream: Conditioned, realtime: bool = False, repeat: bool = False) -> None:
        ports = [np.float32] * len(stream.rows)
        super().__init__(name="record_source", in_sig=None, out_sig=ports)
        self.stream = stream
        self.names = tuple(stream.recording.channels[row].name for row in stream.rows)
        self.units = tuple(stream.recording.channels[row].unit for row in stream.rows)
        self.samp_rate = stream.samp_rate
        self.nominal_freq = stream.nominal_freq
        self._realtime = realtime
        self._origin = start_instant(stream.recording.start_time)
        has_date, start = self._origin.second > 0, stream.recording.start_time
        self.zone_unknown = bool(has_date and start and not start.tzinfo)
        """Clear it to say that a record with no time zone keeps UTC."""
        self._was_locked = has_date and stream.recording.time_quality == LOCKED and not repeat
        self._spans = _repeated(stream) if repeat else ((span, 0.0) for span in stream.spans)
        self._span = Span(0.0, 0)
        self._offset = 0
        self._due_s = self._lap_s = 0.0
        self._tagged = False
        # Otherwise the scheduler rests for 250 ms after each call that made nothing.
        self.set_blkd_input_timer_value(0)
        decimation = max(stream.record_rate / stream.samp_rate, 1)
        longest = _PACE_S * stream.samp_rate if realtime else math.inf
        self._most = math.ceil(min(longest, _MAX_VALUES_READ / len(ports) / decimation))

    def start(self) -> bool:
        # After a lock, GNU Radio starts with new buffers, and perhaps with new blocks.
        self._due_s, self._tagged = time.monotonic(), False
        return True

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._realtime and self.is_unread():
            return WORK_DONE
        if self._offset == self._span.count:
            span = next(self._spans, None)
            if span is None:
                return WORK_DONE
            (self._span, self._lap_s), self._offset, self._tagged = span, 0, False
        items = min(len(outputs[0]), self._span.count - self._offset, self._most)
        if (
            self._realtime
            and (early_s := self._due_s + items / self.samp_rate - time.monotonic()) > 0
        ):
            # What a call makes is lost if the flowgraph is locked meanwhile, so this only waits.
            time.sleep(early_s)
            return 0
        if not self._tagged:
            self._tagged = True
            now = self._origin + (self._lap_s + self._span.time_s + self._offset / self.samp_rate)
            item = self.nitems_written(0)
            tags.add_time_tags(self, len(outputs), item, now, "record", self._origin)
            if not item:
                tags.add_rate_tags(
                    self,
                    len(outputs),
                    0,
                    self.samp_rate,
                    self.nominal_freq,
                    self.stream.bandwidth_hz,
                )
            if self.zone_unknown and not self.locked:
                tags.add_flag(self, range(len(outputs)), item, tags.ZONE_UNKNOWN)
            elif self.locked or self._was_locked:
                tags.add_flag(self, range(len(outputs)), item, tags.LOCKED)
            doubt = self.stream.recording.time_doubt
            if doubt and self._span.time_s + 0.5 / self.samp_rate >= doubt.from_s:
                tags.add_flag(self, range(len(outputs)), item, tags.TIME_UNCERTAIN)
        samples = self.stream.read(self._span, self._offset, items)
        for port, channel in zip(outputs, samples, strict=True):
            port[:items] = channel
        self._offset += items
        self._due_s += items / self.samp_rate
        return items


class record_source(RecordPlayer):
    """Plays channels of a COMTRADE, CSV, WAV or other record, each on a float port.

    The record is resampled to ``samp_rate`` (S/s; None keeps its own, raised to a whole number of
    samples a cycle). ``nominal_freq`` (Hz) may be None, to take it from the file or the signal.
    ``channels`` are names or numbers from 1. ``realtime`` paces the samples for a display, and
    ``repeat`` plays the record's whole cycles again and again. ``file_samp_rate`` and
    ``encoding`` are for a file that does not state them. The ``path`` ``example:fault.cfg`` is the
    record that comes with the module. The other keywords are as for ``read``.

    ``path`` may be a ``Record``, and ``record_source(path)`` plays either at its own rates.
    The attributes ``samp_rate``, ``nominal_freq``, ``names`` and ``units`` describe the ports.
    """

    def __init__(
        self,
        samp_rate: float | FilePath | Recording | None,
        nominal_freq: float | None = None,
        path: FilePath | Recording | None = None,
        channels: Selection = None,
        *,
        primary: bool = False,
        realtime: bool = False,
        repeat: bool = False,
        file_samp_rate: float | None = None,
        encoding: str | None = None,
        stream: str | None = None,
        simulated: bool = False,
        scl: FilePath | None = None,
        sample_format: str | None = None,
        channel_count: int | None = None,
    ) -> None:
        if isinstance(samp_rate, str | PathLike | Recording):
            samp_rate, path = None, samp_rate
        if not isinstance(path, str | PathLike | Recording):
            raise ValueError("record_source needs a path or a Record, alone or after the two rates")
        with spelled_as({"samp_rate": "file_samp_rate"}):
            recording = (
                path
                if isinstance(path, Recording)
                else open_recording(
                    example_or_path(path),
                    samp_rate=file_samp_rate,
                    encoding=encoding,
                    stream=stream,
                    simulated=simulated,
                    scl=scl,
                    sample_format=sample_format,
                    channel_count=channel_count,
                )
            )
        rows = select(recording.names, channels, name_of(recording))
        freq = nominal_freq_of(recording, nominal_freq, overrides=False)
        if samp_rate is not None:
            require_number("samp_rate", samp_rate, 4 * freq, SAMP_RATES[1])
        played = Conditioned(
            recording, rows, freq, rate=samp_rate, primary=primary, drop_clipped=True
        )
        played.announce()
        super().__init__(played, realtime, repeat)


def start_instant(start: datetime | None) -> tags.Instant:
    """A record without a date, or from before Unix time began, starts at 0."""
    if start is None:
        return tags.Instant()
    since = start.replace(tzinfo=start.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)
    if since.days < 0:
        return tags.Instant()
    return tags.Instant(since.days * 86400 + since.seconds, since.microseconds / 1e6)


def _repeated(stream: Conditioned) -> Iterator[tuple[Span, float]]:
    """Spans without end, each with the time at which its lap began."""
    per_cycle = stream.samp_rate / stream.nominal_freq
    items = sum(span.count for span in stream.spans)
    left = kept = round(max(math.floor(items / per_cycle + 1e-9), 1) * per_cycle)
    lap = []
    for span in stream.spans:
        if left > 0:
            lap.append(replace(span, count=min(span.count, left)))
            left -= span.count
    lap_s = lap[-1].time_s + (lap[-1].count + max(kept - items, 0)) / stream.samp_rate
    return ((span, number * lap_s) for number in count() for span in lap)
