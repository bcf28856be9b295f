# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a port or a pipe until enough has come, since decoding each few bytes would cost more."""

from __future__ import annotations

import os
import select
import time
from collections.abc import Callable
from typing import NamedTuple

from ..timing.system_clock import steady_time
from .feed import POLL_S

READ_BYTES = 1 << 16  # a pipe's usual capacity


class Received(NamedTuple):
    """Bytes, and when the last of them came, as in ``Chunk``."""

    data: bytes
    arrival_s: float
    arrival_unix: float

    @classmethod
    def now(cls, data: bytes) -> Received:
        return cls(data, steady_time(), time.time())


def receive(descriptor: int, is_enough: Callable[[bytes], bool] = bool) -> Received | None:
    """Enough bytes, or those that come within ``POLL_S``. None once the input has ended."""
    received = Received.now(b"")
    until = received.arrival_s + POLL_S
    while select.select([descriptor], [], [], max(until - received.arrival_s, 0))[0]:
        try:
            data = os.read(descriptor, READ_BYTES)
        except OSError:
            if not received.data:
                raise
            break
        if not data:
            return received if received.data else None
        received = Received.now(received.data + data)
        if is_enough(received.data) or len(received.data) >= READ_BYTES:
            break
        if received.arrival_s > until:
            break
    return received
