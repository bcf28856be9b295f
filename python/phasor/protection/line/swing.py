# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-swing blocking that needs no settings, and finds a fault during the swing.

A swing is balanced and smooth, and never stops for long. A fault is sudden, and then its loop
stands still. The measure is the voltage at right angles to the line's drop. In a swing that is the
voltage at the electrical centre, E·cos(δ/2) whatever the impedances (Benmouyal, Hou and Tziouvaras,
2004), and in a fault only the voltage of the arc.

Voltages are shares of the healthy one, and arrays are ``[..., time]``. The thresholds were tuned
on the simulated swings of ``benchmarks/line_cases.py``.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...signals.line_model import LineModel
from ...signals.phase_selection import FAULT_TYPES, special_phase
from ...signals.sequences import Phasors, loops
from ..timers import Flags, Timers
from .selection import CLOSE_IN, REVERSE, sequences

_MOVING = 0.008  # of the impedance in half a cycle; a swing of 0.5 Hz gives 0.013
_MOVING_LINES = 0.004  # of the line in half a cycle; that swing gives 0.006
_SAME_COURSE = 0.7  # the cosine between two moves; a swing keeps its course, and noise does not
_LEAST_DROP_CHANGE = 0.001  # of the voltage; a ramp of light load changes the line's drop by less
_PICKUP_CYCLES = 2.5  # of movement, which outlasts any switching
_DROPOUT_CYCLES = 2.0  # of rest, which end a swing outside the zones
_LONGEST_REST_S = 0.5  # inside them, a slow swing may rest so long as it reverses
# The second difference of a voltage over half cycles is half the step of a fault.
_JUMP = 0.1  # a swing of 3 Hz gives 0.04 while it runs
_SUDDEN = 0.22  # and 0.19 as it sets in
_JUMP_CYCLES = 1.5  # a fault's jump shows within this time
_EARLIEST_CLEARING_CYCLES = 2.5  # the fastest relay and breaker
_RECOVERY = 0.05  # the rise of the voltage in a cycle that shows a clearing
_STILL = 0.012  # the centre's voltage changes by 0.026 a cycle in a swing of 0.5 Hz
_ARC = 0.25  # the most voltage of an arc; a swing's centre is this low beyond 151°
_AFTER_A_JUMP_S = 0.5  # how long a jump counts as a fault's start
# A fault at the centre at 180° changes nothing. It shows by staying longer than a swing could. Each
# row has the most voltage, the least cotangent of the angle off the line, and the seconds.
_DWELL_TIMES = ((0.06, 5.0, 0.2), (_ARC, 1.0, 0.7))
# The far end's infeed moves a resistive fault's impedance in a circle, whose radius is how far the
# reach can be wrong.
_SLOWEST_SLIP = 0.05  # radians a cycle
_UNBALANCE = 0.12  # negative over positive sequence; too much for a three-phase fault
_FAINT_UNBALANCE = 0.04  # enough to look for a faulted loop; near 180° a fault makes little
_SLIGHT_DROP = 0.01  # a negative sequence with less drop is no unbalance, however little the load
_CLEAR_LEAD = 0.6  # of the next loop's score; a faulted loop has less
_MOVEMENT_WEIGHT = 8.0  # a loop's score is its voltage, plus this times its movement in a cycle
_THREE_PHASES = FAULT_TYPES.index("ABC")


@dataclass(frozen=True, eq=False)
class SwingState:
    swinging: Flags
    credible: Flags
    """With no swing yet, whether a balanced change is a fault and not the start of one."""
    recovers: Flags
    """The voltage is coming back, as a fault is cleared."""
    faulted: Flags
    """In a swing, whether there is a fault in front."""
    fault_type: NDArray[np.intp]
    """That fault's index in ``FAULT_TYPES``."""
    uncertainty: NDArray[np.floating]
    """How much farther a three-phase one may be than it seems, as a share of the line."""


