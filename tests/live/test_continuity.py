"""Bytes that a bare pipe loses never give valid samples of the wrong channel."""

import numpy as np
import pytest
from gnuradio.phasor.live.continuity import ContinuityCheck
from gnuradio.phasor.live.feeds.feed import Chunk
from gnuradio.phasor.live.health import Health


def phases(peaks, rate=2000, freq=50.03, seconds=1.0, noise=2.0):
    angles = freq * np.arange(round(rate * seconds)) / rate - np.arange(len(peaks))[:, None] / 3
    waves = np.array(peaks)[:, None] * np.cos(2 * np.pi * angles)
    return 2048 + waves + np.random.default_rng(1).normal(0, noise, waves.shape)


def checked(data, count, rate=2000, size=20, pps_row=None):
    words = np.frombuffer(data, "<i2", len(data) // 2 // count * count)
    samples, health = (words.reshape(-1, count).T / 32768).astype(np.float32), Health()
    check = ContinuityCheck(rate, 50, health, pps_row, may_rotate=True)
    parts = [samples[:, at : at + size] for at in range(0, samples.shape[1], size)]
    chunks = [each for part in parts for each in check.push(Chunk(part))] + check.flush()
    return samples, np.hstack([chunk.samples for chunk in chunks]), health


def as_bytes(counts):
    return counts.T.round().astype("<i2").tobytes()


@pytest.mark.parametrize(
    "peaks", [(1500, 1000, 500), (1500,) * 3, (1500,) * 3 + (300,) * 3, (1500, 0)]
)
@pytest.mark.parametrize("lost_bytes", [1, 2])
@pytest.mark.parametrize(("rate", "size"), [(2000, 1), (2000, 9999), (48000, 480)])
def test_all_from_a_lost_word_or_byte_on_is_missing(peaks, lost_bytes, rate, size, caplog):
    data, at = as_bytes(phases(peaks, rate, seconds=0.4)), round(0.2035 * rate)
    cut = 2 * len(peaks) * at
    sent, passed, health = checked(data[:cut] + data[cut + lost_bytes :], len(peaks), rate, size)
    assert np.isnan(passed[:, at + rate // 2000 :]).all()
    np.testing.assert_array_equal(passed[:, : at - rate // 100], sent[:, : at - rate // 100])
    assert health.gaps == 1
    assert "all channels changed at once" in caplog.text


def test_a_pulse_that_takes_the_voltages_place_is_noticed():
    counts = np.vstack([phases([1500]), 3000 * (np.arange(2000) < 200)])
    data = as_bytes(counts)
    assert np.isnan(checked(data[:4000] + data[4002:], 2, pps_row=1)[1][:, 1001:]).all()


@pytest.mark.parametrize("peaks", [(1500, 1000, 500), (1500,) * 3, (1500,)])
@pytest.mark.parametrize("event", ["dip", "outage", "one phase", 1, 6, 13, 27])
def test_faults_and_losses_of_whole_samples_are_no_rotation(peaks, event):
    counts = phases(peaks)
    if isinstance(event, int):
        counts = np.delete(counts, np.s_[1000 : 1000 + event], axis=1)
    else:
        rows, gain = {"dip": (3, 0.4), "outage": (3, 0), "one phase": (1, 0.1)}[event]
        counts[:rows, 1000:] = phases(np.multiply(peaks, gain))[:rows, 1000:]
    sent, passed, _ = checked(as_bytes(counts), len(peaks))
    np.testing.assert_array_equal(passed, sent)
