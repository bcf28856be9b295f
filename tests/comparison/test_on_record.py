from dataclasses import replace

import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.comparison import metrics
from gnuradio.phasor.comparison.on_record import compare_on_record
from gnuradio.phasor.simulation.ct import CurrentTransformer

from support.files import real_record


def test_scores_on_a_record_are_those_against_the_simulators_truth():
    run = phasor.simulate("BCG", inception_s=0.15, inception_deg=100, clearing_s=0.28)
    comparison = compare_on_record(run.record, "recursive_dft,les,kalman", channels="IB")
    for row in comparison.rows:
        estimates = phasor.estimate(run.record.samples[1], 1920, 60, row["method"])[288:530]
        overshoot = metrics.overshoot_percent(estimates, run.fault[1])
        assert row["overshoot_percent"] == pytest.approx(overshoot, abs=0.1)
        cycles = metrics.settling_cycles(estimates, run.fault[1], 5, 32)
        assert row["cycles_to_5_percent"] == pytest.approx(cycles, abs=0.1)


def test_a_short_lead_in_does_not_count_against_a_slow_method():
    early, late = (
        compare_on_record(phasor.simulate(inception_s=s, duration_s=0.5).record, "kalman").rows[0]
        for s in (1.5 / 60, 0.25)
    )
    assert early["overshoot_percent"] == pytest.approx(late["overshoot_percent"], abs=0.02)


def test_overshoot_of_a_voltage_dip_is_how_far_it_falls_short():
    run = phasor.simulate("ABC", distance_km=20)
    (row,) = compare_on_record(run.record, "half_cycle_dft", channels="VA").rows
    lowest = np.abs(phasor.estimate(run.record.samples[3], 1920, 60, "half_cycle_dft"))[192:].min()
    assert row["overshoot_percent"] == pytest.approx(
        100 - 100 * lowest / abs(run.fault[3]), abs=0.1
    )


def test_every_method_runs_at_a_rate_that_needs_resampling():
    run = phasor.simulate("CG", samp_rate=1000, duration_s=0.4)
    comparison = compare_on_record(run.record)
    assert [row["method"] for row in comparison.rows] == list(phasor.METHODS)
    assert comparison.conditions["channel"] == "IC"
    assert comparison.conditions["reference_mag"] == pytest.approx(abs(run.fault[2]), rel=1e-3)


def test_start_and_stop_choose_a_later_event():
    run = phasor.simulate(location="local_bus", clearing_s=0.2, duration_s=0.5)
    found = compare_on_record(
        run.record, "les", channels="IA", start_s=0.21, stop_s=0.45
    ).conditions
    assert (found["start_s"], found["stop_s"]) == pytest.approx((0.21, 0.45), abs=1e-3)
    assert found["reference_mag"] == pytest.approx(abs(run.prefault[0]), rel=5e-3)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [({"fault_type": None}, "no event"), ({"ct": CurrentTransformer(3000)}, "scores are rough")],
)
def test_a_doubtful_record_gets_a_doubt(settings, warning):
    (doubt,) = compare_on_record(phasor.simulate(**settings).record, "les").doubts
    assert warning in doubt


def test_a_clipped_channel_gets_a_doubt():
    current = phasor.simulate().record.samples[0]
    for limit, is_clipped in (1e6, False), (0.9 * abs(current[-64:]).max(), True):
        record = phasor.Record.from_arrays({"IA": current.clip(-limit, limit)}, 1920, 60)
        assert ("clipped" in "".join(compare_on_record(record, "les").doubts)) == is_clipped


def test_an_event_ends_at_a_missing_sample():
    record = phasor.simulate().record
    record.samples[0, 400] = np.nan
    assert compare_on_record(record, "les").conditions["stop_s"] == pytest.approx(400 / 1920)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"start_s": 5}, "no waveform at 5 s"),
        ({"start_s": 0.29}, "too short"),
        ({"stop_s": 0.05}, "stop"),
        ({"channels": "IX"}, "no channel 'IX'"),
    ],
)
def test_an_event_that_cannot_be_scored_is_refused(settings, named):
    with pytest.raises(ValueError, match=named):
        compare_on_record(phasor.simulate().record, "les", **settings)


@pytest.mark.parametrize("value", [0, 3, np.nan])
def test_a_dead_record_is_refused(value):
    record = phasor.simulate().record
    with pytest.raises(ValueError, match=r"no fundamental|has gaps"):
        compare_on_record(replace(record, samples=np.full_like(record.samples, value)), "les")


def test_finds_the_fault_current_among_a_real_recorders_channels():
    record = phasor.read(real_record("zhangsonggui__comtradeOfPython/xtz.cfg"))
    comparison = compare_on_record(record, "recursive_dft,partial_sum_dft")
    found = comparison.conditions
    assert found["channel"] == record.names[32]
    assert found["start_s"] == pytest.approx(0.211, abs=0.002)
    assert found["reference_mag"] == pytest.approx(20.2, rel=0.02)
