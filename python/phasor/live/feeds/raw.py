# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard input: raw samples, lines of text or a WAV."""

from __future__ import annotations

import fcntl
import os
import select
import stat
import sys
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...formats.wav_header import MARKS, WavHeader, wav_header
from ..health import Health
from .byte_reads import READ_BYTES, Received, receive
from .feed import Chunk, Feed, numbered_names
from .raw_stream import RawStream, layout_advice

_STDIN = 0
_PIPE_BYTES = 1 << 20  # the most that Linux grants any user
_MAX_HEADER_BYTES = 1_000_000  # a WAV's chunks before its samples take a few kilobytes


class _WavStream:
    """The samples behind a WAV's header, which end where that says."""

    damaged, is_text = 0, False

    def __init__(self, header: WavHeader) -> None:
        self._header, self._left = header, header.length or sys.maxsize
        self.names, self.clip_level = numbered_names(header.count), header.clip_level
        self.rest = b""

    def samples(self, data: bytes) -> NDArray[np.float32]:
        data = data[: self._left]
        self._left -= len(data)
        data = self.rest + data
        self.rest = data[len(data) - len(data) % self._header.size :]
        return self._header.samples(data)

    def most_samples(self, data: bytes) -> int:
        return (len(self.rest) + len(data)) // self._header.size

    def finish(self) -> None:
        """The header has said all that there is to judge."""


class StdinFeed(Feed):
    """Making one waits for the first bytes. A WAV's header outranks what the user says."""

    start_timeout_s, trickles = None, True

    def __init__(
        self,
        health: Health,
        address: str,
        samp_rate: float | None,
        channel_count: int | None,
        channels_needed: int,
        sample_format: str | None,
    ) -> None:
        super().__init__(health)
        self._stream: RawStream | _WavStream
        self._stream = RawStream(samp_rate, channel_count, channels_needed, sample_format)
        if os.isatty(_STDIN):
            raise ValueError("standard input is a terminal. Pipe a WAV or raw samples into it.")
        self._paced = not stat.S_ISREG(os.fstat(_STDIN).st_mode)
        with suppress(AttributeError, OSError):
            fcntl.fcntl(_STDIN, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        header, data = _start()
        if header:
            if samp_rate and samp_rate != header.samp_rate:
                unused = f"{keyword('samp_rate')} {samp_rate:g} is not used"
                health.warn("rate", f"its WAV header says {header.samp_rate} S/s, so {unused}")
            samp_rate, self._stream = header.samp_rate, _WavStream(header)
        elif not samp_rate:
            raise ValueError(f"{health.name} carries raw samples. Give {keyword('samp_rate')}.")
        else:
            self.advice = f"{layout_advice()}, and {keyword('samp_rate')}"
        self._first, self._counted = self._chunks(Received.now(data)), 0
        while not self._stream.names:
            if (chunks := self._next()) is None:
                raise ValueError(f"{health.name} ended before its first sample")
            self._first = chunks
        self.unframed = not self._stream.is_text
        self.samp_rate, self.clip_level = samp_rate, self._stream.clip_level
        self.names, self.units = self._stream.names, ("",) * len(self._stream.names)

    def read(self) -> list[Chunk] | None:
        first, self._first = self._first, []
        chunks = first or self._next()
        if damaged := self._stream.damaged - self._counted:
            self._counted += damaged
            self.health.count_gap(damaged / self.samp_rate)
        return chunks

    def _next(self) -> list[Chunk] | None:
        if received := receive(_STDIN, self._is_enough):
            return self._chunks(received) if received.data else []
        try:
            self._stream.finish()
        except ValueError as error:
            raise ValueError(f"{self.health.name}: {error}") from None
        if size := len(self._stream.rest):
            cause = (
                "The WAV is cut off" if isinstance(self._stream, _WavStream) else layout_advice()
            )
            self.health.warn("rest", f"the last {size} bytes are only part of a sample. {cause}.")
        return None

    def _is_enough(self, data: bytes) -> bool:
        return self._stream.most_samples(data) >= self.wanted

    def _chunks(self, received: Received) -> list[Chunk]:
        try:
            samples = self._stream.samples(received.data)
        except ValueError as error:
            raise ValueError(f"{self.health.name}: {error}") from None
        arrival = received.arrival_s, received.arrival_unix
        return [Chunk(samples, *arrival, paced=self._paced)] if samples.size else []


def _start() -> tuple[WavHeader | None, bytes]:
    """The WAV header, if there is one, and the bytes that were read after it."""
    data = b""
    try:
        while any(mark.startswith(data[: len(mark)]) for mark in MARKS):
            if header := wav_header(data):
                return header.settled(data[header.offset :]), data[header.offset :]
            select.select([_STDIN], [], [])
            more = len(data) < _MAX_HEADER_BYTES and os.read(_STDIN, READ_BYTES)
            if not more:
                if data.startswith(MARKS):
                    raise ValueError("no samples follow the WAV header")
                break
            data += more
    except ValueError as error:
        raise ValueError(f"standard input: {error}") from None
    return None, data
