# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a waveform into a series of phasors, in which events are looked for.

``samples`` are always ``[6, time]``, three currents and then three voltages, and a ``period`` is
the number of samples in a cycle.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .conditioning import Waveform
from .frequency import find_period
from .sequences import Phasors, to_sequences
from .window_fit import Samples, running_phasors, zero_filled

FRAMES_PER_CYCLE = 8
CURRENTS = slice(0, 3)
VOLTAGES = slice(3, 6)

STEADY = 0.1  # of a mains voltage: its largest change in a cycle. Noise and ringing change more.
LIVE = 0.5  # of the healthy voltage; above it, a bus or a phase is energised
SAG = 0.9  # of the healthy voltage; the dip threshold of IEC 61000-4-30
RISEN = 1.5  # times the earlier current; the usual margin of an overcurrent relay over load
_NOISE_IN_FUNDAMENTAL = 0.6  # of its power: the most that white noise has, at 8 samples a cycle
_EDGE_SAMPLES = 16  # at each end of a waveform, whose powers are compared
_ENERGISED_POWER = 100  # times the power at the start; a current that ends so has come on
_NOISE_CREST = 6  # times their RMS, which the phasors of noise stay below
_BURST_FUNDAMENTAL = 0.4  # of its largest sample, which the phasors of a burst stay below
_DIRECT_POWER = 5  # times the fundamental's; the offset of a fault or an inrush has up to 2
_ALIVE = 10  # times the noise floor; such a voltage is a real one
_CLEAR_ROTATION = 3  # times the opposite sequence; such a sequence shows the phase rotation


@dataclass(frozen=True, eq=False)
class PhasorSeries:
    """The phasors of one unbroken waveform. They stand still at its own frequency."""

    waveform: Waveform
    period: float
    frame_ends: NDArray[np.intp]
    """For each frame, the last sample of its cycle."""
    running: Phasors
    """``[6, time]``: the DFT of the cycle that ends at each sample. NaN where one is missing."""
    noise_floors: tuple[float, float]
    """The RMS amperes and volts below which a signal is the recorder's noise."""

    @property
    def samples(self) -> Samples:
        return self.waveform.samples

    @property
    def cycle(self) -> int:
        return round(self.period)

    @cached_property
    def phasors(self) -> Phasors:
        """The phasors ``[6, frame]``."""
        return self.running[:, self.frame_ends]

    @cached_property
    def magnitudes(self) -> Samples:
        return np.abs(self.phasors)

    @cached_property
    def cycle_changes(self) -> Samples:
        """How far each phasor is from the one a cycle before, or from the first."""
        return zero_filled(np.abs(self.phasors - earlier(self.phasors, FRAMES_PER_CYCLE)))

    @cached_property
    def voltage_sequences(self) -> Phasors:
        return by_phase_rotation(to_sequences(self.phasors[VOLTAGES]))

    @cached_property
    def is_steady(self) -> NDArray[np.bool_]:
        """For each frame, whether the voltages are steady at the system's frequency."""
        size = self.magnitudes[VOLTAGES].max(axis=0)
        steady = (self.cycle_changes[VOLTAGES].max(axis=0) < STEADY * size) & (
            size > self.noise_floors[1]
        )
        steady[:FRAMES_PER_CYCLE] = steady[min(FRAMES_PER_CYCLE, len(steady) - 1)]
        return steady

    @cached_property
    def is_off_frequency(self) -> bool:
        """Whether there is a voltage, but none that is anywhere steady."""
        if self.is_steady.any():
            return False
        return bool(self.samples[VOLTAGES].std(axis=1).max() > _ALIVE * self.noise_floors[1])

    @cached_property
    def has_direct_currents(self) -> bool:
        """Whether the currents move slowly, with far more power than they have at the mains'."""
        count = self.samples.shape[1] // self.cycle * self.cycle
        means = self.samples[CURRENTS, :count].reshape(3, -1, self.cycle).mean(axis=2)
        mains = np.square(self.magnitudes[CURRENTS]).mean()
        return bool(count and means.var(axis=1).mean() > _DIRECT_POWER * mains)

    def bridged(self) -> "PhasorSeries":
        """Returns the series with each cycle that lacks a sample like the last whole one."""
        return replace(self, running=held(self.running)) if np.isnan(self.phasors).any() else self

    def running_magnitudes(self, rows: slice) -> Samples:
        """Returns the magnitude at every sample, from the end of the first frame on."""
        return np.abs(self.running[rows, self.frame_ends[0] :])

    def frame_at(self, sample: float) -> int:
        """Returns the first frame whose cycle ends at or after ``sample``, or else the last."""
        return min(int(np.searchsorted(self.frame_ends, sample)), len(self.frame_ends) - 1)


