# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells why a ZMQ subscriber hears nothing, which libzmq keeps to itself."""

from __future__ import annotations

import math
import time

import zmq
from zmq.utils.monitor import recv_monitor_message

_FAILED_HANDSHAKE = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_LINK = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
# After a publisher has gone, libzmq tries again at once. After a message past the limit, never.
_RETRIED_WITHIN_S = 1.0


class HangUps:
    """Monitors a socket's connection. Make it before the socket connects."""

    def __init__(self, socket: zmq.Socket, name: str) -> None:
        self._socket, self._name = socket, name
        self._monitor = socket.get_monitor_socket(_FAILED_HANDSHAKE | _LINK)
        self._greeted = False
        self._cut_at = math.inf

    def check(self) -> bool:
        """Whether a handshake has failed lately. Raises ValueError if nothing more can come."""
        failed = False
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise ValueError(f"{self._name} refused our key. Have the publisher allow it.")
            cut = self._greeted and event == zmq.EVENT_DISCONNECTED
            self._cut_at = time.monotonic() if cut else math.inf
            self._greeted = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            failed |= bool(event & _FAILED_HANDSHAKE)
        if time.monotonic() - self._cut_at > _RETRIED_WITHIN_S:
            limit = int(self._socket.getsockopt(zmq.MAXMSGSIZE)) >> 20
            raise ValueError(f"{self._name} sent a message larger than the limit of {limit} MiB")
        return failed

    def close(self) -> None:
        if not self._monitor.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)
