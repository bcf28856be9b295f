# SPDX-License-Identifier: GPL-3.0-or-later
"""Families of signals that break the assumptions of an estimator, each with its true phasor.

Time is in cycles, and a load has an RMS of 1. Arrays are ``[case, time]``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .ct import FINE_SAMPLES_PER_CYCLE, CurrentTransformer
from .cvt import SUPPRESSIONS, CapacitiveVoltageTransformer
from .recorder import Real, antialias_gain, antialiased, load_noise

Complex = NDArray[np.complex128]

LOAD_CYCLES = 8  # before the event
EVENT_CYCLES = 6  # after it
# The filter's cut-off in harmonics, or a third of the rate if that is lower.
_CUTOFF = 6
_REMANENCES = (-0.7, -0.35, 0, 0.35, 0.7)  # of the saturation flux


@dataclass(frozen=True, eq=False)
class Signals:
    """The event that counts starts after ``LOAD_CYCLES``."""

    samples: Real
    truth: Complex
    """The primary's phasor at each instant: no error of a CT or a CVT is in it."""
    scale: Real | None = None
    """``[case, 1]``: what an error is a share of, if not of the true phasor."""


class _RandomCases:
    """Random loads and faults on a fine grid. Each drawn value is a column, ``[case, 1]``."""

    def __init__(self, count: int, fine: int, rng: np.random.Generator) -> None:
        self.count, self.fine, self.rng = count, fine, rng
        self.time = np.arange(-LOAD_CYCLES * fine, EVENT_CYCLES * fine) / fine
        self.age, self.after = np.maximum(self.time, 0), self.time >= 0
        self.voltage = self.rotation(0, 360)
        self.load = self.voltage * self.rotation(-30, 15)
        self.x_over_r = self.log_uniform(3, 30)
        self.freq = np.ones((count, 1))

    def uniform(self, low: float, high: float) -> Real:
        return self.rng.uniform(low, high, (self.count, 1))

    def log_uniform(self, low: float, high: float) -> Real:
        return np.exp(self.uniform(math.log(low), math.log(high)))

    def rotation(self, low_deg: float, high_deg: float) -> Complex:
        return np.exp(1j * np.radians(self.uniform(low_deg, high_deg)))

    def sign(self) -> Real:
        return np.sign(self.uniform(-1, 1))

    def fault(self, low: float = 3, high: float = 20) -> Complex:
        return self.log_uniform(low, high) * self.voltage * np.exp(-1j * np.arctan(self.x_over_r))

    def wave(self, phasors: Complex) -> Real:
        return np.sqrt(2) * (phasors * np.exp(2j * np.pi * self.freq * self.time)).real

    def step(self, change: Complex, at: Real | float = 0) -> Real:
        """Returns what a change of the phasor adds in an inductive circuit, with the line's
        ringing.
        """
        age = np.maximum(self.time - at, 0)
        jump = np.sqrt(2) * change * np.exp(2j * np.pi * self.freq * at)
        slow, fast = np.exp(-2 * np.pi * age / self.x_over_r), np.exp(-age / self.uniform(0.2, 1))
        offset = slow + self.uniform(0, 0.2) * (fast - slow)
        ringing = np.sin(2 * np.pi * self.uniform(4, 16) * age) * self.uniform(0, 0.05)
        ringing *= np.exp(-age / self.uniform(0.1, 0.6))
        return (self.time >= at) * (self.wave(change) - jump.real * offset + jump.imag * ringing)

    def faulted(self, fault: Complex, at: Real | float = 0) -> Signals:
        samples = self.wave(self.load) + self.step(fault - self.load, at)
        return Signals(samples, np.where(self.time >= at, fault, self.load))

    def by_dft(self, samples: Real) -> Signals:
        """Takes the last cycle's DFT as the truth, for a signal that has no phasor of its own."""
        sums = np.cumsum(samples * np.exp(-2j * np.pi * self.time), axis=1) * np.sqrt(2) / self.fine
        truth = sums - np.pad(sums[:, : -self.fine], ((0, 0), (self.fine, 0)))
        return Signals(samples, truth, np.abs(truth).max(axis=1, keepdims=True))


