# SPDX-License-Identifier: GPL-3.0-or-later
"""Resamples unbroken runs of samples onto one even grid of true time, with NaN in between."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...signals.resampling import Resampler
from ...streams.tags import Instant
from .clock import Clock

_FILLED_S = 2.0  # of a gap, with NaN; a longer one is cut short by whole cycles
_ROUNDING = 1e-3  # items: a time that falls on an item but for this belongs to it


@dataclass(frozen=True, slots=True, eq=False)
class GridChunk:
    """Consecutive items of the conditioned stream."""

    samples: NDArray[np.float32]
    """``[channel, time]``."""
    time: Instant | None
    """Of the first item, where the stream needs a time tag."""
    clock: str
    locked: bool = False


class _ChannelGroup:
    """The channels that share one advance, and what they have made ahead of the other groups."""

    def __init__(self, rows: NDArray[np.intp], advance_s: float, rates: tuple[float, float]):
        self.rows, self.advance_s = rows, advance_s
        self.resampler = Resampler(*rates, len(rows))
        self.ready = np.empty((len(rows), 0), np.float32)


class Grid:
    """Item k lies at ``origin + k / rate``, plus the whole cycles of gaps that were cut short.

    ``origin`` is the last whole cycle at or before the device's second ``first_s``. Each channel
    is read ``advances_s`` later than its item's time.
    """

    def __init__(
        self,
        clock: Clock,
        samp_rate: float,
        nominal_freq: float,
        samples_per_cycle: int,
        advances_s: Sequence[float],
        first_s: float,
    ) -> None:
        self._clock = clock
        self._samp_rate = samp_rate
        self._rate = samples_per_cycle * nominal_freq
        self._per_cycle = samples_per_cycle
        self.advances_s = np.array(advances_s)
        """New ones hold from the next ``begin``."""
        cycles = math.floor(clock.line.true(first_s) * nominal_freq + _ROUNDING / samples_per_cycle)
        self._origin_s = cycles / nominal_freq
        self.origin = Instant(clock.epoch) + self._origin_s
        self._next = 0
        self._tagged: str | None = None
        self._groups: list[_ChannelGroup] | None = None

    def items_until(self, device_s: float) -> float:
        return (self._clock.line.true(device_s) - self._origin_s) * self._rate - self._next

    def completed_at(self, period_s: float, lookahead_s: float) -> float:
        """The device's second whose sample completes the next such item; see ``samples_until``."""
        next_s = self._origin_s + (self._next - _ROUNDING) / self._rate
        due_s = math.ceil((next_s - lookahead_s) / period_s) * period_s + lookahead_s
        if not self._groups:
            return self._clock.line.device(due_s)
        latest = self._groups[-1]
        # One sample is left out, as it is cheaper to come too early than too late.
        reach_s = (latest.resampler.reach - 1) / self._samp_rate
        return self._clock.line.device(due_s + latest.advance_s) + reach_s

    def begin(self, device_s: float) -> list[GridChunk]:
        """Starts a run whose first sample lies at ``device_s``. Returns the gap before it."""
        clock = self._clock
        exact = self._next + self.items_until(device_s)
        first = math.ceil(exact - _ROUNDING)
        if self._groups is not None and first - self._next > -_FILLED_S * self._rate:
            first = max(first, self._next + 1)
        missing = first - self._next
        if not 0 <= missing <= _FILLED_S * self._rate:
            missing = round(_FILLED_S * self._rate / self._per_cycle) * self._per_cycle
            missing += (first - self._next) % self._per_cycle
        gap = self._output(np.full((len(self.advances_s), missing), np.nan, np.float32))
        self._next, self._tagged, self._run_s = first, None, device_s

        fits = self._rate == self._samp_rate and abs(exact - first) < _ROUNDING
        if fits and clock.is_fixed and not self.advances_s.any():
            self._groups = []
        else:
            self._groups = [
                _ChannelGroup(
                    np.flatnonzero(self.advances_s == each), each, (self._samp_rate, self._rate)
                )
                for each in np.unique(self.advances_s).tolist()
            ]
        self._aim()
        return gap

    def push(self, samples: NDArray[np.float32]) -> list[GridChunk]:
        """Takes the run's next samples, ``[channel, time]``."""
        groups = self._groups
        if not groups:
            return self._output(samples)
        if self._line is not self._clock.line:
            self._aim()
        if len(groups) == 1:
            return self._output(groups[0].resampler.process(samples))
        for group in groups:
            group.ready = np.hstack([group.ready, group.resampler.process(samples[group.rows])])
        count = min(group.ready.shape[1] for group in groups)
        items = np.empty((len(samples), count), np.float32)
        for group in groups:
            items[group.rows], group.ready = group.ready[:, :count], group.ready[:, count:]
        return self._output(items)

    def _aim(self) -> None:
        line = self._line = self._clock.line
        for group in self._groups or ():
            true_s = self._origin_s + (self._next + group.ready.shape[1]) / self._rate
            device_s = line.device(true_s + group.advance_s)
            group.resampler.step = self._samp_rate / self._rate / line.slope
            group.resampler.position = (device_s - self._run_s) * self._samp_rate

    def _output(self, items: NDArray[np.float32]) -> list[GridChunk]:
        if not items.shape[1]:
            return []
        time = None
        if self._tagged != self._clock.name:
            time, self._tagged = self.origin + self._next / self._rate, self._clock.name
        self._next += items.shape[1]
        return [GridChunk(items, time, self._clock.name, self._clock.locked)]
