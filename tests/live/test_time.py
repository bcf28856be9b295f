"""True time from a 1PPS and from the system clock, on a card that is faster than real time."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.phasor.live.feeds.feed import Chunk
from gnuradio.phasor.live.health import Health
from gnuradio.phasor.live.timing.clock import Clock
from gnuradio.phasor.live.timing.pulse_edges import EdgeFinder
from gnuradio.phasor.live.timing.rate_tracker import RateTracker
from gnuradio.phasor.streams.tags import Instant

from support.sound_card import EPOCH, Card, condition, conditioner_for


def worst_errors(stream, after_s, freq=50.0):
    """Of the time in seconds, and of the frequency in Hz from one cycle to the next."""
    time, errors = stream.time_errors(freq)
    errors = errors[time > after_s]
    return np.abs(errors).max(), np.abs(np.diff(errors)).max() * freq**2


def clock_at(stream, time_s):
    return stream.clock[np.searchsorted(stream.time, time_s)]


@pytest.mark.parametrize(
    "card",
    [
        Card(ppm=100, noise=0.005),
        Card(ppm=-100, noise=0.005, freq=60, samp_rate=44100, start_s=0.97),
        Card(ppm=37, noise=0.02),
        Card(ppm=-61, noise=0.001, pulse=-0.3, width_s=0.2, start_s=0.05),
        Card(ppm=80, noise=0.001, coupling_s=0.001, width_s=0.001),
        Card(ppm=5, noise=0.001, coupling_s=1e9, width_s=0.5, start_s=0.2),
        Card(ppm=-20, noise=0.002, samp_rate=8000),
        Card(ppm=100, noise=0.01, samp_rate=250_000),
    ],
    ids=["fast", "slow", "noisy", "inverted", "short", "square", "8k", "250k"],
)
def test_a_pps_gives_5_us_and_half_a_millihertz_within_ten_seconds(card):
    stream = condition(card, card.chunks(12, period_s=0.05), pps=True)
    time_error, freq_error = worst_errors(stream, card.start_s + 9.5, card.freq)
    assert time_error < 5e-6
    assert freq_error < 5e-4
    assert (stream.clock[0], stream.clock[-1]) == ("system", "pps")
    assert stream.time[-1] == pytest.approx(card.start_s + 12, abs=0.01)
    assert stream.health.gaps == 0


def test_items_stay_on_the_utc_grid_and_in_order_through_the_lock():
    card = Card(ppm=100)
    stream = condition(card, card.chunks(5, arrival=lambda due: due + 0.3), pps=True)
    items = stream.time * 1600
    assert np.abs(items - np.round(items)).max() < 1e-6
    assert np.diff(stream.time).min() > 0
    assert (np.round(items) - np.arange(len(items))) % 32 == pytest.approx(0)
    assert stream.time[-1] == pytest.approx(card.start_s + 5, abs=0.01)


@pytest.mark.parametrize("piece", [1, 479, 100_000])
def test_each_edge_is_found_once_however_the_stream_is_cut(piece):
    card = Card(samp_rate=8000, start_s=0.8031)
    finder, pulses = EdgeFinder(8000, card.start_s), card.samples(0, 16000)[1]
    edges = [e for at in range(0, 16000, piece) for e in finder.push(pulses[at : at + piece])]
    large = [edge for edge in edges if abs(edge.height) > 0.1]
    assert [edge.time_s for edge in large] == pytest.approx([1, 1.1, 2, 2.1], abs=0.05 / 8000)
    assert [edge.height for edge in large] == pytest.approx([0.5, -0.5] * 2, rel=0.05)


def test_false_pulses_move_nothing():
    false = [(0.6, 0.5), (1.45, 0.9), (2.7, -0.5), (5.3, 0.5), (6.997, 0.5), (8.3, 0.5)]
    card = Card(ppm=100, noise=0.002, width_s=0.002, false_pulses=false)
    stream = condition(card, card.chunks(10, period_s=0.05), pps=True)
    assert worst_errors(stream, 4)[0] < 5e-6
    assert set(stream.clock[stream.time > 4]) == {"pps"}


def test_time_holds_over_while_pulses_stop_and_the_lost_lock_shows(caplog):
    card = Card(ppm=100, noise=0.002, pulses_at=[*range(10), *range(30, 40)])
    stream = condition(card, card.chunks(34, period_s=0.1), pps=True)
    assert [clock_at(stream, at) for at in (9, 12.5, 30, 33.5)] == ["pps", *["system"] * 2, "pps"]
    assert "lost the 1PPS lock" in caplog.text
    # The crystal alone would be 2 ms out by the end.
    assert worst_errors(stream, 5)[0] < 5e-6


def test_one_missing_pulse_keeps_the_lock():
    card = Card(ppm=-50, pulses_at=[1, 2, 3, 4, 6, 7, 8])
    stream = condition(card, card.chunks(8, period_s=0.1), pps=True)
    assert set(stream.clock[stream.time > 4]) == {"pps"}


def test_noise_and_hum_never_give_a_lock(caplog):
    card = Card(samp_rate=8000, pulse=0, noise=0.1)
    hum = (replace(c, samples=c.samples + np.sign(c.samples[0])) for c in card.chunks(12, 0.1))
    for chunks in (card.chunks(12, 0.1), hum):
        assert set(condition(card, chunks, pps=True).clock) == {"system"}
    assert "no pulse a second" in caplog.text


@pytest.mark.parametrize("lost", [(6.2, 6.21), (6.2, 9.2)])
def test_the_pps_makes_time_exact_again_after_a_loss(lost):
    card = Card(ppm=100)
    stream = condition(card, card.chunks(15, lost=[lost]), pps=True)
    assert stream.health.gaps == 1
    assert worst_errors(stream, 14)[0] < 5e-6
    time, errors = stream.time_errors()
    locked = stream.clock[::32][: len(time)] == "pps"
    assert np.nanmax(np.abs(errors[locked])) < 5e-6


def test_a_slip_too_small_for_arrival_times_is_caught_by_the_pps():
    card = Card()
    slipped = Card(start_s=card.start_s + 0.001)
    chunks = itertools.chain(card.chunks(6), slipped.chunks(12, lost=[(0, 6)]))
    stream = condition(card, chunks, pps=True)
    assert (stream.health.gaps, stream.health.lost_s) == (1, pytest.approx(0.001, rel=0.01))
    assert worst_errors(stream, 11)[0] < 5e-6


def steer(ppm, freq, seconds, system=lambda true: true):
    """For each second of a jittery device: the clock's error, and its rate against the crystal."""
    clock = Clock(RateTracker(1000, freq, Health()), freq, False, EPOCH, Health())
    samples, errors, slopes, steps = np.zeros((1, 1000), np.float32), [], [], 0
    for second, delay in enumerate(np.random.default_rng(1).exponential(5e-4, seconds), 1):
        true = second / (1 + ppm * 1e-6)
        chunk = Chunk(samples, true + delay, EPOCH + system(true) + delay)
        if second == 1:
            clock.start(chunk, 0.0)
        steps += clock.follow(chunk, None, second)
        errors.append(clock.line.true(second) - system(true))
        slopes.append(clock.line.slope)
    return np.array(errors), np.array(slopes), steps


