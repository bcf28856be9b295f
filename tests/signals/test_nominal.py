import numpy as np
import pytest
from gnuradio import phasor
from gnuradio.phasor.signals.nominal import detect_nominal_freq, nominal_freq_of
from hypothesis import given
from hypothesis import strategies as st

from support.stretches import mains, record_of


@given(
    nominal=st.sampled_from([50, 60]),
    detuning=st.floats(-2, 2),
    rate=st.floats(480, 2000) | st.floats(2000, 1e6),
    cycles=st.floats(2, 4) | st.floats(4, 40),
    shift=st.floats(0, 1),
)
def test_two_distorted_cycles_tell_50_from_60_hz(nominal, detuning, rate, cycles, shift):
    time = np.arange(round(cycles / nominal * rate)) / rate
    turns = (nominal + detuning) * time + shift
    samples = mains(turns, 1) + 0.2 * mains(turns, 3) + 500 + 100 * np.exp(-time / 0.05)
    samples += np.random.default_rng(0).normal(0, 3, len(time))
    assert detect_nominal_freq(samples, rate) == nominal


@pytest.mark.parametrize("count", [0, 40, 400, 4000])
def test_noise_silence_and_other_tones_have_no_nominal_frequency(count):
    time = np.arange(count) / 1200
    others = [0 * time, time + 3, time * np.nan, mains(time, 400), mains(time, 16.7)]
    noise = np.random.default_rng(1).normal(size=(12, count))
    assert detect_nominal_freq(np.vstack([*others, noise]), 1200) is None


def test_a_line_that_is_dead_at_first_is_still_recognised():
    record = record_of((1200, 12_000), signal=lambda t: mains(t, 60) * (t > 9))
    assert nominal_freq_of(record) == 60


def test_a_file_that_is_wrong_is_overruled_with_a_warning(caplog):
    record = record_of((1200, 600), signal=lambda t: mains(t, 60), nominal_freq=50)
    assert nominal_freq_of(record) == 60
    assert "says 50 Hz, but the waveform is 60 Hz" in caplog.text


@pytest.mark.parametrize("healthy", [lambda t: t < 0.1, lambda t: t > 2.5], ids=["first", "last"])
def test_a_line_that_rings_near_50_hz_while_it_is_open_does_not_overrule_60_hz(healthy, caplog):
    def signal(time):
        return np.where(healthy(time), mains(time, 60), mains(time, 50.5) * np.exp(-time))

    assert nominal_freq_of(record_of((1200, 3600), signal=signal, nominal_freq=60)) == 60
    assert caplog.text == ""


def test_sampling_that_follows_a_ringing_line_does_not_overrule_the_header():
    rates = [(3840, 1920), *((rate, 64) for rate in range(3800, 3200, -100)), *[(3200, 640)] * 9]
    record = record_of(
        *rates, signal=lambda t: mains(t, np.where(t < 0.5, 60, 50)), nominal_freq=60
    )
    assert nominal_freq_of(record) == 60


def test_the_user_has_the_last_word(caplog):
    assert nominal_freq_of(record_of((1200, 600), nominal_freq=50), 60) == 60
    assert "near 50 Hz" in caplog.text


@pytest.mark.parametrize("freq", [16.7, 400])
def test_railway_and_aircraft_frequencies_stand_as_stated(freq, caplog):
    def signal(time):
        return mains(time, freq) + 0.2 * mains(time, 3 * freq)

    assert nominal_freq_of(record_of((8000, 8000), signal=signal, nominal_freq=freq)) == freq
    assert caplog.text == ""


def test_an_unknown_frequency_is_asked_for():
    with pytest.raises(ValueError, match=r"a\.wav .* Give nominal_freq"):
        nominal_freq_of(record_of((8000, 8000), signal=lambda t: mains(t, 400), source="a.wav"))


@pytest.mark.parametrize(("freq", "named"), [(50 / 3, "16.7"), (402, "400")])
def test_a_railway_or_aircraft_waveform_is_not_silently_taken_for_50_hz(freq, named, caplog):
    def record(**stated):
        return record_of((8000, 8000), signal=lambda t: mains(t, freq), **stated)

    assert nominal_freq_of(record(nominal_freq=50)) == float(named)
    assert f"says 50 Hz, but the waveform is {named} Hz" in caplog.text
    with pytest.raises(ValueError, match=f"Give nominal_freq {named} if"):
        nominal_freq_of(record())


def test_a_railways_header_over_a_mains_waveform_is_overruled():
    assert nominal_freq_of(record_of((4000, 4000), nominal_freq=16.7)) == 50


@pytest.mark.parametrize("freq", [10, 33, 80, 125])
def test_a_header_over_the_tone_of_no_system_is_refused_unless_the_user_insists(freq):
    record = record_of((4000, 4000), signal=lambda t: mains(t, freq), nominal_freq=50)
    with pytest.raises(ValueError, match=r"says 50 Hz, but its waveform is near \d+.*nominal_freq"):
        nominal_freq_of(record)
    assert nominal_freq_of(record, freq) == freq
    assert nominal_freq_of(record, 50) == 50


def test_a_record_source_that_is_left_at_50_hz_refuses_a_60_hz_record():
    with pytest.raises(ValueError, match=r"nominal_freq is 50 Hz, but the waveform .* is 60 Hz"):
        phasor.record_source(4800, 50, "example:fault.cfg")


def test_sampling_that_changes_its_rate_each_cycle_still_shows_the_frequency():
    cycles = [(1440 + cycle % 3, 24) for cycle in range(20)]
    assert nominal_freq_of(record_of(*cycles, signal=lambda t: mains(t, 60))) == 60


@pytest.mark.parametrize(("seconds", "dead_s", "third"), [(1, 0.5, 0), (0.1, 0, 0), (1, 0, 0.35)])
def test_a_railway_s_waveform_outranks_the_header_if_late_short_or_distorted(
    seconds, dead_s, third
):
    time = np.arange(round(4000 * seconds)) / 4000
    turns = 2 * np.pi * 16.7 * time
    wave = (np.cos(turns) + third * np.cos(3 * turns)) * (time >= dead_s)
    assert nominal_freq_of(phasor.Record.from_arrays({"IA": wave}, 4000, 50)) == 16.7
