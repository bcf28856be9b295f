# SPDX-License-Identifier: GPL-3.0-or-later
"""The distance relay's logic, a piece of the stream at a time.

Arrays are ``[phase or loop, ..., time]``, so one relay can follow many faults at once.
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
from ..history import History
from .selection import CLOSE_IN, sequences, type_and_direction
from .swing import SwingState, SwingWatch
from .zones import Zones

# The share of the voltage before the fault that is added to the polarising voltage.
_MEMORY = 0.25
# Zone 1's reactance line falls by this angle, for sources that are not at the line's angle.
_TILT = cmath.rect(1, np.radians(-4))
# A change within a cycle, as shares of the current and the voltage.
_CURRENT_STEP, _VOLTAGE_STEP = 0.1, 0.05
# Cycles after which any estimator is close enough to show the load, so that short records do.
_START_UP = 1.5
# Radians a cycle: 6 % off nominal frequency.
_LARGEST_TURN = 0.4
# The reactance line takes the far source for one of the line's size, with a grid's angle.
_FAR_SOURCE_LEAD = cmath.rect(1, np.radians(4))
# What a CVT's stored energy adds to a phasor, as a share of the voltage's step, and the cycles in
# which that falls by 1/e. So much of the line is left to the test for a steady estimate.
_CVT_ERROR, _CVT_CYCLES, _CVT_ALLOWED = 0.35, 0.5, 0.6
# In a swing: an estimate's error as a share of the line, and so many times what the reach moved in
# half a cycle.
_SWING_ERROR, _WANDER = 0.03, 2.0
# An estimate may still move by so many times what it moved in the last quarter cycle.
_CAUTION = 1.0
# In cycles: how long a decision must stand, and after how long an unsteady one will do.
_CONFIRMATION, _PATIENCE = 0.125, 1.5
# In cycles: how long a zone's timer outlives its pickup, and how long a disturbance is new.
_DROPOUT, _NEW = 1.0, 2.0
# From phase A's negative sequence to each loop's.
_LOOP_TURNS = loops(NEGATIVE_SEQUENCE_SET)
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
    """Phasors in, decisions out. Its state carries over from one call to the next."""

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float,
        line: LineModel,
        zones: Zones,
        method: MethodLike,
        options: Mapping[str, Any] | None = None,
        backwards: bool = False,
    ) -> None:
        """``method`` is the estimator. ``backwards`` is for phases that turn A, C, B."""
        self._line, self._zones = line, zones
        settling = lookup(method).settling_samples(samp_rate, nominal_freq, **options or {})
        self._unsettled = min(settling, round(_START_UP * samp_rate / nominal_freq))
        # A method that corrects for frequency takes a fault's first cycles for a change of it, and
        # is then steadily wrong. Its whole window has to lie inside the fault.
        self._hold_off = settling if lookup(method).has_frequency else 0
        self._cycle = round(samp_rate / nominal_freq)
        self._delays = [round(delay * samp_rate) for delay in zones.delay_s or ()]
        self._backwards = backwards
        self._past, self._swing = (
            History(),
            SwingWatch(samp_rate, self._cycle, line, self._hold_off),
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
            if not self._backwards:
                return self._decide(phasors)
            swapped = self._decide(phasors[_SWAPPED])
        types, impedances = _SWAPPED_TYPES[swapped.fault_type], swapped.impedances[_SWAPPED_LOOPS]
        return replace(swapped, fault_type=types, impedances=impedances)

    def _decide(self, phasors: Phasors) -> Decisions:
        cycle, reach, whole = self._cycle, self._zones.reach, self._line.impedance
        current, voltage = self._line.loop_currents(phasors[:3]), loops(phasors[3:])
        flowing = np.abs(phasors[:3]) >= self._zones.min_current_a
        flowing = np.concatenate([flowing, flowing & flowing[[1, 2, 0]]])
        impedances = np.where(flowing, voltage / current, np.complex64("nan"))
        drop = current * whole

        positive = sequences(phasors)[1][1]
        inside = _mho_reach(voltage, drop, _polarising(positive)) < reach[-1]
        started = (flowing & inside | (np.abs(impedances) < CLOSE_IN * abs(whole))).any(axis=0)
        load, changing, age = self._load(phasors, started)
        swing = self._swing.follow(phasors, flowing[:3], started, age)
        change, memory = phasors - load, sequences(load)[1][1]
        fault_type, forward, controlled = type_and_direction(change, positive, memory, self._line)
        # Once the far breaker is open the load is gone, and the currents show the fault as it is.
        as_it_is, is_new = classify(phasors[:3]), age <= _NEW * cycle
        fault_type = np.where(~is_new & ~controlled & (as_it_is < 3), as_it_is, fault_type)
        deciding = np.isfinite(phasors).all(axis=0) & (changing | is_new)
        fault_type = self._past.hold("type", fault_type, deciding)
        fault_type = np.where(swing.swinging, swing.fault_type, fault_type)
        forward = self._past.hold("forward", forward, deciding)

        loop, balanced = MEASURING_LOOP[fault_type], fault_type == _THREE_PHASES
        lingering = self._cvt_error(voltage) * np.where(loop < 3, 1, np.sqrt(3))
        impedance, voltage, drop = (_pick(each, loop) for each in (impedances, voltage, drop))
        polarising = _pick(_polarising(positive + _MEMORY * memory), loop)
        seen = np.where(forward, _mho_reach(voltage, drop, polarising), np.inf)
        in_fault = self._fault_current(np.where(swing.swinging, phasors, change), loop, balanced)
        reactance = _reactance_reach(voltage, drop, in_fault * _TILT)
        if swing.swinging.any():
            in_swing = _reach_in_a_swing(voltage, drop, in_fault, balanced, swing)
            seen, reactance = (np.where(swing.swinging, in_swing, x) for x in (seen, reactance))
        seen = np.where(np.isfinite(impedance), seen, np.inf)

        margin = np.maximum(lingering / np.abs(drop) - _CVT_ALLOWED, 0) + swing.doubt
        wander = np.abs(reactance - self._past.delayed("reactance", reactance, cycle // 2))
        margin += np.where(swing.swinging, _WANDER * wander, 0)
        moved = np.abs(impedance - _pick(self._past.delayed("moved", impedances, cycle // 4), loop))
        # An inverter takes a cycle to turn its current.
        settled = age > self._hold_off + cycle * controlled
        doubt = np.where(settled, _CAUTION * moved / abs(whole), np.inf)
        credible = (~balanced | swing.credible) & ~swing.recovers | swing.swinging
        near = np.maximum(seen, reactance)
        tripped, picked_up = self._time_zones(seen, near, margin, doubt, credible)
        blocked = swing.swinging & started & ~swing.faulted
        return Decisions(tripped, picked_up, fault_type, impedances, blocked)

    def _fault_current(self, change: Phasors, loop: NDArray, balanced: NDArray) -> Phasors:
        """In phase with what flows in a fault at zone 1's reach: this end's share, and what the
        fall in voltage there draws from the far end. The negative sequence is free of load."""
        currents, voltages = sequences(change)
        whole, reach = self._line.impedance, self._zones.reach[0]
        far = (reach * whole * currents[1:] - voltages[1:]) / (whole * _FAR_SOURCE_LEAD)
        positive, negative = currents[1:] + far
        return np.where(balanced, positive * _LOOP_TURNS.conj()[loop], negative * _LOOP_TURNS[loop])

    def _cvt_error(self, voltage: Phasors) -> NDArray[np.float64]:
        """The most that a CVT may still add to a phase's voltage. It counts under a weak source,
        which leaves a fault at the reach only a few per cent of the healthy voltage."""
        sizes = np.abs(voltage)
        steps = np.abs(sizes - self._past.delayed("volts", sizes, self._cycle))
        step = np.maximum(steps[:3].max(axis=0), steps[3:].max(axis=0) / np.sqrt(3))
        return _CVT_ERROR * self._past.fading("step", step, _CVT_CYCLES * self._cycle)

    def _time_zones(
        self, seen: NDArray, near: NDArray, margin: NDArray, doubt: NDArray, credible: NDArray
    ) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
        """The lowest zones that trip and pick up. The measures are shares of the line.

        Zone 1 goes by ``near``, and has to hold the fault by the ``margin`` however long it lasts.
        """
        tripped, picked_up = np.zeros((2, *seen.shape), np.int8)
        for number in range(len(self._delays), 0, -1):
            limit, delay = self._zones.reach[number - 1], self._delays[number - 1]
            measured = near if number == 1 else seen
            inside = measured < limit
            farthest = measured + margin if number == 1 else measured
            steady = self._past.run(f"steady {number}", farthest + doubt < limit)
            lasted = self._past.run(f"inside {number}", farthest < limit)
            sure = (steady > _CONFIRMATION * self._cycle) | (lasted > _PATIENCE * self._cycle)
            sure &= credible
            # Once it is sure, a zone rides through the transient of a fault that changes.
            left = self._past.run(f"outside {number}", ~inside) > _DROPOUT * self._cycle
            sure = self._past.hold(f"sure {number}", sure, sure | left)
            held = inside | sure
            timed_out = self._past.run(f"timer {number}", held) > delay
            picked_up[held] = number
            trips = sure & inside & timed_out
            tripped[self._past.hold(f"trip {number}", trips, trips | ~sure)] = number
        return tripped, picked_up

    def _load(self, phasors: Phasors, started: NDArray[np.bool_]) -> tuple[NDArray, ...]:
        """The state before the disturbance, whether things are changing, and its age in samples."""
        cycle, past = self._cycle, self._past
        settled_for = past.run("settled", np.isfinite(phasors).all(axis=0))
        first = past.hold("first", phasors, settled_for == 1)
        earlier = np.where(settled_for > cycle, past.delayed("earlier", phasors, cycle), first)
        # A frequency off nominal turns all phasors alike, and is no change.
        ohms = abs(self._line.impedance)
        turns = phasors * earlier.conj()
        turn = np.angle(ohms**2 * turns[:3].sum(axis=0) + turns[3:].sum(axis=0))
        turn = np.clip(turn, -_LARGEST_TURN, _LARGEST_TURN)
        steps, sizes = np.abs(phasors - earlier * np.exp(1j * turn)), np.abs(earlier)
        current = np.maximum(sizes[:3].max(axis=0), self._zones.min_current_a)
        voltage = np.maximum(sizes[3:].max(axis=0), ohms * current)
        changing = steps[:3].max(axis=0) > _CURRENT_STEP * current
        changing |= steps[3:].max(axis=0) > _VOLTAGE_STEP * voltage
        quiet = (settled_for > cycle // 4) & ~changing & ~started
        age = past.run("age", ~quiet)
        # The load goes on turning as it did a little before the disturbance was noticed.
        calm = past.run("calm", quiet) > 1.25 * cycle
        drift = past.hold("drift", past.delayed("turn", turn, cycle // 2), calm)
        onward = np.exp(1j * drift * (1 + age / cycle).astype(np.float32))
        return past.hold("load", earlier, quiet) * onward, changing, np.minimum(age, settled_for)


def _polarising(positive: Phasors) -> Phasors:
    return np.multiply.outer(_LOOP_TURNS.conj(), positive)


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