@pytest.mark.parametrize(("ppm", "freq"), [(50, 50), (-75, 60)])
def test_a_day_on_the_system_clock_has_no_drift_and_no_step(ppm, freq):
    errors, slopes, steps = steer(ppm, freq, 86400)
    assert steps == 0
    assert np.abs(errors[3600:]).max() < 0.002
    assert np.abs(slopes[3600:] * (1 + ppm * 1e-6) - 1).max() * freq < 5e-4


@pytest.mark.parametrize("freq", [50, 60])
@pytest.mark.parametrize(
    ("ppm", "system"),
    [
        (100, lambda true: true),
        (-150, lambda true: true),
        (0, lambda true: true + 0.2 * (true > 100)),
        (0, lambda true: true - 500e-6 * min(true, 400)),
    ],
    ids=["poor", "beyond steering", "nudged", "slewed"],
)
def test_steering_never_moves_a_tone_by_5_millihertz(ppm, system, freq):
    errors, slopes, _ = steer(ppm, freq, 4000, system)
    assert np.abs(slopes - 1).max() * freq < 5e-3
    assert np.abs(errors).max() < 0.26


@pytest.mark.parametrize("jump_s", [3600, -3600, -1])
def test_a_system_clock_that_is_set_steps_the_time_and_is_no_loss(jump_s, caplog):
    card = Card(samp_rate=4000)
    chunks = (
        replace(chunk, arrival_unix=chunk.arrival_unix + jump_s * (chunk.arrival_s > 5))
        for chunk in card.chunks(20, period_s=0.05)
    )
    stream = condition(card, chunks)
    assert stream.time[-1] == pytest.approx(card.start_s + 20 + jump_s, abs=0.02)
    assert stream.health.gaps == 0
    assert "stepped the time" in caplog.text


