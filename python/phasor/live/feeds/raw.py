# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw interleaved samples, and standard input, which may also be a WAV."""

from __future__ import annotations

import os
import select
import stat

from ...base.keywords import keyword
from ...base.wording import counted
from ...formats.wav_header import MARKS, PCM_CLIP_LEVEL, WavHeader, wav_header
from ..health import Health
from .feed import POLL_S, Chunk, Feed
from .interleaved import READ_BYTES, SAMPLE_FORMATS, Interleaved, Pipe

_STDIN = 0
_HEADER_WAIT_S = 1.0
"""Where the rate is given, a silent pipe holds up the start of a run no longer than this."""
_MAX_HEADER_BYTES = 1_000_000


class RawFeed(Feed):
    def __init__(
        self, health: Health, samp_rate: float | None, count: int, sample_format: str | None
    ) -> None:
        super().__init__(health)
        layout = f"{keyword('channel_count')} and {keyword('sample_format')}"
        self._layout_advice = f"Check {layout}"
        self.advice = f"Check {keyword('samp_rate')}, {layout}"
        sample_format = sample_format or "f32"
        if not samp_rate:
            raise ValueError(f"{health.name} carries raw samples. Give {keyword('samp_rate')}.")
        if sample_format not in SAMPLE_FORMATS:
            choices = ", ".join(SAMPLE_FORMATS)
            raise ValueError(f"no sample format {sample_format!r}. Choose from: {choices}")
        self.samp_rate = samp_rate
        self._number_channels(count)
        self._layout = Interleaved(count, SAMPLE_FORMATS[sample_format])
        if sample_format != "f32":
            self.clip_level = PCM_CLIP_LEVEL


class StdinFeed(RawFeed):
    """Raw samples or a WAV, whose header outranks what the user says of the samples."""

    start_timeout_s = None

    def __init__(
        self,
        health: Health,
        address: str,
        samp_rate: float | None,
        channel_count: int | None,
        channels_needed: int,
        sample_format: str | None,
    ) -> None:
        count = channel_count or channels_needed
        if os.isatty(_STDIN):
            raise ValueError("standard input is a terminal. Pipe a WAV or raw samples into it.")
        start = _start(_HEADER_WAIT_S if samp_rate else None)
        if start and (header := start[0]):
            if samp_rate and samp_rate != header.samp_rate:
                unused = f"{keyword('samp_rate')} {samp_rate:g} is not used"
                health.warn("rate", f"its WAV header says {header.samp_rate} S/s, so {unused}")
            samp_rate, count = header.samp_rate, header.count
        super().__init__(health, samp_rate, count, sample_format)
        self._pipe = start and self._opened(*start)

    def _opened(self, header: WavHeader | None, data: bytes) -> Pipe:
        paced = not stat.S_ISREG(os.fstat(_STDIN).st_mode)
        if header is None:
            return Pipe(_STDIN, self._layout, paced, data)
        if (header.samp_rate, header.count) != (self.samp_rate, len(self.names)):
            raise ValueError(
                f"standard input is a WAV of {counted(header.count, 'channel')} at "
                f"{header.samp_rate} S/s. Leave {keyword('samp_rate')} out."
            )
        self.advice, self._layout_advice = Feed.advice, "The WAV is cut off"
        self.clip_level = None if header.is_float else PCM_CLIP_LEVEL
        return Pipe(_STDIN, header, paced, data[header.offset :], header.length)

    def read(self) -> list[Chunk] | None:
        if not self._pipe:
            if not (start := _start(POLL_S)):
                return []
            self._pipe = self._opened(*start)
        chunks = self._pipe.read()
        if chunks is None and (size := len(self._pipe.rest)):
            self.health.warn(
                "rest", f"the last {size} bytes are only part of a sample. {self._layout_advice}."
            )
        return chunks


def _start(wait_s: float | None) -> tuple[WavHeader | None, bytes] | None:
    """The WAV header, if there is one, and all that was read. None if nothing comes in time."""
    if not select.select([_STDIN], [], [], wait_s)[0]:
        return None
    data = b""
    try:
        while any(mark.startswith(data[: len(mark)]) for mark in MARKS):
            if header := wav_header(data):
                return header.settled(data[header.offset :]), data
            more = len(data) < _MAX_HEADER_BYTES and os.read(_STDIN, READ_BYTES)
            if not more:
                if data.startswith(MARKS):
                    raise ValueError("no samples follow the WAV header")
                break
            data += more
    except ValueError as error:
        raise ValueError(f"standard input: {error}") from None
    return None, data