class SwingDetector:
    """Follows a swing. Its state carries over from one call to the next."""

    def __init__(self, samp_rate: float, cycle: int, line: LineModel, hold_off: int) -> None:
        """``hold_off`` is for how many samples the estimator may be steadily wrong."""
        self._hold_off = hold_off
        self._rate, self._cycle, self._line = samp_rate, cycle, line
        self._timers = Timers()

    def adopt(self, other: "SwingDetector") -> None:
        """Takes another's line. A swing that it has found stays blocked."""
        self._line = other._line

    def follow(
        self, phasors: Phasors, flowing: Flags, started: Flags, elapsed: NDArray
    ) -> SwingState:
        """``flowing`` is for each phase. ``started`` says that a loop is inside a zone, and
        ``elapsed`` counts the samples since all was quiet."""
        timers, cycle = self._timers, self._cycle
        currents, voltages = sequences(phasors)
        now = np.stack([voltages[1], currents[1] * self._line.impedance])
        earlier = timers.delay("half a cycle", now, cycle // 2)
        earliest = timers.delay("a cycle", earlier, cycle // 2)
        size, seen = np.abs(now[0]), now[0] / now[1]

        half_way = earlier[0] / earlier[1]
        step, before = seen - half_way, half_way - earliest[0] / earliest[1]
        moving = np.abs(step) > np.maximum(_MOVING * np.abs(seen), _MOVING_LINES)
        # Where the load turns round, the impedance passes infinity, and only its inverse is smooth.
        course = step * before.conj()
        inverse = course * (earliest[0] / earliest[1] * seen.conj())
        moving &= np.maximum(*(x.real / np.abs(x) for x in (course, inverse))) > _SAME_COURSE
        moving &= np.abs(step) > _LEAST_DROP_CHANGE * np.abs(seen * half_way)
        healthy = np.fmax(timers.latch("healthy", size, (elapsed == 0) & ~moving), size)
        healthy = np.maximum(healthy, 0.1 * np.abs(now[1]))
        second_difference = (now - 2 * earlier + earliest) / healthy
        jump = np.nan_to_num(
            np.maximum(
                np.abs(second_difference[0]), np.abs(second_difference[0] - second_difference[1])
            )
        )
        unbalance = np.fmax(np.abs(currents[2] / currents[1]), np.abs(voltages[2]) / healthy)
        unbalanced = unbalance > _UNBALANCE

        late = elapsed > _EARLIEST_CLEARING_CYCLES * cycle
        recovers = late & (size - np.abs(earliest[0]) > _RECOVERY * healthy)
        over = (elapsed == 0) | recovers | late & ~started
        sudden = (jump > _SUDDEN) & (elapsed <= _JUMP_CYCLES * cycle) & ~over
        fault_seen = timers.latch("fault_seen", sudden, sudden | over)
        slight = np.abs(currents[2] * self._line.impedance) < _SLIGHT_DROP * healthy
        even = ~unbalanced | slight & (np.abs(voltages[2]) < _FAINT_UNBALANCE * healthy)
        smooth = timers.counter("smooth", moving & even & ~fault_seen & (jump < _SUDDEN))
        begins = smooth > _PICKUP_CYCLES * cycle
        rest = timers.counter("rest", ~moving)
        ends = (rest > _LONGEST_REST_S * self._rate) | (rest > _DROPOUT_CYCLES * cycle) & ~started
        # A fault that lasts hides the swing, and the memory of the load stays useless.
        aligned = _along_and_across(now) / healthy
        ends &= ~(
            (np.abs(aligned.imag) < _ARC) & (size < (1 - _ARC) * healthy) | unbalanced & started
        )
        swinging = timers.latch("swinging", begins, begins | ends)

        change = np.abs(aligned.imag - _along_and_across(earliest).imag / healthy)
        still = timers.counter("still", change < _STILL) > cycle // 4
        balanced = self._three_phase_fault(aligned, seen, still, second_difference, jump)
        wanted = swinging & (unbalance > _FAINT_UNBALANCE) & flowing.all(axis=0)
        fault_type, in_one_loop = self._unbalanced_fault(phasors, wanted, jump < _JUMP)
        faulted = in_one_loop | balanced & ~unbalanced
        fault_type = np.where(in_one_loop, fault_type, _THREE_PHASES)
        fault_type = timers.latch("fault", fault_type, faulted)
        # The machines may draw apart in a fault elsewhere, and be at the turn as it clears.
        clears = recovers | late & (jump > _SUDDEN)
        cleared = timers.latch("cleared", clears, clears | (elapsed == 0))
        resting = still & (~cleared | (np.abs(aligned.imag) < _ARC))
        uncertainty = np.abs(step + before) / _SLOWEST_SLIP
        return SwingState(
            swinging,
            fault_seen | resting,
            recovers,
            faulted,
            fault_type,
            np.where(swinging & ~in_one_loop, uncertainty, 0),
        )

    def _three_phase_fault(
        self,
        aligned: Phasors,
        seen: Phasors,
        still: Flags,
        second_difference: Phasors,
        jump: NDArray,
    ) -> Flags:
        timers, across = self._timers, np.abs(aligned.imag)
        jumps = jump > _JUMP
        peaks = jumps & (jump > 0.9 * timers.peak_hold("jump", jump, 2 * self._cycle))
        forward = (second_difference[0] * second_difference[1].conj()).real < REVERSE * np.abs(
            second_difference[1]
        ) ** 2
        # Any sign of a fault behind outweighs the others: its resistance can put it anywhere.
        since_jump = timers.counter("no jump", ~jumps)
        behind = peaks & ~forward
        forward = ~timers.latch("behind", behind, behind | ~jumps & (across > _ARC))
        # A jump that leaves more than an arc's voltage was something else, such as a clearing.
        expired = timers.counter("no arc", ~jumps & (across > _ARC)) > self._cycle
        expired |= since_jump > _AFTER_A_JUMP_S * self._rate
        recent = timers.latch("jumped", jumps, jumps | expired)
        gone = jumps | ~(across < _ARC)
        found = still & recent & ~gone
        found = timers.latch("found", found, found | gone)
        in_front = (aligned.real > _JUMP) | (seen.real > CLOSE_IN)
        for most, cotangent, seconds in _DWELL_TIMES:
            on_the_line = in_front & (across < most) & (aligned.real > cotangent * across)
            found |= timers.counter(f"stays {seconds}", on_the_line) > seconds * self._rate
        return found & forward

    def _unbalanced_fault(
        self, phasors: Phasors, wanted: Flags, smooth: Flags
    ) -> tuple[NDArray[np.intp], Flags]:
        """The swing spoils any memory of the load, and goes on in the healthy loops. The negative
        sequence is free of it and gives the direction, and the faulted loop is the one at rest."""
        timers, cycle = self._timers, self._cycle
        earlier = timers.delay("phasors", phasors, cycle)
        fault_type, clear = np.full(wanted.shape, _THREE_PHASES), np.zeros(wanted.shape, bool)
        if wanted.any():
            fault_type[wanted], clear[wanted] = self._loop_at_rest(
                phasors[:, wanted], earlier[:, wanted]
            )
        same = timers.delay("type", fault_type.astype(np.float32), 1) == fault_type
        lasted = timers.counter("unbalanced", wanted) > 1.25 * cycle + self._hold_off
        found = timers.counter("clear", clear & same & lasted & smooth) > cycle // 2
        # A healthy loop rests too as the swing turns back, but a fault changes only with a jump.
        known = timers.latch("known", found, found | ~wanted | ~smooth)
        first = timers.latch("first loop", fault_type, timers.counter("known for", known) == 1)
        return fault_type, found & (fault_type == first)

    def _loop_at_rest(self, phasors: Phasors, earlier: Phasors) -> tuple[NDArray[np.intp], Flags]:
        line = self._line
        voltage, drop = loops(phasors[3:]), line.loop_currents(phasors[:3]) * line.impedance
        was = loops(earlier[3:]) / (line.loop_currents(earlier[:3]) * line.impedance)
        scores = np.abs((voltage / drop).imag) + _MOVEMENT_WEIGHT * np.abs(voltage / drop - was)
        scores *= np.abs(drop)
        scores[3:] /= np.sqrt(3)

        currents, voltages = sequences(phasors)
        grounded = np.abs(currents[0]) > _UNBALANCE * np.abs(currents[2])
        # With ground, it is one phase or the other two. Without, it is any two.
        phase, loop = special_phase(currents[2], currents[0]), np.arange(6)[:, None]
        possible = np.where(grounded, (loop == phase) | (loop == 3 + (phase + 1) % 3), loop >= 3)
        scores = np.where(possible, scores, np.inf)
        chosen, (best, second) = scores.argmin(axis=0), np.sort(scores, axis=0)[:2]
        behind = currents[2] * line.impedance
        forward = (voltages[2] * behind.conj()).real < REVERSE * np.abs(behind) ** 2
        return chosen + 3 * (grounded & (chosen >= 3)), forward & (best < _CLEAR_LEAD * second)


def _along_and_across(voltage_and_drop: Phasors) -> Phasors:
    """The voltage, with the line's drop as the real axis."""
    voltage, drop = voltage_and_drop
    return voltage * drop.conj() / np.abs(drop)
