# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries messages to a broker or a database from a thread of its own, through outages."""

from __future__ import annotations

import logging
import math
import threading
import time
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
_RETRY_S = 0.5
_IDLE_S = 5.0
_LINGER_S = 3.0
# A server that comes and goes must not fill the log.
_WARNING_PAUSE_S = 60.0


class Parcel(NamedTuple):
    station: str
    body: bytes
    """The JSON of the ZMQ message."""


class Denied(ValueError):
    """The server turns us down, and will go on so until someone changes a setting."""


class Rejected(ValueError):
    """The server will never take these messages, but may take the next."""


class Link(ABC):
    """The connection to one server. It is used by one thread at a time."""

    name: str
    """For messages, so it holds no secret."""
    gather_s = 0.0
    """How long a live run collects messages before it sends them."""
    fastest_rate = math.inf
    """Frames a second."""

    @abstractmethod
    def deliver(self, parcels: Sequence[Parcel]) -> None:
        """Connects if need be, and returns once the server has confirmed all of them.

        Raises Denied, Rejected, or OSError if the server is away. No parcels test the connection.
        """

    @abstractmethod
    def close(self) -> None:
        """Hangs up. The next delivery connects again."""


class Courier:
    """A ``live`` one never waits, and drops its oldest messages when the backlog is full.

    Any other keeps all, and its owner waits with ``drain``. What was sent but not confirmed when a
    connection broke is sent again, so a message may arrive twice.
    """

    def __init__(self, link: Link, *, live: bool, backlog_bytes: int = BACKLOG_BYTES) -> None:
        self.dropped = 0
        self._link = link
        self._live = live
        self._most_bytes = backlog_bytes if live else math.inf
        self._held_bytes = 0
        self._batches = 0
        self._backlog: deque[Parcel] = deque()
        self._sending: list[Parcel] = []
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._abandoned = False
        self._error: ValueError | None = None
        self._warnings = OnceLog(_WARNING_PAUSE_S)
        self._owes_all_clear = False
        try:
            link.deliver([])
        except OSError as error:
            link.close()
            if not live:
                raise OSError(error.errno, f"cannot reach {link.name}: {_cause(error)}") from None
            self._note_outage(error)
        except ValueError:
            link.close()
            raise
        self._thread = threading.Thread(target=self._carry, name="courier", daemon=True)
        self._thread.start()

    def send(self, parcels: Iterable[Parcel]) -> None:
        parcels = list(parcels)
        with self._changed:
            self._backlog.extend(parcels)
            self._held_bytes += sum(len(parcel.body) for parcel in parcels)
            while self._held_bytes > self._most_bytes:
                self._held_bytes -= len(self._backlog.popleft().body)
                self.dropped += 1
                self._warnings.warn(f"the backlog for {self._link.name} is full, so its oldest go")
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
            log.warning("dropped %s for %s", counted(self.dropped, "message"), self._link.name)

    def _wait(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(
                lambda: bool(self._error) or not (self._backlog or self._sending), timeout_s
            )

    def _carry(self) -> None:
        while self._take_batch():
            try:
                self._link.deliver(self._sending)
            except (OSError, Denied, Rejected) as error:
                self._recover(error)
                continue
            if self._owes_all_clear:
                self._owes_all_clear = False
                log.info("%s answers again", self._link.name)
            self._end_batch()
            if self._live and not self.is_behind():
                self._closing.wait(self._link.gather_s)
        self._link.close()

    def _take_batch(self) -> bool:
        with self._changed:
            self._changed.wait_for(
                lambda: self._backlog or self._sending or self._abandoned, _IDLE_S
            )
            if self._abandoned or self._error:
                return False
            size = sum(len(parcel.body) for parcel in self._sending)
            while self._backlog and size < _BATCH_BYTES:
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
        if isinstance(error, ValueError) and not self._live:
            self._error = error
            self._end_batch(lost=True)
        elif isinstance(error, Rejected):
            self._warnings.warn(str(error), "rejected")
            self._end_batch(lost=True)
        else:
            self._link.close()
            self._note_outage(error)
            time.sleep(_RETRY_S)

    def _note_outage(self, error: OSError | ValueError) -> None:
        if self._owes_all_clear:
            return
        cause = f"cannot reach {self._link.name}: {_cause(error)}"
        plan = "Keeping a backlog until it answers" if self._live else "Waiting (Ctrl-C gives up)"
        text = f"{str(error).rstrip('.') if isinstance(error, Denied) else cause}. {plan}."
        self._owes_all_clear = self._warnings.warn(text, "outage")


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
        self._queued = Courier(link, live=live)
        self._layout = layout
        self._seq = 0

    @property
    def dropped(self) -> int:
        return self._queued.dropped

    def write(self, frames: Frames) -> None:
        bodies = message.encode(self._layout, frames, self._seq)
        self._queued.send(Parcel(self._layout.station, body) for body in bodies)
        self._seq += len(frames.time)

    def drain(self, timeout_s: float) -> bool:
        return self._queued.drain(timeout_s)

    def close(self) -> None:
        self._queued.close()


@contextmanager
def forwarding(
    links: Iterable[Link | None], *, live: bool
) -> Iterator[Callable[[Sequence[message.Message]], None]]:
    """Yields a function that passes received messages on over each link."""

    def forward(messages: Sequence[message.Message]) -> None:
        for courier in couriers:
            courier.send(Parcel(each.station, each.to_json().encode()) for each in messages)
            while courier.is_behind() and not courier.drain(_RETRY_S):
                pass

    with ExitStack() as stack:
        couriers = [
            stack.enter_context(closing(Courier(link, live=live))) for link in links if link
        ]
        yield forward
        while not all(courier.drain(_RETRY_S) for courier in couriers):
            pass
