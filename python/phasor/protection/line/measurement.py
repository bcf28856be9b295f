# SPDX-License-Identifier: GPL-3.0-or-later
"""What the locator measures at one end: a fault's phasors, freed of two errors.

A saturated CT's phasor is replaced by that of ``flux_fit``. And a current that is no steady
sinusoid, as near a series capacitor or in a swing, drops another voltage in the line than its
phasor says. The line's equation v = R·i + L·di/dt holds under any linear filter, so the
current's slope is fitted like the current itself.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...estimators import estimate
from ...estimators.arrays import find_saturation
from ...events.disturbance import Disturbance
from ...signals.line_model import LineModel
from ...signals.phase_selection import FAULT_TYPES, phases_of, special_phase
from ...signals.sequences import Phasors, between_phases, loops, to_phases, to_sequences
from ...signals.terminal import Terminal
from ...signals.window_fit import Fit, fit, fits

# In cycles: the short windows, their spacing, and their margin from the fault's ends.
_SHORT, _STEP, _MARGIN = 1.1, 0.125, 0.25
# In cycles: how far they may reach out of the steady window.
_AROUND = 0.5
_MOST_WINDOWS = 8
# In cycles: the load that ``flux_fit`` is shown, and how long it takes to be at its best.
_LEAD_IN, _FLUX_SETTLES = 3, 3
_FEWEST_FOR_FLUX, _MOST_FOR_FLUX = 12, 256
# A current with less distortion than this is not saturated enough to matter.
_CLEAN = 0.01
# A fault behind the relay shows the line and the far source, so about 1 or more. A series
# capacitor behind the relay shows less, and a capacitor in front hides the rest of the line.
_SURELY_BEHIND, _MAYBE_BEHIND = 0.85, 0.3
# Share of the positive sequence's change above which the negative one tells the direction.
_UNBALANCED = 0.25
# Share of the largest current that the CTs' errors alone may leave in a sequence.
_CT_ERROR = 0.02
# A swing moves the load by this share of the fault's change in a cycle, and well above its noise.
_SWINGS, _NOISES = 0.01, 3
# In cycles: a window later than this after the inception is of a fault that seemed to creep.
_LATEST_WINDOW = 8
# Less negative or zero sequence than this share is what a moving current leaves in a window.
_SWING_UNBALANCE = 0.08
# The faulted pair of phases keeps less than this share of the next pair's voltage.
_CLEAR_LEAD = 0.3


@dataclass(frozen=True, eq=False)
class Measured:
    """IA, IB, IC, VA, VB and VC, with the phases in the order in which they turn."""

    before: Phasors
    during: Phasors
    unrest: Phasors = field(default_factory=lambda: np.zeros(3, complex))
    """What the slope of each current makes of its phasor, less that phasor."""
    saturated: bool = False
    swinging: bool = False
    """The load was on the move, so ``before`` tells little of the time of the fault."""

    @property
    def was_live(self) -> bool:
        was, now = (np.abs(between_phases(each[3:])).max() for each in (self.before, self.during))
        return bool(was > 0.5 * now)

    def carried(
        self, line: LineModel, km: np.ndarray | float, freq: float, change: bool = False
    ) -> Phasors:
        """``[voltage or current, sequence, ...]``, ``km`` on. ``change`` leaves out the load."""
        state = self.during - self.before if change else self.during
        currents, voltages, unrest = map(to_sequences, (state[:3], state[3:], self.unrest))
        there = np.stack([line.along(km, voltages[s], currents[s], s, freq) for s in range(3)], 1)
        reactances = np.imag([line.z0, line.z1, line.z1])
        there[0] -= np.multiply.outer(1j * reactances * unrest, km)
        return there

    def with_voltage_error(self, factor: complex) -> "Measured":
        gains = np.repeat([1, factor], 3)
        return replace(self, before=self.before * gains, during=self.during * gains)

    def type_in_a_swing(self, line: LineModel, freq: float) -> str | None:
        """Of the types that fit the unbalance, the one that loses its voltage on the line."""
        zero, positive, negative = to_sequences(self.during[:3])
        if abs(negative) < _SWING_UNBALANCE * abs(positive):
            return None
        km = np.linspace(0, line.length_km, 101)
        volts = np.abs(loops(to_phases(self.carried(line, km, freq)[0]))).min(axis=1)
        if abs(zero) < _SWING_UNBALANCE * max(abs(positive), abs(negative)):
            # The swing's centre takes the voltage of the healthy pairs too.
            least, second, _ = np.sort(volts[3:])
            clear = abs(zero) < _SWING_UNBALANCE * abs(negative) and least < _CLEAR_LEAD * second
            return FAULT_TYPES[3 + volts[3:].argmin()] if clear else None
        phase = int(special_phase(negative, zero))
        pair = (phase + 1) % 3
        alone = volts[phase] < volts[3 + pair] / np.sqrt(3)
        return FAULT_TYPES[phase if alone else 6 + pair]

    def is_behind(self, line: LineModel) -> bool:
        """Whether the change comes from behind the relay, whose currents count into the line."""
        currents, sags = map(to_sequences, (self.during - self.before).reshape(2, 3))
        drops = currents * line.length_km * np.array([line.z0, line.z1, line.z1])
        flowing = np.abs(currents) > _CT_ERROR * np.abs(self.during[:3]).max()
        sizes = np.abs(drops) + np.abs(sags)
        # An inverter's positive sequence is whatever its control makes it, and so is a swing's.
        order = (2, 0) if sizes[2] > _UNBALANCED * sizes[1] else (1,)
        for sequence in order if self.was_live else ():
            if flowing[sequence] and abs(drops[sequence]) > 0.005 * abs(sags[sequence]):
                lines = (sags[sequence] / drops[sequence]).real
                # What is behind a fault in front takes power, even if it is a capacitor.
                absorbs = (sags[sequence] / currents[sequence]).real < 0
                return bool(lines > (_SURELY_BEHIND if absorbs else _MAYBE_BEHIND))
        return False


def measurements(terminal: Terminal, event: Disturbance) -> list[Measured]:
    """Over the event's steady window, and then over short windows in and around that."""
    samples, period, steady = event.waveform.samples, event.period, event.steady
    first = (event.onset or 0) + _MARGIN * period
    last = samples.shape[1] - 1 if event.cleared is None else event.cleared - _MARGIN * period
    length, reach = round(_SHORT * period), _AROUND * period
    span = max(steady.start - reach, first), min(steady.stop + reach, last) - length
    count = min(int((span[1] - span[0]) / (_STEP * period)) + 1, _MOST_WINDOWS)
    starts = np.linspace(*span, count + 1).astype(int).tolist() if span[1] > span[0] else []
    windows = [steady, *(fits(samples, starts, length, period) if starts else ())]
    mended = _behind_saturation(event, terminal.nominal_freq, max(round(last), steady.stop))
    order = [0, 2, 1, 3, 5, 4] if terminal.reversed_rotation else list(range(6))
    found, swinging = [], _was_swinging(event)
    for number, window in enumerate(windows):
        during, unrest = window.phasors.copy(), _unrest(event, window)
        for phase, phasors in mended.items():
            during[phase] = phasors[number % len(phasors)] if number else phasors.mean()
            unrest[phase] = 0
        if np.isfinite(during).all():
            states = event.prefault_phasors[order], during[order], unrest[order[:3]]
            found.append(Measured(*states, bool(mended), swinging))
    return found


