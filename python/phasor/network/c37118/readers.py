# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives C37.118.2 without asking for it: from a file, a capture or a UDP port."""

from __future__ import annotations

import io
import logging
import select
import socket
import sys
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from ...base.once_log import OnceLog
from ...base.wording import printable
from ...formats.flows import MAX_FLOWS, Flow, Payload, payloads
from ...formats.packets import is_capture, packets
from .. import datagrams
from ..addresses import Address
from ..message import Message, Receiver
from .decoder import Decoder
from .framing import MAX_FRAME_BYTES, Frame, Splitter
from .senders import Senders

log = logging.getLogger(__name__)

ONLY_FLOW = Flow("", 0, udp=False)
_LISTED = 8  # Names of stations in one error.


class Reader(Receiver):
    """Decodes one stream. ``senders`` picks it, where there may be several."""

    def __init__(self, name: str, idcode: int | None, senders: Senders | None = None) -> None:
        self._name, self._senders = name, senders
        self._splitters: dict[Flow, Splitter] = {}
        self._heard: set[Flow] = set()
        """The flows that have carried a frame of ours."""
        self._decoder = Decoder(idcode)
        self._frames: deque[Frame] = deque()
        self._ended = False

    @abstractmethod
    def _read(self, timeout_s: float) -> Payload | None:
        """Returns what has arrived, and sets ``_ended`` at the stream's end."""

    def receive(self, timeout_s: float) -> tuple[Message, ...]:
        try:
            if not self._frames and not self._ended:
                if payload := self._read(timeout_s):
                    self._split(payload, final=_is_one_frame(payload))
                if self._ended:
                    for flow in list(self._splitters):
                        self._split(Payload(flow, b""), final=True)
            while self._frames:
                if messages := self._decoder.decode(self._frames.popleft()):
                    self.lost = self._decoder.lost
                    return messages
            if self._ended and not self._decoder.config:
                raise ValueError(self._why_no_config())
        except ValueError as error:
            raise ValueError(f"{self._name}: {error}") from None
        if self._ended:
            raise EOFError
        return ()

    def _split(self, payload: Payload, final: bool) -> None:
        flow, splitters = payload.flow, self._splitters
        splitter = splitters[flow] = splitters.pop(flow) if flow in splitters else Splitter()
        if len(splitters) > MAX_FLOWS:
            del splitters[oldest := next(iter(splitters))]
            self._heard.discard(oldest)
        try:
            frames = splitter.feed(payload.data, final)
        except ValueError:
            # Among several flows, most are of other protocols.
            if not self._senders:
                raise
            frames, splitters[flow] = [], Splitter()
        for frame in frames:
            if not self._senders or self._senders.admit(frame, flow, payload.stamp):
                self._frames.append(frame)
                self._heard.add(flow)

    def _why_no_config(self) -> str:
        if self._senders and self._senders.stations:
            names = ", ".join(list(self._senders.stations)[:_LISTED])
            return printable(f"it has no such station. Choose from: {names}")
        wanted = f" with ID code {self._decoder.idcode}" if self._decoder.idcode else ""
        if self._decoder.unread:
            return "its C37.118 data frames cannot be read without a CFG-2 or CFG-3, and none came"
        return f"found no C37.118 configuration frame{wanted}"

    def close(self) -> None:
        skipped = sum(self._splitters[flow].skipped for flow in self._heard)
        if self._decoder.config and skipped:
            log.warning("skipped %d bytes that were damaged or cut off", skipped)
        if self._decoder.config and self._decoder.unread:
            log.warning("skipped %d data frames that fit no configuration", self._decoder.unread)


def _is_one_frame(payload: Payload) -> bool:
    """Whether a datagram holds exactly one frame, which need not wait behind a broken one."""
    data = payload.data
    return payload.flow.udp and data[:1] == b"\xaa" and int.from_bytes(data[2:4]) == len(data)


class FileReader(Reader):
    """A pcap or pcapng, or frames back to back as TCP carried them. ``-`` is standard input."""

    from_files = True

    def __init__(self, path: str, idcode: int | None = None, station: str = "") -> None:
        super().__init__("standard input" if path == "-" else path, idcode)
        file = sys.stdin.buffer if path == "-" else Path(path).open("rb")  # noqa: SIM115
        self._file = cast(io.BufferedReader, file)
        self._station = station
        self._payloads: Iterator[Payload] | None = None

    def _read(self, timeout_s: float) -> Payload | None:
        if self._payloads is None:
            if not select.select([self._file], [], [], timeout_s)[0]:
                return None
            if self._splitters or not is_capture(self._file.peek()):
                piece = self._file.read1(MAX_FRAME_BYTES)
                self._ended = not piece
                return Payload(ONLY_FLOW, piece)
            self._senders = Senders(self._decoder.idcode, self._station)
            self._payloads = payloads(packets(self._file, self._warn))
        payload = next(self._payloads, None)
        self._ended = payload is None
        return payload

    def _warn(self, text: str) -> None:
        log.warning("%s: %s", self._name, text)

    def close(self) -> None:
        self._file.close()
        super().close()


class Unrequested(Reader):
    """Waits at a UDP address for a sender that needs no command. It sends nothing."""

    def __init__(self, address: Address, idcode: int | None = None, station: str = "") -> None:
        super().__init__(f"UDP {address}", idcode, Senders(idcode, station))
        self._socket = datagrams.receiver(address)
        self._notes = OnceLog()

    def _read(self, timeout_s: float) -> Payload | None:
        if self._decoder.unread and not self._decoder.config:
            self._notes.info(
                "data is coming; waiting for its configuration, which may take a minute"
            )
        return (
            datagram(self._socket) if select.select([self._socket], [], [], timeout_s)[0] else None
        )

    def close(self) -> None:
        self._socket.close()
        super().close()


def datagram(sock: socket.socket) -> Payload:
    data, (host, port, *_) = sock.recvfrom(MAX_FRAME_BYTES)
    return Payload(Flow(host, port, udp=True), data, time.monotonic())
