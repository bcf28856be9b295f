# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries messages to a broker or a database from a thread of its own, through outages."""

from __future__ import annotations

import logging
import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

from ..base.keywords import keyword
from ..base.once_log import OnceLog
from ..base.wording import counted
from ..streams.frames import FrameLayout, Frames, Writer
from . import message

log = logging.getLogger(__name__)

# A quarter of an hour of seven phasors at 50 frames a second.
BACKLOG_BYTES = 32 << 20
# Far below what brokers and databases take at once, and quick to send again.
_BATCH_BYTES = 256 << 10
_RETRY_S = 0.5  # Between attempts during an outage.
_LONGEST_RETRY_S = 3600.0  # However long a server asks us to wait.
_IDLE_S = 5.0  # Between checks of an unused connection; well within MQTT's keep-alive.
_LINGER_S = 3.0  # How long the end of a run waits for a server that takes nothing.
# A server that comes and goes must not fill the log.
_WARNING_PAUSE_S = 60.0


class EncodedMessage(NamedTuple):
    station: str
    body: bytes
    """The JSON of the ZMQ message."""


class Denied(ValueError):
    """The server turns us down, and will go on so until someone changes a setting."""


class Rejected(ValueError):
    """The server will never take these messages, but may take the next."""


class TooLarge(Rejected):
    """The server may take these messages in smaller batches."""


class Busy(ConnectionError):
    """The server is there, but asks us to try again after ``wait_s``."""

    def __init__(self, text: str, wait_s: float) -> None:
        super().__init__(text)
        self.wait_s = wait_s


class Link(ABC):
    """The connection to one server. It is used by one thread at a time."""

    name: str
    """It appears in the log, so it holds no secret."""
    gather_s = 0.0
    """How long a live run collects messages before it sends them."""
    fastest_rate = math.inf
    """The most frames a second that the server can tell apart."""

    @abstractmethod
    def deliver(self, messages: Sequence[EncodedMessage]) -> None:
        """Connects if need be, and returns once the server has confirmed all of them.

        Raises Denied, Rejected, or OSError if the server is away. An empty call tests the link.
        """

    @abstractmethod
    def close(self) -> None:
        """Hangs up. The next delivery connects again."""


