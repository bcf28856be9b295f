# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the payload of TCP and UDP out of captured packets, and puts it in order."""

from __future__ import annotations

import functools
import heapq
import ipaddress
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .packets import IPV4, IPV6, Packet

MAX_FLOWS = 4096
"""With more flows than this at once, the one that has been idle longest is forgotten."""
# IANA's protocol numbers.
_TCP = 6
_UDP = 17
_IPV6_FRAGMENT = 44
_IPV6_OPTIONS = (0, 43, 60)
_SYN = 0x02  # A flag of TCP, RFC 9293.
_MORE_FRAGMENTS = 0x2000  # A flag of IPv4, RFC 791.
_MAX_FRAGMENTS = 1000  # Of one datagram, which needs 45 on Ethernet.
# IP's identifiers come round again, so an unfinished datagram is kept no longer than this.
_FRAGMENTS_S = 5.0
# A segment that is not sent again within this long, or so many others, was missed by the capture.
_RESENT_WITHIN_S = 5.0
_MAX_HELD = 4096  # segments


class Flow(NamedTuple):
    """One direction of a conversation."""

    host: str
    port: int
    udp: bool
    to: tuple[bytes, int] | None = None


class Payload(NamedTuple):
    flow: Flow
    data: bytes
    stamp: float = 0.0


def payloads(packets: Iterable[Packet]) -> Iterator[Payload]:
    """Each datagram, and each TCP stream's bytes in order and once. Other packets are left out."""
    streams: dict[Flow, _TcpStream] = {}
    fragments = _Fragments()
    for packet in packets:
        try:
            found = _transport(packet, fragments)
            if not found or found[2] not in (_TCP, _UDP):
                continue
            source, destination, protocol, data = found
            port, to_port = struct.unpack_from(">HH", data)
            flow = Flow(_host(source), port, protocol == _UDP, (destination, to_port))
            if flow.udp:
                yield Payload(flow, data[8:], packet.stamp)
                continue
            number, words, flags = struct.unpack_from(">I4xBB", data, 4)
        except (struct.error, IndexError):
            continue
        stream = streams[flow] = streams.pop(flow) if flow in streams else _TcpStream(flow)
        yield from stream.add(number, bool(flags & _SYN), data[4 * (words >> 4) :], packet.stamp)
        if len(streams) > MAX_FLOWS:
            yield from streams.pop(next(iter(streams))).release(everything=True)
    for stream in streams.values():
        yield from stream.release(everything=True)


@functools.lru_cache(MAX_FLOWS)
def _host(address: bytes) -> str:
    return str(ipaddress.ip_address(address))


def _transport(packet: Packet, fragments: _Fragments) -> tuple[bytes, bytes, int, bytes] | None:
    """The source, destination, protocol and payload of a whole IP datagram."""
    data, offset, more, name = packet.payload, 0, False, 0
    if packet.ethertype == IPV4:
        first, size, name, place, protocol, *ends = struct.unpack_from(">BxHHHxB2x4s4s", data)
        # A card that cuts segments itself leaves the size at 0.
        data = data[4 * (first & 0xF) : size or None]
        offset, more = 8 * (place & 0x1FFF), bool(place & _MORE_FRAGMENTS)
    elif packet.ethertype == IPV6:
        size, protocol, *ends = struct.unpack_from(">4xHBx16s16s", data)
        data = data[40:][: size or None]
        while protocol in _IPV6_OPTIONS:
            protocol, data = data[0], data[8 + 8 * data[1] :]
        if protocol == _IPV6_FRAGMENT:
            protocol, place, name = struct.unpack_from(">BxHI", data)
            data, offset, more = data[8:], place & ~7, bool(place & 1)
    else:
        return None
    if offset or more:
        data = fragments.add((*ends, protocol, name), offset, more, data, packet.stamp)
    return (ends[0], ends[1], protocol, data) if data else None


class _Fragments:
    """Joins IP fragments. A concentrator's configuration seldom fits one Ethernet frame."""

    def __init__(self) -> None:
        self._open: dict[tuple, tuple[float, dict[int, tuple[bytes, bool]]]] = {}

    def add(self, key: tuple, offset: int, more: bool, data: bytes, stamp: float) -> bytes:
        """The datagram that this fragment completes, or no bytes."""
        began, parts = self._open.pop(key, (stamp, {}))
        if stamp - began > _FRAGMENTS_S or len(parts) > _MAX_FRAGMENTS:
            began, parts = stamp, {}
        parts[offset] = data, more
        pieces, size = [], 0
        while size in parts and parts[size][0]:
            piece, more = parts[size]
            pieces.append(piece)
            size += len(piece)
            if not more:
                return b"".join(pieces)
        self._open[key] = began, parts
        if len(self._open) > MAX_FLOWS:
            del self._open[next(iter(self._open))]
        return b""


class _TcpStream:
    """Puts segments in order. Its byte numbers do not wrap at 4 GiB, as TCP's do."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._next: int | None = None
        self._first: int | None = None
        self._held: list[tuple[int, float, bytes]] = []
        self._now = 0.0

    def add(self, number: int, syn: bool, data: bytes, stamp: float) -> Iterator[Payload]:
        if syn and number != self._first:
            yield from self.release(everything=True)
            self._first, self._next = number, None
        if self._next is None:
            self._next = number + syn
        if data:
            ahead = (number + syn - self._next + 2**31) % 2**32 - 2**31
            heapq.heappush(self._held, (self._next + ahead, stamp, data))
        self._now = stamp
        yield from self.release()

    def release(self, everything: bool = False) -> Iterator[Payload]:
        while self._held and self._next is not None:
            start, stamp, data = self._held[0]
            missed = self._now - stamp > _RESENT_WITHIN_S or len(self._held) > _MAX_HELD
            if start > self._next and not (everything or missed):
                return
            heapq.heappop(self._held)
            if fresh := data[max(self._next - start, 0) :]:
                self._next = start + len(data)
                yield Payload(self._flow, fresh, stamp)
