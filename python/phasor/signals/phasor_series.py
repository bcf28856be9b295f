# SPDX-License-Identifier: GPL-3.0-or-later
"""A waveform as phasors, a few to each cycle. Events are looked for in these.

``samples`` are always ``[6, time]``, three currents and then three voltages, and a ``period`` is
the number of samples in a cycle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .conditioning import Waveform
from .sequences import Phasors, to_sequences
from .sliding_fit import sliding_fit
from .window_fit import Samples

FRAMES_PER_CYCLE = 8
"""Phasors to a cycle."""
CURRENTS, VOLTAGES = slice(0, 3), slice(3, 6)

# The frequency is measured over these first cycles, since an open line rings at another one.
_OPENING_CYCLES = 8
# Shares of the nominal frequency: a large system keeps within the first, and any within the second.
_USUAL_DEVIATION, _LARGEST_DEVIATION = 0.004, 0.1
# What a mains voltage changes at most in a cycle. Noise and a ringing line change more.
STEADY = 0.1
# Share of its healthy voltage above which a bus or a phase is switched on.
LIVE = 0.5
# Share of it below which a voltage has sagged, as in IEC 61000-4-30.
SAG = 0.9
# A current has risen if it is so many times what it was.
RISEN = 1.5
# White noise has up to this share of its power in the fundamental, at 8 samples a cycle.
_MOSTLY_MAINS = 0.6
# A current has come on if its power in the last few samples is so many times that in the first.
_EDGE, _COMES_ON = 16, 100
# The phasors of noise stay below so many times their RMS, and a burst's below this share of its
# largest sample.
_OVER_RMS, _OF_PEAK = 6, 0.4
# Shares of the power: below which a phasor's angle is noise, and that a mains waveform has in its
# fundamental even if it is distorted.
_FAINT_POWER, _MAINS_POWER = 0.02, 0.4
# One rotation is the system's where it is so many times the other.
_CLEAR_LEAD = 3


@dataclass(frozen=True, eq=False)
class PhasorSeries:
    """The phasors of one unbroken waveform. They stand still at its own frequency."""

    waveform: Waveform
    period: float
    at: NDArray[np.intp]
    """For each hop, the last sample of its cycle."""
    running: Phasors
    """``[6, time]``: the DFT of the cycle that ends at each sample. NaN where one is missing."""
    floors: tuple[float, float]
    """In RMS amperes and volts: anything less is the recorder's noise."""

    @property
    def samples(self) -> Samples:
        return self.waveform.samples

    @property
    def cycle(self) -> int:
        return round(self.period)

    @cached_property
    def phasors(self) -> Phasors:
        """``[6, hop]``."""
        return self.running[:, self.at]

    @cached_property
    def sizes(self) -> Samples:
        return np.abs(self.phasors)

    @cached_property
    def steps(self) -> Samples:
        """How far each phasor is from the one a cycle before, or from the first."""
        return np.nan_to_num(np.abs(self.phasors - earlier(self.phasors, FRAMES_PER_CYCLE)))

    @cached_property
    def voltage_sequences(self) -> Phasors:
        return by_rotation(to_sequences(self.phasors[VOLTAGES]))

    @cached_property
    def is_mains(self) -> NDArray[np.bool_]:
        """For each hop, whether the voltages are steady at the system's frequency."""
        size = self.sizes[VOLTAGES].max(axis=0)
        steady = (self.steps[VOLTAGES].max(axis=0) < STEADY * size) & (size > self.floors[1])
        steady[:FRAMES_PER_CYCLE] = steady[min(FRAMES_PER_CYCLE, len(steady) - 1)]
        return steady

    def magnitudes(self, rows: slice) -> Samples:
        """Of each whole cycle, between the hops too. The first ends at the sample ``at[0]``."""
        return np.abs(self.running[rows, self.at[0] :])

    def hop(self, sample: float) -> int:
        """The first hop whose cycle ends at or after ``sample``, or else the last."""
        return min(int(np.searchsorted(self.at, sample)), len(self.at) - 1)


def running_phasors(samples: Samples, period: float) -> Phasors:
    """The DFT of the cycle that ends at each sample."""
    phasors = np.empty(samples.shape, np.complex64)
    if samples.size:
        kernel = sliding_fit(int(period + 0.5), [period])
        kernel.process_rows(np.ascontiguousarray(samples, np.float32), 0, phasors)
    return phasors


def phasor_series(
    waveform: Waveform, nominal_freq: float, floors: tuple[float, float]
) -> PhasorSeries:
    samples, nominal = waveform.samples, waveform.samp_rate / nominal_freq
    count = samples.shape[1]
    opening = samples[:, : round(_OPENING_CYCLES * nominal)]
    period = rough_period(opening, nominal)
    if abs(period / nominal - 1) > _USUAL_DEVIATION:
        # A line or a series capacitor may ring in most of these cycles, but not in the first.
        early = _first_period(samples[:, : round(nominal)], nominal)
        if early and abs(period - nominal) - abs(early - nominal) > _USUAL_DEVIATION * nominal:
            period = early
    first = min(int(np.ceil(period - 1e-3)), count) - 1
    at = np.arange(first, count - 0.5, period / FRAMES_PER_CYCLE).round().astype(np.intp)
    running = running_phasors(samples, period)
    amperes, volts = (
        max(floor, _noise_alone(samples[rows], running[rows, at], period))
        for rows, floor in zip((CURRENTS, VOLTAGES), floors, strict=True)
    )
    return PhasorSeries(waveform, period, at, running, (amperes, volts))


