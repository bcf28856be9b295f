# SPDX-License-Identifier: GPL-3.0-or-later
"""Conditioned samples on their way into a block's output buffers, and the tags that they get."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..streams import tags
from .timing.grid import GridChunk

MISSING = ("nan", "hold", "zero")
"""What may stand for a sample that is lost or clipped."""
_MOST_START_CYCLES = 5  # that are left out; the resampler and a phase correction take under 4


class OutputQueue:
    """Holds chunks until there is room, and fills missing samples in as ``missing`` says.

    With ``whole_start``, the stream begins on the first whole cycle that has all of its samples
    but those of the ``unused`` channels, so that angles keep their reference.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        channels: int,
        missing: str = "nan",
        whole_start: bool = True,
        unused: Sequence[int] = (),
    ) -> None:
        require_missing(missing)
        self._samp_rate, self._nominal_freq, self._missing = samp_rate, nominal_freq, missing
        self.bandwidth_hz: float | None = None
        """For the stream's tag."""
        self._cycle = round(samp_rate / nominal_freq)
        self._used = [row for row in range(channels) if row not in unused]
        self._left_out: int | None = 0 if whole_start else None
        """How many items were left out so far. None once the stream has begun."""
        self._chunks: deque[GridChunk] = deque()
        self._time: tags.Instant | None = None
        self._items_since = 0
        self._locked = False
        self._last = np.zeros(channels, np.float32)
        self._filling = np.zeros(channels, bool)

    def __len__(self) -> int:
        """The items that wait."""
        return sum(chunk.samples.shape[1] for chunk in self._chunks)

    def __bool__(self) -> bool:
        return bool(self._chunks)

    def clear(self) -> None:
        self._chunks.clear()

    def add(self, chunks: Iterable[GridChunk]) -> None:
        for chunk in chunks:
            self._chunks += [chunk] if self._left_out is None else self._from_start(chunk)

    def _from_start(self, chunk: GridChunk) -> list[GridChunk]:
        assert self._left_out is not None
        if chunk.time is not None:
            self._time, self._items_since = chunk.time, 0
        length = chunk.samples.shape[1]
        for first in range(-self._left_out % self._cycle, length, self._cycle):
            overdue = self._left_out + first >= _MOST_START_CYCLES * self._cycle
            if overdue or np.isfinite(chunk.samples[self._used, first]).all():
                self._left_out, self._items_since = None, self._items_since + first
                return [replace(chunk, samples=chunk.samples[:, first:], time=self._next_time())]
        self._left_out += length
        self._items_since += length
        return []

    def _next_time(self) -> tags.Instant | None:
        return self._time and self._time + self._items_since / self._samp_rate

    def fill(self, block: Any, outputs: list[np.ndarray], origin: tags.Instant | None) -> int:
        """Writes as many items as fit, and returns their number."""
        made, room = 0, min(map(len, outputs))
        while self._chunks and made < room:
            chunk = self._chunks.popleft()
            item = block.nitems_written(0) + made
            # After a lock, GNU Radio starts with new buffers, and perhaps with new blocks.
            if not item:
                tags.add_rate_tags(
                    block, len(outputs), 0, self._samp_rate, self._nominal_freq, self.bandwidth_hz
                )
                chunk = replace(chunk, time=chunk.time or self._next_time())
            if chunk.locked != self._locked or (chunk.locked and not item):
                self._locked = chunk.locked
                tags.add_flag(block, range(len(outputs)), item, tags.LOCKED, chunk.locked)
            if chunk.time is not None:
                self._time, self._items_since = chunk.time, 0
                stamp = chunk.time, chunk.clock, None if item else origin
                tags.add_time_tags(block, len(outputs), item, *stamp)
            count = min(chunk.samples.shape[1], room - made)
            samples = chunk.samples[:, :count]
            if self._missing != "nan":
                samples = self._filled(block, item, samples)
            for port, row in zip(outputs, samples, strict=True):
                port[made : made + count] = row
            if count < chunk.samples.shape[1]:
                self._chunks.appendleft(replace(chunk, samples=chunk.samples[:, count:], time=None))
            made += count
            self._items_since += count
        return made

    def _filled(self, block: Any, item: int, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        """Replaces missing samples, and tags where each run of them starts and ends."""
        missing = ~np.isfinite(samples)
        for port, at in np.argwhere(np.diff(missing, prepend=self._filling[:, None])).tolist():
            tags.add_flag(block, [port], item + at, tags.MISSING, bool(missing[port, at]))
        self._filling = missing[:, -1]
        if self._missing == "zero":
            return np.where(missing, np.float32(0), samples)
        last_known = np.maximum.accumulate(~missing * np.arange(1, samples.shape[1] + 1), axis=1)
        held = np.take_along_axis(np.column_stack([self._last, samples]), last_known, axis=1)
        self._last = held[:, -1]
        return held


def require_missing(missing: str) -> None:
    if missing not in MISSING:
        raise ValueError(f"missing must be one of {', '.join(MISSING)}, not {missing!r}")