def test_a_wrong_sample_rate_is_pointed_out(caplog):
    card = Card(samp_rate=4800, ppm=(44100 / 48000 - 1) * 1e6)
    condition(card, card.chunks(15))
    assert "about 4410 S/s, not at 4800" in caplog.text


@pytest.mark.parametrize("pulse", [0.5, -0.5], ids=["upright", "inverted"])
@pytest.mark.parametrize("width_s", [0.49, 0.5])
@pytest.mark.parametrize(("start_s", "clock_s"), [(0.2, 0.0), (0.7, 0.1), (0.495, -0.1)])
def test_a_pps_half_a_second_wide_locks_on_the_right_edge(pulse, width_s, start_s, clock_s):
    card = Card(8000, 30, start_s, noise=0.001, pulse=pulse, width_s=width_s)
    chunks = card.chunks(5, period_s=0.1, arrival=lambda due: due + clock_s)
    stream = condition(card, chunks, pps=True)
    assert stream.clock[-1] == "pps"
    assert stream.time[-1] == pytest.approx(start_s + 5, abs=0.01)


def test_a_square_pps_gives_no_lock_while_the_clock_cannot_tell_its_edges_apart(caplog):
    card = Card(8000, pulse=-0.5, width_s=0.5)
    stream = condition(card, card.chunks(12, 0.1, arrival=lambda due: due + 0.25), pps=True)
    assert set(stream.clock) == {"system"}
    assert "the 1PPS is a square wave" in caplog.text


def tagged(card, seconds, device_s, **options):
    """Chunks with the time that a driver gives them, as a function of the true one."""
    for chunk in card.chunks(seconds, 0.02, arrival=lambda due: due, **options):
        time = Instant(EPOCH) + device_s(chunk.arrival_s - 0.02)
        yield replace(chunk, time=time, clock="device", tagged=True)


@pytest.mark.parametrize(
    ("jump_s", "cause"),
    [(0.0, None), (2.0, "after their arrival"), (-2.0, "misses a loss")],
    ids=["honest", "twice too fast", "blind to the loss"],
)
def test_a_devices_time_counts_only_while_arrivals_bear_it_out(jump_s, cause, caplog):
    card = Card(4000)
    chunks = tagged(card, 9, lambda true: true + jump_s * (true > 4), lost=[(3, 5)])
    stream = condition(card, chunks)
    assert stream.time[-1] == pytest.approx(card.start_s + 9, abs=0.01)
    assert stream.health.gaps == 1
    assert (stream.clock[0], stream.clock[-1]) == ("device", "system" if cause else "device")
    assert cause in caplog.text if cause else "clock" not in caplog.text


def test_a_devices_clock_that_is_set_to_utc_is_still_trusted():
    card = Card(4000)
    stream = condition(card, tagged(card, 6, lambda true: true - 100 * (true < 3)))
    assert stream.time[-1] == pytest.approx(card.start_s + 6, abs=0.01)
    assert stream.clock[-1] == "device"


def test_a_trusted_system_clock_is_the_angles_reference_and_locked_while_time_follows_it():
    card = Card(4000)
    conditioner, _ = conditioner_for(card, trust_clock=True)
    locked = {}
    for chunk in card.chunks(16, 0.1, arrival=lambda due: due):
        nudged = replace(chunk, arrival_unix=chunk.arrival_unix + 0.1 * (chunk.arrival_s > 5))
        locked |= {round(chunk.arrival_s): piece.locked for piece in conditioner.push(nudged)}
    assert (locked[4], locked[15]) == (True, False)
    stream = condition(card, card.chunks(2, arrival=lambda due: due), trust_clock=True)
    assert worst_errors(stream, 1)[0] < 5e-6
