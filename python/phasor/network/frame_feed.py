# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns received messages back into frames, for a writer that displays them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..signals.record import Channel
from ..streams.frames import FrameLayout, Frames, Writer
from ..streams.tags import Instant
from .message import Message, frame_rate_between
from .rows import prefixes


class FrameFeed:
    """Opens its writer at the first frame, and anew whenever the channels or the rate change.

    With several stations, each name stands behind its station's. The frequency is the first
    station's, and every station's is also among the further values.
    """

    def __init__(self, open_writer: Callable[[FrameLayout], Writer | None]) -> None:
        self._open_writer = open_writer
        self._writer: Writer | None = None
        self._layout: FrameLayout | None = None
        self._newest: Message | None = None
        self._frame_rate: float | None = None
        self._origin = Instant()

    def write(self, messages: Sequence[Message]) -> None:
        first = messages[0]
        # One ZMQ endpoint may carry several stations in turn.
        if self._newest and first.station != self._newest.station:
            return
        self._follow_rate(first)
        named = list(zip(prefixes(messages), messages, strict=True))
        channels = [(prefix + c.name, c) for prefix, m in named for c in m.channels]
        values = [(Channel(p + v.name, v.unit), v.value) for p, m in named for v in m.values]
        values += [(Channel(f"{p}freq_hz", "Hz"), m.freq) for p, m in named if p]
        is_pmu = any(message.transient is not None for message in messages)
        has_frequency = is_pmu or first.freq is not None
        layout = FrameLayout(
            tuple(name for name, _ in channels),
            tuple(channel.unit for _, channel in channels),
            first.nominal_freq,
            self._frame_rate or first.nominal_freq,
            ", ".join(message.station for message in messages),
            has_frequency=has_frequency or bool(self._layout and self._layout.has_frequency),
            has_rocof=is_pmu or first.rocof is not None,
            values=tuple(channel for channel, _ in values),
        )
        if layout != self._layout:
            self.close()
            self._layout, self._origin = layout, Instant(math.floor(first.time))
            self._writer = self._open_writer(layout)
        present = [message for message in messages if not message.is_blank]
        if self._writer:
            self._writer.write(
                Frames(
                    time=np.array([first.time - self._origin.second]),
                    phasors=np.array([[each.phasor for _, each in channels]], np.complex64),
                    frequency=np.array([first.freq], float) if layout.has_frequency else None,
                    rocof=np.array([first.rocof], float) if layout.has_rocof else None,
                    valid=np.array([all(message.valid for message in present)]),
                    origin=self._origin,
                    clock=(first.clock if len(messages) == 1 else None) or "device",
                    transient=np.array([any(m.transient for m in present)]) if is_pmu else None,
                    said_locked=all(message.locked for message in present),
                    values=np.array([[value for _, value in values]], float) if values else None,
                    zone_unknown=any(message.zone_unknown for message in present),
                )
            )

    def _follow_rate(self, message: Message) -> None:
        if self._newest and message.is_blank:
            return
        rate = frame_rate_between(self._newest, message) if self._newest else None
        if rate and not math.isclose(rate, self._frame_rate or 0, rel_tol=0.01):
            self._frame_rate = rate
        self._newest = message

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()
