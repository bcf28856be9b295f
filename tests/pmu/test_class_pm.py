"""Both classes in one stream."""

import numpy as np
import pytest
from gnuradio import phasor

from support.pmu_signals import BALANCED, frame_times, run_block, time_tag, times, truth, waves
from support.signals import polar, tve

VOLTS = polar(230, 20) * BALANCED
BUDGETS = {"frequency": 0.25, "magnitude": 0.25, "harmonics": 0.25, "out of band": 0.25}
BUDGETS |= {"amplitude modulation": 0.7, "phase modulation": 0.7, "ramp": 0.7}


def over(result, budgets):
    return [str(check) for check in result.checks if check.share > budgets.get(check.test, 1)]


@pytest.mark.parametrize(("f0", "samp_rate"), [(50, 3200), (60, 3217.5)])
def test_without_noise_it_keeps_well_inside_both_classes_limits(f0, samp_rate):
    result = phasor.conform(None, "PM", nominal_freq=f0, samp_rate=samp_rate, phases=1)
    assert over(result, BUDGETS) == []
    limits = {(check.test, check.quantity): check.limit for check in result.checks}
    assert limits["reporting", "latency"] == pytest.approx(2 / f0)
    assert limits["phase step", "TVE response time"] == pytest.approx(2 / f0)
    assert limits["frequency", "RFE"] == 0.1
    assert limits["out of band", "FE"] == 0.01


@pytest.mark.parametrize(("phases", "snr_db"), [(1, 70), (3, 60)])
def test_it_passes_in_noise_where_noise_is_worst(phases, snr_db):
    noisy = {"nominal_freq": 60, "samp_rate": 3200, "phases": phases, "snr_db": snr_db}
    assert over(phasor.conform(None, "PM", **noisy), {}) == []


@pytest.mark.parametrize("samp_rate", [400, 1234.5, 44100, 500_000])
def test_any_input_rate_serves(samp_rate):
    frames = phasor.synchrophasors(waves(VOLTS, 51.3, times(0.3, samp_rate)), samp_rate, 50, "PM")
    assert frames.valid[7:].all()
    assert tve(frames.phasors[7:], truth(VOLTS, 1.3, frames.time[7:])) < 1e-4


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
@pytest.mark.parametrize("phases", [1, 3])
def test_it_is_right_again_seven_cycles_after_an_outage(phases, value):
    x = waves(VOLTS[:phases], 50.3, times(1.5, 3200))
    x[:, 1600:2560] = value
    frames = phasor.synchrophasors(x, 3200, 50, "PM")
    cycle = np.arange(len(frames.time))
    assert not frames.valid[(cycle >= 24) & (cycle <= 41)].any()
    assert frames.valid[((cycle >= 7) & (cycle < 24)) | (cycle >= 47)].all()
    expected = truth(VOLTS[:phases], 0.3, frames.time[frames.valid])
    assert tve(frames.phasors[frames.valid], expected) < 1e-5


def test_each_channel_nulls_a_tone_of_its_own():
    time = times(0.8, 3200)
    x = waves([*VOLTS, 5, 0], 49.2, time)
    x[:3] += waves(23 * BALANCED, 80, time)
    x[3] += waves([0.5], 22, time)[0]
    frames = phasor.synchrophasors(x, 3200, 50, "PM")
    assert tve(frames.phasors[10:, :4], truth([*VOLTS, 5], -0.8, frames.time[10:])) < 1e-3
    assert not frames.phasors[10:, 4].any()


@pytest.mark.parametrize("tone_hz", [12, 25, 75, 93])
def test_a_new_tone_is_marked_until_it_is_nulled(tone_hz):
    time = times(1.2, 3200)
    x = waves([1], 50, time) + waves([0.1], tone_hz, time) * (time > 0.507)
    frames = phasor.synchrophasors(x, 3200, 50, "PM")
    wrong = (abs(frames.phasors[:, 0] - 1) > 0.013) | (abs(frames.frequency - 50) > 0.01)
    assert 0 < np.ptp(frames.time[wrong]) < 0.2
    assert frames.transient[wrong].all()
    assert not frames.transient[-10:].any()


@pytest.mark.parametrize("max_items", [1, 1_000_000])
def test_the_block_keeps_to_the_utc_grid_between_samples(max_items):
    time = times(0.6, 4000, start_s=0.654321)
    x = waves(VOLTS, 60.4, time) + waves(23 * BALANCED, 25, time)
    block = phasor.synchrophasor(4000, 60, "PM")
    ports, tags = run_block(block, x, [time_tag(0, time[0])], max_items)
    instants = frame_times(tags[0], ports.shape[1], 60)[10:]
    assert tve(ports[:3, 10:].T, truth(VOLTS, 0.4, instants)) < 1e-3
    assert ports[4, 10:].real == pytest.approx(60.4, abs=1e-3)
    assert block.latency_s < 2 / 60


def test_it_names_the_frame_rate_that_it_serves():
    with pytest.raises(ValueError, match=r"only frame_rate=60.*At 30 frames a second"):
        phasor.synchrophasor(4800, 60, "PM", 30)
