# SPDX-License-Identifier: GPL-3.0-or-later
"""The line's circuit, stepped without end while its sources and switches change.

As in ``switching``, the state is a steady part plus a transient that only a switching starts. The
steady part follows the sources at once, which holds for changes that take a cycle or more.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from .circuit import BREAKERS, SWITCH_COUNT, Circuit, Complex, Real, Switches, interrupted
from .switching import first_zero

CHANNELS = 6
"""The probes start with the six recorded channels, and then the three primary currents."""
_NEGLIGIBLE = 1e-4  # A or V on every probe; a smaller transient is dropped
_RESPONSE_STEP = 1 / 50  # of nominal frequency; a cubic gives the response between, to 1e-6
_ON_A_SAMPLE = 1e-6  # steps; a switching that is later only by rounding falls on the sample


@dataclass(frozen=True)
class Sources:
    """The sources' frequency in Hz and their phase A voltages, at one instant."""

    freq: float
    volts: tuple[complex, complex, complex, complex]
    """The local and the remote source's positive sequence, and then their negative sequence."""


@dataclass(frozen=True, eq=False)
class Segment:
    """The next steps of the line. Each array's last axis is time."""

    samples: Real
    primary: Real
    """The currents before the anti-alias filter, at every step."""
    phasors: Complex
    """The samples' steady phasors, which refer to ``cycles``."""
    cycles: Real
    """The sources' phase at each sample."""


def chirp(cycles: Real) -> Complex:
    """Returns exp(2πj·cycles) of a parabola ``cycles[time]``, by products in place of sines."""
    last = len(cycles) - 1
    first_step = cycles[1] - cycles[0]
    growth = 2 * (cycles[-1] - cycles[0] - last * first_step) / (last * (last - 1))
    factors = np.full(len(cycles), np.exp(2j * np.pi * growth))
    factors[:2] = np.exp(2j * np.pi * np.array([cycles[0], first_step]))
    np.cumprod(factors[1:], out=factors[1:])
    return np.cumprod(factors, out=factors)


def _cubic_weights(x: float) -> Real:
    """Returns Lagrange's weights at ``x``, for the nodes -1, 0, 1 and 2."""
    distances = x - np.arange(-1, 3)
    return distances.prod() / distances / (-6, 2, -2, 6)


class _Network:
    """The circuit with one set of closed switches, and what stepping it needs."""

    def __init__(self, circuit: Circuit, closed: Switches) -> None:
        plain = circuit.topology(closed)
        inputs, direct = (np.hstack([each, each.conj()]) for each in (plain.inputs, plain.direct))
        self.topology = replace(plain, inputs=inputs, direct=direct)
        each_source = np.eye(4, dtype=complex)
        self._response = lru_cache(128)(
            lambda freq: np.vstack(self.topology.response(freq, each_source))
        )
        self._step_hz = _RESPONSE_STEP * circuit.nominal_freq
        self._powers: dict[float, list[Real]] = {}
        self.steady = lru_cache(4)(self._steady)

    def _steady(self, sources: Sources) -> tuple[Complex, Complex]:
        """Returns the phasors of the states and of the probes."""
        below, share = divmod(sources.freq / self._step_hz, 1)
        if share:
            nodes = [self._response((below + k) * self._step_hz) for k in range(-1, 3)]
            phasors = _cubic_weights(share) @ (np.array(nodes) @ sources.volts)
        else:
            phasors = self._response(below * self._step_hz) @ sources.volts
        return phasors[: len(self.topology.dynamics)], phasors[len(self.topology.dynamics) :]

    def decay(self, transient: Real, step_s: float, count: int) -> Real:
        """Returns ``[state, time]``. Each product doubles the steps that are known."""
        if step_s not in self._powers:
            self._powers[step_s] = [expm(self.topology.dynamics * step_s)]
        powers, states = self._powers[step_s], transient[:, None]
        for level in range((count - 1).bit_length()):
            if level == len(powers):
                powers.append(powers[-1] @ powers[-1])
            states = np.hstack([states, powers[level] @ states[:, : count - states.shape[1]]])
        return states


