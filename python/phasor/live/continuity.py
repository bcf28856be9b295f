# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds signs of a loss in the waveforms themselves, on an input that cannot report one.

A few lost samples are too short to show in the times of arrival, but every waveform jumps in phase.
On a pipe without frames, a lost word also moves each channel into its neighbour's place for good.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .feeds.feed import Chunk
from .health import Health

_MOST_A_CYCLE = 128  # samples that are looked at; a faster input is thinned out
_LEARNT_CYCLES = 4  # from which the noise is measured
_LEARN_EVERY_CYCLES = 25  # half a second at 50 Hz
_NOISIEST = 0.1  # of the fundamental's peak: a channel with more noise shows no step
_STEP_NOISES = 7.0  # standard deviations, which Gaussian noise does not reach
_LEAST_STEP = 0.006  # of the peak; a jump in phase of 0.35°, well under 1 % of vector error
_LEAST_JUMP = math.radians(0.25)  # of phase, below which a step was one of magnitude
_MATCH = 0.02  # of the power, within which the channels after a step repeat those before it
_BETTER_RATIO = 10.0  # by which moved channels must match better than those in their own places
_ROUNDING = 1e-5  # of the power
_NO_SHIFT = math.radians(10)  # a loss of single words moves the waveforms by less in time,
_CLEAR_SHIFT = math.radians(30)  # and would pass for more than this in a balanced set
_NOISE_POWER = 0.1  # of full scale squared; random words have 1/3
_NOISE_ROUGHNESS = 1.0  # power of the differences over that of the samples; white noise has 2
_SMOOTH_ROUGHNESS = 0.7  # a sine of 8 samples a cycle has 0.59


