# SPDX-License-Identifier: GPL-3.0-or-later
"""Sources that do not hold still: a swing between the two, and an inverter at the local end."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...base.checks import require_number
from .system import Line

Complex = NDArray[np.complex128]

# An inverter's reactive current for each per unit that the voltage falls, as grid codes ask.
_K_FACTOR = 2.0
_RESPONSE_CYCLES = 0.25  # the time constant of an inverter's current control
# Per unit: how a current controller looks from outside. It passes a few per cent of the rating.
_CONTROLLER_PU = 20 + 20j
_SETTLING_STEPS = 60  # iterations for its operating point


@dataclass(frozen=True, eq=False)
class Excitation:
    """The sources' phase A voltages, as a sum of tones. A complex frequency is one that decays."""

    freqs: Complex
    """``[tone]`` in Hz."""
    volts: Complex
    """``[tone, source]``: RMS phasors at ``since_s``, of the local source and the remote one."""
    since_s: float = 0.0

    def rotations(self, time_s: NDArray[np.float64] | float) -> Complex:
        """Returns each tone's unit phasor at these times, as ``[tone, ...]``."""
        return np.exp(2j * np.pi * np.multiply.outer(self.freqs, time_s - self.since_s))


@dataclass(frozen=True)
class Swing:
    """From ``start_s`` on, the remote source falls behind the local one.

    It slips a pole ``slip_hz`` times a second; a negative rate takes it ahead. With ``peak_deg``
    the swing is stable: the angle between the sources goes there and back as often.
    """

    slip_hz: float = 1.0
    peak_deg: float | None = None
    start_s: float = 0.1

    def __post_init__(self) -> None:
        require_number("a swing's slip_hz", self.slip_hz, -10, 10)
        require_number("a swing's start_s", self.start_s, 0, 1e6)
        if self.peak_deg is not None:
            require_number("a swing's peak_deg", self.peak_deg, -180, 180)

    def excitation(self, line: Line, volts: Complex, freq: float, start_s: float) -> Excitation:
        """Returns the swinging sources' tones. ``volts`` are their phasors at ``start_s``."""
        if self.peak_deg is None:
            orders, shares = np.array([-1]), np.ones(1)
        else:
            # The Fourier series of a swinging angle. Beyond the 12th, terms are under 1e-7.
            travel = np.radians(self.peak_deg - line.local.angle_deg + line.remote.angle_deg)
            angle = -travel * np.sin(np.pi * np.arange(64) / 64) ** 2
            orders = np.arange(-12, 13)
            shares = np.fft.fft(np.exp(1j * angle))[orders] / 64
        tones = np.vstack([volts * [1, 0], np.outer(shares, volts * [0, 1])])
        return Excitation(freq + np.append(0j, orders * self.slip_hz), tones, start_s)


@dataclass(frozen=True)
class Inverter:
    """A wind, solar or battery plant in place of the local source, whose ``z0`` is kept.

    It feeds ``load_pu`` of its rating in phase with the voltage. In a fault it gives twice the fall
    in voltage as reactive current, and then what active current ``limit_pu`` leaves. It draws
    ``negative_pu`` of negative-sequence current for each per unit of such voltage; 0 is next to
    none. A fault's zero sequence flows through the plant's transformer, and has no limit.
    """

    rated_mva: float = 150.0
    load_pu: float = 1.0
    limit_pu: float = 1.2
    negative_pu: float = 0.0

    def __post_init__(self) -> None:
        require_number("an inverter's rated_mva", self.rated_mva, 0.01, 1e5)
        require_number("an inverter's limit_pu", self.limit_pu, 0.1, 10)
        require_number("an inverter's load_pu", self.load_pu, -self.limit_pu, self.limit_pu)
        require_number("an inverter's negative_pu", self.negative_pu, 0, 10)

    def in_place(self, line: Line) -> Line:
        """Returns the line with the inverter's impedance.

        Its control sets the voltage behind that.
        """
        admittance = 1 / _CONTROLLER_PU + self.negative_pu / (0.1 + 1j)
        ohms = line.voltage_kv**2 / self.rated_mva / admittance
        return replace(line, local=replace(line.local, z1=ohms))

    def loaded(self, line: Line, terminal: Complex) -> complex:
        """Returns the voltage behind its impedance before a fault.

        ``terminal[current or voltage, sequence, cause]`` is what one volt of it brings about, and
        what the remote source does.
        """
        volts, amps = 0j, self.load_pu * self._rated_a(line)
        voltage = terminal[1, 1, 1]
        for _ in range(_SETTLING_STEPS):
            volts = _emf_for(terminal, amps * np.exp(1j * np.angle(voltage)))
            before, voltage = voltage, terminal[1, 1] @ [volts, 1]
        if not abs(voltage - before) < 1e-3 * line.phase_volts:
            raise ValueError(
                f"the line cannot carry {self.load_pu * self.rated_mva:g} MW from the inverter. "
                "Give it a lower rating or load."
            )
        return volts

    def faulted(self, line: Line, terminal: Complex, prefault_voltage: complex) -> complex:
        """Returns that voltage in a fault, through which it keeps the pre-fault voltage's angle."""
        rated, along = self._rated_a(line), prefault_voltage / abs(prefault_voltage)
        volts = _emf_for(terminal, 0j)
        for _ in range(_SETTLING_STEPS):
            (_, _, negative), (_, voltage, _) = np.abs(terminal @ [volts, 1])
            room = max(self.limit_pu - negative / rated, 0)
            reactive = np.clip(
                _K_FACTOR * (abs(prefault_voltage) - voltage) / line.phase_volts, -room, room
            )
            left = np.sqrt(room**2 - reactive**2)
            wanted = rated * along * (np.clip(self.load_pu, -left, left) - 1j * reactive)
            volts += (_emf_for(terminal, wanted) - volts) / 3
        return volts

    def _rated_a(self, line: Line) -> float:
        return 1e6 * self.rated_mva / (3 * line.phase_volts)


def inverter_response(before: Excitation, volts: Complex, freq: float, time_s: float) -> Excitation:
    """Moves from what ``before`` gives at ``time_s`` to ``volts``, as an inverter does."""
    target = volts * np.exp(2j * np.pi * freq * time_s)
    fading = freq * (1 + 1j / (2 * np.pi * _RESPONSE_CYCLES))
    tones = np.array([target, before.rotations(time_s) @ before.volts - target])
    return Excitation(np.array([freq, fading]), tones, time_s)


def _emf_for(terminal: Complex, amps: complex) -> complex:
    """Returns the voltage that makes this positive-sequence current."""
    per_volt, from_remote = terminal[0, 1]
    return complex((amps - from_remote) / per_volt)
