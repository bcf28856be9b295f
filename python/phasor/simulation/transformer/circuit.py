# SPDX-License-Identifier: GPL-3.0-or-later
"""A Dyn5 transformer between two grids, as branches of resistance and flux linkage.

All is in per unit: a rated sine wave has a peak of 1, and time is in radians. Each of the three
legs is a T of leakage with the core in its middle.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...base.checks import require_number

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

# The nodes, and then the branches, three of each.
_HV, _CORE, _LV = np.arange(9).reshape(3, 3)
_GRID, _DELTA, _IRON, _STAR, _LOAD, _INFEED, _FAULT = np.arange(21).reshape(7, 3)
_BRANCHES = 21
_PHASES = np.exp(-2j * np.pi / 3 * np.arange(3))
_SOURCE_ANGLE = np.exp(1j * np.arctan(10))  # an X/R of 10
_LOAD_ANGLE = np.exp(1j * np.arccos(0.9))  # a power factor of 0.9
_BOLTED = 1e-7  # per unit; stands for a resistance of 0
_ROUNDING = 1e-6  # per unit; a smaller current is only rounding


@dataclass(frozen=True)
class Transformer:
    """The 1.6 MVA Dyn5 unit of Bukh and others. Its other data are typical, as they give none."""

    rated_mva: float = 1.6
    hv_kv: float = 10.0
    lv_kv: float = 0.4
    reactance_pu: float = 0.06
    resistance_pu: float = 0.01
    magnetising_pu: float = 0.005
    """The no-load current at rated voltage."""
    knee_pu: float = 1.2
    """The flux at which the core saturates."""
    saturated_pu: float = 0.12
    """The core's reactance above the knee."""
    hv_source_mva: float = 150.0
    """The short-circuit power of the HV grid, which is earthed."""
    lv_source_mva: float = 5.0
    """That of generators and motors on the LV side, or 0 for none."""

    def __post_init__(self) -> None:
        for name in ("rated_mva", "hv_kv", "lv_kv", "hv_source_mva"):
            require_number(name, getattr(self, name), 1e-3, 1e6)
        for name in ("reactance_pu", "resistance_pu", "magnetising_pu", "saturated_pu"):
            require_number(name, getattr(self, name), 1e-4, 1)
        require_number("knee_pu", self.knee_pu, 1.05, 2)
        require_number("lv_source_mva", self.lv_source_mva, 0, 1e6)

    @property
    def vector_group(self) -> str:
        return "Dyn5"

    @property
    def hv_rated(self) -> float:
        """Returns the rated current in A."""
        return 1e3 * self.rated_mva / (3**0.5 * self.hv_kv)

    @property
    def lv_rated(self) -> float:
        return 1e3 * self.rated_mva / (3**0.5 * self.lv_kv)


@dataclass(frozen=True)
class TerminalFault:
    """``kind`` is such as ``ABG``. The zone ends at the CTs, and the fault is next to them."""

    kind: str
    on_hv: bool
    inside: bool
    resistance_pu: float


