# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the system clock, so gently that the measured frequency hardly notices."""

from __future__ import annotations

import math
from collections import deque

_MOST_HZ = 0.0049  # by which steering may move a frequency; IEC/IEEE 60255-118-1 allows 5 mHz
_WINDOW_S = 2.0  # over which the least error is taken
_WINDOWS = 4  # whose least error is steered out
_TIME_CONSTANT_S = 100.0  # of the loop; an error of 1 ms then moves 50 Hz by 0.5 mHz
_SLEW_PER_S = 1e-6  # of the rate, so that ROCOF hardly shows it
_KEPT_ERROR_S = 0.03  # arrivals are no truer than this, so such a first error is not steered out
_RACING_PACE = 1.5  # times real time, beyond which arrivals say nothing of the time


class SystemSteering:
    """Turns the errors of a stream's time into a correction of its rate. It reads no clock.

    Samples arrive late and never early, so the least error of each two seconds is what counts.
    With a ``trusted`` system clock, all of the error is steered out.
    """

    def __init__(self, nominal_freq: float, trusted: bool = False) -> None:
        self.trust(trusted)
        self._limit = _MOST_HZ / nominal_freq
        self._drift = 0.0
        self.correction = 0.0
        """By what share the device's second is to be lengthened."""
        self.pace = 1.0
        """Seconds of samples that have lately come in a second."""
        self.restart()

    def trust(self, trusted: bool) -> None:
        self._kept_error_s = 0.0 if trusted else _KEPT_ERROR_S
        self._kept: float | None = None

    def restart(self) -> None:
        """Forgets the errors, after a gap or a step. The rate that was learnt stays."""
        self._errors: deque[float] = deque(maxlen=_WINDOWS)
        self._kept = None
        self._best = (math.inf, 0.0, 0.0)
        self._previous: tuple[float, float] | None = None
        self._window_end: float | None = None

    def observe(self, device_s: float, arrival_s: float, error_s: float) -> bool:
        """Takes the system's time less the stream's. True when that completes a window."""
        self._best = min(self._best, (error_s, device_s, arrival_s))
        if self._window_end is None:
            self._window_end = device_s + _WINDOW_S
        if device_s < self._window_end:
            return False
        error, *best = self._best
        self._best, self._window_end = (math.inf, 0.0, 0.0), device_s + _WINDOW_S
        if self._previous is not None:
            self.pace = (best[0] - self._previous[0]) / max(best[1] - self._previous[1], 1e-9)
        self._previous = (best[0], best[1])
        if 1 / _RACING_PACE < self.pace < _RACING_PACE:
            self._errors.append(error)
        else:
            self._errors.clear()
        return True

    def error_beyond(self, limit_s: float) -> float | None:
        """The error in seconds, if it has been beyond the limit for three windows."""
        recent = list(self._errors)[-3:]
        return recent[-1] if len(recent) == 3 and min(map(abs, recent)) > limit_s else None

    def steer(self) -> None:
        """Updates ``correction`` after a window: a critically damped loop of second order."""
        if len(self._errors) < _WINDOWS:
            return
        if self._kept is None:
            self._kept = _within(min(self._errors), self._kept_error_s)
        share = (min(self._errors) - self._kept) / _TIME_CONSTANT_S
        self._drift = _within(self._drift + share * _WINDOW_S / (4 * _TIME_CONSTANT_S), self._limit)
        wanted = _within(self._drift + share, self._limit)
        self.correction += _within(wanted - self.correction, _SLEW_PER_S * _WINDOW_S)


def _within(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))
