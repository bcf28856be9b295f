# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts the estimates of a resampled record back at the times of the record's own samples."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..signals.conditioning import Conditioned
from ..streams.frames import Frames, Writer, Writers

_MAX_FRAMES = 16384  # In one write, which bounds the memory.
# In items of the stream: a sample this close to one takes its estimate as it is.
_SAME_TIME = 1e-3


class AtSampleTimes(Writers):
    """Takes a frame for each item of ``stream``, and writes one for each sample of its record.

    Estimates are interpolated: holding the last would turn a rotating angle into steps.
    """

    def __init__(self, writers: Sequence[Writer], stream: Conditioned) -> None:
        super().__init__(writers)
        self._stretches = list(reversed(stream.recording.stretches))
        self._sample = 0
        self._rate = stream.samp_rate
        self._end_s = stream.duration_s - 1.5 / stream.samp_rate
        self._last: Frames | None = None
        self._waiting: deque[Iterator[Frames]] = deque()

    def write(self, frames: Frames) -> None:
        self._waiting.append(self._interpolated(self._last or frames[:1], frames))
        self._last = frames[-1:]

    def drain(self, timeout_s: float) -> bool:
        # One item may stand for thousands of a scope's samples, so they go out as they are taken.
        deadline = time.monotonic() + timeout_s
        while super().drain(timeout_s):
            if not self._waiting:
                return True
            if frames := next(self._waiting[0], None):
                super().write(frames)
            else:
                self._waiting.popleft()
            if time.monotonic() > deadline:
                break
        return False

    def _interpolated(self, last: Frames, frames: Frames) -> Iterator[Frames]:
        known_s = np.concatenate([last.time, frames.time])
        # The stream's last item may fall a rounding error short of the last sample.
        reach = 1 if known_s[-1] > self._end_s else _SAME_TIME
        for times in self._times_until(known_s[-1] + reach / self._rate):
            places = np.interp(times, known_s, np.arange(len(known_s)))
            early = np.floor(places + _SAME_TIME).astype(int)
            late = np.ceil(places - _SAME_TIME).astype(int)
            share = (places - early).astype(np.float32)
            values: dict[str, Any] = {
                name: _blend(np.concatenate([getattr(last, name), column]), early, late, share)
                for name in ("phasors", "frequency", "rocof")
                if (column := getattr(frames, name)) is not None
            }
            valid = np.concatenate([last.valid, frames.valid])
            yield replace(frames, time=times, valid=valid[early] & valid[late], **values)

    def _times_until(self, end_s: float) -> Iterator[NDArray[np.float64]]:
        while self._stretches:
            stretch = self._stretches[-1]
            length = stretch.stop - stretch.start
            due = min(math.floor((end_s - stretch.time_s) * stretch.samp_rate) + 1, length)
            while self._sample < due:
                numbers = np.arange(self._sample, min(due, self._sample + _MAX_FRAMES))
                self._sample += len(numbers)
                yield stretch.time_s + numbers / stretch.samp_rate
            if due < length:
                return
            self._stretches.pop()
            self._sample = 0


def _blend(
    values: np.ndarray, early: np.ndarray, late: np.ndarray, share: np.ndarray
) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return values[early] + ((values[late] - values[early]).T * share).T
