# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from the delay of samples whether their time has the right whole second."""

from __future__ import annotations

import math
from collections import deque

from .pps import ClockFit

_WINDOW_S = 0.5  # long enough for one chunk to come on time
_WINDOWS = 4  # that are compared, two with two
_STEADY_S = 0.01  # change of the least delay in a second; a backlog that drains changes it more
_CLOCK_SET_S = 0.25  # a jump of the system clock against the steady one


class Delays:
    """The least delay of each of the last half seconds. It reads no clock itself.

    A delay is a sample's arrival on the system clock, less the time that ``line`` gives it. A
    negative one shows that this time is wrong, since no sample arrives before it is taken.
    """

    def __init__(self) -> None:
        self._windows: deque[tuple[float, float]] = deque(maxlen=_WINDOWS + 1)
        """The device's second and the arrival of each one's earliest sample. The last is open."""
        self._window_end = -math.inf
        self._clock_offset_s: float | None = None

    def observe(self, line: ClockFit, device_s: float, system_s: float, steady_s: float) -> bool:
        """Takes a sample's arrival on both clocks. True if the system clock has just been set."""
        before, self._clock_offset_s = self._clock_offset_s, system_s - steady_s
        was_set = before is not None and abs(self._clock_offset_s - before) > _CLOCK_SET_S
        if was_set:
            self._windows.clear()
        if device_s >= self._window_end or not self._windows:
            self._windows.append((device_s, system_s))
            self._window_end = device_s + _WINDOW_S
        elif system_s - line.true(device_s) < self._delays(line)[-1]:
            self._windows[-1] = device_s, system_s
        return was_set

    def least(self, line: ClockFit) -> float:
        """In seconds. It is 0 before the first sample."""
        return min(self._delays(line), default=0.0)

    def is_steady(self, line: ClockFit) -> bool:
        """Whether the least delay has stayed the same for two seconds."""
        delays, half = self._delays(line), _WINDOWS // 2
        return len(delays) > _WINDOWS and abs(min(delays[:half]) - min(delays[half:])) < _STEADY_S

    def _delays(self, line: ClockFit) -> list[float]:
        return [system_s - line.true(device_s) for device_s, system_s in self._windows]
