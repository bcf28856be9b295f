# SPDX-License-Identifier: GPL-3.0-or-later
"""What the locator measures at one end: a fault's phasors, freed of two errors.

A saturated CT's phasor is replaced by that of ``flux_fit``. And a current that is no steady
sinusoid, as near a series capacitor or in a swing, drops another voltage in the line than its
phasor says. The line's equation v = R·i + L·di/dt holds under any linear filter, so the
current's slope is fitted like the current itself.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from ...estimators import estimate
from ...estimators.arrays import find_saturation
from ...events.disturbance import Disturbance
from ...signals.conditioning import Waveform
from ...signals.phase_selection import FAULT_TYPES, phases_of, special_phase
from ...signals.sequences import Phasors, between_phases, loops, to_phases, to_sequences
from ...signals.terminal import Terminal
from ...signals.window_fit import Fit, fit, fits, zero_filled
from .sections import SectionedLine

_SHORT_CYCLES = 1.1  # the length of the short windows, which show how well the steady one fits
_STEP_CYCLES = 0.125  # their spacing
_MARGIN_CYCLES = 0.25  # their distance from the fault's inception and clearing
_AROUND_CYCLES = 0.5  # how far they may reach out of the steady window
_MOST_WINDOWS = 8  # each costs one more solution
_LEAD_IN_CYCLES = 3  # of pre-fault current that ``flux_fit`` is shown
_FLUX_SETTLING_CYCLES = 3  # until ``flux_fit`` is at its best
_FEWEST_FOR_FLUX = 12  # samples a cycle that ``flux_fit`` needs
_MOST_FOR_FLUX = 256  # samples a cycle; more only cost time
_CLEAN = 0.01  # of the fundamental; with less distortion, saturation does not matter
# A fault behind the relay shows the line and the far source, so about one line or more.
_SURELY_BEHIND = 0.85  # lines; a series capacitor behind the relay shows less
_MAYBE_BEHIND = 0.3  # lines; a capacitor in front hides the rest of the line
_UNBALANCED = 0.25  # of the superimposed positive sequence; more negative sequence is unbalance
STANDING_UNBALANCE = 0.01  # of the voltage; the negative sequence of a healthy grid and its VTs
_CLEAR_UNBALANCE = 3  # times that; so much shows a direction without the pre-fault phasors
_CT_ERROR = 0.02  # of the largest current; what the CTs' errors alone may leave in a sequence
_SWING_RATE = 0.01  # of the superimposed current; a swing moves the load by more in a cycle
_SWING_OVER_NOISE = 3  # standard deviations
_LATEST_WINDOW_CYCLES = 8  # after the inception; a later window is of a fault that seemed to creep
_SWING_UNBALANCE = 0.08  # of the positive sequence; what a moving current leaves in the others
_CLEAR_LEAD = 0.3  # of the next pair's voltage; the faulted pair of phases keeps less


@dataclass(frozen=True, eq=False)
class Measured:
    """IA, IB, IC, VA, VB and VC, with the phases in the order of their rotation."""

    prefault: Phasors
    fault: Phasors
    slope_error: Phasors = field(default_factory=lambda: np.zeros(3, complex))
    """What the slope of each current makes of its phasor, less that phasor."""
    saturated: bool = False
    swinging: bool = False
    """The load was on the move, so ``prefault`` tells little of the time of the fault."""
    parallel: complex = 0j
    """The zero-sequence current of a parallel circuit in the fault."""

    @cached_property
    def was_live(self) -> bool:
        was, now = (np.abs(between_phases(each[3:])).max() for each in (self.prefault, self.fault))
        return bool(was > 0.5 * now)

    @cached_property
    def sequences(self) -> list[list[complex]]:
        """The currents and voltages of the fault, the superimposed ones, and the slope's error."""
        sets = np.concatenate([self.fault, self.fault - self.prefault, self.slope_error])
        return to_sequences(sets.reshape(5, 3).T).T.tolist()

    def carried(
        self, line: SectionedLine, km: np.ndarray | float, sequence: int, superimposed: bool = False
    ) -> tuple[Phasors, Phasors]:
        """Returns one sequence's voltage and current at ``km`` along the line."""
        currents, voltages = self.sequences[2:4] if superimposed else self.sequences[:2]
        voltage, current = line.along(km, voltages[sequence], currents[sequence], sequence)
        if slope_error := self.sequences[4][sequence]:
            voltage -= line.series(km, sequence).imag * (1j * slope_error)
        if self.parallel and sequence == 0:
            voltage -= line.mutual(km) * self.parallel
        return voltage, current

    def propagated(
        self, line: SectionedLine, km: np.ndarray | float, superimposed: bool = False
    ) -> Phasors:
        """Returns ``[voltage or current, sequence, ...]`` at ``km`` along the line."""
        return np.array([self.carried(line, km, s, superimposed) for s in range(3)]).swapaxes(0, 1)

    def with_voltage_error(self, factor: complex | Phasors) -> "Measured":
        """``factor`` is one for all phases, or one for each."""
        gains = np.ones(6, complex)
        gains[3:] = factor
        return replace(self, prefault=self.prefault * gains, fault=self.fault * gains)

    def type_in_a_swing(self, line: SectionedLine) -> str | None:
        """Of the types that fit the unbalance, the one that loses its voltage on the line."""
        zero, positive, negative = to_sequences(self.fault[:3])
        if abs(negative) < _SWING_UNBALANCE * abs(positive):
            return None
        km = np.linspace(0, line.length_km, 101)
        volts = np.abs(loops(to_phases(self.propagated(line, km)[0]))).min(axis=1)
        if abs(zero) < _SWING_UNBALANCE * max(abs(positive), abs(negative)):
            # The swing's centre takes the voltage of the healthy pairs too.
            least, second, _ = np.sort(volts[3:])
            clear = abs(zero) < _SWING_UNBALANCE * abs(negative) and least < _CLEAR_LEAD * second
            return FAULT_TYPES[3 + volts[3:].argmin()] if clear else None
        phase = int(special_phase(negative, zero))
        pair = (phase + 1) % 3
        alone = volts[phase] < volts[3 + pair] / np.sqrt(3)
        return FAULT_TYPES[phase if alone else 6 + pair]

    def is_behind(self, line: SectionedLine) -> bool:
        """Whether the change comes from behind the relay, whose currents count into the line."""
        currents, sags = map(to_sequences, (self.fault - self.prefault).reshape(2, 3))
        drops = currents * np.array([line.series(line.length_km, s) for s in range(3)])
        flowing = np.abs(currents) > _CT_ERROR * np.abs(self.fault[:3]).max()
        sizes = np.abs(drops) + np.abs(sags)
        # An inverter's positive sequence is whatever its control makes it, and so is a swing's.
        order: tuple[int, ...] = (2, 0) if sizes[2] > _UNBALANCED * sizes[1] else (1,)
        if not self.was_live:
            least = _CLEAR_UNBALANCE * STANDING_UNBALANCE * np.abs(self.fault[3:]).max()
            order = (2,) if not self.prefault.any() and abs(sags[2]) > least else ()
        for sequence in order:
            if flowing[sequence] and abs(drops[sequence]) > 0.005 * abs(sags[sequence]):
                lines = (sags[sequence] / drops[sequence]).real
                # What is behind a fault in front takes power, even if it is a capacitor.
                absorbs = (sags[sequence] / currents[sequence]).real < 0
                return bool(lines > (_SURELY_BEHIND if absorbs else _MAYBE_BEHIND))
        return False


