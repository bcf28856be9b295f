# SPDX-License-Identifier: GPL-3.0-or-later
"""Time alignment, as a phasor data concentrator does it, with a relative wait time."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from ..base.once_log import OnceLog

Item = TypeVar("Item")

SAME_TIME_S = 50e-6
"""Time stamps this close are one instant. At 1 Hz off nominal, the angle moves 0.02° in it."""
_WRONG_CLOCK_S = 10.0  # Below the 18 s by which GPS time leads UTC, and above any link's delay.
_LEAST_BACKLOG = 1000  # Frames of one stream that may always wait, however short the wait time.
_REPEAT_S = 600.0  # Between two warnings of one kind about a stream.


class _Frame(NamedTuple):
    unix_s: float
    item: object
    arrived_at: float
    paced_at: float
    """When it would have arrived in real time. For a live stream that is ``arrived_at``."""


@dataclass
class Stream:
    name: str
    heard_at: float
    has_ended: bool = False
    """Nothing waits for a stream that has ended."""
    waiting: deque[_Frame] = field(default_factory=deque)
    newest: _Frame | None = None
    taken_s: float = -math.inf
    """The latest time among the frames that have left ``waiting``."""
    is_on_time: bool = False
    """Whether its newest frame agreed with this machine's clock."""


class Aligner(Generic[Item]):
    """Gathers the frames of several streams that have the same time into rows, in order of time.

    A row leaves when every stream has reached its time, or ``wait_s`` after its first frame came.
    A frame that comes after its row has left is dropped. The argument ``now`` is monotonic time.
    """

    def __init__(self, wait_s: float) -> None:
        self.streams: list[Stream] = []
        self.dropped = 0
        self.wait_s = wait_s
        self.waits_from = -math.inf
        """No wait counts as having begun before this."""
        self._released_s = -math.inf
        self._warnings = OnceLog(_REPEAT_S)

    def add_stream(self, name: str, now: float) -> Stream:
        self.streams.append(stream := Stream(name, now))
        return stream

    def add(self, stream: Stream, unix_s: float, item: Item, now: float) -> None:
        paced_at = now
        if (last := stream.newest) and 0 < unix_s - last.unix_s < _WRONG_CLOCK_S:
            paced_at = max(now, last.paced_at + (unix_s - last.unix_s))
        stream.newest = _Frame(unix_s, item, now, paced_at)
        stream.waiting.append(stream.newest)
        stream.heard_at, stream.has_ended = now, False
        stream.is_on_time = abs(unix_s - time.time()) < _WRONG_CLOCK_S

    @staticmethod
    def is_full(stream: Stream, wait_s: float) -> bool:
        """Whether a replay has run so far ahead of the others that it should pause."""
        frames = stream.waiting
        if len(frames) < _LEAST_BACKLOG:
            return False
        return not 0 < frames[-1].unix_s - frames[0].unix_s < 2 * wait_s

    def pop(self, now: float) -> tuple[float, list[Item | None]] | None:
        """The time of the next row that is due, and each stream's item or None."""
        while True:
            self._drop_late()
            heads = [stream.waiting[0] for stream in self.streams if stream.waiting]
            if not heads:
                return None
            unix_s = min(head.unix_s for head in heads)
            row = [head for head in heads if head.unix_s - unix_s <= SAME_TIME_S]
            absent = [each for each in self.streams if not (each.waiting or each.has_ended)]
            if absent and self._is_worth_waiting(row, absent, now):
                return None
            if not self._drop_future(unix_s, absent, now):
                break
        for stream in absent:
            if now - stream.heard_at >= self.wait_s:
                self._warnings.warn(f"no frame from {stream.name} for {self.wait_s:g} s")
        if unix_s <= self._released_s:
            self._warnings.warn("the time has gone back, as when a replay starts again")
            for stream in self.streams:
                stream.taken_s = -math.inf
        self._released_s = unix_s
        return unix_s, [self._take(stream, unix_s) for stream in self.streams]

    def _is_worth_waiting(self, row: list[_Frame], absent: list[Stream], now: float) -> bool:
        since = now - self.wait_s
        if self.waits_from > since or min(frame.arrived_at for frame in row) > since:
            return True
        # Replays outrun each other, so one that still sends gets the time that it would have live.
        is_early = min(frame.paced_at for frame in row) > since
        return is_early and any(stream.heard_at > since for stream in absent)

    def _take(self, stream: Stream, unix_s: float) -> Item | None:
        if not stream.waiting or stream.waiting[0].unix_s - unix_s > SAME_TIME_S:
            return None
        frame = stream.waiting.popleft()
        stream.taken_s = max(stream.taken_s, frame.unix_s)
        return frame.item  # type: ignore[return-value]

    def _drop_late(self) -> None:
        """A stream whose own time has gone back is kept, unless another goes on from before."""
        released_s = self._released_s
        late = [s for s in self.streams if s.waiting and s.waiting[0].unix_s <= released_s]
        if not late:
            return
        if released_s > time.time() + _WRONG_CLOCK_S and any(s.is_on_time for s in late):
            self._released_s = -math.inf  # A wrong clock has led the rows astray.
            return
        goes_on = any(s.waiting and s.waiting[0].unix_s > released_s for s in self.streams)
        for stream in late:
            while stream.waiting and (unix_s := stream.waiting[0].unix_s) <= released_s:
                if unix_s < stream.taken_s and not goes_on:
                    break
                self._drop(stream, f"come over {self.wait_s:g} s late, or its clock is behind")

    def _drop_future(self, unix_s: float, absent: list[Stream], now: float) -> bool:
        """Keeps one clock that is far ahead from making all the right ones late."""
        is_future = unix_s > time.time() + _WRONG_CLOCK_S
        if not is_future or not any(
            s.is_on_time and now - s.heard_at < self.wait_s for s in absent
        ):
            return False
        for stream in self.streams:
            if stream.waiting and stream.waiting[0].unix_s - unix_s <= SAME_TIME_S:
                self._drop(stream, "lie in the future")
        return True

    def _drop(self, stream: Stream, cause: str) -> None:
        stream.taken_s = max(stream.taken_s, stream.waiting.popleft().unix_s)
        self.dropped += 1
        self._warnings.warn(f"the frames of {stream.name} {cause}, so they are left out")
