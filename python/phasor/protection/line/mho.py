# SPDX-License-Identifier: GPL-3.0-or-later
"""The distance relay's logic, a chunk of the stream at a time.

Arrays are ``[phase or loop, ..., time]``, so one relay can follow many faults at once. The
thresholds were tuned on the simulated lines of ``benchmarks/line_cases.py``.
"""

import cmath
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...estimators.methods import MethodLike, lookup
from ...signals.line_model import LineModel
from ...signals.phase_selection import FAULT_TYPES, MEASURING_LOOP, NEGATIVE_SEQUENCE_SET, classify
from ...signals.sequences import Phasors, loops
from ..timers import Timers
from .selection import CLOSE_IN, sequences, type_and_direction
from .swing import SwingDetector, SwingState
from .zones import Zones

_MEMORY = 0.25  # of the pre-fault voltage, added to the polarising voltage
_TILT = cmath.rect(1, np.radians(-4))  # of zone 1's reactance line, for non-homogeneous sources
_CURRENT_STEP = 0.1  # of the current; a change within a cycle that is a disturbance
_VOLTAGE_STEP = 0.05  # of the voltage, likewise
_START_UP_CYCLES = 1.5  # then any estimator shows the load well enough, so short records will do
_LARGEST_DRIFT = 0.4  # radians a cycle, which is 6 % off nominal frequency
_FAR_SOURCE_LEAD = cmath.rect(1, np.radians(4))  # of a grid's impedance on the line's
_CVT_ERROR = 0.35  # of the voltage's step; what a CVT's stored energy adds to a phasor
_CVT_CYCLES = 0.5  # the time constant of that error
_CVT_ALLOWED = 0.6  # of the line; so much of it is left to the test for a steady estimate
_SWING_ERROR = 0.03  # of the line; an estimate's error in a swing
_SWING_MARGIN = 2.0  # times what the reach moved in half a cycle of a swing
_SETTLING_MARGIN = 1.0  # times what the impedance moved in the last quarter cycle
_CONFIRM_CYCLES = 0.125  # how long a steady estimate must lie inside a zone
_UNSTEADY_CYCLES = 1.5  # how long an unsteady one must
_DROPOUT_CYCLES = 1.0  # how long a zone's timer outlives its pickup
_OPENING = 0.85  # of the current half a cycle ago; a fault's current falls so as a breaker opens
_HEALTHY = 0.6  # of the highest voltage so far; a fault or an open line leaves less
_BALANCED = 0.2  # of the stronger sequence; a voltage with less of the other shows its rotation
_NEW_CYCLES = 2.0  # how long the superimposed quantities of a disturbance are trusted
# From phase A's negative sequence to each loop's.
_LOOP_ROTATIONS = loops(NEGATIVE_SEQUENCE_SET)
_THREE_PHASES = FAULT_TYPES.index("ABC")
# With B and C swapped: the channels, the loops and the types.
_SWAPPED = [0, 2, 1, 3, 5, 4]
_SWAPPED_LOOPS = [0, 2, 1, 5, 4, 3]
_SWAPPED_TYPES = np.array([*_SWAPPED_LOOPS, 8, 7, 6, 9])


@dataclass(frozen=True, eq=False)
class Decisions:
    """What the relay made of each sample."""

    tripped: NDArray[np.int8]
    """The lowest zone that has timed out, or 0."""
    picked_up: NDArray[np.int8]
    """The lowest zone that holds the fault, or 0."""
    fault_type: NDArray[np.intp]
    """An index in ``FAULT_TYPES``. It means something while a zone is picked up."""
    impedances: Phasors
    """``[loop, ..., time]`` in Ω, and NaN where the current is below the least."""
    blocked: NDArray[np.bool_]
    """A power swing is inside a zone, and the relay holds."""

    @property
    def selected_impedance(self) -> Phasors:
        return _pick(self.impedances, MEASURING_LOOP[self.fault_type])


