# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows one sender of C37.118.2 where several may be heard: in a capture, or at a UDP port."""

from __future__ import annotations

from ...base.keywords import keyword
from ...base.once_log import OnceLog
from ...formats.flows import MAX_FLOWS, Flow
from .config import decode_config
from .config3 import Fragments
from .framing import Frame, Kind

# The same frame to another client, within this long, is a copy.
_COPY_WITHIN_S = 2.0
_REMEMBERED_FRAMES = 1000  # Covers that time at any usual frame rate.


class Senders:
    """Takes the first whose configuration has the ID code and the station, if those are given.

    Its data may come from another of its ports, as UDP that was turned on over TCP does.
    """

    def __init__(self, idcode: int | None, station: str) -> None:
        self._idcode, self._station = idcode, station
        self.stations: dict[str, None] = {}
        """The names that were passed over in the search for ``station``."""
        self._host: str | None = None
        self._followed: dict[tuple, bool] = {}
        self._configs: dict[Kind, bytes] = {}
        self._recent: dict[tuple[int, int], tuple[Flow, float]] = {}
        self._warnings = OnceLog()

    def admit(self, frame: Frame, flow: Flow, stamp: float) -> bool:
        sender = *flow[:3], frame.idcode
        if frame.kind in (Kind.CFG2, Kind.CFG3):
            if not self._followed.get(sender) and len(self._followed) < MAX_FLOWS:
                self._followed[sender] = self._takes(frame, flow)
            if followed := self._followed.get(sender, False):
                self._configs[frame.kind] = frame.body
            return followed
        if frame.kind != Kind.DATA or self._host is None:
            return True
        by_udp = flow.udp and (flow.host, frame.idcode) == (self._host, self._idcode)
        return self._followed.get(sender, by_udp) and self._is_new(frame, flow, stamp)

    def _takes(self, frame: Frame, flow: Flow) -> bool:
        if self._host is None:
            if self._idcode not in (None, frame.idcode):
                return False
            if self._station and not self._has_station(frame):
                return False
            self._host, self._idcode = flow.host, frame.idcode
            return True
        # A sender that has started again has another port, and the same configuration.
        ours = (flow.host, frame.idcode) == (self._host, self._idcode)
        if ours and self._configs.get(frame.kind) == frame.body:
            return True
        self._warnings.warn(
            f"skipping the stream with ID code {frame.idcode} from {flow.host}, to follow "
            f"{self._idcode} from {self._host}. Choose with {keyword('idcode')} or "
            f"{keyword('station')}."
        )
        return False

    def _has_station(self, frame: Frame) -> bool:
        """A CFG-3 in fragments is assumed to have the station."""
        read = decode_config if frame.kind == Kind.CFG2 else Fragments().add
        if (config := read(frame.body)) is None:
            return True
        names = [station.name for station in config.stations]
        if len(self.stations) < MAX_FLOWS:
            self.stations |= dict.fromkeys(names)
        return self._station in names

    def _is_new(self, frame: Frame, flow: Flow, stamp: float) -> bool:
        earlier, then = self._recent.get(key := (frame.soc, frame.fracsec), (flow, stamp))
        if earlier != flow and abs(stamp - then) < _COPY_WITHIN_S:
            return False
        self._recent[key] = flow, stamp
        if len(self._recent) > _REMEMBERED_FRAMES:
            del self._recent[next(iter(self._recent))]
        return True
