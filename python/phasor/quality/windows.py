# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a supply's waveform into windows of whole cycles."""

import math
import statistics
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..pmu.measurement import make_kernel
from ..pmu.settings import PmuSettings
from .stream_buffer import StreamBuffer

SLOW_PER_CYCLE = 32  # samples, at which the frequency and the flicker are measured
LONGEST_PERIOD = 1.25  # of nominal, where the PMU's range ends
_PROBE_CYCLES = 4  # a Hann window so long nulls every harmonic, and the lines midway
PROBE_REACH_CYCLES = 2.6  # with the resampler's; probes move so far inwards beside missing samples
_STEADY = 0.05  # the most by which a phase's size may differ between the window's ends
_NEAR = 0.01  # of the period; the PMU's reading of a distorted waveform is closer than this
_CONVERGED = 1e-3  # of the period; so small a correction needs no second pass


class Window(NamedTuple):
    """Positions and periods are in samples of the slow stream."""

    start: float
    period: float
    is_measured: bool
    """False without a signal in range. The window then keeps the period of the one before."""


class WindowTracker:
    """The PMU says whether there is a signal, and roughly its frequency.

    Off nominal frequency, harmonics move the PMU's angles by more than the interharmonics can
    bear. So the period is refined until the fundamental has the same angle at both ends of the
    window. A window with a step between its ends keeps the period of the steady cycles.
    """

    def __init__(self, nominal_freq: int, cycles: int, phases: int) -> None:
        self._cycles, self._rate = cycles, SLOW_PER_CYCLE * nominal_freq
        self._pmu_phases = 3 if phases == 3 else 1
        pmu = PmuSettings.checked(self._rate, nominal_freq, channels=self._pmu_phases)
        self._pmu = make_kernel(pmu, self._pmu_phases)
        self._samples = StreamBuffer(phases)
        self._frames = StreamBuffer(2)
        self._period, self._was_measured = float(SLOW_PER_CYCLE), False
        self.reach = (cycles + _PROBE_CYCLES / 2) * LONGEST_PERIOD * SLOW_PER_CYCLE + 2
        """How far beyond a window's start the samples must go."""

    def push(self, samples: NDArray[np.float32]) -> None:
        self._samples.append(samples)
        _, frequency, _, transient = self._pmu.process(samples[: self._pmu_phases])
        self._frames.append(np.array([frequency, transient], np.float32))

    def forget_before(self, position: float) -> None:
        self._samples.forget_before(position - _PROBE_CYCLES * SLOW_PER_CYCLE)
        self._frames.forget_before(position / SLOW_PER_CYCLE)

    def window_at(self, start: float) -> Window:
        first = math.ceil(start / SLOW_PER_CYCLE) - self._frames.first
        frames = self._frames.values[:, first : first + self._cycles].T.tolist()
        valid = [hz for hz, _ in frames if not math.isnan(hz)]
        calm = [hz for hz, transient in frames if not (transient or math.isnan(hz))]
        if valid:
            rough = self._rate / statistics.median(calm or valid)
            is_near = self._was_measured and abs(self._period / rough - 1) < _NEAR
            fallback = self._period if self._was_measured and not calm else rough
            self._period = self._refined(start, self._period if is_near else rough) or fallback
        self._was_measured = bool(valid)
        return Window(start, self._period, bool(valid))

    def _refined(self, start: float, period: float) -> float | None:
        for _ in range(2):
            if (cycles := self._excess_cycles(start, period)) is None:
                return None
            period /= 1 + cycles
            if abs(cycles) < _CONVERGED:
                break
        return period if period < LONGEST_PERIOD * SLOW_PER_CYCLE else None

    def _excess_cycles(self, start: float, period: float) -> float | None:
        """The fundamental's advance in each period, less one cycle, if it is steady."""
        inward = math.ceil(PROBE_REACH_CYCLES)
        for first, last in (
            (0, self._cycles),
            (inward, self._cycles - inward),
        ):
            ends = self._probes(start + first * period, start + last * period, period)
            if known := [(a, b) for a, b in ends.tolist() if math.isfinite(abs(a + b))]:
                largest = max(abs(a) for a, _ in known)
                if not all(abs(abs(a) - abs(b)) < _STEADY * largest for a, b in known):
                    return None
                advance = sum(b * a.conjugate() for a, b in known)
                return math.atan2(advance.imag, advance.real) / (2 * math.pi * (last - first))
        return None

    def _probes(self, first: float, last: float, period: float) -> NDArray[np.complex128]:
        """``[phase, 2]``: the fundamental at two positions."""
        reach = _PROBE_CYCLES * period / 2
        centres = np.array([[first], [last]]) - self._samples.first
        items = np.ceil(centres - reach).astype(int) + np.arange(math.ceil(2 * reach))
        if items[0, 0] < 0 or items[1, -1] >= self._samples.values.shape[1]:
            return np.full((1, 2), np.nan, complex)
        turn = np.exp((items - centres) * (-1j * np.pi / reach))
        weights = (1 + turn.real) * np.square(np.square(turn))
        return (self._samples.values[:, items] * weights).sum(axis=2)
