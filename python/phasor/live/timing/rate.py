# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a device's sample rate from when its samples arrive.

Samples come late by varying amounts and never early, so the rate is the slope of a line under
their delays. Moon, Skelly and Towsley, "Estimation and Removal of Clock Skew from Network Delay
Measurements", show that the best such line is an edge of the lower convex hull.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.keywords import keyword
from ...signals.frequency import find_period
from ...signals.nominal import detect_nominal_freq

CRYSTAL_TOLERANCE = 200e-6  # of the rate: the device's crystal and this machine's, 100 ppm each
RESONATOR_TOLERANCE = 0.006  # of the rate: a ceramic resonator's 0.5 %, and a margin
_CLEAR_RATIO = 3  # a difference of this many uncertainties is beyond doubt
_LEAST_DRIFT_S = 0.002  # less may be only a beat between the sender's blocks and USB's 1 ms frames
_FIRST_WINDOW_S = 0.1  # long enough for one chunk to come on time
_LONGEST_WINDOW_S = 6.4  # with _MOST_WINDOWS five minutes, over which a resonator's drift is slight
_FEWEST_WINDOWS = 6  # for a line, and for a point in each quarter to test it
_MOST_WINDOWS = 48
_RECENT_WINDOWS = 8  # of the first length, which show a sudden change of the rate
_LEAST_JITTER_S = 20e-6  # of the time at which a sleeping thread wakes
_USUAL_DEVIATION = 0.01  # of nominal frequency: 0.5 Hz at 50 Hz, which a grid seldom exceeds

Point = tuple[float, float]
"""A time of arrival, and by how much it exceeds the device's time, in seconds."""


class RateEstimate(NamedTuple):
    pace: float
    """The device's seconds in a true second."""
    uncertainty: float
    span_s: float

    def contradicts(self, pace: float, least_drift_s: float = _LEAST_DRIFT_S) -> bool:
        """Whether a crystal that is meant to run at ``pace`` cannot have given this."""
        least = max(CRYSTAL_TOLERANCE, least_drift_s / self.span_s)
        return self.differs_from(pace) and abs(self.pace - pace) > least

    def differs_from(self, pace: float) -> bool:
        return abs(self.pace - pace) > _CLEAR_RATIO * self.uncertainty


class RateMeter:
    """Keeps the least delay of each window. The windows grow, and end by spanning five minutes."""

    def __init__(self) -> None:
        self._points: list[Point] = []
        self._recent: deque[Point] = deque(maxlen=_RECENT_WINDOWS)
        """The same for the last few windows, which do not grow."""
        self._least: Point | None = None
        self._first_start = -math.inf
        self._window_s, self._window_end = _FIRST_WINDOW_S, -math.inf

    def observe(self, arrival_s: float, device_s: float) -> bool:
        """Takes the arrival of the sample at ``device_s``. True when that completes a window."""
        if arrival_s < self._first_start:
            # A packet's stamp goes back when the system clock is set. The hull needs them in order.
            return False
        point, complete = (arrival_s, arrival_s - device_s), False
        if self._least and (complete := arrival_s >= self._first_start + _FIRST_WINDOW_S):
            self._recent.append(self._least)
            self._keep(self._least)
        if self._least is None or complete:
            self._least, self._first_start = point, arrival_s
        elif point[1] < self._least[1]:
            self._least = point
        return complete

    def forget_all_but_recent(self) -> None:
        self._points = list(self._recent)
        self._window_s, self._window_end = _FIRST_WINDOW_S, -math.inf

    def _keep(self, point: Point) -> None:
        points = self._points
        if self._window_s > _FIRST_WINDOW_S and point[0] < self._window_end:
            points[-1] = min(points[-1], point, key=lambda each: each[1])
            return
        points.append(point)
        self._window_end = point[0] + self._window_s
        if len(points) < _MOST_WINDOWS:
            return
        if self._window_s < _LONGEST_WINDOW_S:
            pairs = zip(points[::2], points[1::2], strict=True)
            self._points = [min(pair, key=lambda each: each[1]) for pair in pairs]
            self._window_s *= 2
        else:
            del points[0]

    def estimate(self) -> RateEstimate | None:
        """None while there are too few windows."""
        return _estimate(self._points)

    def recent_estimate(self) -> RateEstimate | None:
        """The same from the last second or so alone."""
        return _estimate(list(self._recent))


def _estimate(points: list[Point]) -> RateEstimate | None:
    if len(points) < _FEWEST_WINDOWS:
        return None
    middle_s = (points[0][0] + points[-1][0]) / 2
    (x0, y0), (x1, y1) = next(e for e in pairwise(_lower_hull(points)) if e[1][0] >= middle_s)
    slope = (y1 - y0) / (x1 - x0)
    delays = [y - y0 - slope * (x - x0) for x, y in points]
    # A loss or a backlog bends the delays, so that some quarter of them stays off the line.
    quarters = (delays[len(delays) * n // 4 : len(delays) * (n + 1) // 4] for n in range(4))
    scatter_s = 2 * max(map(min, quarters)) + median(delays) + _LEAST_JITTER_S
    span_s = points[-1][0] - points[0][0]
    return RateEstimate(1 - slope, scatter_s / span_s, span_s)


def _lower_hull(points: list[Point]) -> list[Point]:
    hull: list[Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull


def is_sampling_pace(
    pace: float,
    samples: NDArray[np.float32],
    samp_rate: float,
    nominal_freq: float | None,
    may_be_replayed: bool,
) -> bool:
    """Whether a stream that comes at ``pace`` was sampled at it, and is not merely sent so.

    Beyond a resonator's tolerance, the frequency that each rate gives ``samples`` decides. Raises
    ValueError if one makes them 50 Hz and the other 60 Hz.
    """
    if abs(pace - 1) <= RESONATOR_TOLERANCE:
        return True
    stated, measured = (deviation(samples, samp_rate * each, nominal_freq) for each in (1, pace))
    if not may_be_replayed:
        return measured < math.inf or stated == math.inf
    if max(stated, measured) < _USUAL_DEVIATION < abs(pace - 1) / 2:
        raise ValueError(
            f"samples come at {pace * samp_rate:.4g} S/s, not at {samp_rate:g}, so the waveform "
            f"may be of 50 or 60 Hz. Correct {keyword('samp_rate')}, or give "
            f"{keyword('nominal_freq')}."
        )
    return measured < max(stated, _USUAL_DEVIATION)


def deviation(samples: NDArray[np.float32], samp_rate: float, nominal_freq: float | None) -> float:
    """How far the waveform is off nominal frequency, as a share. Infinite if it is nowhere near."""
    found = detect_nominal_freq(samples, samp_rate)
    if not found or found != (nominal_freq or found):
        return math.inf
    return abs(samp_rate / find_period(samples, samp_rate / found) / found - 1)
