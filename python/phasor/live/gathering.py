# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a feed in step with the frames that are made of it.

Waking the flowgraph's threads costs far more than a few milliseconds of samples do. So chunks are
gathered until they complete the next frame, and no longer.
"""

from __future__ import annotations

import time

import numpy as np

from .feeds.feed import Chunk, Feed
from .timing.system_clock import steady_time

_WAKE_EARLY_S = 0.0015  # before the samples are due, since a sleep may last longer than asked
_SHORTEST_SLEEP_S = 0.002  # a shorter one saves less than its waking costs
_MOST_SLEEPS = 5  # after the last wait for the device, since a backlog may have built up
_WAITED_S = 0.0002  # a read that took longer had to wait for the device


class Gatherer:
    """Joins a feed's chunks, and sleeps through those that complete nothing."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._due_at: float | None = None
        """When the last sample was due, going by the last one that we had to wait for."""
        self._sleeps_left = 0
        self._last_count = 0
        self._ended = False

    def read(self, wanted: float) -> list[Chunk] | None:
        """At least ``wanted`` samples, unless the feed pauses. None once it has ended."""
        if self._ended:
            return None
        self._sleep(wanted)
        gathered: list[Chunk] = []
        while True:
            asked_at, self._feed.wanted = steady_time(), wanted
            chunks = self._feed.read()
            self._ended = chunks is None
            if not chunks:
                # A part of a frame or of a line is no pause.
                if self._ended or not gathered or steady_time() - asked_at > _SHORTEST_SLEEP_S:
                    break
                continue
            gathered += chunks
            self._last_count = sum(chunk.samples.shape[1] for chunk in chunks)
            if chunks[-1].paced and chunks[-1].arrival_s - asked_at > _WAITED_S:
                self._due_at, self._sleeps_left = chunks[-1].arrival_s, _MOST_SLEEPS
            elif self._due_at:
                self._due_at += self._last_count / self._feed.samp_rate
            if (wanted := wanted - self._last_count) <= 0:
                break
        if self._ended and not gathered:
            return None
        return self._joined(gathered) if len(gathered) > 1 else gathered

    def _sleep(self, wanted: float) -> None:
        # With only two chunks to come, sleeping through the first would save no waking.
        saves_waking = self._feed.trickles or wanted > 2 * self._last_count
        if not (self._due_at and self._sleeps_left and saves_waking):
            return
        self._sleeps_left -= 1
        ahead_s = self._due_at - steady_time()
        sleep_s = ahead_s + wanted / self._feed.samp_rate - _WAKE_EARLY_S
        # Samples that come before their time are a replay, which must not be slowed down.
        if ahead_s < _WAKE_EARLY_S and sleep_s > _SHORTEST_SLEEP_S:
            time.sleep(sleep_s)

    def _joined(self, chunks: list[Chunk]) -> list[Chunk]:
        runs: list[list[Chunk]] = []
        for chunk in chunks:
            if runs and self._follows(runs[-1][-1], chunk):
                runs[-1].append(chunk)
            else:
                runs.append([chunk])
        return [run[0] if len(run) == 1 else self._as_one(run) for run in runs]

    def _follows(self, last: Chunk, chunk: Chunk) -> bool:
        if chunk.after_overrun or (last.clock, last.locked) != (chunk.clock, chunk.locked):
            return False
        if last.time is None or chunk.time is None:
            return last.time is chunk.time
        return abs((chunk.time - last.time) * self._feed.samp_rate - last.samples.shape[1]) < 0.01

    def _as_one(self, run: list[Chunk]) -> Chunk:
        # Spelt out, since dataclasses.replace takes several times as long.
        first, last = run[0], run[-1]
        return Chunk(
            np.concatenate([chunk.samples for chunk in run], axis=1),
            last.arrival_s,
            last.arrival_unix,
            first.time,
            first.clock,
            first.locked,
            first.tagged,
            first.paced,
            first.after_overrun,
        )