def _was_swinging(event: Disturbance) -> bool:
    """Whether the load moved evenly through two cycles running, since shortly before it was taken.

    If the swing's start was taken for the inception, the search goes on towards the window.
    """
    cycle, load = round(event.period), event.prefault_fit
    if load is None or load.stop < 3 * cycle:
        return False
    end = max(event.onset or 0, event.steady.start - _LATEST_WINDOW * cycle)
    first = load.stop - min(load.stop // cycle, 4) * cycle
    starts = range(first, max(end, load.stop) - cycle + 1, cycle)
    windows = fits(event.waveform.samples, starts, cycle, event.period, offset_decays=False)
    currents, voltages = np.split(np.array([each.phasors for each in windows]), 2, axis=1)
    # Against the voltage, so that an error of frequency moves nothing.
    currents = currents * np.exp(-1j * np.angle(voltages @ voltages[2].conj()))[:, None]
    other, moved = np.sort(np.abs(to_sequences(np.diff(currents, axis=0).T)[1:]), axis=0)
    noise = windows[2].distortion[:3].max() * np.sqrt(2 / cycle)
    least = max(
        _SWINGS * np.abs(event.fault_phasors - event.prefault_phasors)[:3].max(), _NOISES * noise
    )
    swings = (moved > least) & (other < _UNBALANCED * moved)
    return bool((swings[1:] & swings[:-1]).any())


def _unrest(event: Disturbance, window: Fit) -> Phasors:
    """The slope is a central difference, with its gain at the fundamental taken out."""
    currents, period = event.waveform.samples[:3], event.period
    start, stop = max(window.start, 1), min(window.stop, currents.shape[1] - 1)
    if stop - start < period:
        return np.zeros(3, complex)
    around = currents[:, start - 1 : stop + 1].astype(float)
    rows = np.vstack([around[:, 1:-1], around[:, 2:] - around[:, :-2]])
    own, slope = fit(rows, 0, stop - start, period).phasors.reshape(2, 3)
    unrest = slope / (2j * np.sin(2 * np.pi / period)) - own
    return np.nan_to_num(unrest * np.exp(-2j * np.pi * start / period))


def _behind_saturation(event: Disturbance, nominal_freq: float, end: int) -> dict[int, Phasors]:
    """For each phase whose CT saturates in the window, its phasors over a last half cycle."""
    steady, period = event.steady, event.period
    distorted = steady.distortion[:3] > _CLEAN * np.abs(steady.phasors[:3])
    phases = [phase for phase in phases_of(event.fault_type or "") if distorted[phase]]
    if not phases or period < _FEWEST_FOR_FLUX:
        return {}
    onset = event.onset or 0
    start = max(onset - round(_LEAD_IN * period), 0)
    stop = min(max(steady.stop, onset + round(_FLUX_SETTLES * period)), end)
    currents = event.waveform.samples[phases, start:stop]
    if not np.isfinite(currents).all():
        return {}
    from scipy.interpolate import CubicSpline

    # The estimator needs a whole number of samples in a cycle of the measured frequency.
    cycle = min(round(period), _MOST_FOR_FLUX)
    at = np.arange(start, stop - 1, period / cycle)
    currents = CubicSpline(np.arange(start, stop), currents, axis=1)(at)
    saturated = find_saturation(currents, cycle * nominal_freq, nominal_freq)[:, at >= steady.start]
    if not saturated.any():
        return {}
    phasors = estimate(currents, cycle * nominal_freq, nominal_freq, "flux_fit")[:, -cycle // 2 :]
    return {
        phase: own * np.exp(-2j * np.pi * start / period)
        for phase, own, flags in zip(phases, phasors, saturated, strict=True)
        if flags.any() and np.isfinite(own).all()
    }
