# SPDX-License-Identifier: GPL-3.0-or-later
"""Bukh and others, "Advantages in using Kalman phasor estimation in numerical differential
protective relaying compared to the Fourier estimation method", IPST 2007: the first half cycles of
six faults on the star side of a 1.6 MVA Dyn5 transformer, seen from its delta side.

We assume rated load, an infinite bus and an impedance of 1 + j5.9 %. For Kalman's second half cycle
the paper has 2.6 % in table II, and 7.7 % in table I. It calls Fourier's 12 % an overshoot. Ours is
as large, but lies between the wave's peaks, where this measure does not look.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...simulation.line.fault import simulate
from ...simulation.line.system import Infeed, Line
from ..candidates import Candidate, Methods, candidates, response_chart
from ..metrics import tve_percent, worst_scores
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

METHODS = "recursive_dft,kalman"
FAULTS = ("AG", "ABG", "CAG", "AB", "CA", "ABC")
_BASE_OHM = 10.5**2 / 1.6
_LEAKAGE = _BASE_OHM * (0.01 + 0.059j)
_LOAD = _BASE_OHM * (0.9 + 0.436j)
# Referred to 10.5 kV: the leakage impedance as the local source, and rated load as the remote one.
_TRANSFORMER = Line(0.1, 10.5, local=Infeed(_LEAKAGE, _LEAKAGE), remote=Infeed(_LOAD, _LOAD, 0))
_STAR_SIDE_DEG = -150  # the phase shift of Dyn5
_LOAD_CYCLES = 10  # in which each method settles
_FAULT_CYCLES = 10
_HALVES = [
    Column(f"half_cycle_{number}_percent", f"{name} half\ncycle %", 1)
    for number, name in enumerate(("1st", "2nd", "3rd"), 1)
]


def run(
    methods: Methods,
    progress: Progress,
    *,
    nominal_freq: float = 50.0,
    samples_per_cycle: int = 24,
    noise: float = 0.0,
    harmonics: float = 0.0,
    seed: int = 0,
) -> Comparison:
    compared = candidates(methods, samples_per_cycle, nominal_freq)
    gains = [candidate.noise_gain() for candidate in compared]
    inception = _LOAD_CYCLES * samples_per_cycle
    rows: list[Row] = []
    for done, kind in enumerate(FAULTS, 1):
        fault = simulate(
            kind,
            line=_TRANSFORMER,
            distance_km=0,
            resistance_ohm=0,
            inception_deg=_STAR_SIDE_DEG,
            inception_s=_LOAD_CYCLES / nominal_freq,
            duration_s=(_LOAD_CYCLES + _FAULT_CYCLES) / nominal_freq,
            nominal_freq=nominal_freq,
            samp_rate=samples_per_cycle * nominal_freq,
            antialias_hz=0,
            noise=noise,
            harmonics=harmonics,
            seed=seed,
        )
        current, truth = _delta_side(fault.record.samples), _delta_side(fault.fault)
        estimates = {each.label: each.phasors(current)[inception:] for each in compared}
        for (label, estimate), gain in zip(estimates.items(), gains, strict=True):
            errors = _peak_errors(estimate, truth, samples_per_cycle)
            rows.append(
                {
                    CASE.key: kind,
                    METHOD.key: label,
                    **{column.key: error for column, error in zip(_HALVES, errors, strict=True)},
                    **worst_scores(estimate, truth, samples_per_cycle),
                    NOISE_GAIN.key: gain,
                }
            )
        if kind == "CAG":
            charts = _charts(compared, current[inception:], estimates, truth)
        progress(done / len(FAULTS))
    return Comparison(
        "Faults behind a 1.6 MVA Dyn5 transformer, at the zero of phase A's voltage",
        {
            "nominal_freq": nominal_freq,
            "samples_per_cycle": samples_per_cycle,
            "noise": noise,
            "harmonics": harmonics,
        },
        (CASE, METHOD, *_HALVES, OVERSHOOT, *SETTLING, NOISE_GAIN),
        rows,
        charts,
        ["IA on the delta side. A half cycle's error is that of the fundamental's peak."],
    )


def _delta_side(star_side: NDArray) -> NDArray:
    return (star_side[2] - star_side[0]) / np.sqrt(3)


def _wave(phasors: NDArray, count: int, per_cycle: int) -> NDArray:
    carrier = np.exp(2j * np.pi * np.arange(count) / per_cycle)
    return np.sqrt(2) * (np.resize(phasors, count) * carrier).real


def _peak_errors(estimate: NDArray, truth: NDArray, per_cycle: int) -> list[float]:
    """Returns the peak's error in the first three whole half waves of the true fundamental."""
    waves = np.array([_wave(phasors, 3 * per_cycle, per_cycle) for phasors in (estimate, truth)])
    zeros = np.flatnonzero(np.diff(waves[1] > 0)) + 1
    peaks = [half.max(axis=1) for half in np.split(np.abs(waves), zeros, axis=1)[1:4]]
    return [100 * abs(estimated / true - 1) for estimated, true in peaks]


def _charts(
    compared: Sequence[Candidate], current: NDArray, estimates: dict[str, NDArray], truth: NDArray
) -> list[Chart]:
    per_cycle = compared[0].samples_per_cycle
    count = 3 * per_cycle
    x, x_label = np.arange(count) / per_cycle, "cycles after inception"
    waves = {label: _wave(values, count, per_cycle) for label, values in estimates.items()}
    guides = {"true": _wave(truth, count, per_cycle), "input": current[:count]}
    sizes = {label: np.abs(values[:count]) for label, values in estimates.items()}
    level = {"true": np.full(count, abs(truth))}
    errors = {label: tve_percent(values[:count], truth) for label, values in estimates.items()}
    return [
        Chart("fundamental", "CAG: the fundamental of IA", x_label, "A", x, waves, guides),
        Chart("magnitude", "Its magnitude", x_label, "A", x, sizes, level),
        Chart("tve", "Its total vector error", x_label, "%", x, errors, {}, (0.1, 200), log_y=True),
        response_chart(compared),
    ]
