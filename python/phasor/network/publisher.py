# SPDX-License-Identifier: GPL-3.0-or-later
"""The writers that publish frames over ZMQ: one that waits, for files, and one for live runs."""

from __future__ import annotations

import fcntl
import itertools
import logging
import math
import select
import sys
import termios
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from ..base.once_log import OnceLog
from ..streams.frames import FrameLayout, Frames, Writer
from . import message
from .addresses import cannot_serve, check_ipc_path_is_free, zmq_endpoint
from .curve import ServerKeys

log = logging.getLogger(__name__)

_MAX_INBOUND_BYTES = 4096  # A subscriber sends only its topics.
_LINGER_MS = 1000  # For libzmq to pass on what it holds when the socket closes.
_POLL_MS = 20
_JOIN_S = 0.3  # A subscriber that waits for us tries to connect every 0.1 to 0.2 s.
_HANDSHAKE_S = 2.0  # For a subscriber that has connected to name its topic.
_SLOW_S = 5.0  # After so long a wait for a subscriber, the user is told why nothing moves.
STALLED_S = 30.0
"""How long the end of a file run waits for a TCP subscriber that takes nothing."""
_SIOCOUTQNSD = 0x894B  # Linux: how much of a TCP socket's queue is yet to be sent.
_LIVE_QUEUE_S = 2.0  # Each subscriber's queue holds this much, or else
_LIVE_QUEUE_MESSAGES = 1000  # libzmq's default, whichever is more.
_TRACK_EVERY = 50  # messages
_LIVE_SOCKET_BYTES = 128 * 1024  # Keeps the system from hiding a long backlog.


def publisher(
    endpoint: str, layout: FrameLayout, *, live: bool, keys: ServerKeys | None = None
) -> FilePublisher | LivePublisher:
    """Binds ``endpoint`` and returns the writer for it."""
    return (LivePublisher if live else FilePublisher)(endpoint, layout, keys)