class RunningLine:
    """Set ``opening`` or ``closing``, and ``advance`` switches at the right point on the wave."""

    def __init__(self, circuit: Circuit, sources: Sources) -> None:
        self.circuit, self.closed, self.sources = circuit, BREAKERS, sources
        self.opening: Switches = frozenset()
        """Each of these opens at its next current zero."""
        self.closing: tuple[Switches, float, float] | None = None
        """These switches close at this phase of the sources in cycles, not before this time."""
        self.time_s = self.closed_at_s = 0.0
        self._cycles = 0.0
        self._transient: Real | None = None
        self._networks = lru_cache(32)(_Network)
        self._switched = False
        self._last_primary = np.zeros(3)

    @property
    def is_settled(self) -> bool:
        return self._transient is None and not self.opening & self.closed

    def steady_phasors(self) -> Complex:
        """Returns the recorded channels' steady phasors as they are now."""
        return self._networks(self.circuit, self.closed).steady(self.sources)[1][:CHANNELS]

    def advance(self, count: int, step_s: float, every: int, freq: float, end: Sources) -> Segment:
        """Takes ``count`` steps, in which the frequency goes from ``freq`` to that of ``end``.

        The steady phasors move in a straight line to those that ``end`` gives. The recorder
        samples ``every`` so many steps.
        """
        share = np.arange(count + 1) / count
        cycles = self._cycles + count * step_s * share * (freq + share * (end.freq - freq) / 2)
        carrier, basis = chirp(cycles), np.empty((4, count + 1))
        basis[0], basis[1] = np.sqrt(2) * carrier.real, -np.sqrt(2) * carrier.imag
        np.multiply(basis[:2], share, out=basis[2:])
        # The switches' currents are needed only while one of them is to open.
        rows = slice(2 * CHANNELS + SWITCH_COUNT if self.opening else CHANNELS + 3)
        values = np.empty((rows.stop, count + 1))
        phasors = np.empty((CHANNELS, count // every), complex)
        at, switched = 0, [0] if self._switched else []
        while True:
            network = self._networks(self.circuit, self.closed)
            first, last = (network.steady(each)[1][rows, None] for each in (self.sources, end))
            change = last - first
            weights = np.hstack([first.real, first.imag, change.real, change.imag])
            probes = np.matmul(weights, basis[:, at:], out=values[:, at:])
            states = None
            if self._transient is not None:
                states = network.decay(self._transient, step_s, count + 1 - at)
                probes += (decaying := network.topology.probes[rows] @ states)
                is_over = np.abs(decaying).max() < _NEGLIGIBLE and count - at > count / 2
                self._transient = None if is_over else states[:, -1]
            sample = -(-at // every)
            phasors[:, sample:] = first[:CHANNELS]
            if end != self.sources:
                phasors[:, sample:] += change[:CHANNELS] * share[sample * every : count : every]
            if at == count or not (event := self._next_switching(probes, cycles, at, step_s)):
                break
            position, closed = event
            before, stop = math.floor(position), math.ceil(position - _ON_A_SAMPLE)
            rotation = np.sqrt(2) * np.exp(2j * np.pi * np.interp(position / count, share, cycles))
            state = (self._steady_states(end, position / count) * rotation).real
            if states is not None:
                late_s = (position - before) * step_s
                state += network.topology.advance(states[:, before - at], late_s)
            self.closed = closed
            jump = interrupted(state, closed)
            jump -= (self._steady_states(end, position / count) * rotation).real
            topology = self._networks(self.circuit, closed).topology
            self._transient = topology.advance(jump, max(stop - position, 0) * step_s)
            switched.append(at := stop)
        # At a switching the line's end discharges within a microsecond. A sample of that spike
        # would stand for a whole step, and fill a CT's core.
        primary = values[CHANNELS : CHANNELS + 3]
        for at in switched:
            primary[:, at] = primary[:, at - 1] if at else self._last_primary
        self._switched, self._last_primary = count in switched, primary[:, count - 1].copy()
        self.sources, self._cycles = end, cycles[-1] % 1
        self.time_s += count * step_s
        return Segment(
            values[:CHANNELS, :count:every],
            primary[:, :count],
            phasors,
            cycles[:count:every],
        )

    def _steady_states(self, end: Sources, share: float) -> Complex:
        network = self._networks(self.circuit, self.closed)
        return (1 - share) * network.steady(self.sources)[0] + share * network.steady(end)[0]

    def _next_switching(
        self, probes: Real, cycles: Real, at: int, step_s: float
    ) -> tuple[float, Switches] | None:
        """Returns the fractional step of the next switching from ``at`` on, and what it leaves."""
        if waiting := sorted(self.opening & self.closed):
            currents = probes[-SWITCH_COUNT:][waiting]
            zero = first_zero(np.where(np.abs(currents) < _NEGLIGIBLE, 0, currents))
            return zero and (at + zero[0], self.closed - {waiting[zero[1]]})
        if self.closing:
            switches, phase, from_s = self.closing
            steps = np.arange(len(cycles))
            earliest = max(at, (from_s - self.time_s) / step_s)
            due = phase + math.ceil(np.interp(earliest, steps, cycles) - phase - 1e-9)
            if earliest < steps[-1] and due < cycles[-1]:
                position = max(float(np.interp(due, cycles, steps)), at)
                self.closing, self.closed_at_s = None, self.time_s + position * step_s
                return position, self.closed | switches
        return None