class SendQueue:
    """Holds messages until the server behind ``link`` has confirmed them.

    A ``live`` queue never waits, and drops its oldest messages when the backlog is full. Any other
    keeps all, and its owner waits with ``drain``. What was sent but not confirmed when a connection
    broke is sent again, so a message may arrive twice.
    """

    def __init__(self, link: Link, *, live: bool, backlog_bytes: int = BACKLOG_BYTES) -> None:
        self.dropped = 0
        self._link = link
        self._live = live
        self._most_bytes = backlog_bytes if live else math.inf
        self._held_bytes = 0
        self._batches = 0
        self._batch_bytes = _BATCH_BYTES
        self._backlog: deque[EncodedMessage] = deque()
        self._sending: list[EncodedMessage] = []
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._abandoned = False
        self._error: ValueError | None = None
        self._warnings = OnceLog(_WARNING_PAUSE_S)
        self._outage_reported = False
        self._retry_s = 0.0
        try:
            link.deliver([])
        except OSError as error:
            link.close()
            self._retry_s = error.wait_s if isinstance(error, Busy) else 0.0
            if not (live or self._retry_s):
                raise OSError(error.errno, f"cannot reach {link.name}: {_cause(error)}") from None
            self._note_outage(error)
        except ValueError:
            link.close()
            raise
        self._thread = threading.Thread(target=self._send_all, name="send queue", daemon=True)
        self._thread.start()

    def send(self, messages: Iterable[EncodedMessage]) -> None:
        messages = list(messages)
        with self._changed:
            self._backlog.extend(messages)
            self._held_bytes += sum(len(each.body) for each in messages)
            while self._held_bytes > self._most_bytes:
                self._held_bytes -= len(self._backlog.popleft().body)
                self.dropped += 1
                self._warnings.warn(
                    f"the backlog for {self._link.name} is full: dropping its oldest"
                )
            self._changed.notify_all()

    def drain(self, timeout_s: float) -> bool:
        """Whether the run may go on, after waiting up to ``timeout_s`` for the server."""
        if self._live:
            return True
        done = self._wait(timeout_s)
        if self._error:
            raise self._error
        return done

    def is_behind(self) -> bool:
        return self._held_bytes > _BATCH_BYTES

    def close(self, linger_s: float = _LINGER_S) -> None:
        """Sends on while the server takes something every ``linger_s``, and counts the rest."""
        if self._closing.is_set():
            return
        self._closing.set()
        batches = -1
        while batches != self._batches:
            batches = self._batches
            self._wait(linger_s)
        with self._changed:
            self._abandoned = True
            self.dropped += len(self._backlog) + len(self._sending)
            self._changed.notify_all()
        self._thread.join(_RETRY_S)
        if self.dropped and not self._error:
            log.error("dropped %s for %s", counted(self.dropped, "message"), self._link.name)

    def _wait(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(
                lambda: bool(self._error) or not (self._backlog or self._sending), timeout_s
            )

    def _send_all(self) -> None:
        while self._take_batch():
            try:
                self._link.deliver(self._sending)
            except (OSError, Denied, Rejected) as error:
                self._recover(error)
                continue
            if self._outage_reported:
                self._outage_reported = False
                log.info("%s answers again", self._link.name)
            self._end_batch()
            if self._live and self._held_bytes < self._batch_bytes:
                self._closing.wait(self._link.gather_s)
        self._link.close()

    def _take_batch(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._abandoned, min(self._retry_s, _LONGEST_RETRY_S))
            self._retry_s = 0.0
            self._changed.wait_for(
                lambda: self._backlog or self._sending or self._abandoned, _IDLE_S
            )
            if self._abandoned or self._error:
                return False
            size = sum(len(each.body) for each in self._sending)
            while self._backlog and size < self._batch_bytes:
                self._sending.append(self._backlog.popleft())
                size += len(self._sending[-1].body)
                self._held_bytes -= len(self._sending[-1].body)
            return True

    def _end_batch(self, *, lost: bool = False) -> None:
        with self._changed:
            if lost and not self._abandoned:
                self.dropped += len(self._sending)
            self._sending = []
            self._batches += 1
            self._changed.notify_all()

    def _recover(self, error: OSError | ValueError) -> None:
        if isinstance(error, TooLarge) and len(self._sending) > 1:
            self._halve_batches()
        elif isinstance(error, ValueError) and not self._live:
            self._error = error
            self._end_batch(lost=True)
        elif isinstance(error, Rejected):
            self._warnings.warn(str(error), "rejected")
            self._end_batch(lost=True)
        else:
            self._link.close()
            self._note_outage(error)
            self._retry_s = max(error.wait_s if isinstance(error, Busy) else 0, _RETRY_S)

    def _halve_batches(self) -> None:
        with self._changed:
            size = sum(len(each.body) for each in self._sending)
            self._batch_bytes = max(size // 2 - len(self._sending[-1].body), 1)
            self._backlog.extendleft(reversed(self._sending))
            self._held_bytes += size
            self._sending = []

    def _note_outage(self, error: OSError | ValueError) -> None:
        if self._outage_reported:
            return
        cause = f"cannot reach {self._link.name}: {_cause(error)}"
        plan = "Keeping a backlog until it answers" if self._live else "Waiting (Ctrl-C gives up)"
        text = f"{str(error).rstrip('.') if isinstance(error, Denied) else cause}. {plan}."
        self._outage_reported = self._warnings.warn(text, "outage")


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


class QueuedWriter(Writer):
    """Sends each frame as a message over ``link``."""

    def __init__(self, link: Link, layout: FrameLayout, *, live: bool) -> None:
        if layout.frame_rate > link.fastest_rate:
            raise ValueError(
                f"{link.name} can date {link.fastest_rate:g} frames a second, not "
                f"{layout.frame_rate:g}. Lower the {keyword('rate')}."
            )
        self._queue = SendQueue(link, live=live)
        self._layout = layout
        self._seq = 0

    @property
    def dropped(self) -> int:
        return self._queue.dropped

    def write(self, frames: Frames) -> None:
        bodies = message.encode(self._layout, frames, self._seq)
        self._queue.send(EncodedMessage(self._layout.station, body) for body in bodies)
        self._seq += len(frames.time)

    def drain(self, timeout_s: float) -> bool:
        return self._queue.drain(timeout_s)

    def close(self) -> None:
        self._queue.close()


@contextmanager
def forwarding(
    links: Iterable[Link | None], *, live: bool
) -> Iterator[Callable[[Sequence[message.Message]], None]]:
    """Yields a function that passes received messages on over each link."""

    def forward(messages: Sequence[message.Message]) -> None:
        for queue in queues:
            queue.send(EncodedMessage(each.station, each.to_json().encode()) for each in messages)
            while queue.is_behind() and not queue.drain(_RETRY_S):
                pass

    with ExitStack() as stack:
        queues = [
            stack.enter_context(closing(SendQueue(link, live=live))) for link in links if link
        ]
        yield forward
        while not all(queue.drain(_RETRY_S) for queue in queues):
            pass
