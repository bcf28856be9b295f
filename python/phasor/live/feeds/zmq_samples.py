# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from a ZMQ publisher, such as GNU Radio's ZMQ PUB Sink or DaqOpen."""

from __future__ import annotations

import struct
import time

import zmq

from ...base.keywords import keyword
from ...network.hang_ups import HangUps
from ..health import Health
from .daqopen import DaqOpenStream, is_daqopen
from .feed import POLL_S, Chunk, Feed
from .raw_stream import RawStream, layout_advice

_MAX_MESSAGE_BYTES = 1 << 24
_QUEUED_MESSAGES = 10_000  # ten times the default of libzmq, for a reader that is late
# With Pass Tags, gr-zeromq puts a mark, its version, an offset and a count before the tags.
_TAGS = struct.Struct("<3s8xQ")
_TAGS_MARK = b"\xf0\x5f\x01"
# By the first byte of a serialised PMT: the bytes that follow, for the kinds of one size.
_FIXED_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM = 2, (7, 9), (8, 12), 10
# Of a uniform vector: integers, unsigned and signed, then floats and complex numbers.
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class ZmqFeed(Feed):
    """Subscribes to everything. The samples are the last part of each message.

    Making one waits for the first message, since DaqOpen's outrank what the user says.
    """

    def __init__(
        self,
        health: Health,
        endpoint: str,
        samp_rate: float | None,
        channel_count: int | None,
        channels_needed: int,
        sample_format: str | None,
    ) -> None:
        super().__init__(health)
        self._raw = RawStream(samp_rate, channel_count, channels_needed, sample_format)
        self._daqopen: DaqOpenStream | None = None
        self.samp_rate = samp_rate or 0.0
        self._socket: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
        for option, value in {
            zmq.LINGER: 0,
            zmq.MAXMSGSIZE: _MAX_MESSAGE_BYTES,
            zmq.RCVHWM: _QUEUED_MESSAGES,
            # Without heartbeats, a sender that lost its power is waited for until TCP gives up.
            zmq.HEARTBEAT_IVL: 2000,
            zmq.HEARTBEAT_TIMEOUT: 10_000,
        }.items():
            self._socket.setsockopt(option, value)
        self._socket.subscribe(b"")
        self._hang_ups = HangUps(self._socket, health.name)
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(
                f"cannot connect to {health.name}: {zmq.strerror(error.errno)}. "
                "An endpoint looks like zmq:tcp://127.0.0.1:5555."
            ) from None
        try:
            self._first = self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> list[Chunk]:
        """Reads until the channels are known."""
        began = time.monotonic()
        while not (chunks := self._next()):
            if self.start_timeout_s and time.monotonic() - began > self.start_timeout_s:
                raise OSError(self.why_silent())
        if described := self._daqopen:
            self.samp_rate, self.names = described.samp_rate, described.names
            self.units = described.units
        else:
            self.names, self.units = self._raw.names, ("",) * len(self._raw.names)
            self.clip_level = self._raw.clip_level
            self.advice = f"{layout_advice()}, and {keyword('samp_rate')}"
        return chunks

    def read(self) -> list[Chunk]:
        first, self._first = self._first, []
        return first or self._next()

    def _next(self) -> list[Chunk]:
        if not self._socket.poll(round(POLL_S * 1000)):
            self._hang_ups.check()
            return []
        try:
            return self._chunks(self._socket.recv_multipart())
        except ValueError as error:
            raise ValueError(f"{self.health.name}: {error}") from None

    def _chunks(self, parts: list[bytes]) -> list[Chunk]:
        if not (self._daqopen or self._raw.names) and is_daqopen(parts):
            self._daqopen = DaqOpenStream(parts, self.health)
        if self._daqopen:
            return self._daqopen.chunks(parts)
        if not self.samp_rate:
            raise ValueError(f"it carries raw samples. Give {keyword('samp_rate')}.")
        data = without_tags(parts[-1])
        # A message is whole, so its last line of text needs no line end.
        damaged = self._raw.damaged
        samples = self._raw.samples(data, ends_a_line=True)
        if self._raw.damaged > damaged:
            self.health.count_gap((self._raw.damaged - damaged) / self.samp_rate)
        if self._raw.names and self._raw.rest:
            # After one lost message, the channels would be mixed up for good.
            raise ValueError(
                f"a message of {len(data)} bytes is no whole number of samples of "
                f"{len(self._raw.names)} channels. {layout_advice()}."
            )
        return [Chunk(samples)] if samples.size else []

    def close(self) -> None:
        self._hang_ups.close()
        self._socket.close()


def without_tags(message: bytes) -> bytes:
    """The samples of a message that may begin with gr-zeromq's tags. Those are not evaluated."""
    if not message.startswith(_TAGS_MARK):
        return message
    try:
        at = _TAGS.size
        for _ in range(_TAGS.unpack_from(message)[1]):
            # An offset, then the key, the value and the source.
            at = _after_pmts(message, at + 8, 3)
    except (IndexError, KeyError, struct.error):
        return message
    return message[at:] if at <= len(message) else message


def _after_pmts(data: bytes, at: int, count: int) -> int:
    while count:
        kind, at, count = data[at], at + 1, count - 1
        if kind == _SYMBOL:
            at += 2 + int.from_bytes(data[at : at + 2])
        elif kind in _PAIRS:
            count += 2
        elif kind in _SEQUENCES:
            at, count = at + 4, count + int.from_bytes(data[at : at + 4])
        elif kind == _UNIFORM:
            element, length, padding = struct.unpack_from(">BIB", data, at)
            at += 6 + padding + length * _ELEMENT_BYTES[element]
        else:
            at += _FIXED_BYTES[kind]
    return at
