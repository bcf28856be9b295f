# SPDX-License-Identifier: GPL-3.0-or-later
"""The tests of IEC/IEEE 60255-118-1, in simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from . import stimuli
from .bench import Bench, Reading
from .limits import UNITS, Bounds, Limits, limits_for
from .settings import PmuSettings
from .stimuli import Series, Stimulus, Tone

MAX_SAMP_RATE = 200_000  # S/s; above it the tests take many minutes
_DWELL_S = 1.0  # at each point of a steady test
_STEPS_A_CYCLE = 10  # repeats of a step test, for equivalent-time sampling


@dataclass(frozen=True)
class Check:
    """The worst value that a test found of one quantity, and its limit."""

    test: str
    quantity: str
    worst: float
    limit: float
    unit: str
    limit_of: str = ""
    """The class whose test and limit this is: P or M."""

    @property
    def share(self) -> float:
        """The worst value as a share of the limit."""
        return self.worst / self.limit

    @property
    def passed(self) -> bool:
        # A latency of whole samples may equal its limit, but for rounding.
        return self.share <= 1 + 1e-9

    def __str__(self) -> str:
        return (
            f"{self.test}, {self.quantity}: {self.worst:.3g} {self.unit}, "
            f"{100 * self.share:.0f} % of {self.limit:.3g} {self.unit}"
        )


@dataclass(frozen=True)
class Outcome:
    """One test. Its ``curves`` are errors over ``x``, as shares of their limits."""

    test: str
    checks: tuple[Check, ...]
    x_label: str
    x: Series
    curves: dict[str, Series]


def run_tests(
    settings: PmuSettings, snr_db: float | None = None, seed: int = 0
) -> Iterator[Outcome]:
    """Runs each test of the settings' class on their PMU. Class PM takes P's, then M's."""
    if settings.samp_rate > MAX_SAMP_RATE:
        raise ValueError(
            f"the tests run at up to {MAX_SAMP_RATE} S/s, not {settings.samp_rate:.10g}"
        )
    classes = {each.perf_class: limits_for(each) for each in settings.as_each_class()}
    bench = Bench(settings, snr_db, seed)
    for name, limits in classes.items():
        for outcome in _tests(bench, limits):
            checks = tuple(replace(check, limit_of=name) for check in outcome.checks)
            yield replace(outcome, checks=checks)


def _tests(bench: Bench, limits: Limits) -> Iterator[Outcome]:
    yield from _steady_tests(bench, limits)
    yield from _modulation_tests(bench, limits)
    yield _ramp_test(bench, limits)
    yield _step_test(bench, limits, "magnitude step", [(1.1, 0.0), (0.9, 0.0)])
    yield _step_test(bench, limits, "phase step", [(1.0, math.pi / 18), (1.0, -math.pi / 18)])
    latency = Check("reporting", "latency", bench.latency_s(), limits.latency_s, "s")
    yield Outcome("reporting", (latency,), "", np.zeros(0), {})


def _outcome(
    test: str, x_label: str, x: Series, errors: dict[str, Series], bounds: Bounds
) -> Outcome:
    checks = [
        Check(test, name, float(errors[name].max()), bounds[name], UNITS[name]) for name in bounds
    ]
    curves = {name: errors[name] / bound for name, bound in bounds.items()}
    return Outcome(test, tuple(checks), x_label, x, curves)


def _sweep(x: Series, readings_at: Callable[[float], list[Reading]]) -> dict[str, Series]:
    """The worst of each error at each ``x``."""
    points = [readings_at(value) for value in x]
    return {
        name: np.array([max(reading.errors[name].max() for reading in point) for point in points])
        for name in UNITS
    }


def _tenths(first: float, last: float) -> Series:
    return np.linspace(first, last, round((last - first) * 10) + 1)


def _steady_tests(bench: Bench, limits: Limits) -> Iterator[Outcome]:
    settings = bench.settings
    f0 = settings.nominal_freq

    def sweep(x: Series, signals: Callable[[float], Iterable[Stimulus]]) -> dict[str, Series]:
        return _sweep(x, lambda value: [bench.read(s, _DWELL_S) for s in signals(value)])

    x = _tenths(f0 - limits.range_hz, f0 + limits.range_hz)
    errors = sweep(x, lambda freq: [stimuli.steady(freq - f0)])
    yield _outcome("frequency", "frequency (Hz)", x, errors, limits.steady)

    x = np.arange(10.0, 201.0, 10.0)
    errors = sweep(x, lambda percent: [stimuli.steady(rms=percent / 100)])
    yield _outcome("magnitude", "magnitude (%)", x, errors, {"TVE": limits.steady["TVE"]})

    def harmonics(order: float) -> Iterator[Stimulus]:
        for radians in (0, math.pi / 2):
            yield stimuli.steady(tone=Tone(order * f0, limits.harmonic_level, int(order), radians))

    x = np.arange(2.0, min(51, settings.samp_rate / 2 / f0))
    yield _outcome("harmonics", "harmonic", x, sweep(x, harmonics), limits.harmonic)

    if limits.out_of_band:
        x, shift = _out_of_band_freqs(settings), settings.frame_rate / 20
        errors = sweep(
            x, lambda freq: [stimuli.steady(df, tone=Tone(freq, 0.1)) for df in (-shift, 0, shift)]
        )
        yield _outcome("out of band", "interfering tone (Hz)", x, errors, limits.out_of_band)


