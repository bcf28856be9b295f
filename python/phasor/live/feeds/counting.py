# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the chunks of a device that can tell how many samples it lost their place in time."""

from __future__ import annotations

import time

import numpy as np
from numpy.typing import NDArray

from ...streams.tags import Instant
from ..health import Health
from ..timing.system_clock import steady_time
from .feed import Chunk

_FILLED_S = 0.1  # a shorter gap becomes NaN here, so that a 1PPS keeps its lock through it


class SampleCount:
    """Counts from a stream's first sample, through gaps and through restarts of the device."""

    def __init__(self, samp_rate: float, health: Health) -> None:
        self._samp_rate, self._health = samp_rate, health
        self._count = 0
        self._arrival_s: float | None = None

    def chunk(
        self,
        samples: NDArray[np.float32],
        lost: int | None = 0,
        arrival: tuple[float, float] | None = None,
    ) -> Chunk:
        """The samples after ``lost`` missing ones. With None, the time that has passed tells.

        ``arrival`` is on the two clocks of a ``Chunk``, unless they have come just now.
        """
        now, now_unix = arrival or (steady_time(), time.time())
        filled = int(_FILLED_S * self._samp_rate)
        if self._arrival_s is None:
            lost = 0
        elif lost is None:
            # Even the quickest restart is not filled in, since its length is only a guess.
            elapsed = round((now - self._arrival_s) * self._samp_rate)
            lost, filled = max(elapsed - samples.shape[1], 1), 0
        if 0 < lost <= filled:
            self._health.count_gap(lost / self._samp_rate)
            samples, lost = np.pad(samples, ((0, 0), (lost, 0)), constant_values=np.nan), 0
        first = self._count + lost
        self._count, self._arrival_s = first + samples.shape[1], now
        return Chunk(samples, now, now_unix, Instant() + first / self._samp_rate)
