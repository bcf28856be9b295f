# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-swing blocking that needs no settings, and finds a fault during the swing.

A swing is balanced and smooth, and never stops for long. A fault is sudden, and then its loop
stands still. The measure is the voltage at right angles to the line's drop. In a swing that is the
voltage at the electrical centre, E·cos(δ/2) whatever the impedances (Benmouyal, Hou and Tziouvaras,
2004), and in a fault only the voltage of the arc.

Voltages are shares of the healthy one, and arrays are ``[..., time]``.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...signals.line_model import LineModel
from ...signals.phase_selection import special_phase
from ...signals.sequences import Phasors, loops
from ..history import History
from .selection import CLOSE_IN, REVERSE, sequences

Flags = NDArray[np.bool_]

# In half a cycle, a swing of 0.5 Hz moves the impedance by 1.3 % of itself, or 0.6 % of the line.
_MOVING, _MOVING_LINES = 0.008, 0.004
# It keeps its course, to this cosine, which noise does not. And it changes the line's drop by this
# much, which a ramp of light load does not.
_ONWARDS, _FELT = 0.7, 0.001
# In cycles: movement that outlasts any switching, and a calm that ends a swing outside the zones.
_LASTING, _CALM = 2.5, 2.0
# Inside them a slow swing may rest for a while as it turns back.
_LONGEST_REST_S = 0.5
# The second difference of a voltage over half cycles: a swing of 3 Hz gives 0.04 while it runs and
# 0.19 as it sets in, and a fault half its step.
_JUMP, _SUDDEN = 0.1, 0.22
# In cycles: how soon a fault's jump shows, and when its clearing can show.
_SOON, _EARLIEST_CLEARING = 1.5, 2.5
_RECOVERY = 0.05
# The centre's voltage changes by 0.026 a cycle in a swing of 0.5 Hz. It is this low beyond 151°.
_STILL, _ARC = 0.012, 0.25
_AFTER_A_JUMP_S = 0.5
# A fault at the centre at 180° changes nothing. It shows by staying longer than a swing could: the
# most voltage, the least cotangent of the angle off the line, and the seconds.
_STAYS = ((0.06, 5.0, 0.2), (_ARC, 1.0, 0.7))
# The far end's infeed turns a resistive fault's impedance in a circle, by at least so many radians
# a cycle. Its radius is how far the reach can be wrong.
_SLOWEST_TURN = 0.05
# Negative sequence over positive, in the current or in the voltage: too much for three phases,
# and enough to look for a faulted loop. Near 180° a fault finds little voltage to make it with.
_UNBALANCE, _FAINT_UNBALANCE = 0.12, 0.04
# A negative sequence whose drop is below this is no unbalance, however little the load.
_SLIGHT = 0.01
# A faulted loop has a lower score than this share of the next: its voltage, plus so many times
# its movement in a cycle.
_CLEAR_LEAD, _MOVEMENT_WEIGHT = 0.6, 8.0
_THREE_PHASES = 9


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
    """Of that fault."""
    doubt: NDArray[np.floating]
    """How much farther a three-phase one may be than it seems, as a share of the line."""