def positive_sequences(phasors: Phasors) -> Phasors:
    """The positive-sequence current and voltage of IA, IB, IC, VA, VB and VC."""
    return to_sequences(phasors.reshape(2, 3).T)[1]


def in_rotation(terminal: Terminal) -> list[int]:
    """The terminal's rows with the phases in the order of their rotation."""
    return [0, 2, 1, 3, 5, 4] if terminal.reversed_rotation else list(range(6))


def measurements(terminal: Terminal, event: Disturbance) -> list[Measured]:
    """Measures over the event's steady window, and then over short windows in and around that."""
    samples, period, steady = event.waveform.samples, event.period, event.steady
    first = (event.onset or 0) + _MARGIN_CYCLES * period
    last = (
        samples.shape[1] - 1 if event.cleared is None else event.cleared - _MARGIN_CYCLES * period
    )
    length, reach = round(_SHORT_CYCLES * period), _AROUND_CYCLES * period
    span = max(steady.start - reach, first), min(steady.stop + reach, last) - length
    count = min(int((span[1] - span[0]) / (_STEP_CYCLES * period)) + 1, _MOST_WINDOWS)
    starts = np.linspace(*span, count + 1).astype(int).tolist() if span[1] > span[0] else []
    windows = [steady, *(fits(samples, starts, length, period) if starts else ())]
    restored = _restored_currents(event, terminal.nominal_freq, max(round(last), steady.stop))
    order = in_rotation(terminal)
    found, swinging = [], was_swinging(event)
    for number, window in enumerate(windows):
        fault, slope_error = window.phasors.copy(), _slope_error(event, window)
        for phase, phasors in restored.items():
            fault[phase] = phasors[number % len(phasors)] if number else phasors.mean()
            slope_error[phase] = 0
        if np.isfinite(fault).all():
            states = event.prefault_phasors[order], fault[order], slope_error[order[:3]]
            found.append(Measured(*states, bool(restored), swinging))
    return found


