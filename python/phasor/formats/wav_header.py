# SPDX-License-Identifier: GPL-3.0-or-later
"""A WAV's header and samples, where libsndfile cannot help: on a pipe, or with 24 bits in 32."""

import struct
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .sample_formats import Interleaved, SampleFormat

MARKS = (b"RIFF", b"RF64")
UNKNOWN_LENGTH = 0x7FFF0000
"""Bytes. A WAV that is written to a pipe declares this or more, or none."""

# A WAV's format tags.
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}


@dataclass(frozen=True)
class WavHeader:
    samp_rate: int
    count: int
    """The number of channels."""
    width: int
    """The bytes that one value takes."""
    is_float: bool
    in_low_bytes: bool
    """24 bits in 32 with no extended header, as ALSA's S24_LE is written."""
    offset: int
    """Where the samples start."""
    length: int | None
    """The bytes that the samples take, if that is known."""

    @property
    def size(self) -> int:
        """Bytes for one sample of every channel."""
        return self.width * self.count

    @property
    def format(self) -> SampleFormat:
        # Only samples of one byte have no sign.
        return SampleFormat("f" if self.is_float else "u" if self.width == 1 else "i", self.width)

    @property
    def clip_level(self) -> float | None:
        return self.format.clip_level

    def settled(self, data: bytes) -> "WavHeader":
        """Checks the first samples, as other programs put ALSA's header on the high 24 bits."""
        high_bytes = set(data[3::4])
        return replace(self, in_low_bytes=self.in_low_bytes and high_bytes <= {0, 0xFF})

    def samples(self, data: bytes) -> NDArray[np.float32]:
        """``[channel, time]`` of the whole samples in ``data``. Full scale is 1."""
        if self.in_low_bytes:
            data = (np.frombuffer(data, "<u4", len(data) // 4) << 8).tobytes()
        return Interleaved(self.count, self.format).samples(data)


def wav_header(head: bytes) -> WavHeader | None:
    """None while ``head`` ends before the samples. Raises ValueError if they cannot be read."""
    at, layout = 12, None
    while at + 8 <= len(head):
        name, size = struct.unpack_from("<4sI", head, at)
        at += 8
        if name == b"data":
            if layout is None:
                raise ValueError("the WAV header does not describe its samples")
            return WavHeader(*layout, at, size if 0 < size < UNKNOWN_LENGTH else None)
        if name == b"fmt " and at + size <= len(head):
            layout = _layout(head[at : at + size].ljust(26, b"\0"))
        at += size + size % 2
    return None


def _layout(chunk: bytes) -> tuple[int, int, int, bool, bool]:
    tag, count, rate, block, bits, extended = struct.unpack_from("<HHI4xHH8xH", chunk)
    kind = extended if tag == _EXTENSIBLE else tag
    if not (count and rate) or block % count or block // count not in _WIDTHS.get(kind, ()):
        raise ValueError("the WAV's samples are neither plain integers nor floats")
    width = block // count
    return rate, count, width, kind == _FLOAT, (tag, bits, width) == (_PCM, 24, 4)
