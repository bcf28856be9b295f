# SPDX-License-Identifier: GPL-3.0-or-later
"""Describes a segment by one row of features, against the pre-fault state."""

from collections.abc import Sequence
from math import nan

import numpy as np

from ..signals.onsets import VOLTAGE_STEP
from ..signals.phase_selection import classify
from ..signals.phasor_series import CURRENTS, FRAMES_PER_CYCLE, LIVE, RISEN
from ..signals.sequences import between_phases, is_balanced, loops, to_sequences, unbalance_of
from ..signals.steady_windows import steadiest_window
from ..signals.voltage_limits import DIP
from ..signals.window_fit import Fit, fit
from .baseline import Baseline, aligned, largest
from .ending import ending
from .segments import GUARD_CYCLES, SHORTEST_STATE_CYCLES, Segment

_SAME_STATE = np.repeat([0.3, 0.1], 3)  # of the largest current and voltage, which a state may move
_RECOVERY_CYCLES = 20  # in which an offset decays, so that a CT comes out of saturation
_BRIEF_CYCLES = 1.5  # within which the poles of a sound breaker move
_ONE_LOOP = 0.3  # of the first cycle's change; with less in the second, it was a single loop
_DECAYED = 0.75  # of the current, which a motor's feedback soon falls below
_LASTING_CYCLES = 4  # in which the transients of switching settle
_SINUSOIDAL = 4  # times its distortion, which a fault's current is and a rectifier's is not
_EVEN = 0.15  # unbalance of a change that is alike in all phases, as far as CTs and VTs tell
_UNIFORM_LOAD = 0.1  # of the load: the residual current of a feeder without single-phase loads
_SYMMETRICAL = 0.06  # unbalance of a three-phase load, with the errors of its CTs
_OPPOSED = 1.85  # times either current: their difference is 2 in a fault, and 1.73 at 120°
_NOTICED = 0.01  # of the voltage; a smaller change has no measurable harmonics
_RINGING = 0.6, 0.97  # of the phase voltage and of the cycle before, which a fading neutral has
_SHORT_CIRCUIT_DEG = 50, 100  # by which its current lags, whichever way round the CTs are
_LOAD_IMPEDANCE = 0.4  # of a short circuit's impedance, which the heaviest resistive load has
_SURGE_OHM = 400  # of an overhead line, whose natural load stands in for a lighter one
_VT_VOLTS = 50, 75  # RMS to ground at a VT's secondary, which tells nothing of the system


