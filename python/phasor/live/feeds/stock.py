# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a stock source on its own, so that it can be reopened while the rest runs."""

from __future__ import annotations

import os
import re
import tempfile
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from ..health import Health
from .feed import Chunk
from .reopening import ReopeningFeed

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


class StockFeed(ReopeningFeed):
    """A device behind one of GNU Radio's source blocks, which starts at the first read."""

    has_crystal, may_be_replayed = True, False

    def __init__(self, health: Health) -> None:
        super().__init__(health)
        self._block: Any = None
        self._running: RunningSource | None = None

    @abstractmethod
    def _open(self) -> Any:
        """The source block, or OSError."""

    @abstractmethod
    def _run(self, block: Any) -> RunningSource:
        """Starts the block, with its outputs led to where ``_take`` finds them."""

    @abstractmethod
    def _take(self) -> list[Chunk]:
        """What the running block gives within ``POLL_S``."""

    def _receive(self) -> list[Chunk] | None:
        if self._block is not None:
            self._start()
        assert self._running is not None
        return self._take() or ([] if self._running.is_alive() else None)

    def _reconnect(self) -> None:
        self._block = self._open()
        self._start()

    def close(self) -> None:
        if self._running:
            self._running.stop(_CLOSE_WITHIN_S)
        self._block = self._running = None

    def _start(self) -> None:
        block, self._block = self._block, None
        # It would log each buffer's size, and repeat a read error as fast as it can.
        block.set_log_level("error")
        with driver_messages(f"record {len(self.names)} channels from {self.health.name}"):
            self._running = self._run(block)
