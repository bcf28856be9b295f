# SPDX-License-Identifier: GPL-3.0-or-later
"""The meter in a flowgraph: samples in, and rows out to writers, ports and messages."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

import numpy as np
import pmt
from gnuradio import gr

from ..base.once_log import OnceLog
from ..base.wording import listed
from ..signals.clipping import ClipDetector
from ..signals.voltage_events import VoltageEvent
from ..streams import tags
from ..streams.flowgraph import WORK_DONE, PythonBlock
from ..streams.frames import Frames, Writer
from ..streams.timeline import Timeline
from .intervals import aggregator, seconds_of_day
from .meter import Meter
from .readings import Readings
from .settings import HIGHEST_ORDER, MeterSettings
from .table import Table

_BUFFERED_ITEMS = 1024  # vectors that fill whole pages, so that GNU Radio has nothing to warn of
_DRAIN_S = 0.1  # the longest wait for a writer in one call, so that the scheduler can stop us


class MeterBlock(PythonBlock, gr.basic_block):
    """A float input for each channel, and an output for each column that ``outputs`` names.

    ``<channel>_h`` names the vector of that channel's harmonics. Clipping is tested unless the
    source ``has_marked_clipping`` before it resampled.
    """

    def __init__(
        self,
        samp_rate: float,
        settings: MeterSettings,
        interval_s: float,
        outputs: Sequence[str] = (),
        has_marked_clipping: bool = False,
    ) -> None:
        self.table = Table(settings, interval_s)
        self._meter = Meter(samp_rate, settings)
        self._names = ["freq_hz", *(column.name for column in self.table.columns)]
        self._parts = [self._part_of(name) for name in outputs]
        sizes = [part.stop - part.start for part in self._parts]
        super().__init__(
            name="quality_meter",
            in_sig=[np.float32] * len(settings.channels),
            out_sig=[np.float32 if size == 1 else (np.float32, size) for size in sizes] or None,
        )
        for port in range(len(sizes)):
            self.set_min_output_buffer(port, _BUFFERED_ITEMS)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for name in "values", "events":
            self.message_port_register_out(pmt.intern(name))
        self.writer: Writer | None = None
        self.on_readings: list[Callable[[Readings], None]] = []
        self.on_event: list[Callable[[VoltageEvent, Frames], None]] = []
        """Each also gets empty frames, which say what the event's time refers to."""
        self.time_s = 0.0
        """How far the stream has come, in seconds after its origin."""
        self._samp_rate, self._settings, self._interval_s = samp_rate, settings, interval_s
        self._empty = Frames.empty(self.table.layout())
        self._aggregator = aggregator(interval_s, 0.0)
        self._timeline, self._rates, self._notes = Timeline(samp_rate), tags.RateCheck(), OnceLog()
        per_cycle = samp_rate / settings.nominal_freq
        self._clipping = (
            None if has_marked_clipping else ClipDetector(len(settings.channels), per_cycle)
        )
        self._consumed = 0
        self._unsent: deque[Frames] = deque()

    def _part_of(self, name: str) -> slice:
        names = self._names
        if name in names:
            return slice(names.index(name), names.index(name) + 1)
        if name.endswith("_h") and f"{name}0" in names:
            return slice(names.index(f"{name}0"), names.index(f"{name}0") + HIGHEST_ORDER + 1)
        raise ValueError(f"the meter has no value {name!r}. It has {listed(names, 12)}")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._unsent else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.error:
            return WORK_DONE
        if self.writer and not self.writer.drain(_DRAIN_S):
            return 0
        if not self._unsent and (count := min(map(len, inputs))):
            self.consume_each(self._take([port[:count] for port in inputs]))
        return self._send(outputs)

    def stop(self) -> bool:
        """A lock loses the samples in the buffers, so it ends the windows as a stop does."""
        if not self.error and self._consumed:
            try:
                self._report(self._aggregator.push(self._meter.finish()))
                self._report(self._aggregator.finish() if self.has_finished() else [])
            except (OSError, ValueError) as error:
                self.fail(error)
        return True

    def _take(self, inputs: list[np.ndarray]) -> int:
        timeline = self._timeline
        timeline.earlier_items = self._consumed - self.nitems_read(0)
        count = timeline.follow(self, len(inputs[0]))
        if not self._consumed:
            self._meter.epoch_s = seconds_of_day(timeline.origin)
            self._aggregator = aggregator(self._interval_s, self._meter.epoch_s)
        self._meter.bandwidth_hz = timeline.bandwidth_hz
        samples = np.array(
            self._rates.screen(self, inputs, count, self._samp_rate, self._settings.nominal_freq)
        )
        if self._clipping and (marks := self._clipping.marks(samples)) is not None:
            samples[marks] = np.nan
            for channel in np.compress(marks.any(axis=1), self.table.layout().names):
                self._notes.warn(f"clipping on {channel}: its values there are unknown")
        self.time_s = timeline.time_of(self._consumed)
        self._consumed += count
        self._report(self._aggregator.push(self._meter.push(samples, self.time_s)))
        return count

    def _report(self, parts: list[Readings]) -> None:
        events, timeline = self._meter.take_events(), self._timeline
        if not (parts or events):
            return
        marks = {
            name: getattr(timeline, name)
            for name in ("origin", "clock", "said_locked", "zone_unknown")
        }
        template = replace(self._empty, **marks)
        for event in events:
            self.message_port_pub(pmt.intern("events"), pmt.to_pmt(asdict(event)))
            for take_event in self.on_event:
                take_event(event, template)
        for readings in parts:
            frames = self.table.frames(readings, template)
            if self.writer:
                self.writer.write(frames)
            for take in self.on_readings:
                take(readings)
            self._publish(frames)
            if self._parts:
                self._unsent.append(frames)

    def _publish(self, frames: Frames) -> None:
        if pmt.is_null(self.message_subscribers(pmt.intern("values"))):
            return
        for time_s, row in zip(frames.time.tolist(), _rows_of(frames).tolist(), strict=True):
            values = {"time_s": time_s, **dict(zip(self._names, row, strict=True))}
            self.message_port_pub(pmt.intern("values"), pmt.to_pmt(values))

    def _send(self, outputs: list[np.ndarray]) -> int:
        """Each item has the time at which its interval ended."""
        if not self._unsent:
            return 0
        frames = self._unsent.popleft()
        count = min(len(frames.time), *map(len, outputs))
        if count < len(frames.time):
            self._unsent.appendleft(frames[count:])
        rows = _rows_of(frames[:count])
        for port, part in zip(outputs, self._parts, strict=True):
            port[:count] = rows[:, part].reshape(port[:count].shape)
        for item, time_s in enumerate(frames.time[:count].tolist(), self.nitems_written(0)):
            now = frames.origin + time_s
            tags.add_time_tags(self, len(outputs), item, now, frames.clock, frames.origin)
        return count


def _rows_of(frames: Frames) -> np.ndarray:
    """``[row, value]``: the frequency, and then the table's columns."""
    return np.c_[frames.frequency, frames.values]
