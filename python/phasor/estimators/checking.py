# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that a user's estimator is fit to stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .design import Sampling
from .methods import lookup
from .user_classes import UserClass
from .user_code import CONVENTION, settling_on_a_tone

_CYCLES = 12  # of test signal, with a fault in the middle
_TOLERANCE = 1e-4  # of the fault current; the TVE that a settled built-in method keeps
_FAULT_RMS = 10  # times the load
_PROBES = 7  # places from which the later samples are changed


def check_estimator(
    estimator: Any, samp_rate: float = 3200, nominal_freq: float = 50, **options: Any
) -> None:
    """Raises ValueError, with the cause, unless a class with ``process`` is fit to stream.

    Its instances must not share their state, no phasor may depend on later samples or on how the
    stream is cut into calls, and a clean tone must give its RMS phasor. ``options`` go to the
    class. The signal is a noisy load and then a fault, so a flaw that needs another goes unseen.
    """
    if not isinstance(method := lookup(estimator), UserClass):
        raise ValueError(f"{method.name} is no class with a method process(self, samples)")
    cycle = Sampling(method.name, samp_rate, nominal_freq).cycle
    rng = np.random.default_rng(0)
    samples = _test_signal(cycle, rng)

    def run(x: NDArray[np.float64], cuts: Any = ()) -> NDArray[np.complex64]:
        process, other = (method.start(samp_rate, nominal_freq, **options) for _ in range(2))
        parts = []
        for part in np.split(x, cuts):
            other(-part)
            parts.append(process(part))
        return np.concatenate(parts)

    def require_same(found: NDArray[np.complex64], flaw: str) -> None:
        same = np.isclose(found, whole[: len(found)], 0, _TOLERANCE * _FAULT_RMS, equal_nan=True)
        if not same.all():
            raise ValueError(f"{method.name} {flaw}: phasor {same.argmin()} differs")

    whole = method.start(samp_rate, nominal_freq, **options)(samples)
    require_same(run(samples), "gives other phasors in a second instance, so they share state")
    for stop in np.linspace(0, len(samples), _PROBES + 2, dtype=int)[1:-1]:
        changed = np.concatenate([samples[:stop], _FAULT_RMS - 3 * samples[stop:]])
        require_same(run(changed)[:stop], f"is not causal, for it uses samples from {stop} on")
    every = np.arange(1, len(samples))
    ways = {
        "one sample": every,
        "7 samples": every[6::7],
        "random lengths": every[rng.random(len(every)) < 1 / cycle],
    }
    for lengths, cuts in ways.items():
        require_same(run(samples, cuts), f"depends on how the stream is cut, in calls of {lengths}")
    if settling_on_a_tone(run, cycle) is None:
        raise ValueError(f"{method.name} misreads a clean tone. {CONVENTION}")


def _test_signal(cycle: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Returns a load of RMS 1 with noise, and then a fully offset fault current."""
    cycles = np.arange(round(_CYCLES * cycle)) / cycle
    age = np.maximum(cycles - _CYCLES / 2, 0)
    fault = _FAULT_RMS * (np.exp(-age / 2) - np.cos(2 * np.pi * age))
    return np.sqrt(2) * (np.cos(2 * np.pi * cycles + 1) + fault) + rng.normal(0, 0.05, len(cycles))
