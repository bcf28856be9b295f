# SPDX-License-Identifier: GPL-3.0-or-later
"""Coury and Brito, "Estudo comparativo de filtros digitais para proteção computadorizada de linhas
de transmissão", 1996: Fourier, Walsh and Kalman filters, one cycle into two faults at 345 kV.

We assume the line's constants, sources with X/R = 30, and 32 samples a cycle behind a 360 Hz
filter. The paper's Walsh results are a quarter too large even on healthy phases, as if the square
waves' gain had been left out. Its recursive Fourier filter, eq. 18 and 21, has errors of sign, and
there its angles differ from the plain filter's by 0.1 rad. Ours are the same.
"""

import numpy as np

from ...simulation.line.fault import simulate
from ...simulation.line.system import Infeed, Line
from ..candidates import Methods, candidates, response_chart
from ..metrics import worst_scores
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

METHODS = "dft,walsh,recursive_dft,kalman2,kalman3"
FAULTS = {"AG": 48.0, "ABG": 144.0}
_OHM_GVA = 345**2 / 1e3 * (1 + 30j) / abs(1 + 30j)  # a source of 1 GVA with an X/R of 30
LINE = Line(
    length_km=250,
    voltage_kv=345,
    z1=0.037 + 0.367j,
    z0=0.30 + 1.09j,
    b1_us=4.5,
    b0_us=2.9,
    local=Infeed(_OHM_GVA, _OHM_GVA),
    remote=Infeed(_OHM_GVA / 5, _OHM_GVA / 5, angle_deg=-10),
)
_INCEPTION_DEG = range(0, 180, 30)
_LOAD_CYCLES = 10  # in which each method settles
_FAULT_CYCLES = 10
_SHOWN = {"IA": (0, "A"), "VA": (3, "V")}
_ERRORS = [
    Column(f"{name.lower()}_error_{key}", f"{name} error\n{unit}", 1)
    for name in _SHOWN
    for key, unit in (("percent", "%"), ("deg", "degrees"))
]


def run(
    methods: Methods,
    progress: Progress,
    *,
    nominal_freq: float = 60.0,
    samples_per_cycle: int = 32,
    noise: float = 0.0,
    harmonics: float = 0.0,
    seed: int = 0,
) -> Comparison:
    compared = candidates(methods, samples_per_cycle, nominal_freq)
    gains = [candidate.noise_gain() for candidate in compared]
    inception = _LOAD_CYCLES * samples_per_cycle
    channels = [row for row, _ in _SHOWN.values()]
    rows: list[Row] = []
    charts = []
    for done, (kind, distance_km) in enumerate(FAULTS.items(), 1):
        faults = [
            simulate(
                kind,
                line=LINE,
                distance_km=distance_km,
                resistance_ohm=16,
                inception_deg=deg,
                inception_s=_LOAD_CYCLES / nominal_freq,
                duration_s=(_LOAD_CYCLES + _FAULT_CYCLES) / nominal_freq,
                nominal_freq=nominal_freq,
                samp_rate=samples_per_cycle * nominal_freq,
                noise=noise,
                harmonics=harmonics,
                seed=seed + deg,
            )
            for deg in _INCEPTION_DEG
        ]
        samples = np.array([fault.record.samples[channels] for fault in faults])
        truth = np.array([fault.fault[channels] for fault in faults])[..., None]
        estimates = {each.label: each.phasors(samples)[..., inception:] for each in compared}
        case = f"{kind} {distance_km:g} km"
        for (label, estimate), gain in zip(estimates.items(), gains, strict=True):
            ratio = (estimate / truth)[..., samples_per_cycle]
            errors = np.abs([100 * (np.abs(ratio) - 1), np.angle(ratio, deg=True)]).max(axis=1)
            rows.append(
                {
                    CASE.key: case,
                    METHOD.key: label,
                    **{each.key: error for each, error in zip(_ERRORS, errors.T.flat, strict=True)},
                    **worst_scores(estimate[:, 0], truth[:, 0], samples_per_cycle),
                    NOISE_GAIN.key: gain,
                }
            )
        x = np.arange(3 * samples_per_cycle) / samples_per_cycle
        for row, (name, (_, unit)) in enumerate(_SHOWN.items()):
            sizes = {label: np.abs(each[0, row, : len(x)]) for label, each in estimates.items()}
            level = {"true": np.full(len(x), abs(truth[0, row, 0]))}
            key, title = f"{kind}_{name}".lower(), f"{case} at 0°: {name}"
            charts.append(Chart(key, title, "cycles after inception", unit, x, sizes, level))
        progress(done / len(FAULTS))
    return Comparison(
        "Two faults of 16 Ω on a 345 kV line of 250 km",
        {
            "nominal_freq": nominal_freq,
            "samples_per_cycle": samples_per_cycle,
            "noise": noise,
            "harmonics": harmonics,
        },
        (CASE, METHOD, *_ERRORS, OVERSHOOT, *SETTLING, NOISE_GAIN),
        rows,
        [*charts, response_chart(compared)],
        [
            "The worst of six inception angles. Errors are those one cycle after inception.",
            "Overshoot and times are those of IA.",
        ],
    )