def _saturated(cases: _RandomCases, low: float, high: float) -> Signals:
    """The CT would saturate at ``low`` to ``high`` times the fault's current without its offset."""
    cases.x_over_r = cases.log_uniform(8, 40)
    fault = cases.fault(5, 40)
    signals, limit = cases.faulted(fault), np.abs(fault) * cases.log_uniform(low, high)
    for first, remanence in enumerate(_REMANENCES):
        some, ct = slice(first, None, len(_REMANENCES)), CurrentTransformer(1, remanence)
        primary = signals.samples[some] / limit[some]
        signals.samples[some] = limit[some] * ct.secondary(primary, cases.fine, 1)
    return signals


def _off_nominal(cases: _RandomCases) -> Signals:
    cases.freq = 1 + cases.sign() * cases.uniform(0.01, 0.04)
    return cases.faulted(cases.fault())


def _behind_a_cvt(cases: _RandomCases) -> Signals:
    from scipy import signal

    fallen = cases.load * cases.log_uniform(0.05, 0.6) * cases.rotation(-15, 5)
    truth = np.where(cases.after, fallen, cases.load)
    samples = cases.wave(truth - cases.load)
    for case, burden in enumerate(cases.log_uniform(4, 30)[:, 0]):
        a, b, c, d = CapacitiveVoltageTransformer(SUPPRESSIONS[case % 2], burden).system(1)
        gain = (c @ np.linalg.solve(2j * np.pi * np.eye(len(a)) - a, b)).item()
        stepped = signal.cont2discrete((a, b, c, d), 1 / cases.fine, "bilinear")[:4]
        numerator, denominator = signal.ss2tf(*stepped)
        samples[case] = signal.lfilter(numerator[0], denominator, samples[case])
        truth[case] *= gain
    return Signals(samples + cases.wave(truth[:, :1]), truth)


def _evolving(cases: _RandomCases) -> Signals:
    first = cases.fault()
    second = first * cases.uniform(1.3, 3) * cases.rotation(-35, 35)
    signals = cases.faulted(first, -cases.uniform(0.5, 2))
    samples = signals.samples + cases.step(second - first)
    return Signals(samples, np.where(cases.after, second, signals.truth))


def _clearing(cases: _RandomCases) -> Signals:
    """The breaker opens at the first zero of the current from the event on."""
    fault = cases.fault()
    signals = cases.faulted(fault, -cases.uniform(2.5, 4))
    crossed = signals.samples * np.roll(signals.samples, 1, axis=1) < 0
    flows = np.cumsum(crossed & cases.after, axis=1) == 0
    return Signals(signals.samples * flows, signals.truth * flows, np.abs(fault))


def _reclosing(cases: _RandomCases) -> Signals:
    cases.load *= 0
    return cases.faulted(cases.fault())


def _short_record(cases: _RandomCases) -> Signals:
    signals = cases.faulted(cases.fault())
    return replace(signals, samples=signals.samples * (cases.time >= -1))


def _near_a_generator(cases: _RandomCases) -> Signals:
    """The subtransient and the transient reactance fade, and the offset leaves a 2nd harmonic."""
    first = cases.log_uniform(4, 8) * cases.voltage * cases.rotation(-89, -86)
    quick, second = cases.uniform(0.2, 0.45), cases.uniform(0, 0.1)
    left = 1 - quick * -np.expm1(-cases.age / cases.uniform(1, 2.5))
    left -= (0.85 - quick) * -np.expm1(-cases.age / cases.uniform(25, 75))
    truth = np.where(cases.after, first * left, cases.load)
    offset = np.sqrt(2) * (first - cases.load) * (1 + second * np.expm1(4j * np.pi * cases.age))
    decay = cases.after * np.exp(-cases.age / cases.uniform(5, 15))
    return Signals(cases.wave(truth) - offset.real * decay, truth)


def _from_an_inverter(cases: _RandomCases) -> Signals:
    """A surge meets the current limit, and the control then turns to reactive current."""
    done = -np.expm1(-cases.age / cases.uniform(0.13, 0.65))
    truth = cases.load * (cases.uniform(1.1, 1.5) * cases.rotation(-80, -15)) ** done
    surge = cases.step(-1j * cases.uniform(1, 3) * cases.load)
    surge *= np.exp(-cases.age / cases.uniform(0.1, 0.3))
    limit = np.sqrt(2) * cases.uniform(1.6, 2)
    return Signals(np.clip(cases.wave(truth) + surge, -limit, limit), truth)