class Features:
    """Describes the first of ``segments``. The others tell how it ends.

    ``EventSettings`` explains the numbers, and one that the record does not give is NaN.
    """

    def __init__(
        self, baseline: Baseline, segments: Sequence[Segment], prefault: Fit | None, period: float
    ) -> None:
        self.baseline, self.series, self.segment = baseline, baseline.series, segments[0]
        self.prefault, self.period, self.later = prefault, period, segments[1:]
        last = int(self.series.frame_ends[self.segment.frame]) + 1
        first = fit(self.series.samples, max(last - self.series.cycle, 0), last, period, False)
        self.before = prefault.phasors if prefault else baseline.presumed(first.phasors)
        self.end = ending(baseline, segments, self.before)
        self.stop = self._stop(first)
        self.steady = self._window(first)
        if prefault is None:
            self.before = baseline.presumed(self.steady.phasors)
        elif not self.segment.is_step:
            self.before = aligned(self.before, self.steady.phasors)
        self.old_i, self.old_v = self.before.reshape(2, 3)
        self.new_i, self.new_v = self.steady.phasors.reshape(2, 3)
        self.delta_i, self.delta_v = self.new_i - self.old_i, self.new_v - self.old_v
        self._describe_voltages(first)
        self._describe_currents()
        self._describe_course()

    def _stop(self, first: Fit) -> int:
        """Returns the sample before the step that ends the change, or begins another state."""
        sizes = np.abs(first.phasors)
        least = _SAME_STATE * sizes.reshape(2, 3).max(axis=1).repeat(3)
        soonest = self.segment.settled + SHORTEST_STATE_CYCLES * self.period if self.prefault else 0
        # A dead line rings as its poles close, which is no state of its own.
        energised = largest(self.before[3:]) < LIVE * sizes[3:].max()
        for each in (each for each in self.later if each.is_step):
            moves = not (np.abs(self.series.magnitudes[:, each.frame] - sizes) <= least).all()
            is_apart = (each.start if energised else each.settled) > soonest
            if each is self.end or (moves and is_apart):
                return round(each.start - GUARD_CYCLES * self.period)
        return self.series.samples.shape[1]

    def _window(self, first: Fit) -> Fit:
        """Returns the steadiest window that shows the segment, or else the ``first`` cycle."""
        samples, start, period = self.series.samples, self.segment.settled - 1, self.period
        if self.segment.onset is not None and not self.segment.is_step:
            return first

        def sizes(window: Fit) -> np.ndarray:
            return np.abs(window.phasors - self.before).reshape(2, 3).max(axis=1)

        steady = steadiest_window(samples, start, self.stop, period, first) or first
        soon = round(start + SHORTEST_STATE_CYCLES * period)
        if steady.stop > soon and (sizes(steady) < sizes(first) / 2).any():
            # That window is steady because most of the change has died away.
            steady = steadiest_window(samples, start, soon, period, first) or first
        if self.prefault and self.end and start + period < samples.shape[1]:
            # A single loop is over before any steady window begins.
            loop = fit(samples, start, start + self.series.cycle, period, False)
            steady = loop if (sizes(loop) >= 2 * sizes(steady)).all() else steady
        stop = self.end.start if self.end else samples.shape[1]
        later = min(steady.start + round(_RECOVERY_CYCLES * period), (steady.start + stop) // 2)
        harmonic = steady.second_harmonic.max()
        is_distorted = not self.baseline.terminal.voltages and harmonic > sizes(steady)[0] / 10
        if is_distorted and steady.stop <= later <= stop - 2 * period:
            # An inrush loses its current, and a saturated CT only its second harmonic.
            late = fit(samples, later, later + round(2 * period), period)
            if (
                sizes(late)[0] > DIP * sizes(steady)[0]
                and late.second_harmonic.max() < harmonic / RISEN
            ):
                return late
        return steady

    def _describe_voltages(self, first: Fit) -> None:
        baseline, healthy = self.baseline, self.baseline.healthy
        self.volts = volts = max(largest(self.old_v), largest(self.new_v))
        self.voltage = volts > max(self.series.noise_floors[1], self.steady.distortion[3:].min())
        self.was_live = self.voltage and largest(self.old_v) > LIVE * volts
        kv = np.fmax(volts, healthy[0]) * np.sqrt(3) / 1e3
        is_high = self.voltage and kv > baseline.settings.transmission_kv
        self.transmission = is_high or baseline.line is not None
        self.natural_load = volts / _SURGE_OHM if is_high else 0
        is_secondary = _VT_VOLTS[0] < volts < _VT_VOLTS[1]
        self.distribution = self.voltage and not (self.transmission or is_secondary)
        self.neutral_voltage = baseline.neutral_displacement(self.new_v)
        old, new = np.abs(loops(self.old_v)), np.abs(loops(self.new_v))
        shares = (new / healthy)[3 if self.neutral_voltage else 0 :]
        self.lowest_voltage, self.highest_voltage = np.fmin.reduce(shares), np.fmax.reduce(shares)
        self.neutral_rise = nan
        if self.prefault and self.was_live:
            # One strike of an arc leaves a charge on an isolated network, and no fundamental.
            was, now = (
                self.series.samples[3:, e.start : e.stop].mean() for e in (self.prefault, first)
            )
            charged = baseline.neutral_displacement(self.new_v + abs(now - was) / np.sqrt(2))
            if charged > 2 * self.neutral_voltage:
                self.neutral_voltage = charged
        if self.prefault:
            self.neutral_rise = self.neutral_voltage - baseline.neutral_displacement(self.old_v)
        zero, positive, _ = np.abs(
            self.series.voltage_sequences[:, : 4 * FRAMES_PER_CYCLE : FRAMES_PER_CYCLE]
        )
        self.ringing = (
            zero[0] < _RINGING[0] * positive[0] and (zero[1:] < _RINGING[1] * zero[:-1]).all()
        )
        # The loops of the phases that change are compared with what they had, if they were live.
        usual = np.fmax(healthy, new.reshape(2, 3).max(axis=1).repeat(3))
        changed = np.abs(self.delta_i) > largest(self.delta_i) / 2
        watched = np.concatenate([changed, changed & changed[[1, 2, 0]]]) & self.voltage
        shares = new / np.where(old > LIVE * usual, old, usual)
        self.loop_voltage = np.fmin.reduce(shares[watched], initial=nan)

    def _describe_currents(self) -> None:
        steady, floor, delta = self.steady, self.series.noise_floors[0], self.delta_i
        load, amperes, change = largest(self.old_i), largest(self.new_i), largest(delta)
        distortion = steady.distortion[CURRENTS].max()
        # A fault's offset is never above its peak, and its change stands out of the distortion.
        offset = largest(self.series.samples[CURRENTS, steady.start : steady.stop].mean(axis=1))
        is_mains = change > max(distortion / 2, floor) and offset < 3 * max(change, amperes)
        is_mains &= not self.series.has_direct_currents
        counts = 1.0 if is_mains and self.baseline.terminal.has_three_currents else nan
        self.base = base = counts * max(load, floor, self.natural_load, 1e-30)
        self.loaded = load > max(floor / 4, change / 500)
        self.sinusoidal = amperes > _SINUSOIDAL * distortion
        self.current = amperes / base
        self.current_over_load = self.current if self.loaded else nan
        # The load draws a change of its own when its voltage changes, with or without a neutral.
        admittance = np.vdot(self.old_v, self.old_i) / np.vdot(self.old_v, self.old_v)
        drawn = admittance * self.delta_v if self.was_live else 0 * delta
        self.superimposed = (
            min(change, largest(delta - drawn), largest(delta - drawn + drawn.mean())) / base
        )
        was, now = abs(self.old_i.sum()), abs(self.new_i.sum())
        self.residual_current = now / base if was < min(now / 3, _UNIFORM_LOAD * load) else nan
        self.symmetrical = self.loaded and is_balanced(self.old_i, _SYMMETRICAL)
        # A pole that closes leaves less unbalance than before, and saturated CTs no uneven dip.
        is_even = largest(self.new_v) < DIP * largest(self.old_v) and is_balanced(
            self.delta_v, _EVEN
        )
        is_even |= unbalance_of(self.new_i) < unbalance_of(self.old_i)
        # No fault raises all voltages of a load. Its transformers draw an inrush as they recover.
        rises = DIP * np.abs(between_phases(self.new_v)) > np.abs(between_phases(self.old_v))
        is_even |= self.was_live and is_balanced(self.old_i, _EVEN) and self.loaded and rises.all()
        unbalance = unbalance_of(delta) / largest(to_sequences(delta)[1:])
        self.unbalance = counts * (0.0 if is_even else min(unbalance, 99.0))
        self.multiphase = (
            classify(delta) >= 3
            and largest(between_phases(delta)) > change
            and amperes > RISEN * load
        )
        self.open_pole = counts * self._open_pole()
        self.second_harmonic = self._second_harmonic()
        # The source of the change is on the side that the load's power came from.
        reactive = np.vdot(between_phases(delta), between_phases(self.delta_v)).imag
        self.reverse = (
            self.was_live and self.loaded and reactive * np.vdot(self.old_i, self.old_v).real > 0
        )
        seen = np.vdot(self.new_i, self.new_v) / np.vdot(self.new_i, self.new_i)
        self.inductive = _lags_as_short_circuit(self.new_i, self.new_v)
        # A reactor's current lags so too, but its end hardly moves the voltage.
        self.may_clear_a_fault = (
            self.distribution
            and self.was_live
            and load > floor
            and amperes < LIVE * load
            and _lags_as_short_circuit(self.old_i, self.old_v)
            and not DIP < largest(self.new_v) / largest(self.old_v) < 1 / DIP
        )
        self.impedance_ohm = (
            abs(seen) / (1 if self.inductive else _LOAD_IMPEDANCE) if self.transmission else nan
        )

    def _describe_course(self) -> None:
        segment, end = self.segment, self.end
        self.step, self.fades = segment.is_step, bool(end and not end.is_step)
        self.cycles = (
            (end.settled if end else self.series.samples.shape[1]) - segment.start
        ) / self.period
        phase = np.abs(self.delta_i).argmax()
        left = self.series.magnitudes[phase, end.frame] if end else nan
        # A motor that has gained speed leaves a load where there was none.
        runs_on = (
            not self.loaded and left > _UNIFORM_LOAD * largest(self.new_i) and not self.transmission
        )
        self.cycles_to_clear = self.cycles if end and end.is_step and not runs_on else nan
        self.current_afterwards = left / self.base
        first, second, last = (
            self.series.frame_at(segment.start + n * self.period) for n in (1, 2, _LASTING_CYCLES)
        )
        changes = np.abs(self.series.phasors[phase, [first, second]] - self.old_i[phase])
        self.brief = self.cycles < _BRIEF_CYCLES or changes[1] < _ONE_LOOP * changes[0]
        last = min(last, self.series.frame_at(end.start)) if end else last
        currents = self.series.magnitudes[CURRENTS, min(first, last) : last + 1].max(axis=0)
        self.decays = (currents < _DECAYED * np.maximum.accumulate(currents)).any()
        self.swing_reversals = segment.swing.reversals if segment.swing else nan
        left_over = largest(self.delta_i), largest(np.abs(self.new_v) - np.abs(self.old_v))
        steps = self.baseline.settings.disturbance, VOLTAGE_STEP
        least = np.abs(self.before).reshape(2, 3).max(axis=1) * steps / 2
        is_left = (left_over > np.maximum(least, self.series.noise_floors)).any()
        self.lasting = is_left and not (end and self.cycles < _LASTING_CYCLES)

    def _open_pole(self) -> float:
        """Returns the load's share in a pole that opens or was open, unless a current rises."""
        old, new = np.abs(self.old_i), np.abs(self.new_i)
        if self.prefault:
            share = min(old.min() / old.max(), (new / old)[np.abs(self.delta_i).argmax()])
            return nan if new.max() > RISEN * old.max() else share
        # Two opposed currents are a fault between phases, unless they only charge a line.
        opposed = (
            not self.transmission and largest(between_phases(self.new_i)) > _OPPOSED * new.max()
        )
        return nan if opposed or np.median(new) < new.max() / 2 else new.min() / new.max()

    def _second_harmonic(self) -> float:
        """A saturated CT, noise and a swing have one too, but none that is like an inrush's."""
        in_current, in_voltage = self.steady.second_harmonic.reshape(2, 3).max(axis=1)
        in_current -= self.prefault.second_harmonic[CURRENTS].max() if self.prefault else 0
        dip, load = largest(self.delta_v), largest(self.old_i)
        spares_the_voltage = (
            self.was_live and dip > _NOTICED * self.volts and in_voltage < _EVEN * dip
        )
        is_noise = in_current < self.steady.distortion[CURRENTS].max() / 3
        is_like_load = is_balanced(self.delta_i, _EVEN) or largest(self.new_i) < load
        if spares_the_voltage or is_noise or (is_like_load and not self.segment.is_step):
            return 0.0
        return in_current / max(largest(self.delta_i), load / 4, 1e-30)


def _lags_as_short_circuit(currents: np.ndarray, voltages: np.ndarray) -> bool:
    lag_deg = np.angle(np.vdot(currents, voltages), deg=True) % 180
    return bool(_SHORT_CIRCUIT_DEG[0] < lag_deg < _SHORT_CIRCUIT_DEG[1])
