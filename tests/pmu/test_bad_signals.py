import numpy as np
import pytest
from gnuradio import phasor
from hypothesis import given
from hypothesis import strategies as st

from support.pmu_signals import BALANCED, times, truth, waves
from support.signals import polar, tve

PHASORS = np.array([*230 * BALANCED, polar(5, -30), polar(2, 100)])
CLASSES = pytest.mark.parametrize(("perf_class", "reach_s"), [("P", 0.03), ("M", 0.13)])


def signal():
    return waves(PHASORS, 50.3, times(2, 1600))


def assert_right(frames, channels, rows):
    expected = truth(PHASORS, 0.3, frames.time)
    assert tve(frames.phasors[rows][:, channels], expected[rows][:, channels]) < 1e-5
    assert frames.frequency[rows] == pytest.approx(50.3, abs=1e-4)


@CLASSES
@pytest.mark.parametrize("channels", [[0], [0, 1, 2]])
@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_an_outage_gives_invalid_frames_and_then_right_ones(perf_class, reach_s, channels, value):
    x = signal()[channels]
    x[:, 1280:1920] = value
    frames = phasor.synchrophasors(x, 1600, 50, perf_class)
    touched = (frames.time < reach_s) | (abs(frames.time - 1) < 0.2 + reach_s)
    assert list(frames.valid) == list(~touched)
    for values in (frames.phasors, frames.frequency, frames.rocof):
        assert np.isnan(values[touched]).all()
    assert_right(frames, channels, ~touched)


@CLASSES
@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize(("offset", "noise"), [(0, 1e-4), (0.3, 0), (2048, 1)])
def test_noise_or_an_offset_alone_is_no_signal(perf_class, reach_s, phases, offset, noise):
    x = offset + noise * np.random.default_rng(3).normal(size=(phases, 48000))
    assert not phasor.synchrophasors(x, 4800, 50, perf_class).valid.any()


def test_a_small_signal_on_a_large_offset_is_measured():
    frames = phasor.synchrophasors(2048 + waves([20], 50, times(1, 1600)), 1600, 50)
    assert tve(frames.phasors[2:], 20) < 1e-4


@CLASSES
def test_a_deep_sag_with_a_phase_jump_keeps_its_phasors(perf_class, reach_s):
    x = signal()[:3]
    x[:, 1607:] = waves(polar(0.05, -60) * PHASORS[:3], 50.3, times(2, 1600))[:, 1607:]
    frames = phasor.synchrophasors(x, 1600, 50, perf_class)
    assert np.isfinite(frames.phasors[frames.time > reach_s]).all()
    assert (frames.valid | frames.transient)[frames.time > reach_s].all()


@pytest.mark.parametrize("perf_class", ["P", "M", "PM"])
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("start", range(1400, 1440, 7))
def test_an_outage_on_a_biased_converter_spoils_neither_frequency_nor_current(
    perf_class, noise, start
):
    x = waves(np.array([900, 100]), 50, times(1.5, 2000))
    x[0, start:] = 0
    x = np.round(2048 + x + np.random.default_rng(start).normal(0, 0.3 * noise, x.shape))
    frames = phasor.synchrophasors(x, 2000, 50, perf_class)
    assert not frames.valid[frames.time > 0.9].any()
    assert frames.frequency[frames.valid] == pytest.approx(50, abs=10)
    # Class PM tunes one filter for all channels, which a transient frame's frequency pulls.
    trusted = frames.valid & ~frames.transient if perf_class == "PM" else frames.valid
    assert abs(frames.phasors[trusted, 1]) == pytest.approx(100, rel=0.01)


@CLASSES
def test_a_dead_current_is_zero_and_a_missing_one_spoils_only_itself(perf_class, reach_s):
    x = signal()
    x[3] = 0
    frames = phasor.synchrophasors(x, 1600, 50, perf_class)
    settled = frames.time > reach_s
    assert frames.valid[settled].all()
    assert not frames.phasors[settled, 3].any()

    x[3] = np.nan
    frames = phasor.synchrophasors(x, 1600, 50, perf_class)
    assert np.isnan(frames.phasors[:, 3]).all()
    assert_right(frames, [0, 1, 2, 4], settled)
    assert abs(frames.positive_sequence[settled]) == pytest.approx(230, rel=1e-5)


@pytest.mark.parametrize("value", [0, np.nan])
def test_two_phases_carry_the_frequency_when_the_first_is_lost(value):
    x = signal()
    x[0] = value
    assert_right(phasor.synchrophasors(x, 1600, 50), [1, 2, 3, 4], slice(2, None))


def test_currents_outlive_the_voltages():
    x = signal()
    x[:3] = 0
    frames = phasor.synchrophasors(x, 1600, 50)
    assert not frames.valid.any()
    assert tve(frames.phasors[2:, 3:], truth(PHASORS[3:], 0.3, frames.time[2:])) < 1e-3


@pytest.mark.parametrize(("perf_class", "rate"), [("P", 100), ("M", 10), ("M", 50), ("PM", 50)])
@given(freq=st.one_of(st.floats(38, 62), st.floats(5, 390)), phases=st.sampled_from([1, 3]))
def test_a_valid_magnitude_is_right_at_any_steady_frequency(perf_class, rate, freq, phases):
    x = waves(BALANCED[:phases], freq, times(2, 800))
    frames = phasor.synchrophasors(x, 800, 50, perf_class, rate)
    assert abs(frames.phasors[frames.valid]) == pytest.approx(1, abs=0.01)
    assert frames.valid.any() or abs(freq - 50) > 2.5


@pytest.mark.parametrize("freq", [47.1, 47.0, 60.0, 150.0])
def test_a_frequency_out_of_range_is_invalid_and_named(freq, caplog):
    frames = phasor.synchrophasors(waves(BALANCED, freq, times(2, 1600)), 1600, 50, "M", 10)
    assert not frames.valid.any()
    (warning,) = caplog.messages
    assert f"about {freq} Hz" in warning
    assert "47.44 to 52.56 Hz" in warning


@pytest.mark.parametrize("count", [0, 10])
def test_too_few_samples_give_no_frames(count):
    frames = phasor.synchrophasors(np.ones((3, count)), 1600, 50)
    assert frames.phasors.shape == (0, 3)
    assert len(frames.time) == len(frames.valid) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nominal_freq": 16.7}, "50 or 60 Hz, not 16.7"),
        ({"samp_rate": 100}, "S/s, not 100"),
        ({"samp_rate": np.nan}, "S/s, not nan"),
        ({"perf_class": "X"}, "P or M, not 'X'"),
        ({"frame_rate": 12.5}, "whole number from 1 to 120 a second, not 12.5"),
        ({"frame_rate": 0}, "not 0"),
        ({"phases": 2}, "1 phase or 3, not 2"),
        ({"x": np.ones(100), "phases": 3}, "but has 1"),
        ({"x": np.ones((1600, 3))}, "Give x.T"),
        ({"x": np.ones(100, complex)}, "real samples"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        phasor.synchrophasors(**{"x": signal(), "samp_rate": 1600, "nominal_freq": 50, **change})
