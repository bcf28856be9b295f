# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that turns phasor streams into frames for any number of writers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from gnuradio import gr

from .. import _native
from ..base.checks import named_channels, require_positive
from .flowgraph import WORK_DONE, PythonBlock
from .frames import FrameLayout, Frames, Writer
from .gateway import LeanSync
from .tags import RateCheck
from .timeline import Timeline
from .unused import UnusedChannels

_DRAIN_S = 0.1  # The longest that one call waits, so that the scheduler can stop the block.
_MAX_FRAMES = 16384  # In one write, which bounds the memory.


def require_rates(samp_rate: float, nominal_freq: float, frame_rate: float) -> None:
    require_positive("samp_rate", samp_rate)
    require_positive("nominal_freq", nominal_freq)
    require_positive("rate", frame_rate, samp_rate)


def sink_layout(
    samp_rate: float,
    nominal_freq: float,
    names: Sequence[str],
    units: Sequence[str] | None,
    rate: float | None,
    station: str,
    frequency: bool,
    rocof: bool,
) -> FrameLayout:
    """Checks the arguments that all sinks of phasors share."""
    rate = rate or samp_rate
    require_rates(samp_rate, nominal_freq, rate)
    return FrameLayout(*named_channels(names, units), nominal_freq, rate, station, frequency, rocof)


def resume_writers(block: PythonBlock, writers: Sequence[Writer]) -> bool:
    """Serves the ``start`` of a block that owns these writers."""
    return _tell(block, writers, lambda writer: writer.resume())


def pause_writers(block: PythonBlock, writers: Sequence[Writer]) -> bool:
    """Serves the ``stop`` of a block that owns these writers."""
    finished = block.has_finished()
    return _tell(
        block, writers, lambda each: each.discard() if block.error else each.pause(finished)
    )


def _tell(block: PythonBlock, writers: Sequence[Writer], action: Callable[[Writer], None]) -> bool:
    for writer in writers:
        try:
            action(writer)
        except (OSError, ValueError) as error:
            block.fail(error)
    return True


class FrameSink(PythonBlock, LeanSync, gr.sync_block):
    """A complex port for each channel, then float ports for frequency and ROCOF, if any.

    Frames lie at whole multiples of ``1 / layout.frame_rate`` after the time origin, and each
    holds the last item at or before its time. At the stream's own rate every item is a frame.
    The first ``settling_samples`` items are NaN and invalid. So long as our estimators upstream
    have not settled, items are invalid but keep their values. A stream without time tags
    starts at the system's time. With ``owns_writers``, the writers pause and resume with the
    flowgraph.
    """

    def __init__(
        self,
        writers: Sequence[Writer],
        layout: FrameLayout,
        samp_rate: float,
        settling_samples: int = 0,
        owns_writers: bool = False,
        ports: list[type] | None = None,
    ) -> None:
        require_rates(samp_rate, layout.nominal_freq, layout.frame_rate)
        floats: list[type] = [np.float32] * (layout.has_frequency + layout.has_rocof)
        ports = ports or [np.complex64] * len(layout.names) + floats
        super().__init__(name=type(self).__name__, in_sig=ports, out_sig=None)
        self._writers = writers
        self._layout = layout
        self._samp_rate = samp_rate
        self._settling = settling_samples
        self._settling_upstream: int | None = None
        self._time_is_shifted = False
        self._owns_writers = owns_writers
        self._timeline, self._rates = Timeline(samp_rate), RateCheck()
        self._unused = UnusedChannels(min(len(layout.names), len(ports)), samp_rate)
        self._longest = _MAX_FRAMES * math.ceil(samp_rate / layout.frame_rate)
        self._consumed = self._undelivered = 0
        self.time_s = 0.0
        """How far the stream has come, in seconds after the origin."""

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.error:
            return WORK_DONE
        # Items stay unconsumed until every writer has delivered them. Waiting in short steps
        # lets the scheduler stop us, and the last frame is out before the stream ends.
        if not self._undelivered:
            self._timeline.earlier_items = self._consumed - self.gateway.nitems_read(0)
            self._undelivered = self._timeline.follow(
                self.gateway, min(len(inputs[0]), self._longest)
            )
            rates = self._samp_rate, self._layout.nominal_freq
            ports = self._rates.screen(self, inputs, self._undelivered, *rates)
            frames = self._frames(ports, self._undelivered)
            if len(frames.time):
                for writer in self._writers:
                    writer.write(frames)
        drained = [writer.drain(_DRAIN_S) for writer in self._writers]
        if not all(drained):
            return 0
        count = min(self._undelivered, len(inputs[0]))
        self._undelivered -= count
        self._consumed += count
        return count

    def start(self) -> bool:
        return resume_writers(self, self._writers if self._owns_writers else ())

    def stop(self) -> bool:
        return pause_writers(self, self._writers if self._owns_writers else ())

    def _frames(self, inputs: list[np.ndarray], count: int) -> Frames:
        layout, timeline = self._layout, self._timeline
        first = self._consumed
        self.time_s = timeline.time_of(first + count)
        if layout.frame_rate == self._samp_rate:
            numbers = np.arange(first, first + count)
            # For the one frame of a live run, plain floats are much faster than NumPy.
            times = np.array([timeline.time_of(first)]) if count == 1 else timeline.time_of(numbers)
        else:
            span = np.array([timeline.time_of(first), self.time_s]) * layout.frame_rate
            times = np.arange(math.floor(span[0]), math.ceil(span[1]) + 1) / layout.frame_rate
            numbers = timeline.item_at(times)
            inside = (numbers >= first) & (numbers < first + count)
            numbers, times = numbers[inside], times[inside]

        phasors, floats, valid = _native.pick_frames(
            inputs, len(layout.names), numbers, first, self._settling
        )
        self._unused.follow(self.gateway, count)
        if self._unused.any:
            valid = self._unused.valid(phasors, floats)
        if self._settling_upstream is None:
            seconds = _native.settling_s_before(self.gateway)
            self._settling_upstream = round(seconds * self._samp_rate)
            self._time_is_shifted = _native.follows_keep_1_in_n(self.gateway)
        if self._time_is_shifted:
            timeline.unlock()
        if first < self._settling_upstream:
            valid &= numbers >= self._settling_upstream
        if timeline.time_uncertain:
            valid[:] = False
        # Behind a PMU, a frame without the tag is known to hold no step.
        from_pmu = timeline.synchrophasors or layout.has_rocof
        transient = np.zeros(len(numbers), bool) if from_pmu else None
        if timeline.transient_items:
            transient = np.isin(numbers, timeline.transient_items)
        return Frames(
            time=times,
            phasors=phasors,
            frequency=floats[0] if layout.has_frequency else None,
            rocof=floats[-1] if layout.has_rocof else None,
            valid=valid,
            origin=timeline.origin,
            clock=timeline.clock,
            transient=transient,
            said_locked=timeline.said_locked and not timeline.time_uncertain,
            zone_unknown=timeline.zone_unknown,
            synchrophasors=timeline.synchrophasors,
        )
