# SPDX-License-Identifier: GPL-3.0-or-later
"""What the live page shows of a run, and the messages that carry it to a browser."""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ...base.wording import printable
from ...live.health import Health
from ...signals.record import Channel
from ...streams.frames import FrameLayout, Frames, Writer
from ..staleness import Staleness
from .events import EventFolder
from .history import History
from .waveform import WaveformTap

ROWS, WAVEFORM, SPECTRUM = 1, 2, 3
"""The kinds of binary message. Each starts with its kind and a count, as two uint32."""


def packed(kind: int, count: int, *arrays: np.ndarray) -> bytes:
    return b"".join([struct.pack("<II", kind, count), *(array.tobytes() for array in arrays)])


def _shown_unit(unit: str) -> str:
    return "°" if unit == "deg" else printable(unit)


def _described(channels: Iterable[Channel]) -> list[dict[str, str]]:
    return [
        {"name": printable(each.name), "unit": _shown_unit(each.unit), "side": each.side}
        for each in channels
    ]


class Board(Writer):
    """The run writes to it and the server reads it, each from its own thread."""

    def __init__(self) -> None:
        self.history: History | None = None
        self.waveforms: WaveformTap | None = None
        self.events: EventFolder | None = None
        self.health: Callable[[], Health | None] = lambda: None
        self.lost_frames: Callable[[], int | None] = lambda: None
        """Gives the frames that were lost on their way to us, where that is known."""
        self.ended = False
        self._staleness = Staleness()
        self._clock, self._zone_unknown = "", False
        self._invalid_frames, self._has_settled = 0, False

    def lay_out(self, layout: FrameLayout) -> None:
        """Channels that keep their name and unit keep their history."""
        self.history = History(layout, self.history)
        self._staleness = Staleness(layout.frame_rate)

    def write(self, frames: Frames) -> None:
        assert self.history
        self.history.add(frames)
        # Those before the first valid one are only the estimator's settling.
        if self._has_settled or frames.valid.any():
            valid = frames.valid if self._has_settled else frames.valid[frames.valid.argmax() :]
            self._invalid_frames += len(valid) - int(np.count_nonzero(valid))
            self._has_settled = True
        self._clock, self._zone_unknown = frames.clock, frames.zone_unknown
        self._staleness.note_arrival()

    def close(self) -> None:
        """What it holds stays on the page."""

    def description(self, history: History) -> dict[str, Any]:
        """What a browser must know before the first row of that history."""
        layout, tap = history.layout, self.waveforms
        return {
            "kind": "layout",
            "station": printable(layout.station),
            "nominalFreq": layout.nominal_freq,
            "frameRate": layout.frame_rate,
            "perfClass": layout.perf_class,
            "phasors": _described(layout.channels),
            "hasFrequency": layout.has_frequency,
            "hasRocof": layout.has_rocof,
            "values": _described(history.trends),
            "spectra": _described(history.spectrum.channels),
            "historyS": history.span_s,
            "markName": "flagged" if history.flagged else "transient",
            "capacity": history.capacity,
            "stride": history.stride,
            "waveforms": tap and {"channels": _described(tap.channels), "rate": tap.point_rate},
        }

    @staticmethod
    def snapshots(history: History, tap: WaveformTap | None) -> Iterator[bytes]:
        """The messages of what has no history: the newest waveforms and harmonics."""
        for kind, values in (WAVEFORM, tap and tap.newest()), (SPECTRUM, history.harmonics):
            if values is not None:
                yield packed(kind, values.shape[1], values)

    def status(self) -> dict[str, Any]:
        health, events = self.health(), self.events
        counts = ("gaps", "lost_s", "clipped", "invalid", "lock")
        return {
            "kind": "status",
            "state": self._state(),
            "clock": printable(self._clock),
            "zone": "" if self._zone_unknown else "UTC",
            "invalidFrames": self._invalid_frames,
            "droppedFrames": self.lost_frames(),
            "input": health and {name: getattr(health, name) for name in counts},
            "events": events
            and [
                {"name": each.path.stem, "time": each.unix_s, "cause": printable(each.cause)}
                for each in events.records
            ],
        }

    def _state(self) -> str:
        if self.ended:
            return "ended"
        # Frames may be minutes apart, so the samples are the first to show a stop.
        if self._staleness.stale_s or (self.waveforms and self.waveforms.staleness.stale_s):
            return "stopped"
        return "live" if self._staleness.has_begun else "waiting"
