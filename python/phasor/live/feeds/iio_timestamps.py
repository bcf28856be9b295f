# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds lost scans from an IIO device's timestamps, since its buffer overflows without a word."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_COMPARED = 8  # scans on either side of a long interval; a late interrupt catches up within them
_LONG_PERIODS = 1.5  # an interval that may hide a lost scan
_STATED_WITHIN = 0.1  # of the period; beyond this the timestamps' own is taken

Run = tuple[int, NDArray[np.float32]]
"""How many scans were lost, and the samples after them."""


class TimestampGaps:
    """A stamp may be late but never early, so only a step in the least delay is a loss."""

    def __init__(self, samp_rate: float) -> None:
        self._period_ns = 1e9 / samp_rate
        self._before = np.empty(0, np.int64)
        """The stamps of the last scans that have gone on, back to the last gap."""
        self._held: tuple[NDArray[np.int64], NDArray[np.float32]] | None = None

    def fits(self, stamps: NDArray[np.int64]) -> bool:
        """Whether these first stamps are those of single scans. It learns their period."""
        period_ns = float(np.median(np.diff(stamps)))
        if abs(period_ns / self._period_ns - 1) > _STATED_WITHIN:
            self._period_ns = period_ns
        return period_ns > 0

    def push(self, stamps: NDArray[np.int64], samples: NDArray[np.float32]) -> list[Run]:
        """Takes nanoseconds and ``[channel, time]``. Scans just after a long interval wait."""
        if self._held:
            stamps, samples = np.r_[self._held[0], stamps], np.hstack([self._held[1], samples])
        known = len(self._before)
        stamps = np.concatenate([self._before, stamps])
        runs: list[Run] = []
        lost, floor, start, stop = 0, 0, known, len(stamps)
        long = np.flatnonzero(stamps[1:] - stamps[:-1] > _LONG_PERIODS * self._period_ns) + 1
        for at in long[long >= known].tolist():
            if at + _COMPARED > len(stamps):
                stop = at
                break
            first = max(at - _COMPARED, floor)
            delays = (stamps[first : at + _COMPARED] - stamps[at]) / self._period_ns
            delays -= np.arange(len(delays))
            if (count := round(delays[at - first :].min() - delays[: at - first].min())) > 0:
                runs.append((lost, samples[:, start - known : at - known]))
                lost, floor, start = count, at, at
        runs.append((lost, samples[:, start - known : stop - known]))
        self._before = stamps[max(stop - _COMPARED, floor) : stop]
        self._held = (stamps[stop:], samples[:, stop - known :]) if stop < len(stamps) else None
        return [run for run in runs if run[1].size]
