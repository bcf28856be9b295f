# SPDX-License-Identifier: GPL-3.0-or-later
"""An input, a measurement and outputs as one flowgraph."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from ..base.atomic import FilePath
from ..outputs.sample_times import AtSampleTimes
from ..signals.rotation import ACB_NOTE, record_is_acb
from ..signals.say_once import say_once
from ..signals.sequences import Phasors
from ..signals.sides import sides_sentence
from ..streams import flowgraph
from ..streams.frames import FrameLayout, Frames, Writer, Writers
from ..streams.sink import FrameSink
from ..streams.source import Source
from .rotation import FollowsRotation

log = logging.getLogger(__name__)

Port = tuple[Any, int]


class Pipeline:
    """A source's way to the writers. A subclass connects what measures, and says what comes out."""

    layout: FrameLayout
    streams: list[Port]
    """A complex port for each of the layout's names, then its float ports."""
    stream_rate: float
    settling_samples = 0
    at_record_samples = False
    """Whether there is a frame for each of the record's own samples."""

    def __init__(self, source: Source, station: str | None) -> None:
        self.source = source
        self.station = station or source.station or FrameLayout.station
        self.top = gr.top_block("pipeline")
        self.waveforms: list[Port] = [(source.block, port) for port in range(len(source.names))]
        self._watched: list[flowgraph.PythonBlock | flowgraph.CppBlock] = list(source.watched)
        self._deciding_column: int | None = None

    def tap(self, block: Any, *more: Port) -> None:
        """Feeds the conditioned waveforms, then ``more``, to a block. Its error ends the run."""
        self._connect([*self.waveforms, *more], block)
        if isinstance(block, flowgraph.PythonBlock | flowgraph.CppBlock):
            self._watched.append(block)

    def record_events(self, folder: FilePath) -> None:
        """Runs the fault recorder on the waveforms."""
        from ..outputs.recorder.block import recorder_of

        self.tap(recorder_of(self.source, folder, self.station))

    def run(
        self, writers: Sequence[Writer], progress: Callable[[float], None] | None = None
    ) -> None:
        """Runs to the input's end, and closes the writers. ``progress`` takes the seconds done.

        A signal ends a live run with everything flushed. On a file run it discards the outputs and
        raises KeyboardInterrupt.
        """
        record, layout, watch = self.source.record, self.layout, _Watch(self._has_value)
        outputs: Writer = Writers([*writers, watch])
        with outputs:
            if self._deciding_column is not None:
                outputs = FollowsRotation(outputs, self._as_acb, self._deciding_column)
            if record and self.at_record_samples:
                layout = replace(layout, frame_rate=self.stream_rate)
                if not record.is_sample_for_sample:
                    outputs = AtSampleTimes([outputs], record)
            sink = self._end_in(outputs, layout)
            if record:
                record.announce()
                if any(channel.side == "secondary" for channel in layout.channels):
                    say_once(record.recording, sides_sentence(record.channels), logging.INFO)
            elif self.source.live:
                self.source.block.expect_frames(layout.frame_rate, layout.latency_s)
            tick = (lambda: progress(sink.time_s)) if progress else None
            # The sink's writers refer to this pipeline, and a block lives as long as its flowgraph.
            # Kept here, the flowgraph would never be freed, nor its shared memory.
            top, self.top = self.top, gr.top_block("pipeline")
            if not (flowgraph.run(top, [*self._watched, sink], tick) or self.source.live):
                raise KeyboardInterrupt
        if not watch.seen:
            log.warning("%s", self._why_empty())

    def _layout(
        self, names: Sequence[str], units: Sequence[str], rate: float, **more: Any
    ) -> FrameLayout:
        if record := self.source.record:
            recording = record.recording
            facts = "time_quality", "leap_second", "trigger_s"
            more |= {name: getattr(recording, name) for name in facts}
            more.setdefault("to_primary", tuple(record.to_primary))
        freq = self.source.nominal_freq
        return FrameLayout(tuple(names), tuple(units), freq, rate, self.station, **more)

    def _follow_rotation(self, ports: Sequence[int], column: int) -> bool:
        """Whether a record's three ``ports`` rotate A, C, B.

        A live input is connected as A, B, C, and its frames are corrected on their way out by
        ``_as_acb``. Their ``column`` is the positive sequence of these ports.
        """
        if not (record := self.source.record):
            self._deciding_column = column
        elif record_is_acb(record, ports):
            say_once(record.recording, ACB_NOTE, logging.INFO)
            return True
        return False

    def _as_acb(self, phasors: Phasors) -> Phasors:
        raise NotImplementedError

    def _end_in(self, outputs: Writer, layout: FrameLayout) -> Any:
        """Connects and returns the block that feeds the writers. It has a ``time_s``."""
        sink = FrameSink([outputs], layout, self.stream_rate, self.settling_samples)
        self._connect(self.streams, sink)
        return sink

    def _connect(self, ports: Sequence[Port], block: Any) -> None:
        for number, port in enumerate(ports):
            self.top.connect(port, (block, number))

    def _has_value(self, frames: Frames) -> bool:
        return bool(np.isfinite(frames.phasors).any())

    def _why_empty(self) -> str:
        raise NotImplementedError


class _Watch(Writer):
    """Notes whether any frame had a value, so that a run without one can say why."""

    def __init__(self, has_value: Callable[[Frames], bool]) -> None:
        self.seen = False
        self._has_value = has_value

    def write(self, frames: Frames) -> None:
        self.seen = self.seen or self._has_value(frames)

    def close(self) -> None:
        """It holds nothing."""