class ContinuityCheck:
    """Marks the chunks around a jump in phase. If channels ``may_rotate``, it also guards those.

    It predicts each sample of the cleanest channel from the two cycles before. At a step it
    compares the next cycle with the last, and holds chunks back meanwhile if they ``may_rotate``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        health: Health,
        pps_row: int | None,
        may_rotate: bool,
    ) -> None:
        self._samp_rate, self._health = samp_rate, health
        self._pps_row, self._may_rotate = pps_row, may_rotate
        self._stride = math.ceil(samp_rate / nominal_freq / _MOST_A_CYCLE)
        self._cycle = round(samp_rate / nominal_freq / self._stride)
        self._skipped = 0
        self._history: NDArray[np.float32] | None = None
        # These three are places in the history.
        self._next = self._learn_at = _LEARNT_CYCLES * self._cycle
        self._step_at: int | None = None
        self._row, self._threshold = 0, math.inf
        self._held: list[Chunk] = []
        self._rotated = False

    def push(self, chunk: Chunk) -> list[Chunk]:
        """Returns the chunks that may go on."""
        if self._rotated:
            return [self._without_samples(chunk, 0)]
        new = chunk.samples[:, self._skipped :: self._stride]
        self._skipped = (self._skipped - chunk.samples.shape[1]) % self._stride
        history = new if self._history is None else np.concatenate([self._history, new], axis=1)
        jumped = False
        with np.errstate(all="ignore"):
            while (at := self._find_step(history)) is not None:
                if history.shape[1] < at + 5 * self._cycle // 4 + 1:
                    break
                before, after = self._cycles_around(history, at)
                if self._may_rotate and self._has_rotated(before, after):
                    return self._give_up([*self._held, chunk], history.shape[1] - at)
                jumped |= not abs(np.angle(after.phasors / before.phasors)[self._row]) < _LEAST_JUMP
                self._step_at, self._next = None, at + (_LEARNT_CYCLES + 1) * self._cycle
                self._learn_at = self._next
        self._keep(history)
        if jumped or self._step_at is not None:
            chunk = replace(chunk, may_follow_loss=True, after_phase_step=jumped)
        self._held.append(chunk)
        return [] if self._may_rotate and self._step_at is not None else self.flush()

    def flush(self) -> list[Chunk]:
        held, self._held = self._held, []
        return held

    def _keep(self, history: NDArray[np.float32]) -> None:
        dropped = max(min(self._next, history.shape[1]) - _LEARNT_CYCLES * self._cycle, 0)
        self._history = history[:, dropped:]
        self._next, self._learn_at = self._next - dropped, self._learn_at - dropped
        if self._step_at is not None:
            self._step_at -= dropped

    def _find_step(self, history: NDArray[np.float32]) -> int | None:
        while self._step_at is None and self._next < history.shape[1]:
            if self._next == self._learn_at:
                self._learn(history)
            stop = min(self._learn_at, history.shape[1])
            watched = history[self._row]
            self._next = _native.first_step(watched, self._next, stop, self._cycle, self._threshold)
            self._step_at = self._next if self._next < stop else None
        return self._step_at

    def _misses(self, samples: NDArray[np.float32], start: int, stop: int) -> NDArray[np.float32]:
        """The second difference from cycle to cycle, which cancels harmonics and a slow drift."""
        one, two = self._cycle, 2 * self._cycle
        last = samples[..., start - one : stop - one]
        return samples[..., start:stop] - last - last + samples[..., start - two : stop - two]

    def _learn(self, history: NDArray[np.float32]) -> None:
        """Chooses the channel to watch. A loss shows in all, so the cleanest one will do."""
        stop = self._next
        noise = np.sqrt(np.square(self._misses(history, stop - 2 * self._cycle, stop)).mean(axis=1))
        peaks = np.abs(_Cycle(history, stop - self._cycle, self._cycle).phasors)
        shares = np.where(peaks > 0, np.nan_to_num(noise / peaks, nan=np.inf), np.inf)
        # The fundamental of a constant is only rounding.
        shares[peaks < _ROUNDING * np.abs(history[:, stop - 1])] = np.inf
        if self._pps_row is not None:
            shares[self._pps_row] = np.inf
        row = self._row = int(shares.argmin())
        self._threshold = math.inf
        self._learn_at = stop + _LEARNT_CYCLES * self._cycle
        if shares[row] < _NOISIEST:
            self._threshold = max(_STEP_NOISES * noise[row], _LEAST_STEP * peaks[row])
            self._learn_at = stop + _LEARN_EVERY_CYCLES * self._cycle

    def _cycles_around(self, history: NDArray[np.float32], at: int) -> tuple[_Cycle, _Cycle]:
        """They lie whole half cycles apart, which cancels the ripple of a frequency off nominal."""
        cycle = self._cycle
        start = at - 5 * cycle // 4
        earlier, before, after = (
            _Cycle(history, start + offset, cycle) for offset in (-cycle, 0, 3 * cycle // 2)
        )
        drift = np.angle(before.phasors[self._row] / earlier.phasors[self._row])
        after.phasors *= np.exp(-1.5j * drift)
        return before, after

    def _has_rotated(self, before: _Cycle, after: _Cycle) -> bool:
        rows = np.flatnonzero(np.arange(len(before.phasors)) != self._pps_row)
        # A loss of part of a word leaves only noise, of full scale.
        smooth = before.roughness < _SMOOTH_ROUGHNESS
        loud = after.power > max(before.power[self._row] / 4, _NOISE_POWER)
        if (loud & (after.roughness > _NOISE_ROUGHNESS)).sum() >= smooth.sum() / 2 > 0:
            return True
        (own_error, own_shift), *moved = (
            before.mismatch(rows, after, (rows - places) % len(before.phasors), self._stride)
            for places in range(len(before.phasors))
        )
        # In a balanced set both match, and only the shift in time tells them apart.
        return any(
            error * _BETTER_RATIO + _ROUNDING < own_error
            or (error < 2 * own_error + _ROUNDING and shift < _NO_SHIFT < _CLEAR_SHIFT < own_shift)
            for error, shift in moved
            if error < _MATCH
        )

    def _give_up(self, chunks: list[Chunk], since_step: int) -> list[Chunk]:
        self._rotated, self._held = True, []
        self._health.gaps += 1
        good = sum(chunk.samples.shape[1] for chunk in chunks)
        good -= (since_step + self._cycle // 4) * self._stride
        marked = []
        for chunk in chunks:
            marked.append(self._without_samples(chunk, max(good, 0)))
            good -= chunk.samples.shape[1]
        return marked

    def _without_samples(self, chunk: Chunk, start: int) -> Chunk:
        samples = chunk.samples.copy()
        samples[:, start:] = np.nan
        self._health.lost_s += samples[:, start:].shape[1] / self._samp_rate
        self._health.warn(
            "rotated",
            "all channels changed at once, as when bytes are lost and each channel takes another's "
            "place. Frames are invalid from there on: restart the sender.",
        )
        return replace(chunk, samples=samples)


class _Cycle:
    """One cycle of each channel. Its phasors are peak values, and refer to the history's start."""

    def __init__(self, history: NDArray[np.float32], start: int, length: int) -> None:
        self._samples = np.nan_to_num(history[:, start : start + length]).astype(float)
        carrier = np.exp(-2j * np.pi * np.arange(start, start + length) / length)
        self.phasors = history[:, start : start + length] @ carrier * (2 / length)

    @property
    def power(self) -> NDArray[np.float64]:
        return self._samples.var(axis=1)

    @property
    def roughness(self) -> NDArray[np.float64]:
        return np.square(np.diff(self._samples)).mean(axis=1) / self.power

    def mismatch(
        self, rows: NDArray[np.intp], later: _Cycle, places: NDArray[np.intp], stride: int
    ) -> tuple[float, float]:
        """How badly ``rows`` recur in a later cycle's ``places``, and after what shift in time.

        The first is a share of their power, and the second an angle in radians.
        """
        # A channel that has wrapped round comes from the next sample.
        wrapped = np.exp(2j * np.pi * (places > rows) / self._samples.shape[1] / stride)
        own, other = self.phasors[rows] * wrapped, later.phasors[places]
        shift = np.angle(np.vdot(own, other))
        offsets = self._samples[rows].mean(axis=1) - later._samples[places].mean(axis=1)
        error = np.square(np.abs(other - own * np.exp(1j * shift))).sum() + offsets @ offsets
        return float(error / np.square(np.abs(own)).sum()), abs(float(shift))
