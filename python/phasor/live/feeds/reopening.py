# SPDX-License-Identifier: GPL-3.0-or-later
"""A device that may be unplugged, and is then opened again while the rest of the run goes on."""

from __future__ import annotations

import math
import time
from abc import abstractmethod

from ..health import Health
from .feed import POLL_S, Chunk, Feed

_REOPEN_FOR_S = 30.0  # time enough to plug a cable in again
_REOPEN_EVERY_S = 0.5  # between attempts


class ReopeningFeed(Feed):
    """A subclass has its device open once it is made."""

    dead_after_s = math.inf
    """How long a silence means that the device is gone, where nothing else would show it."""

    def __init__(self, health: Health) -> None:
        super().__init__(health)
        self._gone_at: float | None = None
        self._is_open = True
        self._tried_at = self._silent_s = 0.0
        self._cause = ""

    @abstractmethod
    def _reconnect(self) -> None:
        """Opens the device again after ``close``, or raises OSError."""

    @abstractmethod
    def _receive(self) -> list[Chunk] | None:
        """What the device gives within ``POLL_S``, or None if it has gone."""

    def read(self) -> list[Chunk]:
        if not self._is_open:
            self._reopen()
            return []
        if chunks := self._receive():
            self._gone_at, self._silent_s = None, 0.0
            return chunks
        self._silent_s += POLL_S
        if chunks is None or self._silent_s > self.dead_after_s:
            self.health.warn("reopen", "the device has stopped; trying to reopen it")
            self._gone_at = self._gone_at or time.monotonic()
            self._is_open, self._cause = False, "it sends no samples"
            self.close()
        return []

    def _reopen(self) -> None:
        assert self._gone_at is not None
        time.sleep(POLL_S)
        if time.monotonic() - self._tried_at < _REOPEN_EVERY_S:
            return
        self._tried_at = time.monotonic()
        try:
            self._reconnect()
            self._is_open, self._silent_s = True, 0.0
        except OSError as error:
            self._cause = str(error).split(f"{self.health.name}: ")[-1]
        if self._tried_at - self._gone_at > _REOPEN_FOR_S:
            raise OSError(
                f"{self.health.name} has been gone for {_REOPEN_FOR_S:g} s: {self._cause}"
            )