class _Publisher(Writer):
    dropped = 0
    """Messages that a subscriber was too slow to get."""

    def __init__(
        self,
        endpoint: str,
        layout: FrameLayout,
        keys: ServerKeys | None,
        kind: int,
        options: dict[int, int],
    ) -> None:
        self._endpoint = zmq_endpoint(endpoint)
        check_ipc_path_is_free(self._endpoint)
        self._layout = layout
        self._topic = message.topic(layout.station)
        self._seq = 0
        self._context = zmq.Context()
        self._socket: zmq.Socket = self._context.socket(kind)
        self._socket.linger = 0
        self._socket.maxmsgsize = _MAX_INBOUND_BYTES
        self._socket.ipv6 = "[" in self._endpoint
        self._socket.tcp_keepalive = 1
        for option, value in options.items():
            self._socket.setsockopt(option, value)
        if keys:
            keys.secure(self._socket)
        self._monitor = self._socket.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._connections: set[int] = set()
        self._warnings = OnceLog()
        try:
            self._socket.bind(self._endpoint)
        except zmq.ZMQError as error:
            self.discard()
            raise cannot_serve(self._endpoint, error.errno) from None

    def _bodies(self, frames: Frames) -> Iterator[bytes]:
        first, self._seq = self._seq, self._seq + len(frames.time)
        return message.encode(self._layout, frames, first)

    def _send_plain(self, body: bytes) -> None:
        self._socket.send(self._topic, zmq.SNDMORE)
        self._socket.send(body)

    def _send_tracked(self, body: bytes) -> zmq.MessageTracker:
        """The tracker is done once the message is in no subscriber's queue."""
        frame = zmq.Frame(body, track=True, copy=False)
        self._socket.send_multipart([self._topic, frame], copy=False)
        assert frame.tracker is not None
        return frame.tracker

    def _follow_connections(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._connections.add(int(event["value"]))
            else:
                self._connections.discard(int(event["value"]))

    def _unsent_bytes(self) -> int:
        """What the system still holds for TCP subscribers that have no room for it."""
        self._follow_connections()
        total = 0
        for descriptor in self._connections:
            with suppress(OSError):
                total += int.from_bytes(
                    fcntl.ioctl(descriptor, _SIOCOUTQNSD, bytes(4)), sys.byteorder
                )
        return total

    def _report_stall(self) -> None:
        log.error(
            "a subscriber of %s has stopped reading, and may not get the last messages",
            self._endpoint,
        )

    def _end(self, linger_ms: int) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(0)
        self._socket.close(linger_ms)
        self._context.term()

    def discard(self) -> None:
        self._end(0)


class LivePublisher(_Publisher):
    """Never waits. A subscriber whose queue is full misses messages, and the others do not."""

    def __init__(self, endpoint: str, layout: FrameLayout, keys: ServerKeys | None = None) -> None:
        self._capacity = max(_LIVE_QUEUE_MESSAGES, round(_LIVE_QUEUE_S * layout.frame_rate))
        options: dict[int, int] = {zmq.SNDHWM: self._capacity, zmq.SNDBUF: _LIVE_SOCKET_BYTES}
        super().__init__(endpoint, layout, keys, zmq.PUB, options)
        self._queued: deque[zmq.MessageTracker] = deque()
        self._early: list[Frames] = []
        self._joined_at = time.monotonic() + _JOIN_S

    def write(self, frames: Frames) -> None:
        # The first frames are held for the subscribers that were waiting before we started.
        self._early.append(frames)
        self.drain(0)

    def drain(self, timeout_s: float) -> bool:
        if self._early and time.monotonic() >= self._joined_at:
            for frames in self._early:
                self._publish(frames)
            self._early.clear()
        return True

    def _publish(self, frames: Frames) -> None:
        # Tracking a message wakes two more threads, so it is done only now and then until one of
        # them stays queued. That shows long before a queue is full.
        first = self._seq
        for seq, body in enumerate(self._bodies(frames), first):
            self._forget_sent()
            if self._queued or seq % _TRACK_EVERY == 0:
                self._queued.append(self._send_tracked(body))
                if seq % _TRACK_EVERY == 0:
                    self._follow_connections()
            else:
                self._send_plain(body)
        self._count_drops()

    def _forget_sent(self) -> None:
        while self._queued and self._queued[0].done:
            self._queued.popleft()

    def _count_drops(self) -> None:
        # libzmq does not tell what it drops. But queues keep their order, so a message that is
        # let go while an older one is still held never entered the queue that holds the older.
        self._forget_sent()
        queued = self._queued
        # A queue can count as full from half its capacity on.
        if len(queued) > self._capacity // 2 - _TRACK_EVERY:
            held = deque(tracker for tracker in queued if not tracker.done)
            if len(held) < len(queued) and not queued[0].done:
                self.dropped += len(queued) - len(held)
                self._queued = held
                self._warnings.warn(f"a subscriber of {self._endpoint} is too slow to get it all")

    def close(self) -> None:
        if self._socket.closed:
            return
        try:
            time.sleep(max(self._joined_at - time.monotonic(), 0) if self._early else 0)
            self.drain(0)
            deadline = time.monotonic() + _LINGER_MS / 1000
            while (self._queued or self._unsent_bytes()) and time.monotonic() < deadline:
                time.sleep(_POLL_MS / 1000)
                self._count_drops()
            self.dropped += len(self._queued)
            if self.dropped:
                log.error("dropped %d ZMQ messages for slow subscribers", self.dropped)
            elif self._unsent_bytes():
                self._report_stall()
        finally:
            self._end(0 if self._queued else _LINGER_MS)


class FilePublisher(_Publisher):
    """Loses nothing: ``drain`` waits for the first subscriber, and then for the slowest."""

    def __init__(self, endpoint: str, layout: FrameLayout, keys: ServerKeys | None = None) -> None:
        options: dict[int, int] = {zmq.XPUB_NODROP: 1, zmq.XPUB_VERBOSE: 1, zmq.SNDTIMEO: _POLL_MS}
        super().__init__(endpoint, layout, keys, zmq.XPUB, options)
        self._subscribed_at = math.inf
        self._subscriptions = 0
        self._unsent: Iterator[bytes] = iter(())
        self._next: bytes | None = None
        self._sent = 0
        self._last: zmq.MessageTracker | None = None
        self._moved_at = time.monotonic()

    def write(self, frames: Frames) -> None:
        bodies = self._bodies(frames)
        self._unsent = itertools.chain(self._unsent, bodies) if self._next else bodies
        self._next = self._next or next(self._unsent, None)

    def drain(self, timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        self._read_subscriptions(0)
        self._follow_connections()
        while self._next and not self._sent and not self._have_all_joined():
            if self._subscribed_at == math.inf:
                self._warnings.announce(
                    f"waiting for a subscriber on {self._endpoint} (Ctrl-C gives up)"
                )
            self._read_subscriptions(_POLL_MS)
            self._follow_connections()
            self._moved_at = time.monotonic()
            if self._moved_at > deadline:
                return False
        while self._next or not self._has_left():
            if self._next:
                self._send(self._next)
            else:
                time.sleep(0.0005)
            if time.monotonic() > deadline:
                if deadline - self._moved_at > _SLOW_S:
                    self._announce_slow()
                return False
        return True

    def _have_all_joined(self) -> bool:
        """Whether the subscribers that waited along with the first have had time to subscribe."""
        all_have_spoken = self._subscriptions >= len(self._connections)
        waited_s = time.monotonic() - self._subscribed_at
        return waited_s > (_JOIN_S if all_have_spoken else _HANDSHAKE_S)

    def _read_subscriptions(self, timeout_ms: int) -> None:
        for number in range(100):
            if not self._socket.poll(0 if number else timeout_ms):
                return
            request = self._socket.recv()
            if request[:1] != b"\x01":
                continue
            self._subscriptions += 1
            if self._topic.startswith(request[1:]):
                self._subscribed_at = min(self._subscribed_at, time.monotonic())
            else:
                self._warnings.warn(
                    f"a subscriber asks for the topic {request[1:81].decode(errors='replace')!r}, "
                    f"but ours is {self._topic.decode()!r}"
                )

    def _send(self, body: bytes) -> None:
        try:
            if self._sent + 1 == self._seq:
                self._last = self._send_tracked(body)
            else:
                self._send_plain(body)
        except zmq.Again:
            return
        self._sent += 1
        self._next = next(self._unsent, None)
        self._moved_at = time.monotonic()

    def _has_left(self) -> bool:
        """Whether all that was sent would still arrive if this process ended now."""
        if self._last and not self._last.done:
            return False
        self._follow_connections()
        try:
            return all(map(self._is_flushed, self._connections))
        except OSError:
            return False  # A connection has just closed, and its event is on the way.

    def _is_flushed(self, descriptor: int) -> bool:
        if self._endpoint.startswith("ipc://") and sys.platform == "linux":
            # A busy subscriber's libzmq throws away what is unread when a Unix socket hangs up.
            return not any(fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))
        # The system delivers TCP data after we are gone, but it needs room for libzmq's last batch.
        poller = select.poll()
        poller.register(descriptor, select.POLLOUT)
        return bool(poller.poll(0))

    def close(self) -> None:
        # Linux sends on after we have gone, but gives up after some minutes without progress. To
        # wait without limit would deadlock with a script that reads only after we have exited.
        if self._socket.closed:
            return
        try:
            unsent, moved_at = 0, time.monotonic()
            while now_unsent := self._unsent_bytes():
                if now_unsent != unsent:
                    unsent, moved_at = now_unsent, time.monotonic()
                elif time.monotonic() - moved_at > STALLED_S:
                    self._report_stall()
                    break
                elif time.monotonic() - moved_at > _SLOW_S:
                    self._announce_slow()
                time.sleep(_POLL_MS / 1000)
        finally:
            self._end(_LINGER_MS)

    def _announce_slow(self) -> None:
        self._warnings.announce(f"waiting for a slow subscriber of {self._endpoint} to read on")
