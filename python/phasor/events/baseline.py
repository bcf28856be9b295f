# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the healthy state of a terminal, against which its segments are measured."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..signals.line_model import LineModel
from ..signals.phase_selection import NEGATIVE_SEQUENCE_SET
from ..signals.phasor_series import CURRENTS, FRAMES_PER_CYCLE, LIVE, VOLTAGES, PhasorSeries
from ..signals.sequences import Phasors, between_phases, is_balanced, loops, to_sequences
from ..signals.terminal import Terminal
from ..signals.voltage_limits import HYSTERESIS, INTERRUPTION
from .settings import EventSettings

_STARTS_IN_A_DIP = 0.8  # of the last voltage; a steady first one below this is not the healthy one
_FAULT_RISE = 5  # times the first current; a record whose last is higher ends in a fault
_WIRED = 0.3  # of the highest voltage; an input with less is not wired to a phase
_NEGATIVE_PER_ZERO = 0.3  # V2 over V0: an earth fault has less, and a blown VT fuse has 1
_LOAD_UNBALANCE = 0.1  # of the load, by which its phases may differ
BALANCED = 0.25  # a set with less negative and zero sequence than this share counts as balanced


@dataclass(frozen=True, eq=False)
class Baseline:
    """Holds what is the same for all segments of a waveform."""

    terminal: Terminal
    series: PhasorSeries
    healthy: NDArray
    """The usual voltage of each of the six loops, and NaN for one that is not measured."""
    line: LineModel | None
    settings: EventSettings

    def presumed(self, phasors: Phasors) -> Phasors:
        """Presumes the pre-fault state: a healthy voltage, and the load of the healthy phases."""
        rotation = (
            NEGATIVE_SEQUENCE_SET
            if self.terminal.reversed_rotation
            else NEGATIVE_SEQUENCE_SET.conj()
        )
        loads, voltages = phasors.reshape(2, 3) / rotation
        apart = np.abs(between_phases(loads))
        pair = int(apart.argmin())
        load = 0 if is_balanced(phasors[CURRENTS], BALANCED) else loads[np.abs(loads).argmin()]
        is_sound = abs(voltages[pair]) >= LIVE * largest(voltages)
        if is_sound and apart.max() > max(3 * apart[pair], _LOAD_UNBALANCE * largest(loads)):
            load = (loads[pair] + loads[(pair + 1) % 3]) / 2
        between = np.fmax(
            np.fmax.reduce(self.healthy[3:]), largest(between_phases(phasors[VOLTAGES]))
        )
        volts = between / np.sqrt(3) * np.exp(1j * np.angle(voltages.sum()))
        return np.outer([load, volts], rotation).ravel()

    def neutral_displacement(self, voltages: Phasors) -> float:
        """Returns V0 over V1 while the voltages between phases are healthy, and otherwise 0."""
        zero, *others = np.abs(to_sequences(voltages))
        negative, positive = sorted(others)
        is_live = positive > LIVE * np.fmax.reduce(self.healthy[:3])
        return zero / positive if is_live and negative < _NEGATIVE_PER_ZERO * zero else 0.0


def healthy_voltages(terminal: Terminal) -> NDArray:
    """Returns the first steady voltage of each loop, unless the record starts in a dip."""
    steady = np.concatenate([each.phasors[:, each.is_steady] for each in terminal.series], axis=1)
    if steady.shape[1] < FRAMES_PER_CYCLE // 2:
        return np.full(6, np.nan)
    currents, volts = np.abs(steady[CURRENTS]).max(axis=0), np.abs(loops(steady[VOLTAGES]))
    whole = volts[3:].min(axis=0) if terminal.has_three_voltages else volts[:3].max(axis=0)
    starts_steady = terminal.series[0].is_steady[: 2 * FRAMES_PER_CYCLE].all()
    least = (_STARTS_IN_A_DIP if starts_steady else 1 - HYSTERESIS) * whole[-1]
    # Behind a series capacitor, a fault can raise the voltage.
    if currents[-1] > _FAULT_RISE * currents[0]:
        least = 0
    healthy = volts[:, int(np.argmax(whole >= max(least, INTERRUPTION * whole.max())))].copy()
    highest = volts.max(axis=1)
    measured = highest > _WIRED * highest.reshape(2, 3).max(axis=1).repeat(3)
    measured[3:] &= terminal.has_three_voltages
    if terminal.has_three_voltages:
        # The neutral may be displaced there.
        healthy[:3] = healthy[3:].max() / np.sqrt(3) if terminal.measures_to_ground else np.nan
    return np.where(measured, healthy, np.nan)


def aligned(before: Phasors, phasors: Phasors) -> Phasors:
    """Rotates ``before`` onto ``phasors``, which takes out a drift of the frequency."""
    rows = VOLTAGES if before[VOLTAGES].any() else CURRENTS
    return before * np.exp(1j * np.angle(np.vdot(before[rows], phasors[rows])))


def largest(phasors: Phasors) -> Any:
    """Returns a NumPy float, so that a share of nothing is NaN and no exception."""
    return np.float64(np.abs(phasors).max())
