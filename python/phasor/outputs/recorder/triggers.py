# SPDX-License-Identifier: GPL-3.0-or-later
"""Watches streaming waveforms for a dip, a swell, a current step, a phase jump or a frequency."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.checks import require_number
from ...signals.channel_names import CURRENT, is_measured, kind_of
from ...signals.record import Channel
from ...signals.voltage_limits import DIP

# A window is a cycle long, and one ends every half cycle. They are evaluated ten cycles at a time.
_BATCH_WINDOWS = 20
# A step has passed wholly through a window, and through a recorder's filter, after two cycles.
_LAG = 4  # windows
# The usual magnitude follows a tap changer or a load's drift, but not a dip.
_MEMORY_S = 10.0
# A change counts only at so many times a channel's usual fluctuation, be that noise or flicker.
_FLUCTUATION_FACTOR = 8.0
# The share of its magnitude by which a fluctuation may grow in one batch; enough for flicker.
_MOST_FLUCTUATION = 0.3
# A neutral or spare input may double at will, if it stays under this share of its unit's largest.
_LEAST_SHARE = 0.005
# A spike or a step of the offset is gone from the windows after a cycle; a sinusoid is not.
_SINUSOID_WINDOWS = 3
# Fitted to a constant, the sinusoid is a rounding error, far under this share of the constant.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Thresholds:
    """The limits of a dip and a swell in IEC 61000-4-30, and the like for the others. 0 is off."""

    voltage_step: float = round(1 - DIP, 6)
    current_step: float = 0.25
    jump_deg: float = 5.0
    """Switching a line moves the angle by less, and vector-shift relays trip from 6°."""
    deviation_hz: float = 0.2
    """Large grids keep within this in normal operation."""

    def __post_init__(self) -> None:
        require_number("voltage_step", self.voltage_step, 0, 10)
        require_number("current_step", self.current_step, 0, 100)
        require_number("jump_deg", self.jump_deg, 0, 180)
        require_number("deviation_hz", self.deviation_hz, 0, 100)


class Trigger(NamedTuple):
    first: int
    last: int
    """The samples at which it began, and at which the waveform came to rest."""
    cause: str


class TriggerDetector:
    """Finds the same triggers in a stream, however it is divided into calls.

    A channel is watched as a voltage unless its name or unit says that it is a current.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        channels: Sequence[Channel],
        thresholds: Thresholds,
    ) -> None:
        self.thresholds = thresholds
        self._names = [channel.name for channel in channels]
        self._is_current = np.array([kind_of(channel) == CURRENT for channel in channels])
        self._is_waveform = np.array([is_measured(channel) for channel in channels])
        kinds = [
            f"{each.unit}/{current}"
            for each, current in zip(channels, self._is_current, strict=True)
        ]
        self._unit_groups = np.unique(kinds, return_inverse=True)[1]
        self._nominal_freq = nominal_freq
        self._length = round(samp_rate / nominal_freq)
        self._step = self._length // 2
        self._lag_s = _LAG * self._step / samp_rate
        self._weight = _BATCH_WINDOWS * self._step / samp_rate / _MEMORY_S
        angle = 2 * np.pi * nominal_freq / samp_rate * np.arange(self._length)
        # A fit, unlike a DFT, needs no whole number of samples in a cycle.
        self._model = np.stack([2**0.5 * np.cos(angle), -(2**0.5) * np.sin(angle), angle**0])
        self._fit = np.linalg.pinv(self._model)
        self._nominal_rotation = np.exp(-2j * np.pi * nominal_freq * self._lag_s)
        self.evaluated = 0
        """No trigger that is still to come begins before this sample."""
        self._pending: list[NDArray[np.float32]] = []
        self._count = 0
        self._earlier_phasors = np.full((len(channels), 2 * _LAG), np.nan, complex)
        self._level = np.full(len(channels), np.nan)
        self._fluctuation = np.full(len(channels), np.nan)
        self._was_sinusoidal = np.zeros(len(channels), bool)
        self._band: int | None = None

    def feed(self, samples: NDArray[np.float32], *, last: bool = False) -> list[Trigger]:
        """Takes ``samples[channel, time]``. The ``last`` are evaluated without waiting for more."""
        self._pending.append(samples)
        self._count += samples.shape[1]
        needed = (_BATCH_WINDOWS - 1) * self._step + self._length
        if self._count < needed and not last:
            return []
        rest, found = np.concatenate(self._pending, axis=1), []
        while rest.shape[1] >= (self._length + _LAG * self._step if last else needed):
            windows = np.lib.stride_tricks.sliding_window_view(rest[:, :needed], self._length, 1)
            windows = windows[:, :: self._step]
            with np.errstate(all="ignore"):
                found += self._evaluate(windows.astype(float))
            self.evaluated += windows.shape[1] * self._step
            rest = rest[:, windows.shape[1] * self._step :]
        self._pending, self._count = [rest], rest.shape[1]
        return found

    def _evaluate(self, windows: NDArray[np.float64]) -> list[Trigger]:
        fitted = windows @ self._fit
        fitted[~np.isfinite(fitted)] = np.nan
        phasors = fitted[..., 0] + 1j * fitted[..., 1]
        magnitude = np.abs(phasors)
        residual = (windows - fitted @ self._model).std(axis=2)
        is_sine = magnitude > np.maximum(residual, _ROUNDING * np.abs(fitted[..., 2]))
        is_sine &= self._is_waveform[:, None]
        runs = np.lib.stride_tricks.sliding_window_view(is_sine, _SINUSOID_WINDOWS, 1)
        counts = runs.all(axis=2).any(axis=1) | self._was_sinusoidal

        known = np.concatenate([self._earlier_phasors, phasors], axis=1)
        rotations = known[:, _LAG:] * known[:, :-_LAG].conj() * self._nominal_rotation
        # The angle less what the frequency of two cycles before leads one to expect.
        jumps = np.abs(np.angle(rotations[:, _LAG:] * rotations[:, :-_LAG].conj()))
        before = np.abs(known[:, _LAG:-_LAG])
        fluctuation = _median(np.hypot(magnitude - before, magnitude * jumps))
        # As in the power-quality meter, a dip or a swell is one of the true half-cycle RMS.
        rms = np.where(
            is_sine & ~self._is_current[:, None], np.hypot(magnitude, residual), magnitude
        )
        self._level = np.where(np.isnan(self._level), _median(rms[:, :_LAG]), self._level)
        # The first cycles may already hold an event, so there the noise bounds the fluctuation.
        noise = 2 * _median(residual[:, :_LAG]) / math.sqrt(self._length)
        self._fluctuation = np.where(
            np.isnan(self._fluctuation), np.fmin(fluctuation, noise), self._fluctuation
        )

        floor = np.where(counts, self._noise_floor(), np.inf)[:, None]
        steps = self._steps(rms, floor)
        smallest = np.minimum(np.minimum(magnitude, before), np.abs(known[:, : -2 * _LAG]))
        jumped = (jumps > np.radians(self.thresholds.jump_deg or np.inf)) & is_sine
        jumped &= (jumps * smallest > floor) & ~self._is_current[:, None]
        moving = steps.any(axis=1, keepdims=True) & (np.abs(magnitude - before) > floor)
        found = self._describe(steps, jumped, moving, rms)
        steady = is_sine.all(axis=1) & ~(steps | jumped).any(axis=1)
        found += self._frequency(rotations[:, _LAG:], steady)

        # One heavy fault must not blind a channel to the next.
        fluctuation = np.minimum(
            fluctuation, _FLUCTUATION_FACTOR * self._fluctuation + _MOST_FLUCTUATION * self._level
        )
        self._fluctuation = _smoothed(self._fluctuation, fluctuation, self._weight)
        # After a step the new magnitude is the usual one, so that the way back triggers again.
        drifted = _smoothed(self._level, _median(rms), self._weight)
        self._level = np.where(steps.any(axis=1), rms[:, -1], drifted)
        self._was_sinusoidal = np.where(
            np.isnan(magnitude[:, -1]), self._was_sinusoidal, is_sine.mean(1) > 0.5
        )
        self._earlier_phasors = known[:, -2 * _LAG :]
        return found

    def _noise_floor(self) -> NDArray[np.float64]:
        """The least change of each channel's phasor that can trigger."""
        largest = np.zeros(len(self._unit_groups))
        np.fmax.at(largest, self._unit_groups, self._level)
        return np.maximum(
            _FLUCTUATION_FACTOR * self._fluctuation, _LEAST_SHARE * largest[self._unit_groups]
        )

    def _steps(
        self, magnitude: NDArray[np.float64], floor: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        limits = self.thresholds
        share = np.where(self._is_current, limits.current_step, limits.voltage_step)
        least = np.where(share > 0, share * self._level, np.inf)[:, None]
        return np.abs(magnitude - self._level[:, None]) > np.maximum(least, floor)

    def _describe(
        self, steps: NDArray, jumped: NDArray, moving: NDArray, magnitude: NDArray[np.float64]
    ) -> list[Trigger]:
        seen = np.flatnonzero((steps | jumped).any(axis=0))
        if not len(seen):
            return []
        row = int(np.argmax((steps | jumped)[:, seen[0]]))
        if steps[row].any():
            rose = magnitude[row, steps[row].argmax()] > self._level[row]
            cause = f"{self._names[row]} {'rose' if rose else 'fell'}"
        else:
            cause = f"the angle of {self._names[row]} jumped"
        last = np.flatnonzero((moving | jumped).any(axis=0)).max(initial=seen[0])
        return [Trigger(self._end_of(seen[0]), self._end_of(last), cause)]

    def _frequency(self, rotations: NDArray[np.complexfloating], steady: NDArray) -> list[Trigger]:
        """Triggers each time that the frequency moves a further ``deviation_hz`` from nominal."""
        width = self.thresholds.deviation_hz
        uncertainty_hz = self._fluctuation / self._level / (2 * np.pi * self._lag_s)
        usable = steady & (uncertainty_hz < width / 2) & (self._level > self._noise_floor())
        usable &= self._is_current.all() | ~self._is_current
        if not usable.any():
            return []
        offsets = np.angle(rotations[usable]) / (2 * np.pi * self._lag_s)
        offset_hz = float(_median(offsets.reshape(1, -1))[0])
        if math.isnan(offset_hz):
            return []
        bands, before = abs(offset_hz) / width, self._band
        # It has to come half way back before the same band triggers again.
        self._band = int(bands) if before is None else max(int(bands), min(before, round(bands)))
        if before is None or self._band <= before:
            return []
        at = self._end_of(rotations.shape[1] // 2)
        return [Trigger(at, at, f"the frequency reached {self._nominal_freq + offset_hz:.2f} Hz")]

    def _end_of(self, window: int) -> int:
        return self.evaluated + int(window) * self._step + self._length - 1


def _median(rows: NDArray[np.floating]) -> NDArray[np.float64]:
    """The median of each row's known values. NumPy's own is slow here, and warns of NaN rows."""
    middle = (np.isfinite(rows).sum(axis=1) - 1) // 2
    return np.sort(rows, axis=1)[np.arange(len(rows)), middle]


def _smoothed(average: NDArray, new: NDArray, weight: float) -> NDArray[np.float64]:
    return np.where(np.isnan(new), average, average + weight * (new - average))
