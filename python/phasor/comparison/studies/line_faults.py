# SPDX-License-Identifier: GPL-3.0-or-later
"""Silva and Küsel, "Phasor Estimation Using a Modified Sine Filter Combined with an Adaptive Mimic
Filter", IPST 2011: the overshoot of the current's phasor in 13,770 faults.

Ten fault types, 17 positions, three resistances, three inception angles and three strengths of each
source, behind a 180 Hz filter. We assume the impedances and an ideal CT, and score the first
faulted phase. The paper's text puts the cosine filter last, but its own shares put it ahead of
least error squares, as ours do. With its weights half a sample later, 38 % stay within 1 %.
"""

import numpy as np
from numpy.typing import NDArray

from ...base.checks import require_number
from ...simulation.line.fault_set import FaultSet, line_faults
from ...simulation.line.system import Line
from ..candidates import Candidate, Methods, candidates, response_chart
from ..metrics import overshoot_percent, settling_cycles
from ..results import METHOD, NOISE_GAIN, SETTLING, Chart, Column, Comparison, Progress, Row

METHODS = "recursive_dft,cosine,mimic_dft,les,partial_sum_dft,adaptive_mimic,subcycle"
COLUMNS = (
    METHOD,
    Column("mean_overshoot_percent", "mean over-\nshoot %", 2),
    Column("worst_overshoot_percent", "worst\n%", 1),
    Column("percent_within_1_percent", "% of faults\nwithin 1 %", 1),
    *SETTLING,
    NOISE_GAIN,
)
_FAULTS_AT_ONCE = 810  # bounds the memory
_SIMULATING = 0.8  # its share of the progress bar


def run(
    methods: Methods,
    progress: Progress,
    *,
    nominal_freq: float = 60.0,
    samples_per_cycle: int = 16,
    noise: float = 0.0,
    harmonics: float = 0.0,
    seed: int = 0,
    antialias_hz: float | None = None,
    line: Line | None = None,
) -> Comparison:
    line = line or Line()
    antialias_hz = 3 * nominal_freq if antialias_hz is None else antialias_hz
    compared = candidates(methods, samples_per_cycle, nominal_freq)
    require_number("noise", noise, 0, 1)
    require_number("harmonics", harmonics, 0, 1)
    faults = line_faults(
        line,
        nominal_freq,
        samples_per_cycle,
        antialias_hz=antialias_hz,
        progress=lambda share: progress(_SIMULATING * share),
    ).disturbed(noise, harmonics, seed)

    rows: list[Row] = []
    overshoots = {}
    for done, candidate in enumerate(compared, 1):
        overshoot, to_5, to_1 = _scores(candidate, faults)
        overshoots[candidate.label] = overshoot
        figures = overshoot.mean(), overshoot.max(), 100 * np.mean(overshoot <= 1)
        times = to_5.mean(), to_1.mean()
        values: list[str | float] = [candidate.label, *figures, *times, candidate.noise_gain()]
        rows.append({column.key: value for column, value in zip(COLUMNS, values, strict=True)})
        progress(_SIMULATING + (1 - _SIMULATING) * done / len(compared))
    return Comparison(
        f"{len(faults.cases):,} faults on a {line.voltage_kv:g} kV line of {line.length_km:g} km",
        {
            "nominal_freq": nominal_freq,
            "samples_per_cycle": samples_per_cycle,
            "antialias_hz": antialias_hz,
            "noise": noise,
            "harmonics": harmonics,
            "faults": len(faults.cases),
        },
        COLUMNS,
        rows,
        [*_charts(overshoots, faults.cases["distance_km"]), response_chart(compared)],
        ["Current of the first faulted phase. Times are means, and count up to ten cycles."],
    )


def _scores(candidate: Candidate, faults: FaultSet) -> NDArray:
    """Returns overshoot, and cycles to stay within 5 % and 1 % TVE, as ``[score, fault]``."""
    parts = []
    for first in range(0, len(faults.cases), _FAULTS_AT_ONCE):
        some = slice(first, first + _FAULTS_AT_ONCE)
        estimates = candidate.phasors(faults.samples[some])[:, faults.inception :]
        truth, per_cycle = faults.truth[some, None], candidate.samples_per_cycle
        settling = [settling_cycles(estimates, truth, limit, per_cycle) for limit in (5, 1)]
        parts.append([overshoot_percent(estimates, truth), *settling])
    return np.concatenate(parts, axis=1)


def _charts(overshoots: dict[str, NDArray], distance_km: NDArray) -> list[Chart]:
    distances = np.unique(distance_km)
    charts = [
        Chart(
            f"{name}_overshoot_by_distance",
            f"{name.capitalize()} overshoot by distance",
            "distance, km",
            "overshoot, %",
            distances,
            {
                label: np.array([statistic(values[distance_km == km]) for km in distances])
                for label, values in overshoots.items()
            },
            log_y=True,
        )
        for name, statistic in (("mean", np.mean), ("worst", np.max))
    ]
    limits = np.arange(101) / 10
    shares = {
        label: 100 * np.mean(values <= limits[:, None], axis=1)
        for label, values in overshoots.items()
    }
    title = "Faults with at most this overshoot"
    return [*charts, Chart("cumulative", title, "overshoot, %", "faults, %", limits, shares)]
