# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds lost samples in a stream that has no counter, from when the others arrive.

A chunk's lag is its arrival less the duration of all samples so far. Delays raise the lag for a
while; lost samples raise it for good. So late chunks are held back until it is clear which it was.
Only samples that come in real time again show a loss: a starved sender or reader has no such pace.
"""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from ..feeds.feed import Chunk

_SMALLEST_LOSS_S = 0.004  # less cannot be told from the delays of USB and the scheduler
_ALWAYS_A_LOSS_S = 0.25  # a constant lag of this much is a loss, however uneven the sender is
_WANDERS = 10  # a sender without a crystal wanders, and a loss must be this many times as large
_CREEP = 0.1  # s of lag for each second of samples, by which a slow sender may fall behind
_CONFIRM_S = 0.5  # of samples at an even pace, which show a loss
_UNEVEN_CONFIRM_S = 3.0  # the same where only the earliest of them keep that pace,
_LONGEST_CONFIRM_S = 10.0  # which grows to this as the stream stays late
_FEWEST_CHUNKS = 2.5  # of the longest, that a test spans, since one chunk alone shows no pace
_LONG_TEST_EVERY_S = 0.25  # of samples, since the test is costly on a machine that is busy already
_STEADY_S = 0.05  # the most by which the least lag varies at an even pace
_CATCHING_UP_S = 0.01  # a fall of the least lag by this much is a backlog that drains
_PROMPT_S = 1.0  # after samples come again; a stream that is late for longer may be starved
_UNEVEN_PARTS = 6  # of the longer test; a starved sender keeps real time in three by chance
_ROUNDING = 1e-6  # of a part
_TRIAL_S = 1.0  # in which a device shows whether it keeps real time


class LossDetector:
    """Sorts chunks into those that follow on and those after a gap. It reads no clock itself."""

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        self._count = 0
        self._floor = math.inf
        """The lag of a chunk that is on time."""
        self._late: list[tuple[float, float]] = []
        """The lag and the duration of each chunk since the last that was on time."""
        self._lag, self._largest_rise = math.inf, 0.0
        """The last lag, and the most that it rose from one late chunk to the next."""
        self._late_since_s = 0.0
        """When the first of the late chunks arrived."""
        self._next_long_test = 0.0
        self._held: list[Chunk] = []
        self._held_s = 0.0
        self._is_behind = False
        """Whether the stream has been late for so long that holding it back is of no use."""
        self._overrun_at: int | None = None
        self._lowest = math.inf
        self._lowest_since = 0
        self._lows: deque[float] = deque(maxlen=3)
        self._threshold = _ALWAYS_A_LOSS_S

    def push(self, chunk: Chunk) -> tuple[float, list[Chunk]]:
        """Seconds lost, mostly 0, and the chunks after that which are now known to be unbroken."""
        self._count += chunk.samples.shape[1]
        lag = chunk.arrival_s - self._count / self._samp_rate
        self._largest_rise = max(self._largest_rise if self._late else 0.0, lag - self._lag)
        self._lag = lag
        self._held.append(chunk)
        self._held_s += self._seconds(chunk)
        if chunk.after_overrun:
            self._overrun_at = len(self._held) - 1
        if self._overrun_at is None and lag - self._floor <= self._threshold:
            self._floor = min(lag, self._floor + _CREEP * self._seconds(chunk))
            self._learn_wander(lag)
            self._late, self._is_behind = [], False
            return 0.0, self._release(0)
        if not self._late:
            self._late_since_s = chunk.arrival_s
        self._late.append((lag, self._seconds(chunk)))
        return self._judge(chunk.arrival_s - self._late_since_s)

    def skip(self, seconds: float) -> None:
        """Allows for a gap whose length is known."""
        self._count += round(seconds * self._samp_rate)

    def flush(self) -> tuple[float, list[Chunk]]:
        """Gives up what is held at the end of the stream, which can no longer catch up."""
        if not self._held:
            return 0.0, []
        late_s = self._late[-1][0] - self._floor
        # A pause in a stream that runs ahead of real time is no loss.
        ahead = len(self._lows) < 2 or self._runs_ahead
        # Nor is one after which the rest comes all at once, as it does from a pipe's buffer.
        lags, span_s, _ = self._last_lags(_CONFIRM_S)
        paced = len(lags) >= 3 and max(lags) - min(lags) < min(span_s / 4, _STEADY_S)
        # A stream that has had time to show a loss, and has not, was only starved.
        paced = paced and self._held_s < _UNEVEN_CONFIRM_S + _CONFIRM_S
        if self._overrun_at is None and (late_s < _ALWAYS_A_LOSS_S or ahead or not paced):
            return 0.0, self._release(0)
        return max(late_s, 0.0) + self._held_s, self._release(len(self._held))

    @property
    def _runs_ahead(self) -> bool:
        """Whether the stream outran real time before it was late, or at its start since then."""
        lags = self._lows if len(self._lows) > 1 else (self._late[0][0], self._lag)
        return lags[-2] - lags[-1] > _ALWAYS_A_LOSS_S

    def _seconds(self, chunk: Chunk) -> float:
        return chunk.samples.shape[1] / self._samp_rate

    def _last_lags(self, wanted_s: float) -> tuple[list[float], float, bool]:
        """The lags of the last ``wanted_s`` or more, their duration, and if they show a pace."""
        start, span_s, least_s = len(self._late), 0.0, 0.0
        while start and span_s < max(wanted_s, least_s):
            start -= 1
            seconds = self._late[start][1]
            span_s, least_s = span_s + seconds, max(least_s, _FEWEST_CHUNKS * seconds)
        return [lag for lag, _ in self._late[start:]], span_s, span_s >= least_s

    def _judge(self, late_for_s: float) -> tuple[float, list[Chunk]]:
        """Declares a loss once the late chunks come at an even pace, and so catch up no more."""
        lags, span_s, shows_pace = self._last_lags(_CONFIRM_S)
        if span_s < _CONFIRM_S or not shows_pace:
            return 0.0, []
        lows = _lows(self._late[-len(lags) :], 3)
        step = max(min(lows[1:]) - self._floor, 0.0)
        steady = max(lows) - min(lows) <= min(self._threshold / 2, _STEADY_S)
        # Chunks that all wait for a busy processor are late by uneven amounts.
        spread = sorted(lags)[len(lags) // 4] - min(lags)
        # A lag that has crept up, or a replay's, may level off by chance, and takes the long test.
        even = steady and 3 * spread < step < 2 * self._largest_rise and not self._runs_ahead
        even = even and late_for_s < span_s + _PROMPT_S and lows[-1] > lows[0] - _CATCHING_UP_S
        catching_up = lows[-1] < lows[0] - _STEADY_S
        # After an overrun there is a loss, but its length shows only once any backlog has gone.
        if even or (self._overrun_at is not None and not (catching_up and step)):
            return self._lose(step, len(lags) - len(lags) // 2)
        if self._count >= self._next_long_test:
            self._next_long_test = self._count + _LONG_TEST_EVERY_S * self._samp_rate
            if (low := self._steady_low(late_for_s)) is not None and not catching_up:
                return self._lose(low - self._floor, len(lags) - len(lags) // 2)
        return 0.0, self._release(0) if self._is_behind and self._overrun_at is None else []

    def _steady_low(self, late_for_s: float) -> float | None:
        """The least lag, if delays keep coming back to it. A starved sender's wanders instead."""
        wanted_s = min(max(_UNEVEN_CONFIRM_S, late_for_s / 2), _LONGEST_CONFIRM_S)
        lags, span_s, shows_pace = self._last_lags(wanted_s)
        del self._late[: -len(lags)]
        if span_s < _UNEVEN_CONFIRM_S or not shows_pace:
            return None
        first, second, third = _lows(self._late, 3)
        self._is_behind |= third > second + _STEADY_S > first + 2 * _STEADY_S
        lows = _lows(self._late, _UNEVEN_PARTS)
        allowed = _STEADY_S
        if span_s < _LONGEST_CONFIRM_S:
            allowed = min(self._threshold / 2 + (median(lags) - min(lags)) / 3, allowed)
        return min(lows) if max(lows) - min(lows) <= allowed else None

    def _lose(self, step: float, good: int) -> tuple[float, list[Chunk]]:
        """Drops all but the last ``good`` chunks. Nothing marks where the older samples end."""
        kept = max(len(self._held) - good, self._overrun_at or 0)
        unsure_s = sum(map(self._seconds, self._held[:kept]))
        self._floor += step
        self._lows = deque((low + step for low in self._lows), self._lows.maxlen)
        self._lowest += step
        self._late, self._is_behind = [], False
        return step + unsure_s, self._release(kept)

    def _release(self, first: int) -> list[Chunk]:
        chunks = self._held[first:]
        self._held, self._held_s, self._overrun_at = [], 0.0, None
        return chunks

    def _learn_wander(self, lag: float) -> None:
        self._lowest = min(self._lowest, lag)
        if self._count - self._lowest_since < _CONFIRM_S * self._samp_rate:
            return
        self._lows.append(self._lowest)
        self._lowest, self._lowest_since = math.inf, self._count
        if len(self._lows) > 1:
            wander = max(self._lows) - min(self._lows)
            self._threshold = min(_SMALLEST_LOSS_S + _WANDERS * wander, _ALWAYS_A_LOSS_S)


