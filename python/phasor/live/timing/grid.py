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
        sharp: bool = False,
    ) -> None:
        self._clock, self._sharp = clock, sharp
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
        self._resampler: Resampler | None = None
        """None where the samples already lie on the grid."""
        self._has_begun = False

    def items_until(self, device_s: float) -> float:
        return (self._clock.line.true(device_s) - self._origin_s) * self._rate - self._next

    def completed_at(self, period_s: float, lookahead_s: float) -> float:
        """The device's second whose sample completes the next such item; see ``samples_until``."""
        next_s = self._origin_s + (self._next - _ROUNDING) / self._rate
        due_s = math.ceil((next_s - lookahead_s) / period_s) * period_s + lookahead_s
        if (resampler := self._resampler) is None:
            return self._clock.line.device(due_s)
        # One sample is left out, as it is cheaper to come too early than too late.
        ahead = resampler.reach - 1 + max(resampler.offsets)
        return self._clock.line.device(due_s) + ahead / self._samp_rate

    def begin(self, device_s: float) -> list[GridChunk]:
        """Starts a run whose first sample lies at ``device_s``. Returns the gap before it."""
        clock = self._clock
        exact = self._next + self.items_until(device_s)
        first = math.ceil(exact - _ROUNDING)
        if self._has_begun and first - self._next > -_FILLED_S * self._rate:
            first = max(first, self._next + 1)
        missing = first - self._next
        if not 0 <= missing <= _FILLED_S * self._rate:
            missing = round(_FILLED_S * self._rate / self._per_cycle) * self._per_cycle
            missing += (first - self._next) % self._per_cycle
        gap = self._output(np.full((len(self.advances_s), missing), np.nan, np.float32))
        self._next, self._tagged, self._run_s, self._has_begun = first, None, device_s, True

        fits = self._rate == self._samp_rate and abs(exact - first) < _ROUNDING
        self._resampler = None
        if not (fits and clock.is_fixed and not self.advances_s.any()):
            rates, offsets = (self._samp_rate, self._rate), self._offsets()
            self._resampler = Resampler(*rates, len(offsets), offsets=offsets, sharp=self._sharp)
            self._steer(self._resampler)
        return gap

    def push(self, samples: NDArray[np.float32]) -> list[GridChunk]:
        """Takes the run's next samples, ``[channel, time]``."""
        if self._resampler is None:
            return self._output(samples)
        if self._line is not self._clock.line:
            self._steer(self._resampler)
        return self._output(self._resampler.process(samples))

    def _offsets(self) -> list[float]:
        return (self.advances_s * self._samp_rate / self._clock.line.slope).tolist()

    def _steer(self, resampler: Resampler) -> None:
        line = self._line = self._clock.line
        device_s = line.device(self._origin_s + self._next / self._rate)
        resampler.step = self._samp_rate / self._rate / line.slope
        resampler.position = (device_s - self._run_s) * self._samp_rate
        resampler.offsets = self._offsets()

    def _output(self, items: NDArray[np.float32]) -> list[GridChunk]:
        if not items.shape[1]:
            return []
        time, name = None, self._clock.name
        if self._tagged != name:
            time, self._tagged = self.origin + self._next / self._rate, name
        self._next += items.shape[1]
        return [GridChunk(items, time, name, self._clock.locked)]
