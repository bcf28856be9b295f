# SPDX-License-Identifier: GPL-3.0-or-later
"""The writer that serves frames as IEEE C37.118.2."""

from __future__ import annotations

import logging
import time
from collections import deque
from dataclasses import dataclass

from ...base.once_log import OnceLog
from ...streams.frames import FrameLayout, Frames, Writer
from ..addresses import Address
from .encoder import Encoder
from .server import Server

log = logging.getLogger(__name__)

_LONGEST_PAUSE_S = 5.0  # A longer gap in a file is cut to this, or clients would time out.
_MAX_LATENESS_S = 1.0  # Later than this, the playback resumes without catching up.


@dataclass(frozen=True)
class C37118Settings:
    """Each address is ``[HOST:]PORT``; ``full_scale`` is RMS (volts, amperes)."""

    tcp: str | int | None = None
    udp: str | int | None = None
    idcode: int = 1
    data_format: str = "float-polar"
    full_scale: tuple[float, float] | None = None
    udp_to: tuple[str | int, ...] = ()


class C37118Writer(Writer):
    """Sends live frames at once. A file waits for a client, and then plays in real time."""

    def __init__(self, settings: C37118Settings, layout: FrameLayout, *, live: bool) -> None:
        tcp, udp = (Address.parse(text) if text else None for text in (settings.tcp, settings.udp))
        udp_to = list(dict.fromkeys(map(Address.parse, settings.udp_to)))
        if not (tcp or udp or udp_to):
            raise ValueError("a C37.118 server needs a TCP or a UDP port, or an address to send to")
        self._encoder = Encoder(layout, settings.idcode, settings.data_format, settings.full_scale)
        self._server = Server(self._encoder, tcp, udp, udp_to)
        self._live = live
        self._where = " or ".join(f"{name} {a}" for name, a in (("TCP", tcp), ("UDP", udp)) if a)
        self._longest_pause_s = _LONGEST_PAUSE_S + 1 / layout.frame_rate
        self._unsent: deque[tuple[float, bytes]] = deque()
        """Each frame with its pause after the one before."""
        self._last_time_s: float | None = None
        self._last_due = 0.0
        self._notes = OnceLog()

    @property
    def dropped(self) -> int:
        """Frames that a client had asked for and did not get."""
        return self._server.dropped

    def write(self, frames: Frames) -> None:
        encoded = self._encoder.data(frames)
        if self._live:
            if encoded:
                self._server.send(encoded)
            return
        for time_s, frame in zip(frames.time.tolist(), encoded, strict=True):
            pause_s = 0.0 if self._last_time_s is None else time_s - self._last_time_s
            self._unsent.append((min(max(pause_s, 0.0), self._longest_pause_s), frame))
            self._last_time_s = time_s

    def drain(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        if self._unsent and not self._server.data_wanted.is_set():
            self._notes.announce(
                f"waiting for a C37.118 client to turn data on, at {self._where} with "
                f"ID code {self._encoder.idcode} (Ctrl-C gives up)"
            )
            if not self._server.data_wanted.wait(timeout_s):
                return False
        while self._unsent:
            pause_s, frame = self._unsent[0]
            now, due = time.monotonic(), self._last_due + pause_s
            if now - due > _MAX_LATENESS_S:
                due = now  # At the start, or after being held up: go on from here, with no burst.
            time.sleep(max(0.0, min(due, deadline) - now))
            if due > deadline:
                return False
            self._server.send([frame])
            self._last_due = due
            self._unsent.popleft()
        return True

    def close(self) -> None:
        self._server.close()
        if self.dropped:
            log.error("dropped %d C37.118 frames for slow clients or links", self.dropped)
