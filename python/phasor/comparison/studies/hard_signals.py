# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals that none of the papers tries: saturated CTs, frequency off nominal, arcs and more."""

import numpy as np

from ...base.checks import require_number
from ...simulation.hard_signals import FAMILIES, LOAD_CYCLES, hard_signals
from ..candidates import Methods, candidates
from ..results import CASE, METHOD, Chart, Column, Comparison, Progress, Row

METHODS = "recursive_dft,cosine,subcycle,flux_fit"
COLUMNS = (
    CASE,
    METHOD,
    Column("percent_within_10_percent", "% of draws within\n10 % TVE", 0),
    Column("median_tve_percent", "median\nTVE %", 1),
    Column("median_magnitude_error_percent", "median error\nof magnitude %", 1),
)
_DRAWS = 100  # signals in each family
_FROM_CYCLES = 1.5  # after the event, where scoring starts
_LIMIT_PERCENT = 10  # of TVE
_CHARTED = ("plain fault", "CT, Ks 6 to 15", "CT, Ks 1 to 2.5", "off nominal", "CVT", "inverter")


def run(
    methods: Methods,
    progress: Progress,
    *,
    nominal_freq: float = 50.0,
    samples_per_cycle: int = 32,
    noise: float = 0.01,
    seed: int = 0,
) -> Comparison:
    compared = candidates(methods, samples_per_cycle, nominal_freq)
    require_number("seed", seed, 0, 2**64)
    start, judged = LOAD_CYCLES * samples_per_cycle, round(_FROM_CYCLES * samples_per_cycle)
    rows: list[Row] = []
    charts = []
    for done, family in enumerate(FAMILIES, 1):
        signals = hard_signals(family, _DRAWS, samples_per_cycle, noise, seed)
        truth, curves = signals.truth[:, start:], {}
        percent = 100 / (np.abs(truth) if signals.scale is None else signals.scale)
        for candidate in compared:
            phasors = candidate.phasors(signals.samples)[:, start:]
            errors = percent * np.abs([phasors - truth, np.abs(phasors) - np.abs(truth)])
            worst = errors[..., judged:].max(axis=-1)
            within = 100 * np.mean(worst[0] <= _LIMIT_PERCENT)
            values = family, candidate.label, within, *np.median(worst, axis=1)
            rows.append({column.key: value for column, value in zip(COLUMNS, values, strict=True)})
            curves[candidate.label] = np.median(errors[0], axis=0)
        if family in _CHARTED:
            x = np.arange(truth.shape[1]) / samples_per_cycle
            labels = family, "cycles after the event", "median TVE, %"
            charts.append(Chart(f"tve_{done}", *labels, x, curves, {}, (0.03, 200), log_y=True))
        progress(done / len(FAMILIES))
    return Comparison(
        f"{len(FAMILIES)} families of hard signals, {_DRAWS} draws of each",
        {"nominal_freq": nominal_freq, "samples_per_cycle": samples_per_cycle, "noise": noise},
        COLUMNS,
        rows,
        charts,
        [
            f"Each draw counts with its worst error from {_FROM_CYCLES} cycles after the event on.",
            "Ks is the current that saturates the CT without an offset, over the fault's current.",
            "Off nominal is by 1 to 4 %. There the TVE holds the lag of the estimator's window.",
            "Inrush has no phasor, so the DFT of its last cycle stands in.",
        ],
    )
