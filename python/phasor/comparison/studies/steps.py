# SPDX-License-Identifier: GPL-3.0-or-later
"""Ouadi, Bentarzi and Maun, "Phasor Measurement Unit Reliability Enhancement Using Real-Time
Digital Filter": a DC filter and the smart DFT, under steps of magnitude and frequency.

The paper gives its results in words. We assume the sampling rate, and the levels of its last test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..candidates import Candidate, Methods, candidates, response_chart
from ..metrics import tve_percent, worst_settling
from ..results import (
    CASE,
    METHOD,
    NOISE_GAIN,
    OVERSHOOT,
    SETTLING,
    Chart,
    Column,
    Comparison,
    Progress,
    Row,
)

METHODS = "recursive_dft,smart_dft,dc_removal_sdft"
_LEVEL_CYCLES = 10  # between steps
_OFFSET_TAU_CYCLES = 5
# A step's effect depends on where on the wave it falls.
_ANGLES = np.radians(np.arange(0, 180, 15))[:, None]
_STEADY = Column("steady_tve_percent", "steady\nTVE %", 3)
_FREQUENCY = Column("frequency_error_mhz", "frequency\nerror mHz", 1)


@dataclass(frozen=True)
class _Case:
    """``levels`` follow 1 at nominal frequency. Each is a magnitude, and Hz off nominal."""

    levels: tuple[tuple[float, float], ...]
    offset: float = 0.0
    """A decaying DC offset from the first step on, as a share of the peak."""


_CASES = {
    "+20 %": _Case(((1.2, 0), (1, 0))),
    "-20 %": _Case(((0.8, 0), (1, 0))),
    "+1 Hz": _Case(((1, 1), (1, 0))),
    "-1 Hz": _Case(((1, -1), (1, 0))),
    "to +6 Hz": _Case(((1.2, 2), (0.8, 4), (1.1, 6), (1, 0))),
    "DC offset": _Case(((1, 0),), offset=1.0),
}


def run(
    methods: Methods,
    progress: Progress,
    *,
    nominal_freq: float = 50.0,
    samples_per_cycle: int = 32,
) -> Comparison:
    compared = candidates(methods, samples_per_cycle, nominal_freq)
    gains = [candidate.noise_gain() for candidate in compared]
    rows: list[Row] = []
    charts = []
    for done, (name, case) in enumerate(_CASES.items(), 1):
        samples, truth, freq = _signal(case, samples_per_cycle, nominal_freq)
        for candidate, gain in zip(compared, gains, strict=True):
            scores = _scores(candidate, samples, truth, freq)
            rows.append(
                {CASE.key: name, METHOD.key: candidate.label, **scores, NOISE_GAIN.key: gain}
            )
        if name in ("+20 %", "to +6 Hz", "DC offset"):
            charts += _charts(name, compared, samples[0], truth[0], freq)
        progress(done / len(_CASES))
    return Comparison(
        "Steps of magnitude and frequency, there and back",
        {"nominal_freq": nominal_freq, "samples_per_cycle": samples_per_cycle},
        (CASE, METHOD, OVERSHOOT, *SETTLING, _STEADY, _FREQUENCY, NOISE_GAIN),
        rows,
        [*charts, response_chart(compared)],
        [
            "The worst over each case's steps, at 12 points on the wave.",
            "Overshoot is how far the magnitude leaves the range between the old and new levels.",
        ],
    )


def _signal(case: _Case, per_cycle: int, nominal_freq: float) -> tuple[NDArray, NDArray, NDArray]:
    """Samples and true phasors ``[angle, time]``, and the frequency ``[time]``."""
    magnitude, off_hz = np.repeat([(1, 0), *case.levels], _LEVEL_CYCLES * per_cycle, axis=0).T
    cycles = np.arange(len(magnitude)) / per_cycle
    slip = (off_hz.cumsum() - off_hz) / (per_cycle * nominal_freq)
    truth = magnitude * np.exp(1j * (2 * np.pi * slip + _ANGLES))
    since = cycles - _LEVEL_CYCLES
    offset = case.offset * (since >= 0) * np.exp(-since / _OFFSET_TAU_CYCLES)
    samples = np.sqrt(2) * ((truth * np.exp(2j * np.pi * cycles)).real + offset)
    return samples, truth, nominal_freq + off_hz


def _scores(candidate: Candidate, samples: NDArray, truth: NDArray, freq: NDArray) -> Row:
    per_cycle = candidate.samples_per_cycle
    by_level = (len(_ANGLES), -1, _LEVEL_CYCLES * per_cycle)
    estimates = candidate.phasors(samples).reshape(by_level)[:, 1:]
    old, truth = np.abs(truth.reshape(by_level)[:, :-1]), truth.reshape(by_level)[:, 1:]
    size, new = np.abs(estimates), np.abs(truth)
    outside = np.maximum(size - np.maximum(old, new), np.minimum(old, new) - size) / new
    freq_error = np.abs(candidate.frequency(samples) - freq).reshape(by_level)
    return {
        OVERSHOOT.key: 100 * max(outside.max(), 0),
        **worst_settling(estimates, truth, per_cycle),
        _STEADY.key: tve_percent(estimates, truth)[..., -per_cycle:].max(),
        _FREQUENCY.key: 1e3 * freq_error[:, 1:, -per_cycle:].max(),
    }


def _charts(
    name: str, compared: Sequence[Candidate], samples: NDArray, truth: NDArray, freq: NDArray
) -> list[Chart]:
    per_cycle = compared[0].samples_per_cycle
    shown = slice((_LEVEL_CYCLES - 2) * per_cycle, None)
    x = (np.arange(len(samples)) / per_cycle - _LEVEL_CYCLES)[shown]
    key = {"+20 %": "step", "to +6 Hz": "combined", "DC offset": "offset"}[name]
    sizes = {each.label: np.abs(each.phasors(samples))[shown] for each in compared}
    guide = {"true": np.abs(truth)[shown]}
    charts = [Chart(f"{key}_magnitude", name, "cycles", "magnitude, per unit", x, sizes, guide)]
    if np.ptp(freq):
        measured = {each.label: each.frequency(samples)[shown] for each in compared}
        measured = {label: hz for label, hz in measured.items() if np.isfinite(hz).any()}
        guide = {"true": freq[shown]}
        charts.append(Chart(f"{key}_frequency", name, "cycles", "Hz", x, measured, guide))
    return charts
