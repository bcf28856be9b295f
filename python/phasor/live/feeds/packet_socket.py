# SPDX-License-Identifier: GPL-3.0-or-later
"""A raw socket that receives the frames of one EtherType on a network interface."""

from __future__ import annotations

import ctypes
import errno
import select
import socket
import struct
import time
from contextlib import suppress

from ...formats.packets import TAG_BYTES, Packet, unwrap
from ..health import Health
from .feed import POLL_S

# From Linux's headers; Python's socket module lacks them.
_SOL_PACKET = 263
_PACKET_ADD_MEMBERSHIP = 1
_PACKET_IGNORE_OUTGOING = 23
_PACKET_MR_PROMISC = 1
_ETH_P_ALL = 3
_SO_ATTACH_FILTER = 26
_SO_RCVBUFFORCE = 33
_SO_TIMESTAMPNS = 35
_LOAD_HALF_WORD = 0x28  # BPF_LD | BPF_H | BPF_ABS
_JUMP_IF_EQUAL = 0x15  # BPF_JMP | BPF_JEQ | BPF_K
_RETURN = 0x06  # BPF_RET | BPF_K

_TIMESPEC = struct.Struct("@ll")
_TYPE_AT = 12  # bytes into an Ethernet frame, after the two addresses
_BUFFER_BYTES = 1 << 24  # some seconds of one merging unit
_MAX_FRAME_BYTES = 9216  # a jumbo frame
_BATCH_S = 0.004  # for which frames gather between two reads
_BATCH = 4096  # frames, at most


class PacketSocket:
    """It sends nothing. The interface is promiscuous while it is open."""

    def __init__(self, interface: str, ethertype: int, health: Health) -> None:
        self._interface, self._ethertype, self._health = interface, ethertype, health
        self._start = b""
        if not hasattr(socket, "AF_PACKET"):
            raise OSError(f"{health.name} needs Linux. Capture to a pcap file instead.")
        try:
            self._socket: socket.socket | None = self._open()
        except PermissionError:
            raise OSError(f"{health.name} needs root or the capability CAP_NET_RAW") from None
        except (OSError, ValueError):
            names = ", ".join(name for _, name in socket.if_nameindex())
            raise OSError(f"no network interface {interface!r}. Choose from: {names}") from None

    def _open(self) -> socket.socket:
        index = socket.if_nametoindex(self._interface)
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        with suppress(PermissionError):
            raw.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
        with suppress(OSError):
            raw.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        raw.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        # Many cards drop the frames of a VLAN that nobody has set up, unless they are promiscuous.
        membership = struct.pack("@iHH8s", index, _PACKET_MR_PROMISC, 0, b"")
        raw.setsockopt(_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, membership)
        # Bound to the EtherType, it would miss frames behind an HSR tag, and those of a bridge.
        _admit_only(raw, self._ethertype, self._start)
        raw.bind((self._interface, _ETH_P_ALL))
        raw.setblocking(False)
        return raw

    def narrow(self, start: bytes) -> None:
        """From now on, takes only the frames whose payload starts with these two bytes."""
        self._start = start
        if self._socket:
            _admit_only(self._socket, self._ethertype, start)

    def receive(self) -> list[Packet]:
        """What comes within a tenth of a second. An interface that went away is opened again."""
        batch: list[Packet] = []
        try:
            raw = self._socket = self._socket or self._open()
            if select.select([raw], [], [], POLL_S)[0]:
                # Waking for each of thousands of frames a second would cost more than decoding.
                time.sleep(_BATCH_S)
                for _ in range(_BATCH):
                    frame, ((_, _, when),), _, _ = raw.recvmsg(_MAX_FRAME_BYTES, 64)
                    second, nanosecond = _TIMESPEC.unpack(when)
                    packet = unwrap(second + nanosecond * 1e-9, frame)
                    if packet.payload.startswith(self._start):
                        batch.append(packet)
        except BlockingIOError:
            pass
        except OSError as error:
            if error.errno not in (None, errno.ENETDOWN, errno.ENODEV, errno.ENXIO):
                raise
            self._health.warn("down", "the interface is down; waiting for it")
            self.close()
            time.sleep(POLL_S)
        return batch

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None


def _admit_only(raw: socket.socket, ethertype: int, start: bytes) -> None:
    """Has the kernel drop other frames, by a classic BPF program. It does not look behind a tag.

    Linux has taken the outer VLAN tag off by then.
    """
    # A step is its code, the steps to skip if it is true and if it is false, and its operand.
    ours = [(_JUMP_IF_EQUAL, 1, 0, ethertype)]
    if start:
        ours = [
            (_JUMP_IF_EQUAL, 0, 2, ethertype),
            (_LOAD_HALF_WORD, 0, 0, _TYPE_AT + 2),
            (_JUMP_IF_EQUAL, 1, 0, int.from_bytes(start)),
        ]
    to_admit = len(TAG_BYTES) + len(ours)
    tags = [(_JUMP_IF_EQUAL, to_admit - n, 0, each) for n, each in enumerate(TAG_BYTES)]
    drop, admit = (_RETURN, 0, 0, 0), (_RETURN, 0, 0, _MAX_FRAME_BYTES)
    steps = [(_LOAD_HALF_WORD, 0, 0, _TYPE_AT), *tags, *ours, drop, admit]
    code = ctypes.create_string_buffer(b"".join(struct.pack("@HBBI", *step) for step in steps))
    program = struct.pack("@HP", len(steps), ctypes.addressof(code))
    raw.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
