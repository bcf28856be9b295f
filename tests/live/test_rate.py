"""A board's poor clock: its rate is measured by the 1PPS, or else by the system clock."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.phasor.live import acquisition
from gnuradio.phasor.live.feeds.feed import Chunk, Feed
from gnuradio.phasor.live.health import Health
from gnuradio.phasor.live.settings import ChannelSettings, DeviceWiring
from gnuradio.phasor.live.timing.rate import RateMeter
from hypothesis import given
from hypothesis import strategies as st

from support.sound_card import EPOCH, Card, condition, stream_of


def frequencies(stream, freq=50.0):
    """From the angle's advance over five cycles, and the time of each."""
    time, phasors = stream.phasors(freq)
    return time[5:], freq + np.angle(phasors[5:] * phasors[:-5].conj()) * freq / 5 / (2 * np.pi)


def jittery(mean_s, seed=0):
    delays = np.random.default_rng(seed)
    return lambda due: due + delays.exponential(mean_s)


class Board(Feed):
    """Hands out a card's chunks, and is the steady clock while it does."""

    def __init__(self, card, chunks, may_be_replayed):
        super().__init__(Health("board"))
        self.samp_rate, self.may_be_replayed = card.samp_rate, may_be_replayed
        self._number_channels(2)
        self._chunks, self.now = iter(chunks), 0.0

    def read(self):
        if chunk := next(self._chunks, None):
            self.now = chunk.arrival_s
        return chunk and [chunk]


@pytest.fixture
def acquired(monkeypatch):
    def run(card, chunks, nominal_freq=None, may_be_replayed=True):
        board = Board(card, chunks, may_be_replayed)
        monkeypatch.setattr(acquisition, "steady_time", lambda: board.now)
        wiring = DeviceWiring((0,), (ChannelSettings("VA"),))
        opened = acquisition.Acquisition(board, wiring, nominal_freq, 32)
        ready = [chunk for chunks in iter(opened.read, None) for chunk in chunks]
        opened.close()
        return stream_of(ready, opened.samp_rate, opened.health, 32)

    return run


@pytest.mark.parametrize("ppm", [5000, -5000, 3000])
@pytest.mark.parametrize("width_s", [0.1, 0.5])
def test_a_resonator_locks_to_a_pps_and_gives_the_frequency_to_a_millihertz(ppm, width_s):
    card = Card(8000, ppm, noise=0.001, width_s=width_s)
    stream = condition(card, card.chunks(8, 0.05), pps=True)
    time, found = frequencies(stream)
    assert stream.locked[stream.time > 5].all()
    assert found[time > 5] == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize("ppm", [2500, -5000, 20_000])
def test_refining_a_boards_rate_keeps_rocof_within_the_steady_limit(acquired, ppm):
    card = Card(2000, ppm)
    stream = acquired(card, card.chunks(6, 0.004, arrival=jittery(0.002)), may_be_replayed=False)
    angles = np.unwrap(np.angle(stream.phasors()[1][2:-2:2]))
    assert np.abs(np.diff(angles, 2)).max() * 25**2 / (2 * np.pi) < 0.01


def test_pulses_that_are_known_only_to_a_sample_still_give_a_millihertz():
    card = Card(4000, ppm=-4321)
    chunks = (
        replace(c, samples=np.array([c.samples[0], c.samples[1] > 0.25], np.float32))
        for c in replace(card, coupling_s=1e9).chunks(30, 0.1)
    )
    stream = condition(card, chunks, pps=True)
    time, found = frequencies(stream)
    assert stream.locked[stream.time > 5].all()
    assert found[time > 15] == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize("ppm", [600, 3000, -5000, -50_000, 250_000, -500_000])
def test_without_a_pps_no_frequency_is_wrong_from_the_first_frame_on(acquired, ppm, caplog):
    card = Card(2000, ppm, pulse=0)
    stream = acquired(card, card.chunks(12, arrival=jittery(5e-4)))
    time, found = frequencies(stream)
    assert np.isfinite(found[2:]).all()
    assert found[2:] == pytest.approx(50, abs=0.01)
    assert found[time > time[-1] - 1] == pytest.approx(50, abs=2e-3)
    assert stream.health.gaps == 0
    assert "not at 2000" in caplog.text


@pytest.mark.parametrize("ppm", [-50_000, -10_000, 20_000])
def test_a_rate_that_changes_late_in_a_run_is_marked_or_corrected_at_once(acquired, ppm):
    steady = Card(2000, 0, pulse=0)
    changed = replace(steady, ppm=ppm, start_s=steady.start_s + 60)
    chunks = [*steady.chunks(60, 0.02, arrival=jittery(5e-4))]
    chunks += changed.chunks(12, 0.02, arrival=jittery(5e-4))
    stream = acquired(steady, chunks, may_be_replayed=False)
    time, found = frequencies(stream)
    later = found[time > changed.start_s + 1.7]
    assert len(later) > 400
    assert not (np.abs(later - 50) > 0.03).any()
    assert np.isfinite(later[-200:]).all() == (abs(ppm) < 30_000)


