# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the packets of a pcap or pcapng file, and finds what their link layer carries."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

# EtherTypes.
IPV4 = 0x0800
IPV6 = 0x86DD
TAG_BYTES = {0x8100: 4, 0x88A8: 4, 0x9100: 4, 0x892F: 6, 0xF1C1: 6}
"""What may stand before the EtherType: three kinds of VLAN tag, HSR's, and IEEE 802.1CB's."""

# For each first word of a pcap file, its byte order and the seconds in a tick.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
# pcapng's types of blocks.
_INTERFACE = 1
_OLD_PACKET = 2
_PACKET = 6
# An interface's options if_tsresol and if_tsoffset.
_RESOLUTION = 9
_OFFSET = 14
# Wireshark takes no larger block either.
_MAX_BLOCK_BYTES = 1 << 24
# By link type, where the sender's address, the EtherType and the payload start: Ethernet, and the
# two forms of Linux's capture of all interfaces.
_FRAMED = {1: (6, 12, 14), 113: (6, 14, 16), 276: (12, 0, 20)}
# By link type, where the IP packet starts: on BSD's and Windows' loopback, and in a tunnel.
_BARE_IP = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0}


class Packet(NamedTuple):
    stamp: float
    """The Unix time of its capture."""
    sender: bytes
    """The MAC address, if the link has any."""
    ethertype: int
    payload: bytes


class _Interface(NamedTuple):
    link: int
    ticks_per_s: int
    offset_s: int


def is_capture(head: bytes) -> bool:
    """Whether a file that starts with these twelve or more bytes is a pcap or a pcapng."""
    return head[:4] in _PCAP or (head[:4] == _SECTION and head[8:12] in _ORDERS)


def unwrap(stamp: float, frame: bytes, link: int = 1) -> Packet:
    """A frame less its link layer's header and tags."""
    if link in _BARE_IP:
        payload = frame[_BARE_IP[link] :]
        return Packet(stamp, b"", IPV6 if payload and payload[0] >> 4 == 6 else IPV4, payload)
    sender_at, type_at, start = _FRAMED[link]
    ethertype = int.from_bytes(frame[type_at : type_at + 2])
    while ethertype in TAG_BYTES:
        start += TAG_BYTES[ethertype]
        ethertype = int.from_bytes(frame[start - 2 : start])
    return Packet(stamp, frame[sender_at : sender_at + 6], ethertype, frame[start:])


def packets(file: IO[bytes], warn: Callable[[str], None]) -> Iterator[Packet]:
    """Each packet up to the file's end, or up to where it is damaged. It never seeks.

    Raises ValueError for another kind of file, and for one that has only unknown link types.
    """
    mark = file.read(4)
    if mark not in _PCAP and mark != _SECTION:
        raise ValueError("this is no pcap or pcapng file")
    unknown, any_known = None, False
    try:
        for stamp, frame, link in _pcapng(file) if mark == _SECTION else _pcap(file, mark):
            if link in _FRAMED or link in _BARE_IP:
                any_known = True
                yield unwrap(stamp, frame, link)
            else:
                unknown = link
    except (struct.error, LookupError, EOFError):
        warn("the file is cut short or damaged; the rest is not read")
    if unknown is not None and not any_known:
        raise ValueError(f"this is no capture of Ethernet or IP: its link type is {unknown}")


def _take(file: IO[bytes], size: int) -> bytes:
    if not 0 <= size <= _MAX_BLOCK_BYTES or len(data := file.read(size)) < size:
        raise EOFError
    return data


def _pcap(file: IO[bytes], mark: bytes) -> Iterator[tuple[float, bytes, int]]:
    order, tick_s = _PCAP[mark]
    # The upper half of that word tells of a frame check sequence.
    link = struct.unpack(order + "16xI", file.read(20))[0] & 0xFFFF
    header = struct.Struct(order + "III4x")
    while head := file.read(header.size):
        second, ticks, size = header.unpack(head)
        yield second + ticks * tick_s, _take(file, size), link


def _pcapng(file: IO[bytes]) -> Iterator[tuple[float, bytes, int]]:
    """Each interface has its own link type and resolution, and each section its own interfaces."""
    interfaces: list[_Interface] = []
    order, head = "<", _SECTION + file.read(8)
    while head:
        if head[:4] == _SECTION:
            order, interfaces = _ORDERS[head[8:]], []
        kind, size = struct.unpack(order + "II4x", head)
        body = (head[8:] + _take(file, size - 12))[:-4]
        if kind == _INTERFACE:
            interfaces.append(_interface(body, order))
        elif kind in (_PACKET, _OLD_PACKET):
            form = order + ("IIII" if kind == _PACKET else "H2xIII")
            number, high, low, length = struct.unpack_from(form, body)
            link, ticks_per_s, offset_s = interfaces[number]
            yield (high << 32 | low) / ticks_per_s + offset_s, body[20 : 20 + length], link
        head = file.read(12)


def _interface(body: bytes, order: str) -> _Interface:
    options, at = {}, 8
    while at < len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        options[code] = body[at + 4 : at + 4 + size]
        at += 4 + size + -size % 4
    power = options.get(_RESOLUTION, b"\x06")[0]
    return _Interface(
        link=struct.unpack_from(order + "H", body)[0],
        ticks_per_s=2 ** (power & 0x7F) if power & 0x80 else 10**power,
        offset_s=struct.unpack(order + "q", options.get(_OFFSET, bytes(8)))[0],
    )
