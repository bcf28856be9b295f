# SPDX-License-Identifier: GPL-3.0-or-later
"""Band-limited interpolation at any ratio, for records and live inputs alike.

The filter is a Kaiser-windowed sinc, centred on the position that it reads, so it delays nothing.
It is flat to 0.01 % up to a third of the lower rate, and 80 dB down from two thirds of it.
The ``sharp`` one, for harmonics, is three times as long, and flat up to 0.44.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _native

# The shortest filter, and its window, that give the figures above.
_ZERO_CROSSINGS = 8  # of the sinc, on either side
_KAISER_BETA = 8.3
_SHARP_ZERO_CROSSINGS = 24
# Sets of taps between two samples. The kernel interpolates between neighbouring sets.
_PHASES = 256
# The filter grows with the ratio, and here has 16 million taps.
_MAX_STEP = 1e6


def passband_hz(in_rate: float, out_rate: float, sharp: bool = False) -> float:
    """The frequency up to which resampling loses under 0.1 %."""
    return (0.44 if sharp else 0.35) * min(in_rate, out_rate)


class Interpolator:
    """Reads samples at any positions, which lie about ``step`` samples apart."""

    def __init__(self, step: float, sharp: bool = False) -> None:
        if not 0 < step <= _MAX_STEP:
            raise ValueError(
                f"cannot resample by {step:g} to 1: the ratio must be above 0 and at most "
                f"{_MAX_STEP:g}"
            )
        self._step, self._sharp, width = step, sharp, max(step, 1.0)
        crossings = _SHARP_ZERO_CROSSINGS if sharp else _ZERO_CROSSINGS
        self.reach = 4 * math.ceil(crossings * width / 4 - 0.01)
        """How many samples the filter needs on either side of a position."""
        fractions = np.linspace(0, 1, math.ceil(_PHASES / width) + 1)
        lags = (np.arange(1 - self.reach, self.reach + 1) - fractions[:, None]) / width
        inside = np.clip(1 - (lags / crossings) ** 2, 0, None)
        taps = np.sinc(lags) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
        self.kernel = _native.interpolator(taps / taps.sum(axis=1, keepdims=True))

    def __reduce__(self) -> tuple[type, tuple[float, bool]]:
        return Interpolator, (self._step, self._sharp)

    def __call__(
        self, samples: NDArray[np.floating], positions: NDArray[np.float64]
    ) -> NDArray[np.float32]:
        """``samples[channel, time]`` at ``positions``; NaN within ``reach`` of an end or a NaN."""
        return self.kernel.process(samples, positions)


class Resampler:
    """Resamples a stream of ``[channel, time]`` chunks, at a ratio that may be steered.

    Positions count input samples from the stream's first. The first output lies at ``position``,
    and each comes out once ``reach`` more samples are in. What lies before the stream is NaN.
    Each channel is read its ``offsets`` later, in input samples. They too may be steered slightly.
    """

    def __init__(
        self,
        in_rate: float,
        out_rate: float,
        channels: int = 1,
        position: float = 0.0,
        offsets: Sequence[float] = (),
        sharp: bool = False,
    ) -> None:
        self._step = in_rate / out_rate
        self._interpolate = Interpolator(self._step, sharp)
        self.reach = self._interpolate.reach
        self.consumed = 0
        """How many input samples have come."""
        self.offsets = list(offsets)
        before = 2 * self.reach - math.floor(min([0, *offsets])) if any(offsets) else 0
        self._held = np.full((channels, before), np.nan, np.float32)
        self.position = position

    @property
    def position(self) -> float:
        """Where the next output lies. Set it to jump ahead, or back by less than ``reach``."""
        return self._whole + (self._fraction + self._made * self._step)

    @position.setter
    def position(self, position: float) -> None:
        self._whole = math.floor(position)
        self._fraction = position - self._whole
        self._made = 0

    @property
    def step(self) -> float:
        """Input samples for each output. Set it, within a few percent, to steer the ratio."""
        return self._step

    @step.setter
    def step(self, step: float) -> None:
        whole, self._fraction = divmod(self._fraction + self._made * self._step, 1)
        self._whole += int(whole)
        self._made = 0
        self._step = step

    def process(self, samples: NDArray[np.floating]) -> NDArray[np.float32]:
        """Takes the next input samples, and returns every output that they complete."""
        held = np.concatenate([self._held, samples], axis=1, dtype=np.float32)
        self.consumed += samples.shape[1]
        first = self.consumed - held.shape[1]
        earliest, latest = min(self.offsets or [0.0]), max(self.offsets or [0.0])
        items = self._interpolate.kernel.process_evenly(
            held,
            self._whole - first,
            self._fraction,
            self._made,
            self._step,
            held.shape[1] - self.reach - latest,
            self.offsets if earliest or latest else (),
        )
        self._made += items.shape[1]
        kept = math.floor(self.position + earliest) - 2 * self.reach - first
        self._held = held[:, max(kept, 0) :]
        return items
