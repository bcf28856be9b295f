# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds lost samples in a stream that has no counter, from when the others arrive.

A chunk's lag is its arrival less the duration of all samples so far. Delays raise the lag for a
while; lost samples raise it for good. So late chunks are held back until it is clear which it was.
"""

from __future__ import annotations

import math
from collections import deque

from ..feeds.feed import Chunk

_SMALLEST_LOSS_S = 0.004
_ALWAYS_A_LOSS_S = 0.25
# A sender without a crystal wanders, and only a step this many times its wander is a loss.
_WANDERS = 10
# The lowest lag may rise this much in a second of samples, for a sender that runs slow.
_CREEP = 0.1
_CONFIRM_S = 0.5
_STEADY_S = 0.05
_GIVE_UP_S = 3.0
_TRIAL_S = 1.0


class LossDetector:
    """Sorts chunks into those that follow on and those after a gap. It reads no clock itself."""

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        self._count = 0
        self._floor = math.inf
        self._held: list[tuple[Chunk, float]] = []
        self._held_s = 0.0
        self._overrun_at: int | None = None
        self._highest = -math.inf
        self._lowest = math.inf
        self._lowest_since = 0
        self._lows: deque[float] = deque(maxlen=3)
        self._threshold = _ALWAYS_A_LOSS_S

    def push(self, chunk: Chunk) -> tuple[float, list[Chunk]]:
        """Seconds lost, mostly 0, and the chunks after that which are now known to be unbroken."""
        self._count += chunk.samples.shape[1]
        lag = chunk.arrival_s - self._count / self._samp_rate
        self._held.append((chunk, lag))
        self._held_s += self._seconds(chunk)
        self._highest = max(self._highest, lag)
        if chunk.after_overrun:
            self._overrun_at = len(self._held) - 1
        if self._overrun_at is None and lag - self._floor <= self._threshold:
            self._floor = min(lag, self._floor + _CREEP * self._seconds(chunk))
            self._learn_wander(lag)
            return 0.0, self._release(0)
        return self._judge()

    def skip(self, seconds: float) -> None:
        """Allows for a gap whose length is known."""
        self._count += round(seconds * self._samp_rate)

    def flush(self) -> tuple[float, list[Chunk]]:
        """Gives up what is held at the end of the stream, which can no longer catch up."""
        if not self._held:
            return 0.0, []
        late_s = self._held[-1][1] - self._floor
        # A pause in a stream that runs ahead of real time is no loss.
        ahead = len(self._lows) < 2 or self._lows[-2] - self._lows[-1] > _ALWAYS_A_LOSS_S
        if self._overrun_at is None and (late_s < _ALWAYS_A_LOSS_S or ahead):
            return 0.0, self._release(0)
        return max(late_s, 0.0) + self._held_s, self._release(len(self._held))

    def _seconds(self, chunk: Chunk) -> float:
        return chunk.samples.shape[1] / self._samp_rate

    def _judge(self) -> tuple[float, list[Chunk]]:
        """Declares a loss once the late chunks come at an even pace, and so catch up no more."""
        start, span_s = len(self._held), 0.0
        while start and (span_s < _CONFIRM_S or len(self._held) - start < 3):
            start -= 1
            span_s += self._seconds(self._held[start][0])
        lags = [lag for _, lag in self._held[start:]]
        if span_s < _CONFIRM_S or len(lags) < 3:
            return 0.0, []
        lows = [min(lags[len(lags) * n // 3 : len(lags) * (n + 1) // 3]) for n in range(3)]
        step = max(min(lows[1:]) - self._floor, 0.0)
        steady = max(lows) - min(lows) <= min(max(self._threshold / 2, step / 20), _STEADY_S)
        # Chunks that all wait for a busy processor are late by uneven amounts.
        spread = sorted(lags)[len(lags) // 4] - min(lags)
        catching_up = lows[2] < lows[0] - _STEADY_S
        hopeless = self._held_s > self._highest - self._floor + _GIVE_UP_S and not catching_up
        # After an overrun there is a loss, but its length shows only once any backlog has gone.
        overrun = self._overrun_at is not None and not (catching_up and step)
        if not ((steady and step > 3 * spread) or hopeless or overrun):
            return 0.0, []
        # Old samples from the device's buffer come first, and nothing marks where they end.
        kept = max(start + len(lags) // 2, self._overrun_at or 0)
        unsure_s = sum(self._seconds(chunk) for chunk, _ in self._held[:kept])
        self._floor += step
        self._lows = deque((low + step for low in self._lows), self._lows.maxlen)
        self._lowest += step
        return step + unsure_s, self._release(kept)

    def _release(self, first: int) -> list[Chunk]:
        chunks = [chunk for chunk, _ in self._held[first:]]
        self._held, self._held_s, self._highest = [], 0.0, -math.inf
        self._overrun_at = None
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
