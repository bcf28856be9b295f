# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a device's time tags against when its samples arrive.

Some drivers make their time up. SoapyRTLSDR counts bytes for samples, so that its clock runs twice
too fast, and it knows nothing of what the USB lost.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ...streams.tags import Instant
from ..feeds.feed import Chunk
from ..health import Health
from .loss import LossDetector

Checked = tuple[float, list[Chunk]]
"""Seconds lost, and the chunks after that."""

SAME_TIME_S = 2e-6  # a smaller jump in a device's time is rounding
_LEAST_EARLY_S = 0.05  # samples may come sooner than any before them by a quarter of a jump,
_MOST_EARLY_S = 0.25  # within these two limits
_HELD_AFTER_JUMP_S = 0.5  # since the first samples after one are late whatever their time
_WORST_CRYSTAL = 1e-3  # of the rate
_NEAR_UTC_S = 1.0  # a device's time so near to the system's is taken for UTC


class TagCheck:
    """Passes chunks on with their time while arrivals bear it out, and from then on without.

    No sample arrives before it is taken, and none stays late unless others were lost.
    """

    def __init__(self, samp_rate: float, health: Health) -> None:
        self._samp_rate, self._health = samp_rate, health
        self._distrusted = False
        self._held: list[tuple[float, Chunk]] = []
        """Each with the jump in time before it."""
        self._due: Instant | None = None
        self._restart()

    def _restart(self) -> None:
        self._losses = LossDetector(self._samp_rate)
        self._elapsed_s, self._floor = 0.0, math.inf

    def push(self, chunk: Chunk) -> list[Checked]:
        if chunk.time is None or self._distrusted:
            self._due = None
            return [*self._accept(), self._judged(self._losses.push(chunk))]
        seconds = chunk.samples.shape[1] / self._samp_rate
        jump_s = chunk.time - self._due if self._due else 0.0
        self._due = chunk.time + seconds
        checked = []
        if abs(jump_s) <= max(0.5 / self._samp_rate, SAME_TIME_S):
            jump_s = 0.0
        elif jump_s < 0 or self._was_set(chunk, jump_s):
            checked, jump_s = self.flush(), 0.0
            self._restart()
        self._elapsed_s += jump_s + seconds
        lag = chunk.arrival_s - self._elapsed_s
        self._held.append((jump_s, replace(chunk, after_overrun=False)))
        jumped_s = sum(jump for jump, _ in self._held)
        allowed_s = min(max(jumped_s / 4, _LEAST_EARLY_S), _MOST_EARLY_S)
        if min(jumped_s, self._floor - lag) > allowed_s and self._floor < math.inf:
            return self._reject(f"puts samples {self._floor - lag:.3g} s after their arrival")
        held = sum(each.samples.shape[1] for _, each in self._held)
        if jumped_s and held < _HELD_AFTER_JUMP_S * self._samp_rate:
            return checked
        self._floor = min(lag, self._floor + _WORST_CRYSTAL * (jumped_s + held / self._samp_rate))
        return checked + self._accept()

    def flush(self) -> list[Checked]:
        """Gives up what is held at the end of the stream."""
        return [*self._accept(), self._judged(self._losses.flush())]

    def _was_set(self, chunk: Chunk, jump_s: float) -> bool:
        """Whether the device's clock has jumped to UTC from elsewhere, as when its GPS locks."""
        assert chunk.time is not None
        off_s = float(chunk.time) - chunk.arrival_unix
        return abs(off_s) < _NEAR_UTC_S < abs(off_s - jump_s) and (
            chunk.arrival_s - self._elapsed_s - self._floor < jump_s - _NEAR_UTC_S
        )

    def _accept(self) -> list[Checked]:
        held, self._held = self._held, []
        checked = []
        for jump_s, chunk in held:
            self._losses.skip(jump_s)
            checked.append(self._judged(self._losses.push(chunk)))
        return checked

    def _reject(self, cause: str) -> list[Checked]:
        self._distrust(cause)
        self._held = [(0.0, replace(c, after_overrun=jump_s > 0)) for jump_s, c in self._held]
        return self._accept()

    def _judged(self, result: Checked) -> Checked:
        lost_s, chunks = result
        if lost_s and self._due and not self._distrusted:
            self._distrust("misses a loss of samples")
        if self._distrusted:
            chunks = [replace(chunk, time=None, clock="system") for chunk in chunks]
        return lost_s, chunks

    def _distrust(self, cause: str) -> None:
        self._distrusted = True
        self._health.warn(
            "tags", f"the device's clock {cause}. Going by the system clock from here on."
        )