def _arcing(cases: _RandomCases) -> Signals:
    """The arc's voltage opposes the current, and is 5 to 30 % of the source's."""
    fault, angle = cases.fault(), 2 * np.pi / cases.fine
    samples, excitation = (
        cases.wave(cases.load),
        angle * cases.wave(fault * (1j + 1 / cases.x_over_r)),
    )
    arc = angle * np.sqrt(2) * np.abs(fault) * cases.uniform(0.05, 0.3)
    arc = arc * np.repeat(cases.rng.normal(1, 0.15, (cases.count, 2 * EVENT_CYCLES)), cases.fine, 1)
    kept, start = np.exp(-angle / cases.x_over_r[:, 0]), LOAD_CYCLES * cases.fine
    for step in range(start + 1, samples.shape[1]):
        free, drop = kept * samples[:, step - 1] + excitation[:, step], arc[:, 2 * (step - start)]
        samples[:, step] = free - np.clip(free, -drop, drop)
    late = cases.by_dft(samples).truth[:, -3 * cases.fine :].mean(axis=1, keepdims=True)
    return Signals(samples, np.where(cases.after, late, cases.load))


def _inrush(cases: _RandomCases) -> Signals:
    """Draws the inrush of one leg, or of two behind a delta winding."""
    closing, left = cases.rotation(-60, 60), cases.uniform(0.3, 0.8)
    fading = np.exp(-cases.age / cases.log_uniform(8, 50))

    def leg(angle: Complex, remanence: Real) -> Real:
        flux = (remanence + angle.real) * fading - cases.wave(angle) / np.sqrt(2)
        return cases.after * (flux - np.clip(flux, -1.15, 1.15))

    other = (cases.sign() > 0) * leg(closing * np.exp(-2j * np.pi / 3), -left)
    return cases.by_dft(cases.sign() * cases.uniform(5, 11) * (leg(closing, left) - other))


def _distorted(cases: _RandomCases) -> Signals:
    """A rectifier's load steps up."""
    level, samples = cases.log_uniform(0.1, 1), cases.wave(cases.load)
    for order, most in {2: 0.1, 3: 0.6, 5: 0.4, 7: 0.2, 11: 0.1}.items():
        size = level * cases.uniform(0, most) * cases.rotation(0, 360)
        samples += cases.wave(size * np.exp(2j * np.pi * (order - 1) * cases.time))
    growth = 1 + cases.after * cases.uniform(1, 5)
    return Signals(samples * growth, cases.load * growth)


FAMILIES: dict[str, Callable[[_RandomCases], Signals]] = {
    "plain fault": lambda cases: cases.faulted(cases.fault()),
    "CT, Ks 6 to 15": partial(_saturated, low=6, high=15),
    "CT, Ks 2.5 to 6": partial(_saturated, low=2.5, high=6),
    "CT, Ks 1 to 2.5": partial(_saturated, low=1, high=2.5),
    "CT, Ks 0.4 to 1": partial(_saturated, low=0.4, high=1),
    "off nominal": _off_nominal,
    "CVT": _behind_a_cvt,
    "evolving": _evolving,
    "clearing": _clearing,
    "reclosing": _reclosing,
    "short record": _short_record,
    "generator": _near_a_generator,
    "inverter": _from_an_inverter,
    "arcing": _arcing,
    "inrush": _inrush,
    "harmonics": _distorted,
}


def hard_signals(
    family: str, count: int, samples_per_cycle: int, noise: float = 0.01, seed: int = 0
) -> Signals:
    """Draws signals as a recorder has them. The truth includes its filter, and ``noise`` is RMS."""
    every = math.ceil(FINE_SAMPLES_PER_CYCLE / samples_per_cycle)
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    cases, cutoff = (
        _RandomCases(count, every * samples_per_cycle, rng),
        min(_CUTOFF, samples_per_cycle / 3),
    )
    signals = FAMILIES[family](cases)
    samples = antialiased(signals.samples, cases.fine, cutoff)[:, ::every]
    samples = samples + load_noise(np.ones(count), samples.shape[1], noise, rng)
    gains = np.array([[antialias_gain(cutoff, freq)] for freq in cases.freq[:, 0]])
    truth = gains * signals.truth * np.exp(2j * np.pi * (cases.freq - 1) * cases.time)
    return Signals(samples, truth[:, ::every], signals.scale)
