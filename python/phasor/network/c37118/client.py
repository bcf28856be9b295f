# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives C37.118.2 from a server over TCP or UDP, or from a file of its bytes."""

from __future__ import annotations

import contextlib
import logging
import select
import socket
import sys
import time
from abc import abstractmethod
from collections import deque
from pathlib import Path

from ..addresses import Address
from ..message import Message, Receiver
from .decoder import Decoder
from .framing import ANY_IDCODE, MAX_FRAME_BYTES, UNRELIABLE_TIME, Command, Frame, Kind, Splitter

log = logging.getLogger(__name__)

ANSWER_S = 10.0
"""How long a server has to accept us, and then to send its configuration."""
SILENCE_S = 30.0
"""How long a server may send nothing, beyond the time between two frames."""
_RETRY_S = 0.1
_REPEAT_S = 1.0


class _Reader(Receiver):
    def __init__(self, name: str, idcode: int | None) -> None:
        self._name = name
        self._splitter = Splitter()
        self._decoder = Decoder(idcode)
        self._frames: deque[Frame] = deque()
        self._ended = False

    @abstractmethod
    def _read(self, timeout_s: float) -> bytes:
        """What has arrived. It sets ``_ended`` at the stream's end."""

    def receive(self, timeout_s: float) -> tuple[Message, ...]:
        try:
            if not self._frames and not self._ended:
                piece = self._read(timeout_s)
                self._frames.extend(self._splitter.feed(piece, final=self._ended))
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

    def _why_no_config(self) -> str:
        if self._decoder.unread:
            return "its C37.118 data frames cannot be read without a CFG-2 frame, and none came"
        wanted = f" with ID code {self._decoder.idcode}" if self._decoder.idcode else ""
        return f"found no C37.118 configuration frame{wanted}"

    def close(self) -> None:
        if self._decoder.config and self._splitter.skipped:
            log.warning("skipped %d bytes that were damaged or cut off", self._splitter.skipped)
        if self._decoder.config and self._decoder.unread:
            log.warning("skipped %d data frames that fit no configuration", self._decoder.unread)


class FileReader(_Reader):
    """Frames back to back, as a TCP connection carried them. ``-`` is standard input."""

    def __init__(self, path: str, idcode: int | None = None) -> None:
        super().__init__("standard input" if path == "-" else path, idcode)
        self._file = sys.stdin.buffer if path == "-" else Path(path).open("rb")  # noqa: SIM115

    def _read(self, timeout_s: float) -> bytes:
        if not select.select([self._file], [], [], timeout_s)[0]:
            return b""
        piece = self._file.read1(MAX_FRAME_BYTES)  # type: ignore[union-attr]
        self._ended = not piece
        return piece

    def close(self) -> None:
        self._file.close()
        super().close()


class Client(_Reader):
    """Asks a PMU or a concentrator for its configuration, and turns data on.

    Without ``idcode`` it tries 1, and then the code to which every server of ours answers.
    """

    def __init__(self, address: Address, idcode: int | None = None, udp: bool = False) -> None:
        super().__init__(f"{'UDP' if udp else 'TCP'} {address}", idcode)
        self._udp = udp
        try:
            self._socket = _connect(address, udp)
        except OSError as error:
            cause = error.strerror or "no answer"
            raise OSError(error.errno, f"cannot connect to {self._name}: {cause}") from None
        self._started_at = self._heard_at = time.monotonic()
        self._asked_at = -_REPEAT_S
        self._turned_on = False
        self._request_config()

    def _send(self, command: Command, idcode: int) -> None:
        frame = Frame(
            Kind.COMMAND, idcode, int(time.time()), 0, UNRELIABLE_TIME, command.to_bytes(2)
        )
        # Reading tells why the server has gone, after the last of its data.
        with contextlib.suppress(OSError):
            self._socket.sendall(frame.to_bytes())

    def _request_config(self) -> None:
        self._asked_at = time.monotonic()
        self._send(Command.SEND_CFG2, self._decoder.idcode or 1)
        if not self._decoder.idcode and self._asked_at - self._started_at > _REPEAT_S:
            self._send(Command.SEND_CFG2, ANY_IDCODE)

    def _converse(self) -> None:
        now, decoder = time.monotonic(), self._decoder
        may_ask = now - self._asked_at > _REPEAT_S
        if not decoder.config and now - self._started_at > ANSWER_S:
            raise ValueError(self._why_no_config())
        if may_ask and (not decoder.config or decoder.config_is_stale):
            self._request_config()
        if not decoder.config or decoder.idcode is None:
            return
        quiet_s = now - self._heard_at - max(-decoder.config.data_rate, 0)
        if quiet_s > SILENCE_S:
            raise ValueError(f"no data for {SILENCE_S:g} s")
        # A datagram may be lost, and a server that has started again has forgotten us.
        if not self._turned_on or (self._udp and may_ask and quiet_s > 1 + _REPEAT_S):
            self._send(Command.DATA_ON, decoder.idcode)
            self._turned_on, self._asked_at = True, now

    def _read(self, timeout_s: float) -> bytes:
        self._converse()
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        try:
            piece = self._socket.recv(MAX_FRAME_BYTES)
        except ConnectionError:
            # Over UDP this is a closed port: the server has gone, or it is yet to start.
            self._ended = not self._udp or self._turned_on
            return b""
        self._ended = not piece and not self._udp
        self._heard_at = time.monotonic()
        return piece

    def _why_no_config(self) -> str:
        if self._splitter.skipped:
            return "what it sends is not C37.118. For a ZMQ publisher, write tcp://HOST:PORT"
        return (
            f"no answer to the request for a configuration with ID code "
            f"{self._decoder.idcode or 1}. Check the port and the stream's ID code."
        )

    def close(self) -> None:
        if self._turned_on and self._decoder.idcode is not None:
            self._send(Command.DATA_OFF, self._decoder.idcode)
        self._socket.close()
        super().close()


def _connect(address: Address, udp: bool) -> socket.socket:
    if udp:
        family, kind, _, _, peer = socket.getaddrinfo(
            address.host, address.port, type=socket.SOCK_DGRAM
        )[0]
        sock = socket.socket(family, kind)
        sock.connect(peer)
        return sock
    deadline = time.monotonic() + ANSWER_S
    announced = False
    while True:
        try:
            return socket.create_connection((address.host, address.port), ANSWER_S)
        except ConnectionRefusedError:
            if time.monotonic() > deadline:
                raise
        if not announced:
            announced = True
            log.info("waiting up to %g s for a C37.118 server at %s", ANSWER_S, address)
        time.sleep(_RETRY_S)
