# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocking elements, which tell inrush, overexcitation and a saturated CT from a fault.

Each class takes a stream in chunks, with time on the last axis and currents in pu. A comparison
with NaN is false, so a missing sample is evidence of nothing. The thresholds were tuned on the
simulated cases of ``simulation/transformer``, unless they name another source.
"""

import numpy as np
from numpy.typing import NDArray

from ..timers import Flags, Timers

Real = NDArray[np.floating]

_FIRST_CYCLE = 0.9  # cycles; by then a core has come out of saturation
_HARMONIC_PICKUP_CYCLES = 1.5  # the start of any fault shows harmonics for one cycle
_HARMONIC_DROPOUT_CYCLES = 2  # bridges the dips that a saturating CT causes
_DWELL_LEVEL = 0.08  # of the fundamental; a smaller current counts as zero
_DWELL_CYCLES = 1 / 6  # 60°; a fully offset fault touches zero for less than 55°
_DWELL_DROPOUT_CYCLES = 1.25  # until the next gap is due
_THROUGH_FAULT_PU = 1.25  # above any load
_THROUGH_RISE_PU = 0.5  # within a cycle
_UNKNOWN_LOAD_PU = 2.5  # stands for the current of a cycle ago where that is unknown
THROUGH_MISMATCH = 0.4  # of the through current; with less differential, both sides agree
_SINUSOIDAL = 0.05  # of the fundamental; the most distortion of a clean differential current
_EXTERNAL_DROPOUT_CYCLES = 10  # a CT's flux takes about as long to decay


def collective_rms(phases: NDArray) -> Real:
    """The RMS across three phases. Of balanced sine waves it is their RMS, at every instant."""
    return np.sqrt((np.abs(phases) ** 2).sum(axis=0) / 3)


class FirstCycle:
    """Blocks until a differential current has flowed for most of a cycle.

    Until the core comes out of saturation, inrush has the very shape of an offset fault. A fast
    estimator sees no harmonics in that.
    """

    def __init__(self, cycle: float, pickup_pu: float) -> None:
        self.pickup_pu, self._cycle, self._timers = pickup_pu, cycle, Timers()

    def __call__(self, samples: Real) -> Flags:
        above = collective_rms(samples) > self.pickup_pu / 2
        flowing = self._timers.dropout("flowing", above, self._cycle / 2)
        return ~self._timers.pickup("over", flowing, _FIRST_CYCLE * self._cycle + 0.5)


class HarmonicBlock:
    """Blocks while a harmonic is high, and for a while after one that outlasted a fault's start."""

    def __init__(self, cycle: float) -> None:
        self._cycle, self._timers = cycle, Timers()

    def __call__(self, high: Flags) -> Flags:
        sustained = self._timers.pickup("sustained", high, _HARMONIC_PICKUP_CYCLES * self._cycle)
        held = self._timers.dropout("held", sustained, _HARMONIC_DROPOUT_CYCLES * self._cycle)
        return high | held


class GapBlock:
    """Blocks while the current dwells at zero for 60° in each cycle, as only inrush does.

    A core with high remanence conducts for so long that its second harmonic is low in all phases.
    """

    def __init__(self, cycle: float) -> None:
        self._cycle, self._timers = cycle, Timers()

    def __call__(self, samples: Real, fundamental: Real, picked_up: Flags) -> Flags:
        flat = collective_rms(samples) < _DWELL_LEVEL * collective_rms(fundamental)
        flat &= picked_up.any(axis=0)
        gap = self._timers.pickup("gap", flat, _DWELL_CYCLES * self._cycle + 1)
        return self._timers.dropout("held", gap, _DWELL_DROPOUT_CYCLES * self._cycle)


class ExternalBlock:
    """Blocks after a through fault, whose false differential current may be of any size.

    A CT takes some time to saturate. So an external fault shows a rise of the current on both
    sides while they still agree, which an internal fault never does. Each time that the CT comes
    out of saturation it shows the current leaving the zone, and that keeps the block up. It gives
    way to a differential current that is a clean sine wave: the fault has spread into the zone.
    """

    def __init__(self, cycle: float, pickup_pu: float) -> None:
        self.pickup_pu, self._cycle, self._timers = pickup_pu, cycle, Timers()

    def __call__(
        self, hv: Real, lv: Real, sine: Real, fundamental: Real, picked_up: Flags
    ) -> Flags:
        """``sine`` is the waveform of the differential current's ``fundamental``."""
        timers, cycle = self._timers, self._cycle
        through = np.minimum(collective_rms(hv), collective_rms(lv))
        before = timers.delay("through", through, round(cycle))
        unknown = np.isnan(before)

        apart = collective_rms(hv + lv) > np.maximum(THROUGH_MISMATCH * through, self.pickup_pu)
        disagreed = timers.dropout("disagreed", apart | picked_up.any(axis=0), cycle)
        rising = through > np.where(unknown, _UNKNOWN_LOAD_PU, before) + _THROUGH_RISE_PU
        onset = rising & (through > _THROUGH_FAULT_PU) & ~apart & (unknown | ~disagreed)
        passing = -(hv * lv).mean(axis=0) > _THROUGH_FAULT_PU**2
        held = timers.dropout("held", onset | passing & disagreed, _EXTERNAL_DROPOUT_CYCLES * cycle)
        sinusoidal = collective_rms(hv + lv - sine) < _SINUSOIDAL * collective_rms(fundamental)
        internal = timers.pickup("internal", sinusoidal, cycle)
        return (timers.since("onset", onset) < timers.counter("held for", held)) & ~internal
