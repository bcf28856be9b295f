# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a fault from switching, load and inrush, by the steady states before and after.

``before`` and ``during`` are the phasors of IA, IB, IC, VA, VB and VC.
"""

from dataclasses import dataclass

import numpy as np

from ..signals.line_model import LineModel
from ..signals.phase_selection import (
    FAULT_TYPES,
    GROUNDED,
    classify,
    classify_by_voltage,
    is_controlled,
    misfit,
    shows_ground,
)
from ..signals.phasor_series import LIVE, RISEN, SAG
from ..signals.sequences import (
    Phasors,
    between_phases,
    is_balanced,
    loops,
    to_sequences,
    unbalance_of,
)
from ..signals.window_fit import Fit

# Shares of the healthy voltage. A fault under a strong source takes at least the slight sag. A
# motor's start seldom makes a deep one, and no motor starts on a voltage that has collapsed.
_SLIGHT_SAG, _DEEP_SAG, _COLLAPSED = 0.98, 0.7, 0.55
# Changes of the voltage, as shares of it: the least that has a spectrum, the least that has a
# pattern beside the VTs' errors, a clear unbalance, and what a weak source gives.
_NOTICED, _PATTERNED, _LOPSIDED, _WEAK = 0.01, 0.02, 0.05, 0.1
# Share of the highest voltage that is taken for that of a phase which has less.
_DEAD = 0.1
# Above this phase voltage, loads have three phases, and no motor is connected.
TRANSMISSION_VOLTS = 30e3

# A current over the load before it. It has not risen at all, or hardly.
_UNCHANGED, _HARDLY = 1.1, 1.2
# Ordinary loads seldom add more, nor does a neighbour's that is moved over.
_DOUBLED, _BEYOND_TRANSFER, _STEEP = 2, 2.5, 3
# The most that running motors feed into a fault, that an inverter does, and that a line takes on.
_BACKFEED = _INVERTER = _OVERLOAD = 4
# Few loads that are switched on make more, and few motors that start.
_BEYOND_LOADS, _BEYOND_MOTORS = 5, 8
# Shares of the load: what a fault on a line adds at least, and switching in a neighbour at most;
# what an open pole may still carry as charging current; and the unbalance or the misfit of loads
# on all three phases.
_FAINT_LINE_FAULT, _OPEN_POLE, _BALANCED_LOAD = 0.4, 0.3, 0.1
# A current is a load from this share of the change on, and from this share of the noise floor,
# since a fit of several cycles is quieter than that.
_LEAST_LOAD, _BELOW_FLOOR = 0.002, 0.25

# Unbalance over the positive sequence: the CTs' errors, more than poles and loads make, and the
# least of a fault between one or two phases, in which the two are about as large.
_CT_ERRORS, _UNBALANCED, _AS_IN_A_FAULT = 0.05, 0.2, 0.4
# Share of a sag that its other sequences stay below if it is in all three phases alike.
_EVEN = 0.15
# A pattern whose misfit is below this leaves no doubt.
_CRISP = 0.12
# Share of the sag between phases above which a residual voltage shows a fault to ground. A line
# that is not transposed makes a few per cent by itself.
RESIDUAL_VOLTAGE = 0.15
# Share of the largest difference between two phases that a heavy residual current exceeds.
_HEAVY_GROUND = 0.25
# A residual current below this share of that difference needs more proof: that it never pauses, or
# a residual voltage of this share of the sag, as where the neutral is not solidly earthed.
_SLIGHT_GROUND, _SHIFTS = 2 * GROUNDED, 0.75
# With less than this share of their sum between phases, only an earthed neutral feeds the fault.
_ZERO_ONLY = 0.3
# No source's impedance to the zero sequence is below this share of that to the positive.
_LEAST_ZERO_SOURCE = 0.05

# Shares of second harmonic: the usual setting of a differential relay's inrush restraint, and what
# a saturated CT may make. They are of the change, or of this share of the load if that is more.
_INRUSH_SECOND_HARMONIC, _SATURATED, _BESIDE_LOAD = 0.15, 0.05, 0.25
# In cycles: a sound breaker's poles move within the first, an inrush lasts at least the second, and
# protection ends a short circuit by the third.
_SLOWEST_POLES, SHORTEST_INRUSH, LONGEST_FAULT = 1.5, 3, 25

# On a line, no load has so low an impedance, few reactors and capacitor banks have less than the
# second, and no fault that a relay could see has so high a one.
_HEAVIEST_LOAD_OHM, SHUNT_OHM, _FAINTEST_FAULT_OHM = 60.0, 200.0, 2000.0
# Few motors take more even as they start, and few lines are rated for more.
_HEAVIEST_MOTOR_AMPERES, _HEAVIEST_LINE_AMPERES = 2000.0, 3000.0
# The lag of a short circuit's current.
_INDUCTIVE_DEG = (50, 100)
# With infeed, a fault beyond the line is still seen within so many times its impedance.
_FARTHEST_LINES = 4


@dataclass(frozen=True)
class Course:
    """How a change of the currents goes on."""

    cycles: float
    """Until it ends, or the record does."""
    ended: bool = False
    """Abruptly, as by a breaker or a fuse."""
    tripped: bool = False
    """No current is left after that."""
    gradual: bool = False
    """It goes on growing for several cycles, as a swing does."""
    evens_out: bool = False
    """It is balanced after two cycles, as when a breaker's poles close one after another."""
    recovers: bool = False
    """It falls and then grows again, as behind a CT that comes out of saturation."""
    always_earthed: bool = True
    """It has a residual current that never pauses."""
    goes_on: bool = False
    """To the end of the record."""


