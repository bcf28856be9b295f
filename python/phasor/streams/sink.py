# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that turns phasor streams into frames for any number of writers."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from . import tags
from .flowgraph import PythonBlock
from .frames import Frames, Layout, Writer

_DRAIN_S = 0.1
_MAX_FRAMES = 16384
# In items: a frame that falls on an item but for rounding belongs to that item.
_ROUNDING = 1e-3


class FrameSink(PythonBlock, gr.sync_block):
    """A complex port for each channel, then float ports for frequency and ROCOF, if any.

    Frames lie at whole multiples of ``1 / layout.frame_rate`` after the time origin, and each
    holds the last item at or before its time. At the stream's own rate every item is a frame.
    The first ``settling_samples`` items are invalid. A stream without time tags starts at the
    system's time. With ``owns_writers``, the writers close when the flowgraph stops.
    """

    def __init__(
        self,
        writers: Sequence[Writer],
        layout: Layout,
        samp_rate: float,
        settling_samples: int = 0,
        owns_writers: bool = False,
    ) -> None:
        if not 0 < layout.frame_rate <= samp_rate < math.inf:
            raise ValueError(
                f"the output rate must be above 0 and at most the stream's {samp_rate:g} S/s, "
                f"but it is {layout.frame_rate:g}"
            )
        ports: list[type] = [np.complex64] * len(layout.names)
        ports += [np.float32] * (layout.has_frequency + layout.has_rocof)
        super().__init__(name=type(self).__name__, in_sig=ports, out_sig=None)
        self._writers = writers
        self._layout = layout
        self._samp_rate = samp_rate
        self._settling = settling_samples
        self._owns_writers = owns_writers
        self._origin: tags.Instant | None = None
        self._clock = "system"
        self._anchor_item = 0
        self._anchor_s = 0.0
        self._undelivered = 0
        self.time_s = 0.0
        """How far the stream has come, in seconds after the origin."""

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # Items stay unconsumed until every writer has delivered them. Waiting in short turns
        # lets the scheduler stop us, and the last frame is out before the stream ends.
        if not self._undelivered:
            longest = _MAX_FRAMES * math.ceil(self._samp_rate / self._layout.frame_rate)
            self._undelivered = self._follow_tags(min(len(inputs[0]), longest))
            frames = self._frames(inputs, self._undelivered)
            if len(frames.time):
                for writer in self._writers:
                    writer.write(frames)
        drained = [writer.drain(_DRAIN_S) for writer in self._writers]
        if not all(drained):
            return 0
        count, self._undelivered = self._undelivered, 0
        return count

    def stop(self) -> bool:
        if self._owns_writers:
            self._owns_writers = False
            for writer in self._writers:
                try:
                    writer.discard() if self.error else writer.close()
                except (OSError, ValueError) as error:
                    self.fail(error)
        return True

    def _follow_tags(self, count: int) -> int:
        """Applies the first item's tags, and returns how many items come before the next."""
        first = self.nitems_read(0)
        here: dict[str, Any] = {}
        for tag in self.get_tags_in_window(0, 0, count):
            key = pmt.write_string(tag.key)
            if tag.offset == first:
                here[key] = tag.value
            elif key in (tags.TIME, tags.CLOCK):
                count = min(count, tag.offset - first)
        if tags.ORIGIN in here and self._origin is None:
            self._origin = tags.Instant.from_pmt(here[tags.ORIGIN])
        if tags.TIME in here:
            now = tags.Instant.from_pmt(here[tags.TIME])
            if self._origin is None:
                self._origin = now
            self._anchor_item, self._anchor_s = first, now - self._origin
            self._clock = "device"
        if tags.CLOCK in here:
            self._clock = pmt.symbol_to_string(here[tags.CLOCK])
        if self._origin is None:
            self._origin = tags.Instant() + time.time()
        return count

    def _frames(self, inputs: list[np.ndarray], count: int) -> Frames:
        assert self._origin is not None
        layout, rate = self._layout, self._samp_rate
        first = self.nitems_read(0)
        elapsed = first - self._anchor_item
        if layout.frame_rate == rate:
            items = np.arange(count)
            times = self._anchor_s + (elapsed + items) / rate
        else:
            start_s = self._anchor_s + elapsed / rate
            span = np.array([start_s, start_s + count / rate]) * layout.frame_rate
            times = np.arange(math.floor(span[0]), math.ceil(span[1]) + 1) / layout.frame_rate
            items = np.floor((times - self._anchor_s) * rate + _ROUNDING).astype(int) - elapsed
            inside = (items >= 0) & (items < count)
            items, times = items[inside], times[inside]
        self.time_s = self._anchor_s + (elapsed + count) / rate

        columns = [port[items] for port in inputs]
        for column in columns:
            column[~np.isfinite(column) | (first + items < self._settling)] = np.nan
        channels = len(layout.names)
        phasors = np.stack(columns[:channels], axis=1)
        return Frames(
            time=times,
            phasors=phasors,
            frequency=columns[channels] if layout.has_frequency else None,
            rocof=columns[-1] if layout.has_rocof else None,
            valid=~np.isnan(columns).any(axis=0),
            origin=self._origin,
            clock=self._clock,
        )