class SwingWatch:
    """Its state carries over from one call to the next."""

    def __init__(self, samp_rate: float, cycle: int, line: LineModel, hold_off: int) -> None:
        """``hold_off`` is for how many samples the estimator may be steadily wrong."""
        self._hold_off = hold_off
        self._rate, self._cycle, self._line = samp_rate, cycle, line
        self._past = History()

    def adopt(self, other: "SwingWatch") -> None:
        """Takes another's line. A swing that it has found stays blocked."""
        self._line = other._line

    def follow(self, phasors: Phasors, flowing: Flags, started: Flags, age: NDArray) -> SwingState:
        """``flowing`` is for each phase. ``started`` says that a loop is inside a zone, and ``age``
        counts the samples since all was quiet."""
        past, cycle = self._past, self._cycle
        currents, voltages = sequences(phasors)
        now = np.stack([voltages[1], currents[1] * self._line.impedance])
        earlier = past.delayed("half a cycle", now, cycle // 2)
        earliest = past.delayed("a cycle", earlier, cycle // 2)
        size, seen = np.abs(now[0]), now[0] / now[1]

        half_way = earlier[0] / earlier[1]
        step, before = seen - half_way, half_way - earliest[0] / earliest[1]
        moving = np.abs(step) > np.maximum(_MOVING * np.abs(seen), _MOVING_LINES)
        # Where the load turns round, the impedance passes infinity, and only its inverse is smooth.
        course = step * before.conj()
        inverse = course * (earliest[0] / earliest[1] * seen.conj())
        moving &= np.maximum(*(x.real / np.abs(x) for x in (course, inverse))) > _ONWARDS
        moving &= np.abs(step) > _FELT * np.abs(seen * half_way)
        healthy = np.fmax(past.hold("healthy", size, (age == 0) & ~moving), size)
        healthy = np.maximum(healthy, 0.1 * np.abs(now[1]))
        bend = (now - 2 * earlier + earliest) / healthy
        jump = np.nan_to_num(np.maximum(np.abs(bend[0]), np.abs(bend[0] - bend[1])))
        unbalance = np.fmax(np.abs(currents[2] / currents[1]), np.abs(voltages[2]) / healthy)
        unbalanced = unbalance > _UNBALANCE

        late = age > _EARLIEST_CLEARING * cycle
        recovers = late & (size - np.abs(earliest[0]) > _RECOVERY * healthy)
        over = (age == 0) | recovers | late & ~started
        sudden = (jump > _SUDDEN) & (age <= _SOON * cycle) & ~over
        struck = past.hold("struck", sudden, sudden | over)
        slight = np.abs(currents[2] * self._line.impedance) < _SLIGHT * healthy
        even = ~unbalanced | slight & (np.abs(voltages[2]) < _FAINT_UNBALANCE * healthy)
        smooth = past.run("smooth", moving & even & ~struck & (jump < _SUDDEN))
        begins = smooth > _LASTING * cycle
        rest = past.run("rest", ~moving)
        ends = (rest > _LONGEST_REST_S * self._rate) | (rest > _CALM * cycle) & ~started
        # A fault that lasts hides the swing, and the memory of the load stays useless.
        placed = _along_and_across(now) / healthy
        ends &= ~(
            (np.abs(placed.imag) < _ARC) & (size < (1 - _ARC) * healthy) | unbalanced & started
        )
        swinging = past.hold("swinging", begins, begins | ends)

        change = np.abs(placed.imag - _along_and_across(earliest).imag / healthy)
        still = past.run("still", change < _STILL) > cycle // 4
        balanced = self._three_phase_fault(placed, seen, still, bend, jump)
        wanted = swinging & (unbalance > _FAINT_UNBALANCE) & flowing.all(axis=0)
        fault_type, in_one_loop = self._unbalanced_fault(phasors, wanted, jump < _JUMP)
        faulted = in_one_loop | balanced & ~unbalanced
        fault_type = np.where(in_one_loop, fault_type, _THREE_PHASES)
        fault_type = past.hold("fault", fault_type, faulted)
        # The machines may draw apart in a fault elsewhere, and be at the turn as it clears.
        clears = recovers | late & (jump > _SUDDEN)
        cleared = past.hold("cleared", clears, clears | (age == 0))
        resting = still & (~cleared | (np.abs(placed.imag) < _ARC))
        doubt = np.abs(step + before) / _SLOWEST_TURN
        return SwingState(
            swinging,
            struck | resting,
            recovers,
            faulted,
            fault_type,
            np.where(swinging & ~in_one_loop, doubt, 0),
        )

    def _three_phase_fault(
        self, placed: Phasors, seen: Phasors, still: Flags, bend: Phasors, jump: NDArray
    ) -> Flags:
        past, across = self._past, np.abs(placed.imag)
        jumps = jump > _JUMP
        peaks = jumps & (jump > 0.9 * past.fading("jump", jump, 2 * self._cycle))
        forward = (bend[0] * bend[1].conj()).real < REVERSE * np.abs(bend[1]) ** 2
        # Any sign of a fault behind outweighs the others: its resistance can put it anywhere.
        calm = past.run("no jump", ~jumps)
        behind = peaks & ~forward
        forward = ~past.hold("behind", behind, behind | ~jumps & (across > _ARC))
        # A jump that leaves more than an arc's voltage was something else, such as a clearing.
        spent = past.run("no arc", ~jumps & (across > _ARC)) > self._cycle
        spent |= calm > _AFTER_A_JUMP_S * self._rate
        recent = past.hold("jumped", jumps, jumps | spent)
        gone = jumps | ~(across < _ARC)
        found = still & recent & ~gone
        found = past.hold("found", found, found | gone)
        in_front = (placed.real > _JUMP) | (seen.real > CLOSE_IN)
        for most, cotangent, seconds in _STAYS:
            on_the_line = in_front & (across < most) & (placed.real > cotangent * across)
            found |= past.run(f"stays {seconds}", on_the_line) > seconds * self._rate
        return found & forward

    def _unbalanced_fault(
        self, phasors: Phasors, wanted: Flags, smooth: Flags
    ) -> tuple[NDArray[np.intp], Flags]:
        """The swing spoils any memory of the load, and goes on in the healthy loops. The negative
        sequence is free of it and gives the direction, and the faulted loop is the one at rest."""
        past, cycle = self._past, self._cycle
        earlier = past.delayed("phasors", phasors, cycle)
        fault_type, clear = np.full(wanted.shape, _THREE_PHASES), np.zeros(wanted.shape, bool)
        if wanted.any():
            fault_type[wanted], clear[wanted] = self._loop_at_rest(
                phasors[:, wanted], earlier[:, wanted]
            )
        same = past.delayed("type", fault_type.astype(np.float32), 1) == fault_type
        lasted = past.run("unbalanced", wanted) > 1.25 * cycle + self._hold_off
        found = past.run("clear", clear & same & lasted & smooth) > cycle // 2
        # A healthy loop rests too as the swing turns back, but a fault changes only with a jump.
        known = past.hold("known", found, found | ~wanted | ~smooth)
        first = past.hold("first loop", fault_type, past.run("known for", known) == 1)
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
