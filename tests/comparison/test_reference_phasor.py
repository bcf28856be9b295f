"""Checks the reference phasor against the truth that the simulator knows."""

import numpy as np
import pytest
from gnuradio.phasor import simulate
from gnuradio.phasor.comparison import reference_phasor
from gnuradio.phasor.signals.frequency import find_period
from gnuradio.phasor.signals.onsets import first_large_onset
from gnuradio.phasor.simulation.line.system import Line

from support.signals import tve

CASES = [
    {},
    {"inception_deg": 90, "resistance_ohm": 30, "distance_km": 170},
    {"fault_type": "ABC", "distance_km": 5, "clearing_s": 0.15},
    {"fault_type": "CA", "clearing_s": 0.16, "noise": 0.01, "harmonics": 0.02},
    {"freq": 59.2, "inception_deg": 140, "clearing_s": 0.2},
    {"freq": 60.5, "clearing_s": 0.15},
    {"nominal_freq": 50, "samp_rate": 800, "line": Line(60).with_sources(0.1, 10)},
    {"nominal_freq": 50, "samp_rate": 6400, "noise": 0.01, "clearing_s": 0.17},
]


@pytest.mark.parametrize("settings", CASES)
def test_the_reference_finds_the_fault_and_its_true_phasor(settings):
    run = simulate(**settings)
    record, current = run.record, run.record.samples[0]
    per_cycle = round(record.stretches[0].samp_rate / record.nominal_freq)
    start = first_large_onset(current[None], per_cycle)
    stop = reference_phasor.end(current, per_cycle, start)
    assert -1 <= start - 0.1 * record.stretches[0].samp_rate <= per_cycle / 8
    assert stop / record.stretches[0].samp_rate > settings.get("clearing_s", 0.26) - 0.005
    ratio = per_cycle / find_period(record.samples[:, :start], per_cycle)
    fitted = reference_phasor.reference(current[start:stop], per_cycle, ratio).phasors
    truth = run.phasors[0, start + 1] * np.exp(
        2j
        * np.pi
        * (settings.get("freq", 60) / 60 - 1)
        * np.arange(-1, len(fitted) - 1)
        / per_cycle
    )
    assert tve(fitted * np.exp(-2j * np.pi * start / per_cycle), truth) < 0.003


def test_the_faulted_current_stands_out_most():
    record = simulate("BG", noise=0.01, distance_km=2).record
    assert reference_phasor.most_changed(record.samples, 32, record.units) == 1
    assert reference_phasor.most_changed(record.samples, 32, [""] * 6) == 1


@pytest.mark.parametrize("settings", [{}, {"noise": 0.05}, {"freq": 57}])
def test_steady_load_is_no_event(settings):
    record = simulate(None, duration_s=2, **settings).record
    assert reference_phasor.most_changed(record.samples, 32, record.units) is None
