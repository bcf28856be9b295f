# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins a record's stretches into unbroken waveforms."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray

from .record import Stretch

# Sampling that tracks the system's frequency changes its rate by less than this at a time.
_RATE_STEP = 0.05


class Trace:
    """Stretches that follow each other without a gap, at nearly the same rate."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        head, tail = stretches[0], stretches[-1]
        self.start, self.stop = head.start, tail.stop
        self.first_s, self.last_s = head.time_s, last_time(tail)
        self.samp_rate = float(median(stretch.samp_rate for stretch in stretches))
        # A knot a second beyond each end carries the end's rate on.
        knots = [(self.first_s - 1, self.start - head.samp_rate)]
        for stretch in stretches:
            knots += [(stretch.time_s, stretch.start), (last_time(stretch), stretch.stop - 1)]
        knots.append((self.last_s + 1, self.stop - 1 + tail.samp_rate))
        self._times, self._positions = np.array(knots).T.copy()

    def __len__(self) -> int:
        return self.stop - self.start

    def positions(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Where ``times``, in seconds, fall among the record's samples."""
        return np.interp(times, self._times, self._positions)

    def times(self, positions: NDArray[np.floating]) -> NDArray[np.float64]:
        """The reverse of ``positions``."""
        return np.interp(positions, self._positions, self._times)

    def rate_at(self, start: int, stop: int) -> float:
        """The mean rate from sample ``start`` to ``stop``, which may be far from the usual one."""
        first, last = self.times(np.array([start, stop], float))
        return float((stop - start) / (last - first))

    def copy_from(self, time_s: float, samp_rate: float, tolerance: float) -> int | None:
        """The sample at ``time_s``, if every sample lies on that grid within ``tolerance``."""
        offsets = self._positions[1:-1] - (self._times[1:-1] - time_s) * samp_rate
        first = round(offsets[0])
        return first if np.abs(offsets - first).max() <= tolerance else None


def last_time(stretch: Stretch) -> float:
    """Returns the time of the stretch's last sample, in seconds."""
    return stretch.time_s + (stretch.stop - stretch.start - 1) / stretch.samp_rate


def traces_of(stretches: Sequence[Stretch]) -> list[Trace]:
    groups: list[list[Stretch]] = []
    for stretch in stretches:
        if stretch.stop == stretch.start:
            continue
        if groups and _continues(groups[-1][-1], stretch):
            groups[-1].append(stretch)
        else:
            groups.append([stretch])
    return [Trace(group) for group in groups]


def _continues(before: Stretch, after: Stretch) -> bool:
    periods = (after.time_s - last_time(before)) * after.samp_rate
    return abs(after.samp_rate / before.samp_rate - 1) <= _RATE_STEP and abs(periods - 1) < 0.5
