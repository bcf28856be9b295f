# SPDX-License-Identifier: GPL-3.0-or-later
"""A fault from inception to clearing, as a run of linear circuits. The fault starts at t = 0."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ...signals.sequences import to_sequences
from .circuit import BREAKERS, SWITCH_COUNT, Circuit, Real, Switches, Topology, interrupted
from .sources import Complex, Excitation, Inverter, Swing, inverter_response

_SEARCH_STEPS_PER_CYCLE = 512  # resolves the line's ringing near a current zero


@dataclass(frozen=True, eq=False)
class Interval:
    """One topology and drive from ``start_s`` on. ``transient`` is what is then left to decay."""

    start_s: float
    closed: Switches
    topology: Topology
    excitation: Excitation
    transient: Real

    @cached_property
    def _tones(self) -> tuple[Complex, Complex]:
        """Returns the steady phasors, as ``[state, tone]`` and ``[probe, tone]``."""
        pairs = zip(self.excitation.freqs, self.excitation.volts, strict=True)
        states, probes = zip(*(self.topology.response(*pair) for pair in pairs), strict=True)
        return np.transpose(states), np.transpose(probes)

    def steady_state(self, time_s: float) -> Real:
        return np.sqrt(2) * (self._tones[0] @ self.excitation.rotations(time_s)).real

    def transient_at(self, time_s: float) -> Real:
        if not self.transient.any():
            return self.transient
        return self.topology.advance(self.transient, time_s - self.start_s)

    def phasors(self, time_s: Real) -> Complex:
        """Returns the rotating steady phasors as ``[probe, time]``, without what is dying away."""
        undamped = self.excitation.freqs.imag == 0
        return self._tones[1][:, undamped] @ self.excitation.rotations(time_s)[undamped]

    def probes(self, first_s: float, step_s: float, count: int) -> Real:
        """Returns the instantaneous values, as ``[probe, time]``."""
        driven = self._tones[1] @ self.excitation.rotations(first_s + step_s * np.arange(count))
        transient = self.topology.decay(self.transient_at(first_s), step_s, count)
        return np.sqrt(2) * driven.real + transient


class SwitchingSequence:
    """The load, and then an interval for each change."""

    def __init__(self, circuit: Circuit, turn: complex, inverter: Inverter | None) -> None:
        """``turn`` multiplies every phasor."""
        self._circuit, self._inverter = circuit, inverter
        self._topology = cache(circuit.topology)
        self._load = turn * circuit.source_volts
        if inverter:
            terminal = self._terminal(BREAKERS)
            self._load[0] = inverter.loaded(circuit.line, terminal)
            self._prefault_voltage = complex(terminal[1, 1] @ [self._load[0], 1])
        topology, excitation = (
            self._topology(BREAKERS),
            Excitation(np.array([circuit.freq + 0j]), self._load[None]),
        )
        self.intervals = [
            Interval(-np.inf, BREAKERS, topology, excitation, np.zeros(len(topology.dynamics)))
        ]

    def swing(self, swing: Swing, start_s: float) -> None:
        circuit = self._circuit
        volts = self._load * np.exp(2j * np.pi * circuit.freq * start_s)
        self._change(
            start_s, excitation=swing.excitation(circuit.line, volts, circuit.freq, start_s)
        )

    def start_fault(self) -> None:
        closed, excitation = BREAKERS | self._circuit.fault_switches, None
        if self._inverter:
            volts = self._inverter.faulted(
                self._circuit.line, self._terminal(closed), self._prefault_voltage
            )
            excitation = self._inverter_to(volts, 0.0)
        self._change(0.0, closed, excitation)

    def clear(self, from_s: float, end_s: float) -> float | None:
        """Opens each switch at its next current zero, and gives the last one's time, if it comes.

        They are both breakers for a fault on the line, and the fault itself for one on a bus.
        """
        on_line = self._circuit.fault.location == "line"
        opening = BREAKERS if on_line else self._circuit.fault_switches
        if self._inverter and on_line:
            # It stops driving current, which an opening pole would turn into a huge voltage.
            volts = np.array([[self._prefault_voltage, self._load[1]]])
            self._change(from_s, excitation=replace(self.intervals[0].excitation, volts=volts))
        while waiting := sorted(opening & self.intervals[-1].closed):
            last = self.intervals[-1]
            zero = _next_zero(last, waiting, max(from_s, last.start_s), end_s, self._circuit.freq)
            if zero is None:
                return None
            self._change(zero[0], last.closed - {zero[1]})
        cleared_s = self.intervals[-1].start_s
        if self._inverter and not on_line:
            self._change(cleared_s, excitation=self._inverter_to(self._load[0], cleared_s))
        return cleared_s

    def _change(
        self, time_s: float, closed: Switches | None = None, excitation: Excitation | None = None
    ) -> None:
        last = self.intervals[-1]
        closed = last.closed if closed is None else closed
        state = interrupted(last.steady_state(time_s) + last.transient_at(time_s), closed)
        after = Interval(
            time_s, closed, self._topology(closed), excitation or last.excitation, state
        )
        after.transient[:] -= after.steady_state(time_s)
        self.intervals.append(after)

    def _terminal(self, closed: Switches) -> Complex:
        """Returns the local end, as ``Inverter.loaded`` takes it."""
        circuit, causes = self._circuit, np.diag([1, self._load[1]])
        _, probes = self._topology(closed).response(circuit.freq, causes)
        phases = probes[circuit.channels :][:6].reshape(2, 3, 2)
        return np.array([to_sequences(each) for each in phases])

    def _inverter_to(self, volts: complex, time_s: float) -> Excitation:
        target = np.array([volts, self._load[1]])
        return inverter_response(self.intervals[-1].excitation, target, self._circuit.freq, time_s)


def _next_zero(
    interval: Interval, switches: list[int], from_s: float, end_s: float, freq: float
) -> tuple[float, int] | None:
    """Returns the time of the first current zero in one of these switches, and that switch."""
    step_s = 1 / (_SEARCH_STEPS_PER_CYCLE * freq)
    for first_s in np.arange(from_s, end_s, 1 / freq):
        currents = interval.probes(first_s, step_s, _SEARCH_STEPS_PER_CYCLE + 1)[-SWITCH_COUNT:]
        if zero := first_zero(currents[switches]):
            return first_s + step_s * zero[0], switches[zero[1]]
    return None


def first_zero(currents: Real) -> tuple[float, int] | None:
    """Returns the fractional step of the first zero in ``currents[row, time]``, and its row."""
    before, after = currents[:, :-1], currents[:, 1:]
    rows, steps = np.nonzero(before * after <= 0)
    if not len(rows):
        return None
    near, far = np.abs(before[rows, steps]), np.abs(after[rows, steps])
    positions = steps + near / np.maximum(near + far, 1e-300)
    return float(positions.min()), int(rows[positions.argmin()])
