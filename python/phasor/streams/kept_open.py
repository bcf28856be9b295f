# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a socket or a device open while a flowgraph is locked.

GNU Radio calls a block's ``stop`` for ``lock()`` as well, and does not say which it is. To close at
once would cut off every peer, and never to close would hold the port.
"""

from __future__ import annotations

import atexit
import logging
import threading
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from .frames import Frames, Writer

log = logging.getLogger(__name__)

GRACE_S = 2.0
"""How long a paused block holds on, which is far longer than a flowgraph's rewiring takes."""


class _Closable(Protocol):
    def close(self) -> None: ...


Held = TypeVar("Held", bound=_Closable)
_paused: dict[KeptOpen[Any], threading.Timer] = {}
_lock = threading.RLock()


class KeptOpen(Generic[Held]):
    """Closes what it holds ``GRACE_S`` after a pause, and opens it anew if that was too soon."""

    def __init__(self, opener: Callable[[], Held]) -> None:
        self._opener = opener
        try:
            self.held = opener()
        except (OSError, ValueError):
            if not _paused:
                raise
            # A flowgraph that has just stopped may hold the port or the device.
            _close_paused()
            self.held = opener()
        self._is_open = True

    def pause(self, finished: bool) -> None:
        """A stream that has ``finished`` is not being rewired."""
        with _lock:
            if finished:
                self.close()
            elif self._is_open and self not in _paused:
                timer = _paused[self] = threading.Timer(GRACE_S, self._expire)
                timer.daemon = True
                timer.start()

    def resume(self) -> None:
        with _lock:
            self._cancel()
            if not self._is_open:
                self.held, self._is_open = self._opener(), True

    def close(self) -> None:
        with _lock:
            self._cancel()
            if self._is_open:
                self._is_open = False
                self.held.close()

    def _cancel(self) -> None:
        if timer := _paused.pop(self, None):
            timer.cancel()

    def _expire(self) -> None:
        with _lock:
            try:
                if self in _paused:
                    self.close()
            except (OSError, ValueError) as error:
                log.error("%s", error)


@atexit.register
def _close_paused() -> None:
    with _lock:
        for each in list(_paused):
            each._expire()


class KeptWriter(KeptOpen[Any], Writer):
    """A writer to the network, for a block."""

    _dropped_before = 0

    @property
    def dropped(self) -> int:
        return self._dropped_before + self.held.dropped

    def resume(self) -> None:
        before = self.held
        super().resume()
        self._dropped_before += 0 if self.held is before else before.dropped

    def write(self, frames: Frames) -> None:
        self.held.write(frames)

    def drain(self, timeout_s: float) -> bool:
        return self.held.drain(timeout_s)

    def discard(self) -> None:
        self._is_open = False
        self.held.discard()
