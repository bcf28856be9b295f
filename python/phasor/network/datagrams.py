# SPDX-License-Identifier: GPL-3.0-or-later
"""Sockets for unsolicited UDP, to or from one host or a multicast group."""

from __future__ import annotations

import errno
import ipaddress
import socket
import sys
from contextlib import ExitStack

from .addresses import LOOPBACK, Address

# As far as openPDC sends by default: through a utility's routers, and not much further.
_MULTICAST_HOPS = 10
_RECEIVE_BYTES = 1 << 22  # Holds seconds of a large concentrator's stream.
_NO_ROUTE = (errno.ENODEV, errno.ENETUNREACH, errno.EHOSTUNREACH)


def sender(address: Address) -> tuple[socket.socket, tuple]:
    """Returns a socket and its destination. It fails at once if no route leads there."""
    try:
        family, peer = _resolve(address.host, address.port)
        # Only a connected socket tells of a missing route, but it would also fail while nobody
        # listens, and lose a frame each time.
        with _broadcaster(family) as probe:
            probe.connect(peer)
    except OSError as error:
        raise OSError(error.errno, f"cannot send to UDP {address}: {_cause(error)}") from None
    sock = _broadcaster(family)
    if family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, _MULTICAST_HOPS)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, _MULTICAST_HOPS)
    sock.setblocking(False)
    return sock, peer


def receiver(address: Address) -> socket.socket:
    """A socket bound to an address of this machine, or joined to a multicast group."""
    with ExitStack() as opened:
        try:
            family, place = _resolve(
                "0.0.0.0" if address.host == "*" else address.host, address.port
            )
            sock = opened.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BYTES)
            group = ipaddress.ip_address(place[0])
            if group.is_multicast:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                if family == socket.AF_INET6:
                    request = group.packed + place[3].to_bytes(4, sys.byteorder)
                    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
                else:
                    request = group.packed + bytes(4)
                    sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            sock.bind(place)
        except OSError as error:
            raise OSError(error.errno, f"cannot wait at UDP {address}: {_cause(error)}") from None
        opened.pop_all()
    return sock


def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, tuple]:
    family, _, _, _, place = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    return family, place


def _broadcaster(family: socket.AddressFamily) -> socket.socket:
    sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    return sock


def _cause(error: OSError) -> str:
    if error.errno in _NO_ROUTE:
        return "no route leads there. Add one with 'ip route add ADDRESS dev INTERFACE'."
    if error.errno == errno.EADDRNOTAVAIL:
        return f"that is no address of this machine. Use {LOOPBACK}, or 0.0.0.0 for all of them."
    return error.strerror or str(error)