def _out_of_band_freqs(settings: PmuSettings) -> Series:
    """10 Hz to twice nominal, closest together at the band's edges, where a filter is weakest."""
    f0, edge = settings.nominal_freq, settings.frame_rate / 2
    spread = np.linspace(0, 1, 40) ** 2
    below = f0 - edge - abs(f0 - edge - 10) * spread
    return np.unique(np.concatenate([below[below > 9.999], f0 + edge + (f0 - edge) * spread]))


def _modulation_tests(bench: Bench, limits: Limits) -> Iterator[Outcome]:
    x = _tenths(0.1, limits.modulation_hz)

    def sweep(signal: Callable[[float], Stimulus]) -> dict[str, Series]:
        return _sweep(x, lambda freq: [bench.read(signal(freq), max(2 / freq, 2 * _DWELL_S))])

    for test, signal in (
        ("amplitude modulation", stimuli.amplitude_modulation),
        ("phase modulation", stimuli.phase_modulation),
    ):
        yield _outcome(test, "modulation (Hz)", x, sweep(signal), limits.modulation)


def _ramp_test(bench: Bench, limits: Limits) -> Outcome:
    length_s = 2 * limits.range_hz
    ramps = [stimuli.ramp(rocof, bench.start_s, length_s) for rocof in (1.0, -1.0)]
    up, down = (bench.read(ramp, length_s) for ramp in ramps)
    x = up.time - bench.start_s
    counted = np.minimum(x, length_s - x) > limits.latency_s - 1e-9
    errors = {name: np.maximum(up.errors[name], down.errors[name])[counted] for name in UNITS}
    return _outcome("ramp", "time into the ramp (s)", x[counted], errors, limits.ramp)


def _step_test(bench: Bench, limits: Limits, test: str, ends: list[tuple[float, float]]) -> Outcome:
    """``ends`` are the magnitudes and angles to which the signal steps from 1∠0."""
    readings = [_step_response(bench, limits, rms, radians) for rms, radians in ends]
    time = readings[0].time
    checks = [
        Check(
            test,
            f"{name} response time",
            max(_time_outside(time, reading.errors[name] > bound) for reading in readings),
            limits.response_s[name],
            "s",
        )
        for name, bound in limits.steady.items()
    ]
    # Each output's step response, from 0 to 1.
    responses = np.hstack(
        [
            np.angle(reading.phasors) / radians
            if radians
            else (abs(reading.phasors) - 1) / (rms - 1)
            for reading, (rms, radians) in zip(readings, ends, strict=True)
        ]
    )
    overshoot = 100 * float(np.maximum(responses - 1, -responses).max())
    checks += [
        Check(
            test,
            "delay",
            max(abs(_half_time_s(time, response)) for response in responses.T),
            limits.delay_s,
            "s",
        ),
        Check(test, "overshoot", overshoot, limits.overshoot_percent, "%"),
    ]
    curves = {
        name: np.max([reading.errors[name] for reading in readings], axis=0) / bound
        for name, bound in limits.steady.items()
    }
    return Outcome(test, tuple(checks), "time from the step (s)", time, curves)


def _step_response(bench: Bench, limits: Limits, rms: float, radians: float) -> Reading:
    """Frames against the time from the step, which is repeated at offsets within a frame."""
    rate = bench.settings.frame_rate
    repeats = _STEPS_A_CYCLE * math.ceil(bench.settings.nominal_freq / rate)
    reach_s = math.ceil(limits.response_s["RFE"] * rate) / rate
    steps_s = bench.start_s + reach_s + np.arange(repeats) / (repeats * rate)
    runs = [bench.read(stimuli.step(at_s, rms, radians), 2 * reach_s) for at_s in steps_s]
    time = np.concatenate([run.time - at_s for run, at_s in zip(runs, steps_s, strict=True)])
    order = np.argsort(time)
    return Reading(
        time[order],
        np.concatenate([run.phasors for run in runs])[order],
        {name: np.concatenate([run.errors[name] for run in runs])[order] for name in UNITS},
    )


def _time_outside(time: Series, outside: np.ndarray) -> float:
    """From the first point outside to the first that is back inside for good."""
    if not outside.any():
        return 0.0
    return float(np.ptp(time[outside]) + time[1] - time[0])


def _half_time_s(time: Series, response: Series) -> float:
    after = int(np.argmax(response >= 0.5))
    if after == 0:
        return math.inf
    return float(np.interp(0.5, response[after - 1 : after + 1], time[after - 1 : after + 1]))