def _lows(late: list[tuple[float, float]], parts: int) -> list[float]:
    """The least lag in each of so many equal parts of the chunks' duration."""
    part_s = sum(seconds for _, seconds in late) / parts
    lows, start_s = [math.inf] * parts, 0.0
    for lag, seconds in late:
        first = int(start_s / part_s + _ROUNDING)
        start_s += seconds
        for part in range(first, min(math.ceil(start_s / part_s - _ROUNDING), parts)):
            lows[part] = min(lows[part], lag)
    return lows


class RunawayDetector:
    """Notices when a device that kept real time begins to deliver samples from the future.

    An ALSA plugin whose own input has ended does that, at full speed and without an error.
    """

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        self._count = 0
        self._first: tuple[float, float] | None = None
        self._lowest, self._seen_at = math.inf, 0.0

    def shows_in(self, chunk: Chunk) -> bool:
        self._count += chunk.samples.shape[1]
        now = chunk.arrival_s
        lag = now - self._count / self._samp_rate
        began, first_lag = self._first = self._first or (now, lag)
        allowed = self._lowest - _CREEP * (now - self._seen_at)
        self._seen_at = now
        if now - began < _TRIAL_S:
            # What races from the start is a recording, and stays welcome.
            racing = lag < first_lag - _TRIAL_S
            self._lowest = -math.inf if racing else min(self._lowest, lag)
            return False
        self._lowest = min(self._lowest, max(lag, allowed))
        return lag < self._lowest - _ALWAYS_A_LOSS_S
