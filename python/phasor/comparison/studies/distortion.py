# SPDX-License-Identifier: GPL-3.0-or-later
"""Dias Filho, Neves, Arcanjo and Cavalcanti, CBA 2012: generalized delayed signal cancellation
against the DFT, when three distorted phases are switched on.

The paper gives no figures. We assume 32 samples a cycle, and put the offset on phase A, with half
of it returning in each of the others. At 64, five stages use every other sample, so their noise
gain stays at 0.250 while the DFT's falls to 0.177.
"""

import numpy as np

from ...simulation.line.circuit import ROTATION
from ...simulation.recorder import sinusoid
from ..candidates import Methods, candidates, response_chart
from ..metrics import tve_percent, worst_scores
from ..results import (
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

METHODS = "recursive_dft,gdsc"
# Shares of the fundamental. In a balanced set the 5th and 11th are of negative sequence.
SPECTRUM = {1: 1.0, 5: 0.06, 7: 0.05, 11: 0.035, 13: 0.03}
OFFSET = 0.25  # of the peak; the paper's
_CYCLES = 10  # of silence, and then of signal
_SHOWN_CYCLES = 3
_STEADY = Column("steady_tve_percent", "steady\nTVE %", 3)
_SEQUENCE = Column("positive_sequence_tve_percent", "positive seq.\nTVE %", 3)


def run(
    methods: Methods,
    progress: Progress,
    *,
    nominal_freq: float = 60.0,
    samples_per_cycle: int = 32,
) -> Comparison:
    compared = candidates(methods, samples_per_cycle, nominal_freq)
    cycles = np.arange(_CYCLES * samples_per_cycle) / samples_per_cycle
    phases = np.sqrt(2) * OFFSET * ROTATION.real[:, None]
    for order, share in SPECTRUM.items():
        if 2 * order < samples_per_cycle:
            phases = phases + sinusoid(share * ROTATION**order, float(order) * cycles)
    silence = _CYCLES * samples_per_cycle
    samples, truth = np.pad(phases, ((0, 0), (silence, 0))), ROTATION[:, None]

    rows: list[Row] = []
    shown = {}
    for done, candidate in enumerate(compared, 1):
        estimates = candidate.phasors(samples)[:, silence:]
        last = estimates[:, -samples_per_cycle:]
        shown[candidate.label] = estimates[0, cycles < _SHOWN_CYCLES]
        rows.append(
            {
                METHOD.key: candidate.label,
                **worst_scores(estimates, truth, samples_per_cycle),
                _STEADY.key: tve_percent(last, truth).max(),
                _SEQUENCE.key: tve_percent((last / truth).mean(axis=0), 1).max(),
                NOISE_GAIN.key: candidate.noise_gain(),
            }
        )
        progress(done / len(compared))

    x, x_label = cycles[cycles < _SHOWN_CYCLES], "cycles after switching on"
    sizes = {label: np.abs(values) for label, values in shown.items()}
    angles = {label: np.angle(values, deg=True) for label, values in shown.items()}
    return Comparison(
        "Three phases with harmonics 5, 7, 11 and 13 and a DC offset of 25 %",
        {"nominal_freq": nominal_freq, "samples_per_cycle": samples_per_cycle},
        (METHOD, OVERSHOOT, *SETTLING, _STEADY, _SEQUENCE, NOISE_GAIN),
        rows,
        [
            Chart(
                "waveform", "Phase A", x_label, "per unit", x, {}, {"input": phases[0, : len(x)]}
            ),
            Chart("magnitude", "Its magnitude", x_label, "per unit", x, sizes),
            Chart("angle", "Its angle", x_label, "degrees", x, angles),
            response_chart(compared),
        ],
        ["The worst of the three phases."],
    )