def _first_period(cycle: Samples, nominal: float) -> float | None:
    """By how far three phases turn in half of this one cycle, if they are steady and balanced."""
    lag = round(nominal / 2)
    for rows in (VOLTAGES, CURRENTS):
        vector = to_sequences(cycle[rows].astype(complex))[1]
        # The difference over a sixth of a cycle drops the offsets.
        vector = vector[max(lag // 3, 1) :] - vector[: -max(lag // 3, 1)]
        sizes = np.abs(vector)
        if len(vector) > lag and sizes.std() < STEADY * sizes.mean():
            angles = np.unwrap(np.angle(vector))
            return float(2 * np.pi * lag / abs(np.mean(angles[lag:] - angles[:-lag])))
    return None


def _noise_alone(samples: Samples, phasors: Phasors, period: float) -> float:
    """A floor for channels that have little of their power in the fundamental, and else 0."""
    half, stride = round(period / 2), max(int(period / 16), 1)
    # Half a cycle's difference keeps the fundamental, and drops a trapped charge.
    odd = np.nan_to_num(samples[:, half::stride] - samples[:, :-half:stride]) / 2
    fundamental = float(np.mean(np.nan_to_num(np.abs(phasors)) ** 2, dtype=float))
    if fundamental >= _MOSTLY_MAINS * np.mean(np.square(odd), dtype=float):
        return 0.0
    # A line that is switched on may ring more than it loads. Noise is there from the start.
    quiet, last = (
        np.mean(np.square(each), dtype=float) for each in (odd[:, :_EDGE], odd[:, -_EDGE:])
    )
    if last > _COMES_ON * quiet and np.mean(np.abs(phasors[:, -1]) ** 2) > _MOSTLY_MAINS * last:
        return 0.0
    return max(_OVER_RMS * fundamental**0.5, _OF_PEAK * float(np.abs(odd).max()))


def rough_period(samples: Samples, nominal: float) -> float:
    """Samples in a cycle, from the usual turn of the phasors. Faults barely move it."""
    cycle = round(nominal)
    for rows in (VOLTAGES, CURRENTS):
        phases = samples[rows]
        sequences = to_sequences(running_phasors(phases, nominal)[:, cycle - 1 :])[1:]
        lag = cycle // 2
        turns = (sequences[:, lag:] * sequences[:, :-lag].conj()).sum(axis=0)
        # Noise has little of its power in the fundamental.
        power = np.nan_to_num(phases).var(axis=1, dtype=float).mean()
        turns = turns[np.isfinite(turns) & (np.abs(turns) > _FAINT_POWER * power)]
        if len(turns) and np.abs(turns).mean() > _MAINS_POWER * power:
            # The middle of the densest half, since a short record is a good part transient.
            angles = np.sort(np.angle(turns))
            half = len(angles) // 2
            first = int(np.argmin(angles[half:] - angles[: len(angles) - half]))
            deviation = float(angles[first + half // 2]) * nominal / (2 * np.pi * lag)
            return nominal / (1 + deviation) if abs(deviation) < _LARGEST_DEVIATION else nominal
    return nominal


def by_rotation(sequences: Phasors) -> Phasors:
    """The zero sequence, the one that turns as the system does, and the other."""
    # A dead line rings for seconds with as much of either, so only a clear lead counts.
    sizes = np.abs(sequences[1:]).reshape(2, -1)
    forward, backward = np.nansum(sizes * (sizes > _CLEAR_LEAD * sizes[::-1]), axis=1)
    return sequences[[0, 2, 1]] if backward > forward else sequences


def earlier(values: NDArray, hops: int) -> NDArray:
    """``values[..., hop]`` as they were so many hops before, or at first."""
    hops = min(hops, values.shape[-1])
    return np.concatenate([values[..., :1]] * hops + [values[..., :-hops]], axis=-1)


def quietest(values: NDArray) -> float:
    """What the lowest twentieth of them stay below. An event may fill nearly all of a record."""
    return float(np.sort(values)[len(values) // 20])


def runs(mask: NDArray[np.bool_], shortest: int = 1, bridged: int = 0) -> list[tuple[int, int]]:
    """The start and stop of each run of ``shortest`` or more, joined over ``bridged`` or fewer."""
    padded = np.concatenate([[False], mask, [False]])
    starts, stops = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).T
    found: list[tuple[int, int]] = []
    kept = stops - starts >= shortest
    for start, stop in zip(starts[kept].tolist(), stops[kept].tolist(), strict=True):
        if found and start - found[-1][1] <= bridged:
            start = found.pop()[0]
        found.append((start, stop))
    return found
