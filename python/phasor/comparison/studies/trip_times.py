# SPDX-License-Identifier: GPL-3.0-or-later
"""The relay of Bukh and others on their transformer: how soon each estimator trips it on their six
faults, and whether it holds when it should."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ...protection.transformer.differential import differential
from ...protection.transformer.result import DifferentialResult
from ...simulation.ct import CurrentTransformer
from ...simulation.transformer.cases import (
    PAPER_FAULTS,
    SIDES,
    TransformerSimulation,
    simulate_transformer,
)
from ...simulation.transformer.circuit import Transformer
from ..candidates import Candidate, Methods, candidates
from ..results import CASE, METHOD, Chart, Column, Comparison, Progress, Row

METHODS = "recursive_dft,kalman"
_ANGLES_DEG = np.arange(0, 180, 30)
_LOAD_CYCLES = 3
_FAULT_CYCLES = 3
_HOLDING_CYCLES = 10  # of an event on which the relay must not trip
_UNIT = Transformer()
_WEAK_CT = CurrentTransformer(10 * _UNIT.lv_rated)
# Each case's events and settings, and whether it is to trip.
_CASES: dict[str, tuple[list[dict[str, Any]], bool]] = {
    "inside, HV": ([{"event": kind, "side": "hv"} for kind in PAPER_FAULTS], True),
    "inside, LV": ([{"event": kind} for kind in PAPER_FAULTS], True),
    "inside, LV, 0.05 Ω": (
        [{"event": kind, "resistance_ohm": 0.05} for kind in PAPER_FAULTS],
        True,
    ),
    "outside, weak CT": (
        [
            {"event": kind, "side": side, "zone": "outside", "lv_ct": _WEAK_CT}
            for kind, side in product(PAPER_FAULTS, SIDES)
        ],
        False,
    ),
    "inrush": ([{"event": "inrush", "remanence": share} for share in (-0.8, 0, 0.8)], False),
    "overexcitation": ([{"event": "overexcitation"}], False),
}
_COUNTS = Column("events", "events", 0), Column("trips", "trips", 0)
_TIMES = tuple(Column(f"{name}_cycles", f"{name}\ncycles", 2) for name in ("least", "mean", "most"))
_PICKUP = Column("pickup_cycles", "mean cycles\nto pick up", 2)


def run(
    methods: Methods,
    progress: Progress,
    *,
    nominal_freq: float = 50.0,
    samples_per_cycle: int = 24,
    noise: float = 0.0,
    seed: int = 0,
) -> Comparison:
    compared = candidates(methods, samples_per_cycle, nominal_freq)
    simulate = partial(
        simulate_transformer,
        inception_s=_LOAD_CYCLES / nominal_freq,
        nominal_freq=nominal_freq,
        samp_rate=samples_per_cycle * nominal_freq,
        noise=noise,
        seed=seed,
    )
    rows: list[Row] = []
    charts = []
    for done, (case, (events, inside)) in enumerate(_CASES.items()):
        duration_s = (_LOAD_CYCLES + (_FAULT_CYCLES if inside else _HOLDING_CYCLES)) / nominal_freq
        # [method, event, angle, pickup or trip]
        cycles = np.empty((len(compared), len(events), len(_ANGLES_DEG), 2))
        for (row, event), (column, angle) in product(enumerate(events), enumerate(_ANGLES_DEG)):
            simulation = simulate(**event, inception_deg=angle, duration_s=duration_s)
            cycles[:, row, column] = [_cycles(_relay(simulation, each), each) for each in compared]
            progress((done + (row + 1) / len(events)) / len(_CASES))
        rows += [_row(case, each.label, own) for each, own in zip(compared, cycles, strict=True)]
        if inside:
            means = {
                e.label: own[..., 1].mean(axis=0) for e, own in zip(compared, cycles, strict=True)
            }
            labels = f"Mean trip time: {case}", "inception, degrees", "cycles"
            charts.append(Chart(f"trip_time_{done + 1}", *labels, _ANGLES_DEG, means))
    example = simulate("CAG", duration_s=(_LOAD_CYCLES + _FAULT_CYCLES) / nominal_freq)
    return Comparison(
        "Trip times of the differential relay on a 1.6 MVA Dyn5 transformer",
        {"nominal_freq": nominal_freq, "samples_per_cycle": samples_per_cycle, "noise": noise},
        (CASE, METHOD, *_COUNTS, *_TIMES, _PICKUP),
        rows,
        [*charts, _current_chart(example, compared)],
        ["Default settings, six inception angles. Only the faults inside the zone should trip."],
    )


def _relay(simulation: TransformerSimulation, candidate: Candidate) -> DifferentialResult:
    hv, lv = np.split(simulation.record.samples, 2)
    return differential(
        hv,
        lv,
        candidate.samp_rate,
        candidate.nominal_freq,
        _UNIT.vector_group,
        _UNIT.hv_rated,
        _UNIT.lv_rated,
        candidate.method,
    )


def _cycles(verdict: DifferentialResult, candidate: Candidate) -> list[float]:
    """Returns the cycles from inception to the pickup and to the trip, or NaN."""
    signals = verdict.trace.picked_up.any(axis=0), verdict.trace.tripping
    firsts = [float(flags.argmax()) if flags.any() else np.nan for flags in signals]
    return [first / candidate.samples_per_cycle - _LOAD_CYCLES for first in firsts]


def _row(case: str, label: str, cycles: np.ndarray) -> Row:
    pickups, trips = cycles.reshape(-1, 2).T
    tripped = np.isfinite(trips)
    values = [np.nan] * 4
    if tripped.any():
        own = trips[tripped]
        values = [own.min(), own.mean(), own.max(), pickups[tripped].mean()]
    keys = [column.key for column in (CASE, METHOD, *_COUNTS, *_TIMES, _PICKUP)]
    return dict(zip(keys, [case, label, len(trips), int(tripped.sum()), *values], strict=True))


def _current_chart(simulation: TransformerSimulation, compared: Sequence[Candidate]) -> Chart:
    per_cycle = compared[0].samples_per_cycle
    start = _LOAD_CYCLES * per_cycle
    curves = {e.label: _relay(simulation, e).trace.differential_pu[0, start:] for e in compared}
    x = np.arange(_FAULT_CYCLES * per_cycle) / per_cycle
    title = "CAG inside on LV: phase A's differential current"
    return Chart("differential", title, "cycles after inception", "pu", x, curves)
