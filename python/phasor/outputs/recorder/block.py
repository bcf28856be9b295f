# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that writes a COMTRADE record of each disturbance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...base.atomic import FilePath
from ...base.checks import named_channels, require_number
from ...base.wording import shortened
from ...formats.record import uniform_record
from ...signals.record import Channel
from ...streams import tags
from ...streams.flowgraph import PythonBlock
from ...streams.frames import FrameLayout
from ...streams.gateway import LeanSync
from ...streams.source import Source
from ...streams.timeline import Timeline
from ...streams.tuning import Tunable, Values
from .folder import RecordFolder
from .sample_buffer import SampleBuffer
from .triggers import Thresholds, Trigger, TriggerDetector

# Values in the longest record: ten seconds of 48 channels at 96 kS/s.
_MOST_VALUES = 50_000_000
_THRESHOLDS = tuple(field.name for field in fields(Thresholds))


@dataclass
class _OpenRecord:
    """A record that is not yet complete, in samples from the stream's first."""

    start: int
    stop: int
    trigger: Trigger


class fault_recorder(Tunable, PythonBlock, LeanSync, gr.sync_block):
    """Writes a COMTRADE record into ``folder`` for each event on its ports, one for each name.

    A record holds ``pre_s`` before its trigger and ``post_s`` after it. A later trigger extends
    it, up to ``longest_s`` in all. These trigger it, and 0 turns one off: a voltage that changes
    by the share ``voltage_step``, a current by ``current_step``, a voltage's angle by ``jump_deg``,
    and the frequency by each ``deviation_hz`` from nominal. So does any message on ``trigger``.
    A channel counts as a voltage unless its name or unit says that it is a current.

    When its own records exceed ``folder_mb``, it deletes the oldest of them. If ``live``, it never
    waits for the disk, and counts the records that it has to drop. Otherwise it waits, and a full
    disk is an error.
    """

    changeable = ("pre_s", "post_s", "longest_s", "folder_mb", *_THRESHOLDS)

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        folder: FilePath,
        names: Sequence[str],
        pre_s: float = 0.5,
        post_s: float = 1.0,
        *,
        units: Sequence[str] | None = None,
        station: str = FrameLayout.station,
        longest_s: float | None = None,
        folder_mb: float = 1000.0,
        voltage_step: float = Thresholds.voltage_step,
        current_step: float = Thresholds.current_step,
        jump_deg: float = Thresholds.jump_deg,
        deviation_hz: float = Thresholds.deviation_hz,
        live: bool = True,
    ) -> None:
        require_number("nominal_freq", nominal_freq, 1, 1000)
        require_number("samp_rate", samp_rate, 4 * nominal_freq, 20_000 * nominal_freq)
        channels = [Channel(*each) for each in zip(*named_channels(names, units), strict=True)]
        super().__init__("fault_recorder", [np.float32] * len(channels), None)
        self._samp_rate, self._channel_count = samp_rate, len(channels)
        self._pre, self._post, self._longest = self._lengths(pre_s, post_s, longest_s)
        thresholds = Thresholds(voltage_step, current_step, jump_deg, deviation_hz)
        self._detector = TriggerDetector(samp_rate, nominal_freq, channels, thresholds)
        template = uniform_record(np.zeros((len(channels), 0)), samp_rate, channels, nominal_freq)
        self._buffer = SampleBuffer(replace(template, station=station), samp_rate)
        self._timeline = Timeline(samp_rate)
        self._rates, self._nominal_freq = tags.RateCheck(), nominal_freq
        self._open: _OpenRecord | None = None
        require_number("folder_mb", folder_mb, 1e-3, 1e9)
        self._folder = RecordFolder(folder, folder_mb * 1e6, live=live)
        sizes = {"pre_s": pre_s, "post_s": post_s, "longest_s": longest_s, "folder_mb": folder_mb}
        self._tune(sizes | vars(thresholds))
        self.message_port_register_in(pmt.intern("trigger"))
        self.set_msg_handler(pmt.intern("trigger"), self._on_trigger)

    @property
    def written(self) -> int:
        """Records that have been written."""
        return self._folder.written

    @property
    def dropped(self) -> int:
        """Records that the disk was too slow or too full for."""
        return self._folder.dropped

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._folder.error:
            raise self._folder.error
        timeline = self._timeline
        timeline.earlier_items = self._buffer.count - self.gateway.nitems_read(0)
        count = timeline.follow(self.gateway, len(inputs[0]))
        inputs = self._rates.screen(self, inputs, count, self._samp_rate, self._nominal_freq)
        samples = np.array(inputs)
        self._buffer.zone_unknown = timeline.zone_unknown
        time = timeline.origin + timeline.time_of(self._buffer.count)
        self._buffer.append(
            samples, time, timeline.clock, tags.is_locked(timeline.clock, timeline.said_locked)
        )
        for trigger in self._detector.feed(samples):
            self._take(trigger)
        if self._open and self._open.stop <= self._detector.evaluated:
            self._write(self._open)
            self._open = None
        needed = self._detector.evaluated - self._pre
        self._buffer.forget_before(min(needed, self._open.start) if self._open else needed)
        return count

    def stop(self) -> bool:
        """Writes what there is of an open record, which grows on if the flowgraph starts again."""
        for trigger in self._detector.feed(
            np.zeros((self._channel_count, 0), np.float32), last=True
        ):
            self._take(trigger)
        if self._open and self._buffer.count > self._open.start:
            self._write(self._open)
        if self.has_finished():
            self._folder.finish()
        else:
            self._folder.pause()
        if self._folder.error:
            self.fail(self._folder.error)
        return True

    @classmethod
    def _apply(cls, block: Any, values: Values, state: Any) -> None:
        lengths = block._lengths(values["pre_s"], values["post_s"], values["longest_s"])
        require_number("folder_mb", values["folder_mb"], 1e-3, 1e9)
        block._detector.thresholds = Thresholds(*(values[name] for name in _THRESHOLDS))
        block._pre, block._post, block._longest = lengths
        block._folder.most_bytes = values["folder_mb"] * 1e6

    def _lengths(self, pre_s: float, post_s: float, longest_s: float | None) -> list[int]:
        most_s = _MOST_VALUES / self._channel_count / self._samp_rate
        require_number("pre_s", pre_s, 0, most_s)
        require_number("post_s", post_s, 0.01, most_s - pre_s)
        longest_s = longest_s or min(max(10.0, 2 * (pre_s + post_s)), most_s)
        require_number("longest_s", longest_s, pre_s + post_s, most_s)
        return [round(seconds * self._samp_rate) for seconds in (pre_s, post_s, longest_s)]

    def _on_trigger(self, message: Any) -> None:
        cause = pmt.symbol_to_string(message) if pmt.is_symbol(message) else "a message"
        self._take(Trigger(self._buffer.count, self._buffer.count, shortened(cause, 50)))

    def _take(self, trigger: Trigger) -> None:
        record = self._open
        if record and trigger.first >= record.stop:
            self._write(record)
            record = None
        if record is None:
            record = self._open = _OpenRecord(max(trigger.first - self._pre, 0), 0, trigger)
        record.stop = min(
            max(record.stop, trigger.last + max(self._post, 1)), record.start + self._longest
        )

    def _write(self, record: _OpenRecord) -> None:
        first, _, cause = record.trigger
        self._folder.add(self._buffer.record(record.start, record.stop, first, cause), cause)


def recorder_of(source: Source, folder: FilePath, station: str) -> fault_recorder:
    """The recorder for all of a source's channels, with its default triggers."""
    rates = source.samp_rate, source.nominal_freq
    block = fault_recorder(
        *rates, folder, source.names, units=source.units, station=station, live=source.live
    )
    if source.live and source.address:
        block._folder.name_input(source.address)
    if source.record:
        buffer = block._buffer
        buffer.template = replace(
            buffer.template, time_quality=source.record.recording.time_quality
        )
    return block