class MhoRelay:
    """The relay takes phasors and gives decisions. Its state carries over between calls."""

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        line: LineModel,
        zones: Zones,
        method: MethodLike,
        options: Mapping[str, Any] | None = None,
        reversed_rotation: bool | None = False,
    ) -> None:
        """``method`` is the estimator. A reversed rotation is A, C, B; None asks the voltages."""
        self._line, self._zones = line, zones
        settling = lookup(method).settling_samples(samp_rate, nominal_freq, **options or {})
        self._unsettled = min(settling, round(_START_UP_CYCLES * samp_rate / nominal_freq))
        # A method that corrects for frequency takes a fault's first cycles for a change of it, and
        # is then steadily wrong. Its whole window has to lie inside the fault.
        self._hold_off = settling if lookup(method).has_frequency else 0
        self._cycle = round(samp_rate / nominal_freq)
        self._delays = [round(delay * samp_rate) for delay in zones.delay_s or ()]
        self._reversed_rotation = reversed_rotation
        self._timers, self._swing = (
            Timers(),
            SwingDetector(samp_rate, self._cycle, line, self._hold_off),
        )

    def adopt(self, other: "MhoRelay") -> None:
        """Takes another's line and zones, and goes on with its own memory and timers."""
        self._line, self._zones, self._delays = other._line, other._zones, other._delays
        self._swing.adopt(other._swing)

    def decide(self, phasors: Phasors) -> Decisions:
        """``phasors[6, ..., time]`` are those of IA, IB, IC, VA, VB, VC, from the start."""
        if self._unsettled:
            phasors = phasors.copy()
            phasors[..., : self._unsettled] = np.nan
            self._unsettled = max(self._unsettled - phasors.shape[-1], 0)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            is_acb = self._is_acb(phasors)
            if not is_acb.any():
                return self._decide(phasors)
            found = self._decide(np.where(is_acb, phasors[_SWAPPED], phasors))
        return replace(
            found,
            fault_type=np.where(is_acb, _SWAPPED_TYPES[found.fault_type], found.fault_type),
            impedances=np.where(is_acb, found.impedances[_SWAPPED_LOOPS], found.impedances),
        )

    def _is_acb(self, phasors: Phasors) -> NDArray[np.bool_]:
        """Whether the last healthy voltages rotated A, C, B, unless the rotation is given."""
        if self._reversed_rotation is not None:
            return np.array(self._reversed_rotation)
        positive, negative = np.abs(sequences(phasors)[1][1:])
        larger = np.maximum(positive, negative)
        highest = self._timers.peak_hold("highest voltage", larger, np.inf)
        healthy = (larger > _HEALTHY * highest) & (
            np.minimum(positive, negative) < _BALANCED * larger
        )
        # The noise on a dead line has a rotation too, which counts no more once there is voltage.
        return self._timers.latch("rotation", negative - positive, healthy) > _BALANCED * highest

    def _decide(self, phasors: Phasors) -> Decisions:
        cycle, whole = self._cycle, self._line.impedance
        farthest = max(*self._zones.reach, *self._zones.ground_reach or ())
        current, voltage = self._line.loop_currents(phasors[:3]), loops(phasors[3:])
        flowing = np.abs(phasors[:3]) >= self._zones.min_current_a
        flowing = np.concatenate([flowing, flowing & flowing[[1, 2, 0]]])
        impedances = np.where(flowing, voltage / current, np.complex64("nan"))
        drop = current * whole

        positive = sequences(phasors)[1][1]
        inside = _mho_reach(voltage, drop, _polarising(positive)) < farthest
        started = (flowing & inside | (np.abs(impedances) < CLOSE_IN * abs(whole))).any(axis=0)
        prefault, changing, elapsed = self._prefault(phasors, started)
        swing = self._swing.follow(phasors, flowing[:3], started, elapsed)
        change, memory = phasors - prefault, sequences(prefault)[1][1]
        fault_type, forward, controlled = type_and_direction(change, positive, memory, self._line)
        # Once the far breaker is open the load is gone, and the currents show the fault as it is.
        by_total_current, is_new = classify(phasors[:3]), elapsed <= _NEW_CYCLES * cycle
        fault_type = np.where(
            ~is_new & ~controlled & (by_total_current < 3), by_total_current, fault_type
        )
        deciding = np.isfinite(phasors).all(axis=0) & (changing | is_new)
        fault_type = self._timers.latch("type", fault_type, deciding)
        fault_type = np.where(swing.swinging, swing.fault_type, fault_type)
        forward = self._timers.latch("forward", forward, deciding)

        loop, balanced = MEASURING_LOOP[fault_type], fault_type == _THREE_PHASES
        cvt_error = self._cvt_error(voltage) * np.where(loop < 3, 1, np.sqrt(3))
        impedance, voltage, drop = (_pick(each, loop) for each in (impedances, voltage, drop))
        polarising = _pick(_polarising(positive + _MEMORY * memory), loop)
        seen = np.where(forward, _mho_reach(voltage, drop, polarising), np.inf)
        in_fault = self._fault_current(np.where(swing.swinging, phasors, change), loop, balanced)
        reactance = _reactance_reach(voltage, drop, in_fault * _TILT)
        if swing.swinging.any():
            in_swing = _reach_in_a_swing(voltage, drop, in_fault, balanced, swing)
            seen, reactance = (np.where(swing.swinging, in_swing, x) for x in (seen, reactance))
        seen = np.where(np.isfinite(impedance), seen, np.inf)

        margin = np.maximum(cvt_error / np.abs(drop) - _CVT_ALLOWED, 0) + swing.uncertainty
        reach_moved = np.abs(reactance - self._timers.delay("reactance", reactance, cycle // 2))
        margin += np.where(swing.swinging, _SWING_MARGIN * reach_moved, 0)
        moved = np.abs(impedance - _pick(self._timers.delay("moved", impedances, cycle // 4), loop))
        # An inverter takes a cycle to turn its current.
        settled = elapsed > self._hold_off + cycle * controlled
        uncertainty = np.where(settled, _SETTLING_MARGIN * moved / abs(whole), np.inf)
        credible = (~balanced | swing.credible) & ~swing.recovers | swing.swinging
        # As a breaker opens, the voltage's estimate may fall faster than the current's.
        flowed = _pick(self._timers.delay("current", np.abs(current), cycle // 2), loop)
        opening = ~is_new & ~swing.swinging & (np.abs(drop / whole) < _OPENING * flowed)
        credible &= ~opening
        near = np.maximum(seen, reactance)
        tripped, picked_up = self._time_zones(seen, near, margin, uncertainty, credible, loop < 3)
        blocked = swing.swinging & started & ~swing.faulted
        return Decisions(tripped, picked_up, fault_type, impedances, blocked)

    def _fault_current(self, change: Phasors, loop: NDArray, balanced: NDArray) -> Phasors:
        """Returns a phasor in phase with the current in a fault at zone 1's reach.

        That is this end's share, and what the fall in voltage there draws from a far source of the
        line's size. The negative sequence is free of load.
        """
        currents, voltages = sequences(change)
        whole, reach = self._line.impedance, self._zones.reach[0]
        far = (reach * whole * currents[1:] - voltages[1:]) / (whole * _FAR_SOURCE_LEAD)
        positive, negative = currents[1:] + far
        return np.where(
            balanced, positive * _LOOP_ROTATIONS.conj()[loop], negative * _LOOP_ROTATIONS[loop]
        )

    def _cvt_error(self, voltage: Phasors) -> NDArray[np.float64]:
        """The most that a CVT may still add to a phase's voltage. It counts under a weak source,
        which leaves a fault at the reach only a few per cent of the healthy voltage."""
        sizes = np.abs(voltage)
        steps = np.abs(sizes - self._timers.delay("volts", sizes, self._cycle))
        step = np.maximum(steps[:3].max(axis=0), steps[3:].max(axis=0) / np.sqrt(3))
        return _CVT_ERROR * self._timers.peak_hold("step", step, _CVT_CYCLES * self._cycle)

    def _time_zones(
        self,
        seen: NDArray,
        near: NDArray,
        margin: NDArray,
        uncertainty: NDArray,
        credible: NDArray,
        to_ground: NDArray,
    ) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
        """The lowest zones that trip and pick up. The measures are shares of the line.

        Zone 1 goes by ``near``, and has to hold the fault by the ``margin`` however long it lasts.
        """
        tripped, picked_up = np.zeros((2, *seen.shape), np.int8)
        for number in range(len(self._delays), 0, -1):
            zones, delay = self._zones, self._delays[number - 1]
            ground_reach = (zones.ground_reach or zones.reach)[number - 1]
            limit = np.where(to_ground, ground_reach, zones.reach[number - 1])
            measured = near if number == 1 else seen
            inside = measured < limit
            farthest = measured + margin if number == 1 else measured
            steady = self._timers.counter(f"steady {number}", farthest + uncertainty < limit)
            lasted = self._timers.counter(f"inside {number}", farthest < limit)
            sure = (steady > _CONFIRM_CYCLES * self._cycle) | (
                lasted > _UNSTEADY_CYCLES * self._cycle
            )
            sure &= credible
            # Once it is sure, a zone rides through the transient of a fault that changes.
            left = (
                self._timers.counter(f"outside {number}", ~inside) > _DROPOUT_CYCLES * self._cycle
            )
            sure = self._timers.latch(f"sure {number}", sure, sure | left)
            held = inside | sure
            timed_out = self._timers.counter(f"timer {number}", held) > delay
            picked_up[held] = number
            trips = sure & inside & timed_out
            tripped[self._timers.latch(f"trip {number}", trips, trips | ~sure)] = number
        return tripped, picked_up

    def _prefault(self, phasors: Phasors, started: NDArray[np.bool_]) -> tuple[NDArray, ...]:
        """Returns the pre-fault phasors, whether they change, and the samples since they did."""
        cycle, timers = self._cycle, self._timers
        settled_for = timers.counter("settled", np.isfinite(phasors).all(axis=0))
        first = timers.latch("first", phasors, settled_for == 1)
        earlier = np.where(settled_for > cycle, timers.delay("earlier", phasors, cycle), first)
        # A frequency off nominal rotates all phasors alike, and is no change.
        ohms = abs(self._line.impedance)
        products = phasors * earlier.conj()
        advance = np.angle(ohms**2 * products[:3].sum(axis=0) + products[3:].sum(axis=0))
        advance = np.clip(advance, -_LARGEST_DRIFT, _LARGEST_DRIFT)
        steps, sizes = np.abs(phasors - earlier * np.exp(1j * advance)), np.abs(earlier)
        current = np.maximum(sizes[:3].max(axis=0), self._zones.min_current_a)
        voltage = np.maximum(sizes[3:].max(axis=0), ohms * current)
        changing = steps[:3].max(axis=0) > _CURRENT_STEP * current
        changing |= steps[3:].max(axis=0) > _VOLTAGE_STEP * voltage
        quiet = (settled_for > cycle // 4) & ~changing & ~started
        elapsed = timers.counter("elapsed", ~quiet)
        # The load goes on rotating as it did a little before the disturbance was noticed.
        steady = timers.counter("steady", quiet) > 1.25 * cycle
        drift = timers.latch("drift", timers.delay("advance", advance, cycle // 2), steady)
        rotation = np.exp(1j * drift * (1 + elapsed / cycle).astype(np.float32))
        return (
            timers.latch("prefault", earlier, quiet) * rotation,
            changing,
            np.minimum(elapsed, settled_for),
        )


def _polarising(positive: Phasors) -> Phasors:
    return np.multiply.outer(_LOOP_ROTATIONS.conj(), positive)


def _reactance_reach(voltage: Phasors, drop: Phasors, in_fault: Phasors) -> NDArray[np.float32]:
    """Where the voltage is in phase with the fault's current, as a share of the line."""
    scale = (drop * in_fault.conj()).imag
    return np.where(scale > 0, (voltage * in_fault.conj()).imag / scale, np.inf)


def _reach_in_a_swing(
    voltage: Phasors, drop: Phasors, in_fault: Phasors, balanced: NDArray, swing: SwingState
) -> NDArray[np.float32]:
    """No voltage is fit to polarise a mho, so the zones are squares. The swing's current may turn
    the drop either way from the fault's current, so the reactance line is tilted both ways."""
    # A resistance whose voltage adds to the drop can only make the fault seem farther.
    adds = (in_fault * drop.conj()).real > np.abs(in_fault * drop) / 2
    in_fault = in_fault * np.sign((drop * in_fault.conj()).imag)
    tilted = [_reactance_reach(voltage, drop, in_fault * tilt) for tilt in (_TILT, 1 / _TILT)]
    seen = voltage / drop
    # The nearer the two are in phase, the more the line makes of any error.
    error = _SWING_ERROR / np.sin(np.angle(drop * in_fault.conj()))
    along = np.where(balanced | adds, seen.real, np.maximum(*tilted) + error)
    return np.where(
        swing.faulted & (along > -CLOSE_IN), np.maximum(along, np.abs(seen.imag)), np.inf
    )


def _mho_reach(voltage: Phasors, drop: Phasors, polarising: Phasors) -> NDArray[np.float32]:
    """The shortest reach that holds the fault, as a share of the line. Infinite if none does."""
    torque = (drop * polarising.conj()).real
    return np.where(torque > 0, (voltage * polarising.conj()).real / torque, np.inf)


def _pick(by_loop: NDArray, loop: NDArray[np.intp]) -> NDArray:
    return np.take_along_axis(by_loop, loop[None], axis=0)[0]
