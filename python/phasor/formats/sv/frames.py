# SPDX-License-Identifier: GPL-3.0-or-later
"""Decodes the frames of IEC 61850-9-2 sampled values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...base.wording import shortened
from ..packets import Packet

ETHERTYPE = 0x88BA
_HEADER_BYTES = 8  # APPID, the length and two reserved words
_SIMULATE = 0x80  # the bit in the first reserved word
# BER tags, from IEC 61850-9-2.
_SAV_PDU = 0x60
_ASDUS = 0xA2
_ASDU = 0x30
_SV_ID = 0x80
_DAT_SET = 0x81
_SMP_CNT = 0x82
_CONF_REV = 0x83
_SMP_SYNCH = 0x85
_SMP_RATE = 0x86
_DATA = 0x87
_SMP_MOD = 0x88
_GLOBAL_SYNCH = 2  # smpSynch's value for a global clock
_LONGEST_SV_ID = 129  # characters


class StreamId(NamedTuple):
    sv_id: bytes
    app_id: int
    sender: bytes
    simulated: bool
    """A test set sends under the name of the merging unit that it stands in for, with this bit."""

    @property
    def name(self) -> str:
        return shortened(self.sv_id.decode(errors="replace"), _LONGEST_SV_ID)

    def __str__(self) -> str:
        return f"{self.name} (APPID 0x{self.app_id:04X})"

    @property
    def with_sender(self) -> str:
        return f"{self} from {self.sender.hex(':')}"


class Asdu(NamedTuple):
    """One instant of one stream."""

    stamp: float
    """The Unix time of its capture."""
    stream: StreamId
    smp_cnt: int
    data: bytes
    per_frame: int
    """How many ASDUs its frame held."""
    fields: dict[int, bytes]

    @property
    def on_utc(self) -> bool:
        """Whether smpSynch names a global clock, and not a local one or none."""
        return self._number(_SMP_SYNCH) == _GLOBAL_SYNCH

    @property
    def dat_set(self) -> str:
        return self.fields.get(_DAT_SET, b"").decode(errors="replace")

    @property
    def conf_rev(self) -> int:
        return self._number(_CONF_REV)

    @property
    def smp_rate(self) -> int:
        """0 if it is not sent."""
        return self._number(_SMP_RATE)

    @property
    def smp_mod(self) -> int:
        """What smpRate counts: 0 samples a cycle, 1 samples a second, 2 seconds a sample."""
        return self._number(_SMP_MOD)

    def _number(self, tag: int) -> int:
        return int.from_bytes(self.fields.get(tag, b"")[-4:])


def decode(packet: Packet) -> list[Asdu]:
    """The ASDUs of a packet; none for another protocol.

    A frame of sampled values that is cut short or garbled raises ValueError.
    """
    if packet.ethertype != ETHERTYPE:
        return []
    frame = packet.payload
    try:
        # Padding or a redundancy trailer may follow the first element.
        tag, low, high = next(_elements(frame, _HEADER_BYTES, len(frame)))
        if tag == _SAV_PDU:
            for tag, first, last in _elements(frame, low, high):
                if tag == _ASDUS:
                    spans = [span for kind, *span in _elements(frame, first, last) if kind == _ASDU]
                    return [_asdu(packet, start, end, len(spans)) for start, end in spans]
    except (IndexError, KeyError, StopIteration):
        pass
    raise ValueError("a frame of sampled values is cut short or garbled")


def _elements(frame: bytes, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The tag, start and end of each BER element in a span."""
    while at < end:
        tag, length = frame[at], frame[at + 1]
        at += 2
        if length > 0x7F:
            at, length = at + length - 0x80, int.from_bytes(frame[at : at + length - 0x80])
        if at + length > end:
            raise IndexError
        yield tag, at, at + length
        at += length


def _asdu(packet: Packet, start: int, end: int, per_frame: int) -> Asdu:
    stamp, sender, _, frame = packet
    fields = {tag: frame[low:high] for tag, low, high in _elements(frame, start, end)}
    count, data = fields[_SMP_CNT], fields[_DATA]
    if not data or not 0 < len(count) <= 4:
        raise IndexError
    stream = StreamId(fields[_SV_ID], frame[0] << 8 | frame[1], sender, frame[4] >= _SIMULATE)
    return Asdu(stamp, stream, int.from_bytes(count), data, per_frame, fields)
