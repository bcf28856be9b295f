# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a stock source on its own, so that it can be reopened while the rest runs."""

from __future__ import annotations

import math
import os
import re
import tempfile
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from ..health import Health
from .feed import POLL_S, Chunk, Feed

_REOPEN_FOR_S = 30.0
_REOPEN_EVERY_S = 0.5
_CLOSE_WITHIN_S = 1.0
_STDERR = 2


@contextmanager
def driver_messages(action: str) -> Iterator[None]:
    """Hides what C libraries print, and turns their failure into one OSError."""
    failure = None
    with tempfile.TemporaryFile() as printed:
        terminal = os.dup(_STDERR)
        os.dup2(printed.fileno(), _STDERR)
        try:
            yield
        except (RuntimeError, ValueError, IndexError) as error:
            failure = error
        finally:
            os.dup2(terminal, _STDERR)
            os.close(terminal)
        printed.seek(0)
        lines = printed.read().decode(errors="replace").splitlines()
    if failure:
        logged = [
            match[1] for line in lines if (match := re.search(r":error: (?:\[.*?\]: )?(.*)", line))
        ]
        raise OSError(f"cannot {action}: {logged[-1] if logged else failure}")


class RunningSource(Protocol):
    """A source block that has been started."""

    def is_alive(self) -> bool: ...

    def stop(self, timeout_s: float, /) -> None:
        """A source that hangs in its driver for longer than that is left behind."""


class StockFeed(Feed):
    """A device behind one of GNU Radio's source blocks."""

    has_crystal, may_be_replayed = True, False
    dead_after_s = math.inf
    """How long a silence means that the device is gone, for a block that never ends by itself."""

    def __init__(self, health: Health) -> None:
        super().__init__(health)
        self._block: Any = None
        self._running: RunningSource | None = None
        self._heard_at = self._tried_at = self._silent_s = 0.0
        self._cause = ""

    @abstractmethod
    def _open(self) -> Any:
        """The source block, or OSError."""

    @abstractmethod
    def _run(self, block: Any) -> RunningSource:
        """Starts the block, with its outputs led to where ``_receive`` finds them."""

    @abstractmethod
    def _receive(self) -> list[Chunk]:
        """What the running block gives within ``POLL_S``."""

    def read(self) -> list[Chunk]:
        if self._block is not None:
            self._heard_at = time.monotonic()
            self._start()
        if self._running is None:
            self._reopen()
            return []
        if chunks := self._receive():
            self._heard_at, self._silent_s = time.monotonic(), 0.0
            return chunks
        self._silent_s += POLL_S
        if not self._running.is_alive() or self._silent_s > self.dead_after_s:
            self.health.warn("reopen", "the device has stopped; trying to reopen it")
            self._cause = "it sends no samples"
            self.close()
        return []

    def close(self) -> None:
        if self._running:
            self._running.stop(_CLOSE_WITHIN_S)
        self._block = self._running = None

    def _start(self) -> None:
        block, self._block = self._block, None
        # It would log each buffer's size, and repeat a read error as fast as it can.
        block.set_log_level("error")
        with driver_messages(f"record {len(self.names)} channels from {self.health.name}"):
            self._running, self._silent_s = self._run(block), 0.0

    def _reopen(self) -> None:
        time.sleep(POLL_S)
        if time.monotonic() - self._tried_at < _REOPEN_EVERY_S:
            return
        self._tried_at = time.monotonic()
        try:
            self._block = self._open()
            self._start()
        except OSError as error:
            self._cause = str(error).split(f"{self.health.name}: ")[-1]
        if self._tried_at - self._heard_at > _REOPEN_FOR_S:
            raise OSError(
                f"{self.health.name} has been gone for {_REOPEN_FOR_S:g} s: {self._cause}"
            )
