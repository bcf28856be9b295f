# SPDX-License-Identifier: GPL-3.0-or-later
"""The binary frames in which a board sends its samples. ``docs/hardware.md`` gives the layout."""

from __future__ import annotations

import functools
import struct
from binascii import crc_hqx
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _native
from ...formats.sample_formats import PCM_CLIP_LEVEL
from .feed import MAX_CHANNELS

_SYNC = b"\xa5\x5a\x01"  # the sync word, and the version
_HEADER = struct.Struct("<3xBBBIHI")
_CRC_BYTES = 2
_SIGNED = 0x80  # in the byte that gives the bits
_FEWEST_BITS = 8
_MOST_BITS = 32
_MOST_SAMPLE_BYTES = 4096  # in a frame, so that a false header holds the stream up only briefly
_MOST_SCANS = 255  # in a frame, whose header has one byte for them
_RATE_UNITS = 1000  # in one S/s
_SKEW_UNIT_S = 10e-9
COUNTER_WRAP = 1 << 32  # scans; the counter has four bytes


class FrameFormat(NamedTuple):
    """What each frame states of the stream."""

    channels: int
    bits: int
    signed: bool
    samp_rate: float
    skew_s: float
    """How long after its neighbour each channel is converted."""

    @property
    def width(self) -> int:
        """Bytes for one value."""
        return (self.bits + 7) // 8

    @property
    def clip_level(self) -> float:
        return min(PCM_CLIP_LEVEL, 1 - 2.0 ** (1 - self.bits))

    def samples(self, data: bytes) -> NDArray[np.float32]:
        """``[channel, time]``. Full scale is 1, and an unsigned zero lies at mid-scale."""
        samples = _native.integer_samples(data, self.bits, self.signed, big_endian=False)
        return samples.reshape(-1, self.channels).T


class Frame(NamedTuple):
    format: FrameFormat
    counter: int
    """The number of its first scan, which is one sample of every channel."""
    scans: int
    data: bytes


class FrameDecoder:
    """Takes bytes in pieces of any size. What is no whole frame with a right CRC is passed over."""

    def __init__(self) -> None:
        self._rest = b""
        self._last_size = 1, _MOST_SCANS
        """The bytes and the scans of the last frame."""

    def most_samples(self, data: bytes) -> int:
        """How many scans these bytes would complete, if frames are as long as the last."""
        size, scans = self._last_size
        return (len(self._rest) + len(data)) // size * scans

    def feed(self, data: bytes) -> list[Frame]:
        data, frames, at = self._rest + data, [], 0
        while (start := data.find(_SYNC, at)) >= 0 and len(data) >= start + _HEADER.size:
            channels, bits, scans, rate, skew, counter = _HEADER.unpack_from(data, start)
            stated = _format(channels, bits, rate, skew)
            size = scans * channels * stated.width
            if not (_is_possible(stated) and 0 < size <= _MOST_SAMPLE_BYTES):
                at = start + 1
                continue
            end = start + _HEADER.size + size
            if len(data) < end + _CRC_BYTES:
                break
            crc = int.from_bytes(data[end : end + _CRC_BYTES], "little")
            if crc_hqx(data[start + 2 : end], 0) != crc:
                at = start + 1
                continue
            frames.append(Frame(stated, counter, scans, data[end - size : end]))
            at = end + _CRC_BYTES
            self._last_size = at - start, scans
        self._rest = data[start if start >= 0 else max(at, len(data) - len(_SYNC) + 1) :]
        return frames


@functools.lru_cache(maxsize=4)
def _format(channels: int, bits: int, rate: int, skew: int) -> FrameFormat:
    signed = bool(bits & _SIGNED)
    return FrameFormat(channels, bits & ~_SIGNED, signed, rate / _RATE_UNITS, skew * _SKEW_UNIT_S)


def _is_possible(stated: FrameFormat) -> bool:
    has_bits = _FEWEST_BITS <= stated.bits <= _MOST_BITS
    return has_bits and stated.channels <= MAX_CHANNELS and stated.samp_rate > 0