def test_a_backlog_that_grows_evenly_is_no_change_of_the_rate(acquired):
    card = Card(2000, 0, pulse=0)
    chunks = card.chunks(30, 0.02, arrival=lambda due: due + 0.02 * (due - 20) * (20 < due < 23))
    assert frequencies(acquired(card, chunks))[1][2:] == pytest.approx(50, abs=0.005)


def test_a_crystal_keeps_its_stated_rate_however_unevenly_samples_come(acquired, caplog):
    card = Card(2000, 0, pulse=0)
    stream = acquired(card, card.chunks(8, arrival=jittery(0.02)))
    assert frequencies(stream)[1][2:] == pytest.approx(50, abs=1e-4)
    assert not caplog.text


@pytest.mark.parametrize("pace", [0.5, 0.93, 3])
def test_a_recording_that_is_replayed_at_another_pace_keeps_its_rate(acquired, pace):
    card = Card(2000, pulse=0)
    stream = acquired(card, card.chunks(5, arrival=lambda due: due / pace))
    assert np.nanmax(np.abs(frequencies(stream)[1] - 50)) < 1e-3
    assert np.isfinite(stream.samples).sum() > 4.9 * 1600
    assert stream.health.gaps == 0


@pytest.mark.parametrize("most", [512, 2048, 16384, 65536])
@pytest.mark.parametrize("seed", range(6))
def test_a_file_that_is_piped_in_uneven_bursts_comes_out_whole(acquired, caplog, most, seed):
    card, rng = Card(3200, pulse=0), np.random.default_rng(seed)
    ends = np.cumsum(np.minimum(rng.integers(1, 2 * most, 1000), most))
    parts = np.split(card.samples(0, 40 * 3200), ends[ends < 40 * 3200], axis=1)
    waits = rng.exponential(min(most / 3200 / 20, 0.1), len(parts))
    arrivals = np.cumsum(waits * rng.choice([1, 20], len(parts), p=[0.9, 0.1]))
    stream = acquired(card, map(Chunk, parts, arrivals, EPOCH + arrivals), 50)
    assert np.isfinite(stream.samples).sum() > 39.9 * 1600
    assert np.diff(stream.time) == pytest.approx(1 / 1600, rel=1e-4)
    assert not caplog.text


@pytest.mark.parametrize("block_s", [1, 5])
def test_a_loss_shows_in_long_blocks_that_come_in_real_time(acquired, block_s):
    card = Card(2000, pulse=0)
    stream = acquired(card, card.chunks(90, block_s, lost=[(40, 45)], arrival=jittery(0.002)))
    assert stream.health.gaps == 1
    assert stream.time[-1] == pytest.approx(card.start_s + 90, abs=0.03)


def test_a_loss_shows_in_the_first_second_of_a_short_run(acquired):
    card = Card(2000, pulse=0)
    stream = acquired(card, card.chunks(4, lost=[(0.6, 2.6)]))
    assert stream.health.gaps == 1
    assert stream.time[-1] == pytest.approx(card.start_s + 4, abs=0.03)


@given(st.lists(st.floats(-3, 0.5), max_size=200))
def test_arrivals_that_go_back_give_no_impossible_estimate(steps):
    meter = RateMeter()
    for number, arrival_s in enumerate(np.cumsum([0.15] * 4 + steps + [0.15] * 20)):
        meter.observe(arrival_s, number / 10)
        for estimate in filter(None, [meter.estimate(), meter.recent_estimate()]):
            assert min(estimate) > 0


def test_a_rate_that_would_turn_50_hz_into_60_is_refused_unless_that_can_be_told(acquired):
    card = Card(2400, (2000 / 2400 - 1) * 1e6, pulse=0)
    with pytest.raises(ValueError, match=r"come at 2000 S/s, not at 2400.*50 or 60 Hz"):
        acquired(card, card.chunks(3))
    for options in {"nominal_freq": 50}, {"may_be_replayed": False}:
        found = frequencies(acquired(card, card.chunks(3), **options))[1]
        assert found[2:] == pytest.approx(50, abs=1e-3)


def test_a_waveform_of_the_other_system_is_refused(acquired):
    card = Card(2400, freq=60, pulse=0)
    with pytest.raises(ValueError, match="carries 60 Hz at 2400 S/s, but nominal_freq is 50"):
        acquired(card, card.chunks(2), 50)


@given(
    seed=st.integers(0, 10**6),
    jitter_s=st.floats(1e-5, 0.03),
    loss_s=st.floats(0, 0.2),
    lost_at_s=st.floats(0, 4),
)
def test_neither_jitter_nor_a_loss_passes_for_another_rate(seed, jitter_s, loss_s, lost_at_s):
    meter, due = RateMeter(), np.arange(400) / 100
    delays = np.random.default_rng(seed).exponential(jitter_s, 400) + loss_s * (due > lost_at_s)
    for device_s, arrival_s in zip(due, np.maximum.accumulate(due + delays), strict=True):
        if meter.observe(arrival_s, device_s) and (estimate := meter.estimate()):
            assert not estimate.contradicts(1.0)
