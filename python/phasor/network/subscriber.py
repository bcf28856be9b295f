# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives our ZMQ messages, and counts those that never came."""

from __future__ import annotations

import time

import zmq

from ..base.once_log import OnceLog
from . import message
from .addresses import zmq_endpoint
from .curve import ClientKeys
from .hang_ups import HangUps
from .message import Message, Receiver

_MAX_STATIONS = 1000  # Bounds the memory for counting losses, whatever a peer sends.
_HANDSHAKE_MS = 3000  # A peer that has not greeted us by then speaks another protocol.


class Subscriber(Receiver):
    """Connects to a publisher, which may start later or start again. ``station`` picks one."""

    def __init__(self, endpoint: str, station: str = "", keys: ClientKeys | None = None) -> None:
        self._endpoint = zmq_endpoint(endpoint)
        self._station = station
        self._last_seq: dict[str, int] = {}
        self._warnings = OnceLog()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.linger = 0
        self._socket.maxmsgsize = message.MAX_BYTES
        self._socket.ipv6 = "[" in self._endpoint
        self._socket.handshake_ivl = _HANDSHAKE_MS
        # Without probes, a publisher that lost power would be waited for for ever.
        self._socket.tcp_keepalive = 1
        self._socket.tcp_keepalive_idle = self._socket.tcp_keepalive_intvl = 5
        self._hang_ups = HangUps(self._socket, self._endpoint)
        if keys:
            keys.secure(self._socket)
        self._socket.subscribe(message.topic(station))
        try:
            self._socket.connect(self._endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(
                f"cannot connect to {endpoint}: {zmq.strerror(error.errno)}. "
                "Give the publisher's address, such as tcp://127.0.0.1:5555"
            ) from None

    def receive(self, timeout_s: float) -> tuple[Message, ...]:
        deadline = time.monotonic() + timeout_s
        while self._socket.poll(round(1000 * max(0, deadline - time.monotonic()))):
            try:
                received = message.decode(self._socket.recv_multipart()[-1])
            except ValueError as error:
                self._warnings.warn(f"skipped a message from {self._endpoint}: {error}")
            else:
                if self._station in ("", received.station):
                    self._count_losses(received)
                    return (received,)
            if time.monotonic() > deadline:
                break
        self._check_handshakes()
        return ()

    def _count_losses(self, received: Message) -> None:
        assert received.seq is not None
        last = self._last_seq.get(received.station)
        if last is not None and received.seq > last:
            self.lost += received.seq - last - 1
        if last is not None or len(self._last_seq) < _MAX_STATIONS:
            self._last_seq[received.station] = received.seq

    def _check_handshakes(self) -> None:
        if self._hang_ups.check():
            self._warnings.warn(
                f"no ZMQ handshake with {self._endpoint}: the keys do not match, only one side "
                "encrypts, or it speaks another protocol, such as C37.118"
            )

    def close(self) -> None:
        if not self._socket.closed:
            self._hang_ups.close()
            self._context.destroy(linger=0)