def phasor_series(
    waveform: Waveform, nominal_freq: float, noise_floors: tuple[float, float]
) -> PhasorSeries:
    samples, nominal = waveform.samples, waveform.samp_rate / nominal_freq
    count = samples.shape[1]
    period = find_period(samples, nominal)
    first = min(int(np.ceil(period - 1e-3)), count) - 1
    at = np.arange(first, count - 0.5, period / FRAMES_PER_CYCLE).round().astype(np.intp)
    running = running_phasors(samples, period)
    amperes, volts = (
        max(floor, _noise_alone(samples[rows], running[rows, at], period))
        for rows, floor in zip((CURRENTS, VOLTAGES), noise_floors, strict=True)
    )
    return PhasorSeries(waveform, period, at, running, (amperes, volts))


def _noise_alone(samples: Samples, phasors: Phasors, period: float) -> float:
    """Returns a noise floor if the channels have little power in the fundamental, or else 0."""
    half, stride = round(period / 2), max(int(period / 16), 1)
    # Half a cycle's difference keeps the fundamental, and drops a trapped charge.
    odd = zero_filled(samples[:, half::stride] - samples[:, :-half:stride]) / 2
    fundamental = float(np.mean(zero_filled(np.abs(phasors)) ** 2, dtype=float))
    if fundamental >= _NOISE_IN_FUNDAMENTAL * np.mean(np.square(odd), dtype=float):
        return 0.0
    # A line that is switched on may ring more than it loads. Noise is there from the start.
    quiet, last = (
        np.mean(np.square(each), dtype=float)
        for each in (odd[:, :_EDGE_SAMPLES], odd[:, -_EDGE_SAMPLES:])
    )
    if (
        last > _ENERGISED_POWER * quiet
        and np.mean(np.abs(phasors[:, -1]) ** 2) > _NOISE_IN_FUNDAMENTAL * last
    ):
        return 0.0
    return max(_NOISE_CREST * fundamental**0.5, _BURST_FUNDAMENTAL * float(np.abs(odd).max()))


def by_phase_rotation(sequences: Phasors) -> Phasors:
    """Returns the zero, positive and negative sequence, whether the rotation is ABC or ACB."""
    # A dead line rings for seconds with as much of either, so only a clear lead counts.
    sizes = np.abs(sequences[1:]).reshape(2, -1)
    forward, backward = np.nansum(sizes * (sizes > _CLEAR_ROTATION * sizes[::-1]), axis=1)
    return sequences[[0, 2, 1]] if backward > forward else sequences


def earlier(values: NDArray, frames: int) -> NDArray:
    """Returns ``values[..., frame]`` as they were so many frames before, or at first."""
    frames = min(frames, values.shape[-1])
    return np.concatenate([values[..., :1]] * frames + [values[..., :-frames]], axis=-1)


def held(phasors: Phasors) -> Phasors:
    """Replaces each NaN of ``phasors[channel, time]`` by the last number, or else the first."""
    if (known := np.isfinite(phasors)).all():
        return phasors
    at = np.where(known, np.arange(phasors.shape[1]), known.argmax(axis=1)[:, None])
    return zero_filled(np.take_along_axis(phasors, np.maximum.accumulate(at, axis=1), 1))


def quietest(values: NDArray) -> float:
    """Returns the fifth percentile, because an event may fill nearly all of a record."""
    return float(np.sort(values)[len(values) // 20])


def runs(mask: NDArray[np.bool_], shortest: int = 1, bridged: int = 0) -> list[tuple[int, int]]:
    """Finds the runs of ``shortest`` items or more, and joins them over gaps of ``bridged``."""
    padded = np.concatenate([[False], mask, [False]])
    starts, stops = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).T
    found: list[tuple[int, int]] = []
    kept = stops - starts >= shortest
    for start, stop in zip(starts[kept].tolist(), stops[kept].tolist(), strict=True):
        if found and start - found[-1][1] <= bridged:
            start = found.pop()[0]
        found.append((start, stop))
    return found