class Network:
    """Steps the branch equations v = R·i + dλ/dt with the second-order backward difference."""

    def __init__(
        self, unit: Transformer, load_pu: float, fault: TerminalFault | None, step: float
    ) -> None:
        self._unit, self._fault, self._step = unit, fault, step
        # A branch's current leaves the nodes with +1, and enters those with −1.
        self._incidence = incidence = np.zeros((9, _BRANCHES))
        incidence[_HV, _GRID] = -1
        incidence[_HV, _DELTA], incidence[np.roll(_HV, -1), _DELTA] = 3**-0.5, -(3**-0.5)
        incidence[_CORE, _DELTA], incidence[_CORE, _IRON] = -1, 1
        # A leg lies between A and B, 30° ahead. Its star winding is reversed: 150° behind.
        incidence[_CORE, _STAR] = incidence[_LV, _STAR] = 1
        incidence[_LV, _LOAD], incidence[_LV, _INFEED] = 1, -1

        impedance = np.zeros(_BRANCHES, complex)
        impedance[_GRID] = _SOURCE_ANGLE * unit.rated_mva / unit.hv_source_mva
        impedance[_DELTA] = impedance[_STAR] = complex(unit.resistance_pu, unit.reactance_pu) / 2
        impedance[_IRON] = 1j / unit.magnetising_pu
        if load_pu:
            impedance[_LOAD] = _LOAD_ANGLE / load_pu
        if unit.lv_source_mva:
            impedance[_INFEED] = _SOURCE_ANGLE * unit.rated_mva / unit.lv_source_mva
        if fault:
            nodes = (_HV if fault.on_hv else _LV)[["ABC".index(p) for p in fault.kind.rstrip("G")]]
            earthed = fault.kind.endswith("G")
            branches = _FAULT[: len(nodes) - (len(nodes) == 2 and not earthed)]
            incidence[nodes[: len(branches)], branches] = 1
            if not earthed:
                incidence[np.roll(nodes, -1)[: len(branches)], branches] = -1
            impedance[branches] = max(fault.resistance_pu, _BOLTED)
        self._impedance = impedance

    def energised(self, angle: float, remanence: float, count: int) -> Real:
        """Returns the CTs' currents ``[channel, time]`` once the HV breaker closes, with LV open.

        The fault, if any, is there already.
        """
        flux = np.zeros((2, _BRANCHES))
        flux[:, _IRON] = remanence, -remanence, 0
        emf = np.zeros(_BRANCHES, complex)
        emf[_GRID] = _PHASES
        emfs = (self._turns(angle, 1, count + 1)[:, None] * emf).real
        currents = self._measured(self._run(emfs, flux, self._closed(_LOAD, _INFEED)))
        # A record would scale the open side's rounding errors up to a waveform.
        currents[3:] *= np.abs(currents[3:]).max(axis=1, keepdims=True, initial=0) > _ROUNDING
        return currents

    def disturbed(self, angle: float, before: int, voltage: Real) -> Real:
        """Returns the currents for ``before`` steps of load, and then a step for each of
        ``voltage``.

        That multiplies the sources. The fault, if any, strikes at the last step of load.
        """
        emf, steady, _ = self._steady()
        load = (self._turns(angle, 1 - before, 1)[:, None] * steady).real
        emfs = ((voltage * self._turns(angle, 1, len(voltage) + 1))[:, None] * emf).real
        after = self._run(emfs, load[-2:] * self._impedance.imag, self._closed())
        return self._measured(np.concatenate([load, after]))

    def phasors(self, angle: float) -> Complex:
        """Returns ``[pre-fault or fault, channel]`` at step 0, with the core unsaturated."""
        return self._measured(np.array(self._steady()[1:])).T * self._turns(angle, 0, 1)

    def _steady(self) -> tuple[Complex, Complex, Complex]:
        """Returns the branches' source voltages, and their currents before and during the fault."""
        delay = np.exp(-1j * self._step)
        derivative = (3 - 4 * delay + delay**2) / (2 * self._step)
        impedance = self._impedance.real + derivative * self._impedance.imag
        emf = np.zeros(_BRANCHES, complex)
        emf[_GRID] = _PHASES
        load = self._admittance(impedance, self._closed(_INFEED, _FAULT)) @ emf
        # The LV source floats at the terminals' voltage, and so feeds nothing but a fault.
        emf[_INFEED] = impedance[_STAR] * load[_STAR] - impedance[_IRON] * load[_IRON]
        return emf, load, self._admittance(impedance, self._closed()) @ emf

    def _turns(self, angle: float, start: int, stop: int) -> Complex:
        """Returns phase A's source voltage, which is sin(angle) at step 0."""
        return -1j * np.exp(1j * (angle + self._step * np.arange(start, stop)))

    def _closed(self, *opened: NDArray[np.int_]) -> NDArray[np.bool_]:
        return (self._impedance != 0) & ~np.isin(np.arange(_BRANCHES), opened)

    def _admittance(self, impedance: NDArray, closed: NDArray[np.bool_]) -> NDArray:
        """Turns a source voltage in each branch into the current of each."""
        _, singular, directions = np.linalg.svd(self._incidence[:, closed])
        loops = np.zeros((_BRANCHES, closed.sum() - (rank := (singular > 1e-9).sum())))
        loops[closed] = directions[rank:].T
        return loops @ np.linalg.solve(loops.T @ (impedance[:, None] * loops), loops.T)

    def _run(self, emfs: Real, flux: Real, closed: NDArray[np.bool_]) -> Real:
        """Currents ``[time, branch]``, from the flux linkages of the two steps before."""
        unit, gain = self._unit, 1.5 / self._step
        knee_current = unit.knee_pu * unit.magnetising_pu
        knee = unit.knee_pu

        @cache
        def linearised(saturated: tuple[int, ...]) -> tuple[Real, Real, Real, Real]:
            """For legs that are saturated up (1) or down (−1), returns the admittance, L and λ0 of
            λ = L·i + λ0, and the voltage that λ0 adds."""
            signs = np.array(saturated)
            inductance, offset = self._impedance.imag.copy(), np.zeros(_BRANCHES)
            inductance[_IRON[signs != 0]] = unit.saturated_pu
            offset[_IRON] = signs * (knee - unit.saturated_pu * knee_current)
            admittance = self._admittance(self._impedance.real + gain * inductance, closed)
            return admittance, inductance, offset, gain * offset

        currents, (older, old) = np.empty_like(emfs), flux
        saturated: tuple[int, ...] = (0, 0, 0)
        for index, emf in enumerate(emfs):
            excitation = emf + (2 * old - older / 2) / self._step
            for _ in range(4):
                admittance, inductance, offset, volts = linearised(assumed := saturated)
                current = admittance @ (excitation - volts)
                new = inductance * current + offset
                # Plain floats are several times faster here than arrays of three.
                saturated = tuple([(x >= knee) - (x <= -knee) for x in new[_IRON].tolist()])
                if assumed == saturated:
                    break
            currents[index], older, old = current, old, new
        return currents

    def _measured(self, currents: NDArray) -> NDArray:
        """Returns ``[channel, time]`` into the zone, at the HV and then the LV terminals."""
        inside = [*_DELTA, *_STAR, *(_FAULT if self._fault and self._fault.inside else ())]
        return self._incidence[np.ix_([*_HV, *_LV], inside)] @ currents[:, inside].T