class Signs:
    """What a change of state shows. ``floors`` are the noise in amperes and in volts."""

    def __init__(
        self,
        before: Phasors,
        steady: Fit,
        course: Course,
        floors: tuple[float, float],
        line: LineModel | None = None,
    ) -> None:
        self.before, self.steady, self.course, self.line = before, steady, course, line
        (self.old_i, self.old_v), (self.new_i, self.new_v) = (
            each.reshape(2, 3) for each in (before, steady.phasors)
        )
        self.load, self.current = _most(self.old_i), _most(self.new_i)
        self.change = _most(self.new_i - self.old_i)
        self.floor = floors[0]
        self.changed = self.change > max(steady.distortion[:3].max() / 2, floors[0])
        self.loaded = self.load > max(_LEAST_LOAD * self.change, _BELOW_FLOOR * floors[0])
        self.healthy = max(_most(self.old_v), _most(self.new_v))
        self.live = self.healthy > max(steady.distortion[3:].max(), floors[1])
        self.was_live = self.live and _was_live(before, steady.phasors)
        self.lowest = self._lowest_voltage() if self.live else 1.0
        added = np.abs(to_sequences(self.new_i - self.old_i))
        self.unbalanced = unbalance_of(self.new_i - self.old_i) > _UNBALANCED * added[1:].max()
        self._on_a_line = line is not None or self.healthy > TRANSMISSION_VOLTS
        self._outlasts = course.cycles > LONGEST_FAULT and not (course.ended or self._on_a_line)

    def is_fault(self) -> bool:
        if not self.changed or self._is_pole_switching() or self._follows_the_voltage():
            return False
        if self.lowest > _DEEP_SAG and self.is_inrush():
            return False
        # An inverter may feed a fault between phases no more than it fed the load.
        if (
            self.line
            and self.lowest < _DEEP_SAG
            and self._type_at_an_inverter() in FAULT_TYPES[3:6]
        ):
            return True
        return self._is_balanced_fault() if self._is_even() else self._is_unbalanced_fault()

    def is_inrush(self) -> bool:
        """A saturated CT makes a second harmonic too, but that one does not reach the voltages."""
        too_soon = LONGEST_FAULT if self.loaded else SHORTEST_INRUSH
        if not self.changed or (self.course.ended and self.course.cycles < too_soon):
            return False
        if self.course.recovers and not self.live:
            return False
        voltage = _most(self.new_v - self.old_v)
        in_current, in_voltage = self.steady.second_harmonic.reshape(2, 3).max(axis=1)
        clean = self.was_live and voltage > _NOTICED * self.healthy
        clean = clean and in_voltage < _INRUSH_SECOND_HARMONIC * voltage
        distorted = in_current > _INRUSH_SECOND_HARMONIC * max(
            self.change, _BESIDE_LOAD * self.load
        )
        return bool(distorted and not clean)

    def fault_type(self, to_ground: bool = True) -> tuple[str, str]:
        """The type, and why it may be wrong. ``to_ground`` tells how the voltages are measured."""
        currents, voltages = self.new_i - self.old_i, self.new_v - self.old_v
        if not self.was_live and not self.loaded:
            # The load is among these currents, and blurs their pattern.
            sizes = np.abs(currents)
            alone = shows_ground(currents) and np.median(sizes) < sizes.max() / 2
            return FAULT_TYPES[sizes.argmax() if alone else classify(currents)], ""
        if to_ground and (kind := self._type_at_an_inverter()):
            return kind, ""
        sizes = np.abs(self.new_i)
        if np.median(sizes) < _OPEN_POLE * self.load and self.current > RISEN * self.load:
            # The far end has opened first, and the load that is gone would blur the pattern.
            return FAULT_TYPES[sizes.argmax()], ""
        spread, swing = _most(between_phases(currents)), _most(between_phases(voltages))
        sag = swing / _most(between_phases(self.old_v)) if self.was_live else 0.0
        grounded, in_ground = shows_ground(currents), abs(currents.sum()) / (spread + 1e-30)
        if classify(currents) >= 3:
            # Loads on single phases have a residual current, which changes as their voltage does.
            from_loads = min(RISEN * abs(self.old_i.sum()), self.load / 2)
            grounded &= abs(currents.sum()) > from_loads
        # A saturating CT feigns a residual current, but with pauses, and with no residual voltage.
        distortion = max(
            self.steady.second_harmonic[:3].max(), self.steady.distortion[:3].max() / 3
        )
        feigned = distortion > _SATURATED * self.current
        if feigned and not (self.was_live and to_ground):
            grounded &= self.course.always_earthed
        if sag > _PATTERNED:
            residual = abs(voltages.sum())
            if to_ground and classify(voltages, np.asarray(True)) >= 3:
                expected = _LEAST_ZERO_SOURCE * in_ground
                grounded &= shows_ground(voltages) if feigned else residual / swing > expected
            # By itself it must stand out of the transients, with which a VT may feign it.
            transients = 3 * self.steady.distortion[3:].max()
            grounded |= residual > max(
                RESIDUAL_VOLTAGE * swing, _PATTERNED * _most(self.old_v), transients
            )
            # Where both agree, each may be half as large.
            grounded |= (
                residual > RESIDUAL_VOLTAGE / 2 * swing and in_ground > GROUNDED / 2 and not feigned
            )
        slight = in_ground < _SLIGHT_GROUND and spread > _INVERTER * self.load
        if slight and self.healthy > TRANSMISSION_VOLTS and classify(currents) >= 3:
            # A series capacitor's varistors make a little too, but not until they conduct.
            grounded &= self.course.always_earthed or abs(voltages.sum()) > _SHIFTS * swing
        # Two phases to ground look like three only where much current flows in the ground.
        heavily = np.asarray(grounded and abs(currents.sum()) > _HEAVY_GROUND * spread)
        by_current, by_voltage = (
            "ABC"
            if FAULT_TYPES[classify(each, heavily)] == "ABC"
            else FAULT_TYPES[classify(each, np.asarray(grounded))]
            for each in (currents, voltages)
        )
        # The weaker the source, the more of the fault's pattern is in the voltages.
        weak = sag > _WEAK or (sag > _PATTERNED and spread < _ZERO_ONLY * abs(currents.sum()))
        if not weak or by_current == by_voltage:
            unclear = by_current in FAULT_TYPES[3:6] and in_ground > GROUNDED / 2 and not feigned
            return by_current, "a little current may flow to ground as well" * bool(unclear)
        # An inverter's currents have no pattern, and a series capacitor bends that of the voltages.
        if spread < _INVERTER * self.load:
            return by_voltage, ""
        if by_current == "ABC" and (
            FAULT_TYPES[classify(voltages, np.asarray(False))] == "ABC"
            or unbalance_of(voltages) < _UNBALANCED * _most(voltages)
        ):
            return by_current, ""
        machines = by_current != "ABC" and in_ground < 1 / _ZERO_ONLY
        if misfit(voltages) < _CRISP and not (machines and misfit(currents) < misfit(voltages)):
            return by_voltage, ""
        if misfit(currents) < misfit(voltages) and by_current != "ABC":
            return by_current, f"the voltages point to {'-'.join(by_voltage)}"
        return by_voltage, f"the currents point to {'-'.join(by_current)}"

    def doubt(self) -> str:
        """Why a fault may be none."""
        if not self.live and not (self.course.ended and self.current > _BEYOND_LOADS * self.load):
            return "with no voltage to go by, it may be a load"
        mildest = _DEEP_SAG if self._on_a_line else _COLLAPSED
        if self._is_even() and self.lowest > mildest and not self.course.ended:
            return "it may be a heavy load or a motor's start"
        if self.lowest > SAG and self.change < self.load:
            return "it is faint, and may be an unbalanced load"
        if self._is_in_the_supply():
            return "it seems to be in the supply, and fed by the load's motors"
        if self.current < _HARDLY * self.load and not self.course.tripped:
            return "the current hardly rises, so it may be in the supply"
        return ""

    def _is_even(self) -> bool:
        """Saturated CTs unbalance the currents, and leave the voltages as they are."""
        sag = self.new_v - self.old_v
        sags_evenly = self.was_live and self.lowest < SAG and unbalance_of(sag) < _EVEN * _most(sag)
        return bool(sags_evenly or not self.unbalanced)

    def _is_in_the_supply(self) -> bool:
        """On a feeder, whether the change comes from the side that the load's power came from."""
        if self._on_a_line or not self.was_live or self.current > _BACKFEED * self.load:
            return False
        sag, added = (
            between_phases(self.new_v - self.old_v),
            between_phases(self.new_i - self.old_i),
        )
        return bool(np.vdot(added, sag).imag * np.vdot(self.old_i, self.old_v).real > 0)

    def _type_at_an_inverter(self) -> str | None:
        """There the positive sequence follows a control, and spoils the pattern of the changes."""
        old, new, currents = map(to_sequences, (self.old_v, self.new_v, self.new_i - self.old_i))
        if not self.was_live or abs(old[2]) > 2 * _LOPSIDED * abs(old[1]):
            return None
        # Saturated CTs and a series capacitor's varistor make machines look controlled too.
        less, more = np.sort(np.abs(currents[1:]))
        if less > (_DOUBLED if _HARDLY * less > more else _INVERTER) * self.load:
            return None
        if not is_controlled(currents, new - old, abs(old[1])):
            return None
        return FAULT_TYPES[classify_by_voltage(new - old, new[1])]

    def _is_unbalanced_fault(self) -> bool:
        if unbalance_of(self.new_i) < max(
            _CT_ERRORS * self.current, RISEN * unbalance_of(self.old_i)
        ):
            lopsided = unbalance_of(self.new_v) > _LOPSIDED * self.healthy
            risen = (
                self.current > _STEEP * self.load
                and unbalance_of(self.new_i) > _UNBALANCED * self.current
            )
            return risen or (
                self.lowest < SAG and lopsided and self.change > _BALANCED_LOAD * self.load
            )
        if self._outlasts and self.lowest > _DEEP_SAG:
            # An inrush beside a load has less of a second harmonic, and dies away by itself.
            fades = self.steady.second_harmonic[:3].max() > _SATURATED * self.change
            if fades or (self.lowest > SAG and not shows_ground(self.new_i - self.old_i)):
                return False
        if self.lowest < SAG:
            return True
        if self.line:
            return self._is_more_than_asymmetry()
        # Between one or two phases, the negative sequence is about as large as the positive.
        added = self.new_i - self.old_i
        if self.course.evens_out or is_balanced(added, _AS_IN_A_FAULT):
            return self._is_balanced_fault()
        if self.live and self.healthy > TRANSMISSION_VOLTS:
            return self._is_more_than_asymmetry()
        if self._comes_and_goes():
            return self.change > self._least_share() * self.load
        if self.live and not self.loaded:
            return self.lowest < (1 + SAG) / 2
        if self.lowest < (1 + SAG) / 2 and self.change > self.load and shows_ground(added):
            return True
        times = _DOUBLED if self.live and self.lowest > _SLIGHT_SAG else 1
        return self.current > RISEN * self.load and self.change > times * self.load

    def _is_more_than_asymmetry(self) -> bool:
        """On a line."""
        least = max(self._least_share() * self.load, self.healthy / _FAINTEST_FAULT_OHM)
        return self.change > least

    def _comes_and_goes(self) -> bool:
        """Where all loads are balanced, only a fault unbalances them for a few cycles."""
        balanced = self.loaded and unbalance_of(self.old_i) < _BALANCED_LOAD * self.load
        brief = _SLOWEST_POLES < self.course.cycles < LONGEST_FAULT and not self.course.goes_on
        return balanced and brief

    def _least_share(self) -> float:
        """Of the load. Less will do where one phase feeds a resistance to ground."""
        added = self.new_i - self.old_i
        phase = int(np.abs(added).argmax())
        power = added[phase] * self.new_v[phase].conj()
        resistive = abs(power.real) > abs(power.imag) and classify(added) == phase
        return _FAINT_LINE_FAULT / (2 if resistive else 1)

    def _is_balanced_fault(self) -> bool:
        course, rise = self.course, self.current / max(self.load, 1e-30)
        if course.gradual:
            return False
        on_a_line = self._on_a_line
        if self._outlasts and self.lowest > _COLLAPSED:
            return False
        if self.lowest < _DEEP_SAG:
            return rise > _HARDLY or (self.change > self.load / 2 and (on_a_line or course.tripped))
        if self.lowest < SAG and (on_a_line or course.tripped):
            return rise > _HARDLY
        if not self.live:
            # With no voltage to go by, switching on looks the same.
            soon_tripped = course.tripped and course.cycles < LONGEST_FAULT
            least = RISEN if soon_tripped else _BEYOND_TRANSFER if course.ended else _BEYOND_LOADS
            return self.loaded and rise > least and (course.ended or self.load > self.floor)
        if self.lowest < SAG:
            return rise > RISEN and (self.loaded or course.ended)
        return rise > _DOUBLED and self._is_no_load(rise if self.loaded else 0)

    def _is_no_load(self, rise: float) -> bool:
        """For a balanced rise of current, under a source so strong that the voltage holds."""
        seen, inductive = _seen(self.steady.phasors), is_inductive(self.steady.phasors)
        if self.line:
            lines = abs(seen) / abs(self.line.impedance)
            heavy = rise > _OVERLOAD and abs(seen) < _HEAVIEST_LOAD_OHM
            return lines < 1 or (inductive and lines < _FARTHEST_LINES) or heavy
        if self.healthy > TRANSMISSION_VOLTS:
            if abs(seen) < _HEAVIEST_LOAD_OHM or (
                rise > _STEEP and self.current > _HEAVIEST_LINE_AMPERES
            ):
                return True
            if abs(seen) > SHUNT_OHM and not self.course.ended:
                return False
        if not self.was_live and is_short_circuit(self.steady.phasors):
            # A line is switched onto a fault, and its own VTs never see the healthy voltage.
            return True
        sags = self.lowest < _SLIGHT_SAG
        return (inductive and rise > _STEEP) or (
            sags and (rise > _BEYOND_MOTORS or self.course.ended)
        )

    def _is_pole_switching(self) -> bool:
        """A pole opens, or is open or closes, and no current rises far above the load."""
        old, new = np.abs(self.old_i), np.abs(self.new_i)
        # A phase with no voltage carries no charging current.
        left = _OPEN_POLE if self.lowest > SAG else _OPEN_POLE / 2
        opens = (new < left * old) & (np.abs(self.new_i - self.old_i) > self.change / 2)
        # An open pole carries no power, while a fault's resistance may just offset the load.
        if self.live and self.lowest > SAG:
            active = np.abs((self.new_i * self.new_v.conj()).real) / self.healthy
            opens &= active < left / 3 * old + 2 * self.steady.distortion[:3]
        # Nor is the line tripped a few cycles after one pole has left some of its current.
        if self.course.tripped and _SLOWEST_POLES < self.course.cycles < LONGEST_FAULT:
            opens &= new < _BALANCED_LOAD * old
        was_open = old.min() < _OPEN_POLE * self.load
        return bool(opens.any() or was_open) and self.current < RISEN * self.load

    def _follows_the_voltage(self) -> bool:
        """Whether the currents are still those of a load, under a voltage that has fallen."""
        if not self.was_live or self.current > _UNCHANGED * self.load:
            return False
        admittance = np.vdot(self.old_v, self.old_i) / np.vdot(self.old_v, self.old_v)
        added, drawn = self.new_i - self.old_i, admittance * (self.new_v - self.old_v)
        # With and without a neutral wire.
        return (
            min(_most(added - drawn), _most(added - drawn + drawn.mean()))
            < _BALANCED_LOAD * self.load
        )

    def _lowest_voltage(self) -> float:
        """Of the six loops, as a share of what it was, or else of the highest phase."""
        healthy = np.repeat([1, np.sqrt(3)], 3) * _most(self.new_v)
        if self.was_live:
            healthy = np.abs(loops(self.old_v))
        # An open pole has no voltage to lose. Were it closed, it would have the others'.
        whole = np.repeat(healthy.reshape(2, 3).max(axis=1), 3)
        shares = np.abs(loops(self.new_v)) / np.maximum(healthy, _DEAD * whole + 1e-30)
        closed = np.abs(self.new_i - self.old_i) > self.change / 2
        was_open = np.append(healthy[:3] < LIVE * whole[:3], [False] * 3)
        shares[was_open] = np.where(closed, np.abs(self.new_v) / whole[0], 1)[was_open[:3]]
        return float(shares.min())


def is_inductive(during: Phasors) -> bool:
    """Whether the current lags as in a short circuit, whichever way round the CTs are."""
    return _INDUCTIVE_DEG[0] < float(np.angle(_seen(during), deg=True)) % 180 < _INDUCTIVE_DEG[1]


def is_short_circuit(during: Phasors) -> bool:
    """By its primary values alone: no load is as inductive, as heavy and as low in ohms."""
    heavy = _most(during[:3]) > _HEAVIEST_MOTOR_AMPERES and abs(_seen(during)) < _HEAVIEST_LOAD_OHM
    return heavy and is_inductive(during)


def _seen(during: Phasors) -> complex:
    """The impedance of the phases that carry the current."""
    currents, voltages = during.reshape(2, 3)
    return complex(np.vdot(currents, voltages) / np.vdot(currents, currents))


def _was_live(before: Phasors, during: Phasors) -> bool:
    return _most(between_phases(before[3:])) > LIVE * _most(between_phases(during[3:]))


def _most(phasors: Phasors) -> float:
    return float(np.abs(phasors).max())
