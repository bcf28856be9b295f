# SPDX-License-Identifier: GPL-3.0-or-later
"""Picks a train of pulses, one a second, out of a channel's edges, and fits a line to it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import linear_regression, pstdev

from .pulse_edges import Edge
from .rate import RESONATOR_TOLERANCE

_GATE_S = 30e-6  # an edge counts if it lies so near to its due time,
_GATE_SAMPLES = 2.0  # or within so many samples
_NARROW_GATE_SAMPLES = 0.5  # after a step in the waveform, so that one lost sample shows,
_NARROW_GATE_SCATTERS = 3.0  # unless the pulses scatter by more
_LEAST_GATE_S = 10e-6  # twice the error that the manual allows the time
_FITTED_PULSES = 16  # more would average better, but follow a warming crystal worse
_MEMORY_S = 3.6  # of edges: three pulses, and the other edge of the first
_SILENT_S = 2.6  # without a pulse, which ends the lock after two that are missing
_SLIPPED_S = 1.25  # the same if a pulse came at another moment, since samples may have been lost
_HEIGHT_RATIO = 1.5  # within which two edges are alike
_DOMINANT_RATIO = 3.0  # of heights, beyond which the smaller edge is only crosstalk
_LAST_SECOND_S = 0.99  # an edge this long before another is the same one, a second earlier
_SQUARE_S = 0.002  # a pulse this near half a second wide does not show which edge is on time
_NEARLY_SQUARE_S = 0.05  # from half a second, within which the clock is asked too
_CLOCK_DECIDES_S = 0.2  # the system clock picks a square wave's edge if it is this near to it
_CLOCK_OVERRULES_S = 0.04  # and a nearly square one's if it is this near


@dataclass(frozen=True)
class ClockFit:
    """Turns the device's seconds into true ones: it passes through one point at a slope."""

    device_s: float
    true_s: float
    slope: float = 1.0

    def true(self, device_s: float) -> float:
        return self.true_s + (device_s - self.device_s) * self.slope

    def device(self, true_s: float) -> float:
        return self.device_s + (true_s - self.true_s) / self.slope


class PulseTrain:
    """Locks on three like edges a second apart, and from then on takes only those that are due.

    ``off_second`` tells how far a device's time lies from a whole second, by some rough clock.
    """

    def __init__(self, samp_rate: float, off_second: Callable[[float], float] | None) -> None:
        self._off_second = off_second
        self.is_square = self.chosen_by_clock = False
        self.scatter_s = 0.0
        """Of the pulses around the line."""
        self._doubted_s: float | None = None
        self._least_gate_s = max(_LEAST_GATE_S, _NARROW_GATE_SAMPLES / samp_rate)
        self._gate_s = max(_GATE_S, _GATE_SAMPLES / samp_rate)
        self._recent: deque[Edge] = deque()
        self._pulses: deque[tuple[float, int]] = deque(maxlen=_FITTED_PULSES)
        self._last = Edge(0.0, 0.0)
        self._stray = False
        self.line: ClockFit | None = None
        """Gives each pulse a whole number. None without a lock."""

    @property
    def awaits_pulse(self) -> bool:
        """Whether samples may have been lost since the last pulse."""
        return self._doubted_s is not None

    def doubt(self, device_s: float) -> None:
        """Only a pulse after ``device_s`` that is right on time will show that nothing was lost."""
        self._doubted_s = device_s

    def add(self, edge: Edge) -> None:
        self._recent.append(edge)
        while self._recent[0].time_s < edge.time_s - _MEMORY_S:
            self._recent.popleft()
        if self.line is None:
            if train := self._train_to(edge):
                self._pulses.clear()
                self._pulses.extend((pulse.time_s, n) for n, pulse in enumerate(train))
                self._fit(edge)
        elif _alike(edge, self._last):
            second = self.line.true(edge.time_s)
            if abs(second - round(second)) < self._present_gate_s():
                self._pulses.append((edge.time_s, round(second)))
                self._fit(edge)
            else:
                self._stray = True

    def _present_gate_s(self) -> float:
        if not self.awaits_pulse:
            return self._gate_s
        return min(max(self._least_gate_s, _NARROW_GATE_SCATTERS * self.scatter_s), self._gate_s)

    def expire(self, device_s: float) -> None:
        """Drops the lock if the pulses have stayed away until ``device_s``."""
        if device_s - self._last.time_s > (_SLIPPED_S if self._stray else _SILENT_S):
            self.line = None

    def _fit(self, edge: Edge) -> None:
        device_s, second = self._pulses[-1]
        slope, offset = linear_regression(
            [at - device_s for at, _ in self._pulses], [n - second for _, n in self._pulses]
        )
        self.line = ClockFit(device_s, second + offset, slope)
        self.scatter_s = pstdev([self.line.true(at) - n for at, n in self._pulses])
        self._last, self._stray = edge, False
        if self._doubted_s is not None and edge.time_s > self._doubted_s:
            self._doubted_s = None

    def _train_to(self, edge: Edge) -> list[Edge]:
        for second in self._a_second_before(edge):
            for first in self._a_second_before(second):
                uneven_s = abs(edge.time_s - 2 * second.time_s + first.time_s)
                # A train across a step in the waveform could hide a lost sample.
                spans_step = first.time_s < (self._doubted_s or -math.inf) < edge.time_s
                if uneven_s > (self._least_gate_s if spans_step else self._gate_s):
                    continue
                if not self._has_a_better_rival(edge, edge.time_s - second.time_s):
                    return [first, second, edge]
        return []

    def _a_second_before(self, edge: Edge) -> list[Edge]:
        return [
            other
            for other in self._recent
            if abs(edge.time_s - other.time_s - 1) < RESONATOR_TOLERANCE + self._gate_s
            and _alike(other, edge)
        ]

    def _has_a_better_rival(self, edge: Edge, period_s: float) -> bool:
        """Whether another edge that repeats each second is the one that is on time.

        A card may invert, so the edge that counts is the one which starts the shorter level.
        """
        for other in self._recent:
            lead_s = edge.time_s - other.time_s
            if not 0 < lead_s < _LAST_SECOND_S or not self._a_second_before(other):
                continue
            ratio = other.height / edge.height
            if abs(ratio) > _DOMINANT_RATIO or 1 / _HEIGHT_RATIO < ratio < _HEIGHT_RATIO:
                return True
            if ratio < -1 / _DOMINANT_RATIO and not self._is_on_time(edge, other, period_s):
                return True
        return False

    def _is_on_time(self, edge: Edge, opposite: Edge, period_s: float) -> bool:
        """Whether this edge of a pulse marks the second, and not the ``opposite`` one before it."""
        beyond_half_s = edge.time_s - opposite.time_s - period_s / 2
        self.is_square = abs(beyond_half_s) < _SQUARE_S
        if self._off_second is None:
            return edge.height > 0 if self.is_square else beyond_half_s > 0
        own_s, other_s = self._off_second(edge.time_s), self._off_second(opposite.time_s)
        self.chosen_by_clock = abs(beyond_half_s) < _NEARLY_SQUARE_S
        if self.is_square:
            return own_s < _CLOCK_DECIDES_S
        if self.chosen_by_clock and min(own_s, other_s) < _CLOCK_OVERRULES_S:
            return own_s < other_s
        return beyond_half_s > 0


def _alike(one: Edge, other: Edge) -> bool:
    return 1 / _HEIGHT_RATIO < one.height / other.height < _HEIGHT_RATIO
