# SPDX-License-Identifier: GPL-3.0-or-later
"""The line as coupled π sections: a linear system dx/dt = A·x + B·e, solved exactly.

Between two switchings x is a steady state, found by one complex solve, plus a transient that one
matrix exponential carries from each sample to the next.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, expm

from ...base.checks import require_number
from ..cvt import CapacitiveVoltageTransformer
from ..recorder import antialias_system, in_series
from .system import Fault, Line

SECTIONS = 18  # Silva and Küsel's 17 fault positions are the nodes between them
ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))
# Node voltages are kept in units of this many volts, near a line's surge impedance, so that they
# are of the size of the currents and the matrix is well balanced.
_VOLTS = 300.0
_BOLTED_OHM = 1e-3  # stands for 0, which has no conductance
_NEGLIGIBLE_A = 1e-12  # a transient below this has died away

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
# Nine switches, each three being A, B and C: the local breaker, the remote one, and the fault.
Switches = frozenset[int]
BREAKERS: Switches = frozenset(range(6))
SWITCH_COUNT = 9


@dataclass(frozen=True, eq=False)
class Topology:
    """The circuit between two switchings. Phasors are RMS and turn as e^{jωt}."""

    dynamics: Real
    inputs: Complex
    """``[state, source]``: what a volt of the local or the remote source adds to each slope."""
    probes: Real
    """``[probe, state]``."""
    direct: Complex
    """``[probe, source]``."""

    def response(self, freq: complex, volts: Complex) -> tuple[Complex, Complex]:
        """Returns the phasors of the states and of the probes, for the sources' ``volts[source,
        ...]``.
        """
        system = 2j * np.pi * freq * np.eye(len(self.dynamics)) - self.dynamics
        states = np.linalg.solve(system, self.inputs @ volts)
        return states, self.probes @ states + self.direct @ volts

    def advance(self, transient: NDArray, seconds: float) -> NDArray:
        return expm(self.dynamics * seconds) @ transient

    def decay(self, transient: Real, step_s: float, count: int) -> Real:
        """Returns ``[probe, ..., time]`` of ``transient[state, ...]``, for ``count`` steps."""
        step = expm(self.dynamics * step_s)
        seen = np.zeros((count, len(self.probes), *transient.shape[1:]))
        for index, sample in enumerate(seen):
            if index % 256 == 255 and np.abs(transient).max() < _NEGLIGIBLE_A:
                break
            np.matmul(self.probes, transient, out=sample)
            transient = step @ transient
        return np.moveaxis(seen, 0, -1)


def _coupled(positive: float, zero: float) -> Real:
    """Returns the phase matrix of a transposed element with these sequence values."""
    return positive * np.eye(3) + (zero - positive) / 3


@dataclass(frozen=True)
class Circuit:
    """A line with a node at the fault, and a recorder on its first ``channels`` quantities.

    The quantities are the three currents into the line and the three bus voltages at the local
    end, then the same at the remote end. The probes are the recorded ones after the CVT and the
    anti-alias filter, the same before them, and last the currents in the nine switches. The states
    are the branch currents, the node voltages and the filters'.
    """

    line: Line
    fault: Fault
    nominal_freq: float
    freq: float
    antialias_hz: float
    channels: int
    cvt: CapacitiveVoltageTransformer | None = None

    def __post_init__(self) -> None:
        if self.antialias_hz:
            require_number("antialias_hz", self.antialias_hz, self.nominal_freq / 2, 1e7)

    @cached_property
    def _sections(self) -> tuple[Real, int]:
        """Returns each section's length in km, and the number of the node at the fault."""
        length = self.line.length_km
        share = round(self.fault.distance_km / length, 12)
        if not 1e-4 < share < 1 - 1e-4:
            return np.full(SECTIONS, length / SECTIONS), round(share) * SECTIONS
        before = min(max(round(share * SECTIONS), 1), SECTIONS - 1)
        after = SECTIONS - before
        return length * np.repeat([share / before, (1 - share) / after], [before, after]), before

    @property
    def fault_switches(self) -> Switches:
        return frozenset(6 + phase for phase in self.fault.phases)

    @property
    def source_volts(self) -> Complex:
        """Returns phase A of the local and the remote source. At t = 0 each has its own angle."""
        sources = self.line.local, self.line.remote
        rotations = [each.emf_pu * np.exp(1j * np.radians(each.angle_deg)) for each in sources]
        return self.line.phase_volts * np.array(rotations)

    def _conductance(self, closed: Switches) -> Real:
        legs = np.array([6 + phase in closed for phase in range(3)], float)
        matrix = np.diag(legs)
        if legs.any() and not self.fault.grounded:
            matrix -= np.outer(legs, legs) / legs.sum()
            matrix *= len(self.fault.phases)
        return matrix / max(self.fault.resistance_ohm, _BOLTED_OHM)

    def _network(self, closed: Switches) -> tuple[Real, Real, Real]:
        """Returns the states' derivatives, the twelve quantities and the nine switch currents.

        Each is a matrix on the states followed by the six source voltages.
        """
        line, (lengths, node) = self.line, self._sections
        omega = 2 * np.pi * self.nominal_freq
        z1 = [line.local.z1, *(line.z1 * lengths), line.remote.z1]
        z0 = [line.local.z0, *(line.z0 * lengths), line.remote.z0]
        branches, nodes = SECTIONS + 2, SECTIONS + 1
        unit = np.eye(3 * (branches + nodes + 2)).reshape(branches + nodes + 2, 3, -1)
        current, voltage, emf = unit[:branches], _VOLTS * unit[branches:-2], unit[-2:]

        resistance = np.array([_coupled(p.real, z.real) for p, z in zip(z1, z0, strict=True)])
        inductance = np.array([_coupled(p.imag, z.imag) for p, z in zip(z1, z0, strict=True)])
        inductance /= omega
        inverse = np.linalg.inv(inductance)
        for end, first_pole in ((0, 0), (-1, 3)):
            live = [phase for phase in range(3) if first_pole + phase in closed]
            inverse[end] = 0
            inverse[end][np.ix_(live, live)] = np.linalg.inv(inductance[end][np.ix_(live, live)])
        potential = np.concatenate([emf[:1], voltage, emf[1:]])
        current_slope = inverse @ (potential[:-1] - potential[1:] - resistance @ current)

        fault_current = self._conductance(closed) @ voltage[node]
        charging = current[:-1] - current[1:]
        charging[node] -= fault_current
        farads_per_km = _coupled(line.b1_us, line.b0_us) * 1e-6 / omega
        node_km = np.convolve(lengths, [0.5, 0.5])[:, None, None]
        voltage_slope = np.linalg.inv(farads_per_km) @ charging / node_km / _VOLTS

        drop = resistance[[0, -1]] @ current[[0, -1]] + inductance[[0, -1]] @ current_slope[[0, -1]]
        quantities = [
            current[0] - fault_current * (self.fault.location == "local_bus"),
            emf[0] - drop[0],
            -current[-1] - fault_current * (self.fault.location == "remote_bus"),
            emf[1] + drop[1],
        ]
        return (
            np.concatenate([*current_slope, *voltage_slope]),
            np.concatenate(quantities),
            np.concatenate([current[0], current[-1], fault_current]),
        )

    def topology(self, closed: Switches) -> Topology:
        """Returns the linear system with these switches closed."""
        slopes, quantities, switched = self._network(closed)
        quantities = quantities[: self.channels]
        states = len(slopes)
        current = voltage = antialias_system(self.antialias_hz)
        if self.cvt:
            voltage = in_series(self.cvt.system(self.nominal_freq), current)
        chains = (2 * [*3 * [current], *3 * [voltage]])[: self.channels]
        a, b, c, d = (block_diag(*matrices) for matrices in zip(*chains, strict=True))
        scale = np.resize(np.repeat([1.0, _VOLTS], 3), self.channels)[:, None]
        driven = np.vstack([slopes, b @ (quantities / scale)])
        dynamics = block_diag(np.zeros((states, states)), a)
        dynamics[:, :states] = driven[:, :states]
        direct = np.vstack([d @ quantities, quantities, switched])
        filtered = np.pad(scale * c, ((0, self.channels + SWITCH_COUNT), (0, 0)))
        probes = np.hstack([direct[:, :states], filtered])
        phases = np.kron(np.eye(2), ROTATION[:, None])
        return Topology(dynamics, driven[:, states:] @ phases, probes, direct[:, states:] @ phases)


def interrupted(state: Real, closed: Switches) -> Real:
    """Returns ``state`` with no current at all left in the breaker poles that are open."""
    state = state.copy()
    state[[pole % 3 + pole // 3 * 3 * (SECTIONS + 1) for pole in BREAKERS - closed]] = 0
    return state


def inception_rotation(line: Line, inception_deg: float | Real) -> Complex:
    """Turns the phasors so that t = 0 is that far along the local source's phase A sine."""
    return np.exp(1j * np.radians(np.asarray(inception_deg) - 90 - line.local.angle_deg))
