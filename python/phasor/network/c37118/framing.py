# SPDX-License-Identifier: GPL-3.0-or-later
"""What all C37.118.2 frames share: sync word, size, ID code, time stamp and CRC."""

from __future__ import annotations

import binascii
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

MAX_FRAME_BYTES = 65535  # FRAMESIZE has 16 bits.
TIME_BASE = 1_000_000  # Our FRACSEC counts microseconds.
UNRELIABLE_TIME = 0xF
"""The time quality of a clock whose error is unknown; 0 is locked."""
ANY_IDCODE = 0xFFFF
"""Reserved by the standard. Our server answers to it, so that a client can learn the real one."""

# The values of CONT_IDX, which starts the body of a CFG-3.
WHOLE = 0
FIRST = 1
LAST = 0xFFFF

_MAX_BAD_CRC_BYTES = 1000 * MAX_FRAME_BYTES  # Bounds the time spent on data of another kind.
_HEAD = struct.Struct(">BBHHII")
_INDEX = slice(_HEAD.size, _HEAD.size + 2)
OVERHEAD_BYTES = _HEAD.size + 2
_SYNC = re.compile(b"\xaa[%s]" % re.escape(bytes(k << 4 | v for k in range(6) for v in (1, 2))))


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    DATA_OFF = 1
    DATA_ON = 2
    SEND_HEADER = 3
    SEND_CFG1 = 4
    SEND_CFG2 = 5
    SEND_CFG3 = 6


@dataclass(frozen=True)
class Frame:
    """``soc`` is the Unix second, and ``fracsec`` counts parts of it in the stream's time base."""

    kind: Kind
    idcode: int
    soc: int
    fracsec: int
    time_quality: int
    body: bytes

    def to_bytes(self) -> bytes:
        size = OVERHEAD_BYTES + len(self.body)
        stamp = self.time_quality << 24 | self.fracsec
        # The 2011 edition keeps version 1 for the frames that the 2005 edition had.
        version = 2 if self.kind == Kind.CFG3 else 1
        head = _HEAD.pack(0xAA, self.kind << 4 | version, size, self.idcode, self.soc, stamp)
        return head + self.body + _crc(head + self.body).to_bytes(2)


def _crc(data: bytes) -> int:
    """CRC-CCITT. Over a whole frame, its own CRC included, it is 0."""
    return binascii.crc_hqx(data, 0xFFFF)


def _frame(whole: bytes) -> Frame:
    _, kind, _, idcode, soc, stamp = _HEAD.unpack_from(whole)
    body = whole[_HEAD.size : -2]
    return Frame(Kind(kind >> 4), idcode, soc, stamp & 0xFFFFFF, stamp >> 24, body)


def check_idcode(idcode: int) -> None:
    if idcode not in range(1, ANY_IDCODE):
        raise ValueError(f"a C37.118 ID code is a whole number from 1 to 65534, not {idcode}")


class Splitter:
    """Finds the frames in bytes that arrive in any pieces, and skips what is damaged."""

    def __init__(self, max_frame_bytes: int = MAX_FRAME_BYTES) -> None:
        self.skipped = 0
        """Bytes that belonged to no intact frame."""
        self._max_frame_bytes = max_frame_bytes
        self._rest = b""
        self._bad_crc_bytes = 0
        self._series = bytearray()

    def feed(self, piece: bytes, final: bool = False) -> list[Frame]:
        """The frames that ``piece`` completes. After a ``final`` piece nothing is held back.

        Raises ValueError once megabytes have gone by with only bad CRCs.
        """
        return list(self._frames(self._rest + piece, final))

    def _frames(self, data: bytes, final: bool) -> Iterator[Frame]:
        search = used = 0
        keep = len(data) - (not final and data.endswith(b"\xaa"))
        while match := _SYNC.search(data, search):
            start = match.start()
            search = start + 1
            size = int.from_bytes(data[start + 2 : start + 4])
            if len(data) - start >= 4 and not OVERHEAD_BYTES <= size <= self._max_frame_bytes:
                continue
            if len(data) - start < max(size, 4):
                if final:
                    continue
                keep = start
                break
            whole = data[start : start + size]
            self._bad_crc_bytes += size
            if self._bad_crc_bytes > _MAX_BAD_CRC_BYTES:
                raise ValueError("the data is not C37.118")
            if _crc(whole) == 0:
                self._bad_crc_bytes = 0
                yield _frame(whole)
            elif self._joins_series(whole):
                yield from self._finished_series(whole)
            else:
                continue
            used += size
            search = start + size
        keep = max(keep, search) if match is None else keep
        self.skipped += keep - used
        self._rest = data[keep:]

    def _joins_series(self, fragment: bytes) -> bool:
        """openPDC cuts a long CFG-3 into fragments that have no CRC, but one over all of them."""
        index = int.from_bytes(fragment[_INDEX])
        if fragment[1] >> 4 != Kind.CFG3 or index == WHOLE:
            return False
        if index == FIRST and len(fragment) == MAX_FRAME_BYTES:
            self._series = bytearray(fragment)
        elif self._series:
            self._series += fragment[_INDEX.stop :]
        return bool(self._series)

    def _finished_series(self, fragment: bytes) -> Iterator[Frame]:
        if int.from_bytes(fragment[_INDEX]) != LAST:
            return
        series, self._series = self._series, bytearray()
        if _crc(bytes(series)):
            self.skipped += len(series)
            return
        self._bad_crc_bytes = 0
        series[_INDEX] = WHOLE.to_bytes(2)
        yield _frame(bytes(series))
