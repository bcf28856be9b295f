# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a stream over UDP to fixed addresses."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import ExitStack

from ...base.once_log import OnceLog
from .. import datagrams
from ..addresses import Address
from .encoder import Encoder
from .framing import Kind

# A receiver that cannot ask has to wait for this before it can read any data.
_CONFIG_EVERY_S = 1.0


class Destinations:
    """Sends data to fixed addresses, and with it the configuration if that is ``unrequested``."""

    def __init__(self, addresses: Sequence[Address], encoder: Encoder, unrequested: bool) -> None:
        self._encoder, self.unrequested = encoder, unrequested
        self._config_due = 0.0
        self._warnings = OnceLog()
        self._routes = []
        with ExitStack() as opened:
            for address in addresses:
                sock, peer = datagrams.sender(address)
                self._routes.append((address, opened.enter_context(sock), peer))
            self.close = opened.pop_all().close

    def send_data(self, frames: Sequence[bytes]) -> int:
        """Returns how many could not be sent."""
        if self.unrequested and time.monotonic() >= self._config_due:
            self._config_due = time.monotonic() + _CONFIG_EVERY_S
            self._send(self._encoder.description(Kind.CFG2))
        return sum(map(self._send, frames))

    def _send(self, frame: bytes) -> int:
        failures = 0
        for address, sock, peer in self._routes:
            try:
                sock.sendto(frame, peer)
            except OSError as error:
                failures += 1
                self._warnings.warn(f"cannot send to UDP {address}: {error.strerror}")
        return failures
