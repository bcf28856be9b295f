# SPDX-License-Identifier: GPL-3.0-or-later
"""OpenPMU's sampled values from a UDP port."""

from __future__ import annotations

import ipaddress
import socket
import struct
import time
from contextlib import suppress
from typing import NamedTuple

from ...formats.openpmu import START_VOTES, Datagram, Decoder, FrameCounter, voted_start
from ...network.addresses import LOOPBACK, Address, cannot_serve
from ...streams.tags import Instant
from ..health import Health
from ..timing.system_clock import steady_time
from .feed import POLL_S, Chunk, Device, Feed

_USUAL_PORT = "48001"  # in OpenPMU's own documents
_LARGEST_UDP_BYTES = 1 << 16
_SOCKET_BYTES = 1 << 22  # some seconds of six channels; Linux may grant less
_SO_TIMESTAMP = 29  # Linux's option for the time at which a datagram came
_TIMEVAL = struct.Struct("@ll")
_EXTRA_BYTES = socket.CMSG_SPACE(_TIMEVAL.size)
_ZONE_STEP_S = 900  # every time zone is a multiple of this from UTC
_MOST_ZONE_S = 14 * 3600  # the Line Islands' offset from UTC, which is the largest
_ZONE_ERROR_S = 30  # a sender so near to a zone's time keeps that zone's


class _Received(NamedTuple):
    number: int
    datagram: Datagram
    arrival_s: float
    arrival_unix: float


class OpenPmuFeed(Feed):
    """Follows the first sender that it hears. Making one waits for that."""

    advice = "Check the sender"
    has_crystal = True

    def __init__(self, health: Health, address: str, samp_rate: float | None) -> None:
        super().__init__(health)
        where = Address.parse(address or _USUAL_PORT)
        self._socket = _listening(where)
        self._decoder, self._counter = Decoder(), FrameCounter()
        self._stream: tuple | None = None
        self._start = Instant()
        self._last_cause = ""
        self._where = where
        try:
            self._first = self._wait()
        except BaseException:
            self.close()
            raise
        if samp_rate and samp_rate != self.samp_rate:
            health.warn("rate", f"the sender says {self.samp_rate:g} S/s, which is used")

    def _wait(self) -> list[Chunk]:
        """The first few datagrams, which set the time between them."""
        until = time.monotonic() + (self.start_timeout_s or 0)
        first: list[_Received] = []
        while len(first) < START_VOTES and time.monotonic() < until:
            if received := self._next():
                first.append(received)
        if not first:
            raise OSError(self.why_silent())
        second, fraction = voted_start({each.number: each.datagram for each in first})
        # OpenPMU's own programs stamp local time.
        ahead_s = second - first[0].arrival_unix
        zone_s = round(ahead_s / _ZONE_STEP_S) * _ZONE_STEP_S
        if abs(zone_s) <= _MOST_ZONE_S and abs(ahead_s - zone_s) < _ZONE_ERROR_S:
            second -= zone_s
        self._start = Instant(max(second, 0), fraction)
        return list(map(self._chunk, first))

    def why_silent(self) -> str:
        advice = "check where the sender sends to"
        if self._where.host == LOOPBACK:
            advice = f"for a sender on another machine, give openpmu:0.0.0.0:{self._where.port}"
        return f"{super().why_silent()}: {self._last_cause or advice}"

    def read(self) -> list[Chunk]:
        if self._first:
            first, self._first = self._first, []
            return first
        return [self._chunk(received)] if (received := self._next()) else []

    def close(self) -> None:
        self._socket.close()

    def _next(self) -> _Received | None:
        try:
            data, extras, _, sender = self._socket.recvmsg(_LARGEST_UDP_BYTES, _EXTRA_BYTES)
        except TimeoutError:
            return None
        arrival_s, arrival_unix = steady_time(), time.time()
        for _, kind, value in extras:
            if kind == _SO_TIMESTAMP and len(value) == _TIMEVAL.size:
                second, microseconds = _TIMEVAL.unpack(value)
                waited_s = arrival_unix - second - microseconds / 1e6
                arrival_s, arrival_unix = arrival_s - waited_s, arrival_unix - waited_s
        try:
            datagram = self._decoder.decode(data)
        except ValueError as error:
            self._last_cause = str(error)
            if self._stream:
                self.health.warn("datagram", f"{error}, so it is left out")
            return None
        if not self._stream:
            self._follow(datagram, sender[0])
        if self._stream != (sender[0], datagram.layout):
            self.health.warn("sender", f"leaving out a second stream, from {sender[0]}")
            return None
        number = self._counter.number(datagram, arrival_s)
        return None if number is None else _Received(number, datagram, arrival_s, arrival_unix)

    def _chunk(self, received: _Received) -> Chunk:
        number, datagram, arrival_s, arrival_unix = received
        at = self._start + number * datagram.samples.shape[1] / self.samp_rate
        # Nothing in a datagram says whether the sender's clock is locked.
        return Chunk(datagram.samples, arrival_s, arrival_unix, time=at, clock="device")

    def _follow(self, datagram: Datagram, host: str) -> None:
        self._stream, self.samp_rate = (host, datagram.layout), datagram.samp_rate
        self.names = tuple(channel.name for channel in datagram.channels)
        self.units = tuple(channel.unit for channel in datagram.channels)
        self.usual_freq = {100: 50.0, 120: 60.0}.get(datagram.frame_rate)


def usual_port() -> list[Device]:
    """As with a network interface, only opening it shows whether anything is sent to it."""
    return [Device(f"openpmu:{_USUAL_PORT}", "UDP port to which an OpenPMU usually sends")]


def _listening(where: Address) -> socket.socket:
    """A host that is a multicast group is joined."""
    host = "0.0.0.0" if where.host == "*" else where.host
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    listener.settimeout(POLL_S)
    is_group = False
    with suppress(ValueError):
        is_group = ipaddress.IPv4Address(host).is_multicast
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BYTES)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, is_group)
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        listener.bind((host, where.port))
        if is_group:
            membership = socket.inet_aton(host) + socket.inet_aton("0.0.0.0")
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    except OSError as error:
        listener.close()
        raise cannot_serve(f"openpmu:{where}", error.errno) from None
    return listener