def was_swinging(event: Disturbance) -> bool:
    """Whether the load moved evenly through two cycles running, since shortly before it was taken.

    If the swing's start was taken for the inception, the search goes on towards the window.
    """
    cycle, load = round(event.period), event.prefault_fit
    if load is None or load.stop < 3 * cycle:
        return False
    end = max(event.onset or 0, event.steady.start - _LATEST_WINDOW_CYCLES * cycle)
    first = load.stop - min(load.stop // cycle, 4) * cycle
    starts = range(first, max(end, load.stop) - cycle + 1, cycle)
    windows = fits(event.waveform.samples, starts, cycle, event.period, offset_decays=False)
    currents, voltages = np.split(np.array([each.phasors for each in windows]), 2, axis=1)
    # Against the voltage, so that an error of frequency moves nothing.
    currents = currents * np.exp(-1j * np.angle(voltages @ voltages[2].conj()))[:, None]
    negative, moved = np.sort(np.abs(to_sequences(np.diff(currents, axis=0).T)[1:]), axis=0)
    noise = windows[2].distortion[:3].max() * np.sqrt(2 / cycle)
    least = max(
        _SWING_RATE * np.abs(event.fault_phasors - event.prefault_phasors)[:3].max(),
        _SWING_OVER_NOISE * noise,
    )
    swings = (moved > least) & (negative < _UNBALANCED * moved)
    return bool((swings[1:] & swings[:-1]).any())


def _slope_error(event: Disturbance, window: Fit) -> Phasors:
    """The slope is a central difference, with its gain at the fundamental taken out."""
    currents, period = event.waveform.samples[:3], event.period
    start, stop = max(window.start, 1), min(window.stop, currents.shape[1] - 1)
    if stop - start < period:
        return np.zeros(3, complex)
    around = currents[:, start - 1 : stop + 1].astype(float)
    rows = np.vstack([around[:, 1:-1], around[:, 2:] - around[:, :-2]])
    own, slope = fit(rows, 0, stop - start, period).phasors.reshape(2, 3)
    slope_error = slope / (2j * np.sin(2 * np.pi / period)) - own
    return zero_filled(slope_error * np.exp(-2j * np.pi * start / period))


def _restored_currents(event: Disturbance, nominal_freq: float, end: int) -> dict[int, Phasors]:
    """For each phase whose CT saturates in the window, its phasors over a last half cycle."""
    steady, period = event.steady, event.period
    distorted = steady.distortion[:3] > _CLEAN * np.abs(steady.phasors[:3])
    phases = [phase for phase in phases_of(event.fault_type or "") if distorted[phase]]
    if not phases or period < _FEWEST_FOR_FLUX:
        return {}
    onset = event.onset or 0
    start = max(onset - round(_LEAD_IN_CYCLES * period), 0)
    stop = min(max(steady.stop, onset + round(_FLUX_SETTLING_CYCLES * period)), end)
    span = start, steady.start, stop
    return _flux_phasors(event.waveform, tuple(phases), span, period, nominal_freq)


@lru_cache(maxsize=2)  # each of a line's ends is measured for its own distance and for the other's
def _flux_phasors(
    waveform: Waveform, phases: tuple[int, ...], span: tuple[int, ...], period: float, freq: float
) -> dict[int, Phasors]:
    """``span`` has the first sample that is shown, the window's first, and the end."""
    start, watched, stop = span
    currents = waveform.samples[list(phases), start:stop]
    if not np.isfinite(currents).all():
        return {}
    from scipy.interpolate import CubicSpline

    # The estimator needs a whole number of samples in a cycle of the measured frequency.
    cycle = min(round(period), _MOST_FOR_FLUX)
    at = np.arange(start, stop - 1, period / cycle)
    currents = CubicSpline(np.arange(start, stop), currents, axis=1)(at)
    saturated = find_saturation(currents, cycle * freq, freq)[:, at >= watched]
    if not saturated.any():
        return {}
    phasors = estimate(currents, cycle * freq, freq, "flux_fit")[:, -cycle // 2 :]
    return {
        phase: own * np.exp(-2j * np.pi * start / period)
        for phase, own, flags in zip(phases, phasors, saturated, strict=True)
        if flags.any() and np.isfinite(own).all()
    }
