"""Transformer currents in pu from plain formulas, with nothing taken from the simulator."""

from dataclasses import dataclass

import numpy as np

A = np.exp(2j * np.pi / 3)
BALANCED = np.array([1, A**2, A])
FAULTS = {
    "AG": np.array([1, 0, 0]),
    "CG": np.array([0, 0, 1]),
    "BC": np.array([0, 1, -1]),
    "ABG": np.array([1, A**2, 0]),
    "ABC": BALANCED,
}
_SEQUENCES = np.array([[1, 1, 1], BALANCED, BALANCED.conj()]).T
FINE = 8


def group(clock):
    return f"Yd{clock}" if clock % 2 else f"Yy{clock}"


def other_side(hv, clock):
    """The LV phasors that balance these HV ones, by symmetrical components."""
    lag = np.exp(-1j * np.pi / 6 * clock)
    return -_SEQUENCES @ (np.linalg.solve(_SEQUENCES, hv) * [0, lag, 1 / lag])


@dataclass(frozen=True)
class Bay:
    """Makes ``[phase, time]`` on a fine grid, for an event at ``start`` cycles."""

    per_cycle: float = 24
    clock: int = 11
    start: float = 3.0
    cycles: float = 12
    detuning: float = 1.0

    @property
    def age(self):
        """Cycles since the event."""
        steps = np.arange(round(self.cycles * self.per_cycle) * FINE)
        return (steps / (self.per_cycle * FINE) - self.start) * self.detuning

    def sine(self, phasors, harmonic=1):
        return np.sqrt(2) * np.outer(phasors, np.exp(2j * np.pi * harmonic * self.age)).real

    def switched(self, phasors, tau_cycles=None):
        """From the event on, with the offset that keeps it continuous if there is a tau."""
        wave = self.sine(phasors)
        if tau_cycles:
            decay = np.exp(-np.maximum(self.age, 0) / tau_cycles)
            wave -= np.sqrt(2) * np.outer(np.real(phasors), decay)
        return wave * (self.age >= 0)

    def load(self, pu, deg=0):
        """``[side, phase, time]``."""
        hv = pu * np.exp(1j * np.radians(deg)) * BALANCED
        return np.array([self.sine(hv), self.sine(other_side(hv, self.clock))])

    def fault(self, kind, hv_pu, lv_pu, deg, tau_cycles):
        """Each side feeds so much into the zone. At 0° it is fully offset."""
        shape = FAULTS[kind] * np.exp(1j * np.radians(deg))
        sides = hv_pu * shape, -lv_pu * other_side(shape, self.clock)
        return np.array([self.switched(side, tau_cycles) for side in sides])

    def core(self, flux, knee, reactance):
        return np.sign(flux) * np.maximum(np.abs(flux) - knee, 0) / reactance * np.sqrt(2)

    def inrush(self, deg, remanence, knee=1.2, reactance=0.25, tau_cycles=15):
        """Three cores, each with a flux offset that decays."""
        voltage = np.exp(1j * np.radians(deg)) * BALANCED / np.sqrt(2)
        offset = np.asarray(remanence) + np.sqrt(2) * voltage.real
        flux = np.outer(offset, np.exp(-np.maximum(self.age, 0) / tau_cycles)) - self.sine(voltage)
        return self.core(flux, knee, reactance) * (self.age >= 0)

    def overexcitation(self, voltage_pu, deg, knee=1.15, reactance=0.2, rise_cycles=1e-9):
        level = 1 + (voltage_pu - 1) * np.clip(self.age / rise_cycles, 0, 1)
        flux = self.sine(np.exp(1j * np.radians(deg)) * BALANCED / np.sqrt(2))
        return self.core(level * flux, knee, reactance)

    def harmonics(self, fundamentals, deg, shares, angles_deg):
        """Balanced currents from the event on, with ``shares[harmonic][phase]`` added."""
        turn = np.exp(1j * np.radians(deg)) * BALANCED
        wave = self.sine(fundamentals * turn)
        for (order, share), angle in zip(shares.items(), angles_deg, strict=True):
            own = np.exp(1j * np.radians(angle)) * turn**order
            wave += self.sine(np.multiply(share, fundamentals) * own, order)
        return wave * (self.age >= 0)

    def saturated(self, currents, saturation_pu, remanence=0.0):
        """An ideal square-loop CT on a resistor: no output while its flux is at the limit."""
        step, limit = 2 * np.pi / (self.per_cycle * FINE), np.sqrt(2) * saturation_pu
        output = np.empty_like(currents)
        for phase, row in enumerate(currents):
            flux = remanence * limit - step * row[: round(self.per_cycle * FINE)].cumsum().mean()
            for index, current in enumerate(row.tolist()):
                reached = min(max(flux + step * current, -limit), limit)
                output[phase, index], flux = (reached - flux) / step, reached
        return output

    def sampled(self, sides):
        return np.asarray(sides)[..., ::FINE]
