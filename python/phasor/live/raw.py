# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw interleaved samples, from standard input or from a ZMQ publisher."""

from __future__ import annotations

import os
import select
import stat
import threading

import numpy as np

from .feed import POLL_S, Chunk, Deliver, Feed
from .health import Health

SAMPLE_FORMATS = {"f32": "<f4", "s16": "<i2", "s32": "<i4"}
_STDIN = 0
_READ_BYTES = 1 << 18
_MAX_MESSAGE_BYTES = 1 << 24
_QUEUED_MESSAGES = 10_000


class _RawFeed(Feed):
    def __init__(
        self, health: Health, samp_rate: float | None, count: int, sample_format: str | None
    ) -> None:
        super().__init__(health)
        if not samp_rate:
            raise ValueError(f"{health.name} carries raw samples. Give --samp-rate.")
        if (sample_format or "f32") not in SAMPLE_FORMATS:
            choices = ", ".join(SAMPLE_FORMATS)
            raise ValueError(f"no sample format {sample_format!r}. Choose from: {choices}")
        self.samp_rate = samp_rate
        self._number_channels(count)
        self._type = np.dtype(SAMPLE_FORMATS[sample_format or "f32"])
        if self._type.kind == "i":
            self.clip_level = 0.999
        self._rest = b""
        self._paced = True

    def _take(self, data: bytes, deliver: Deliver) -> None:
        data, count = self._rest + data, len(self.names)
        frames = len(data) // (count * self._type.itemsize)
        self._rest = data[frames * count * self._type.itemsize :]
        if frames:
            values = np.frombuffer(data, self._type, frames * count).reshape(frames, count)
            samples = values.T.astype(np.float32, order="C")
            if self._type.kind == "i":
                samples *= 2.0 ** (1 - 8 * self._type.itemsize)
            deliver(Chunk(samples, paced=self._paced))


class StdinFeed(_RawFeed):
    patience_s = None

    def __init__(
        self, health: Health, samp_rate: float | None, count: int, sample_format: str | None
    ) -> None:
        super().__init__(health, samp_rate, count, sample_format)
        if os.isatty(_STDIN):
            raise ValueError("standard input is a terminal. Pipe raw samples into it.")
        self._paced = not stat.S_ISREG(os.fstat(_STDIN).st_mode)

    def run(self, deliver: Deliver, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if not select.select([_STDIN], [], [], POLL_S)[0]:
                continue
            if not (data := os.read(_STDIN, _READ_BYTES)):
                if self._rest:
                    self.health.warn(
                        "rest",
                        f"the last {len(self._rest)} bytes are no whole sample of every channel. "
                        "Check --channel-count and --sample-format.",
                    )
                return
            self._take(data, deliver)


class ZmqFeed(_RawFeed):
    """Subscribes to everything. The samples are the last part of each message."""

    def __init__(
        self,
        health: Health,
        endpoint: str,
        samp_rate: float | None,
        count: int,
        sample_format: str | None,
    ) -> None:
        import zmq

        super().__init__(health, samp_rate, count, sample_format)
        self._socket: zmq.Socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.linger = 0
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        self._socket.rcvhwm = _QUEUED_MESSAGES
        # Without heartbeats, a sender that lost its power is waited for until TCP gives up.
        self._socket.heartbeat_ivl, self._socket.heartbeat_timeout = 2000, 10_000
        self._socket.subscribe(b"")
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            self._socket.close()
            raise ValueError(
                f"cannot connect to {health.name}: {zmq.strerror(error.errno)}. "
                "An endpoint looks like zmq:tcp://127.0.0.1:5555."
            ) from None

    def run(self, deliver: Deliver, stopping: threading.Event) -> None:
        with self._socket as socket:
            while not stopping.is_set():
                if not socket.poll(round(POLL_S * 1000)):
                    continue
                data = socket.recv_multipart()[-1]
                if len(data) % (len(self.names) * self._type.itemsize):
                    # After one lost message, the channels would be mixed up for good.
                    raise ValueError(
                        f"{self.health.name}: a message of {len(data)} bytes is no whole number "
                        f"of samples of {len(self.names)} channels. "
                        "Check --channel-count and --sample-format."
                    )
                self._take(data, deliver)
